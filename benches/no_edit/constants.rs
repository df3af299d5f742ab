//! Programs whose settings are constants. The benchmark adds a `main` that calls one module's `run`.
#![allow(dead_code)]

use std::hint::black_box;
use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};
use std::sync::{Arc, Mutex, mpsc::sync_channel};
use std::thread::{self, sleep};
use std::time::Duration;

use crossbeam_channel::bounded;
use futures::StreamExt;
use rayon::prelude::*;
use tokio::sync::{Semaphore, mpsc};

const ITEMS: u64 = 240;

/// Something outside that serves so many at once, and gets less done when it is asked for more.
struct Service {
    millis: f64,
    at_once: f64,
    asking: AtomicUsize,
}

impl Service {
    fn new(millis: f64, at_once: f64) -> &'static Self {
        Box::leak(Box::new(Self { millis, at_once, asking: AtomicUsize::new(0) }))
    }

    fn drawn(random: &mut fastrand::Rng) -> &'static Self {
        Self::new(2.0 + 6.0 * random.f64(), (3.0 + 25.0 * random.f64()).round())
    }

    fn begin(&self, item: u64) -> Duration {
        let crowding = (self.asking.fetch_add(1, Relaxed) + 1) as f64 / self.at_once;
        let own = 0.5 + fastrand::Rng::with_seed(item).f64();
        Duration::from_secs_f64(self.millis * own * crowding.max(1.0).powf(1.15) / 1e3)
    }

    fn call(&self, item: u64) -> u64 {
        sleep(self.begin(item));
        self.asking.fetch_sub(1, Relaxed);
        item * 3 + 1
    }

    async fn ask(&self, item: u64) -> u64 {
        tokio::time::sleep(self.begin(item)).await;
        self.asking.fetch_sub(1, Relaxed);
        item * 3 + 1
    }
}

/// A round takes about a microsecond.
fn compute(item: u64, rounds: u64) -> u64 {
    (0..rounds * 700).fold(item, |hash, n| black_box(hash ^ n).wrapping_mul(0x9e37_79b9)) % 1_000
}

fn random() -> fastrand::Rng {
    fastrand::Rng::with_seed(std::env::args().nth(1).unwrap().parse().unwrap())
}

fn runtime(threads: usize) -> tokio::runtime::Runtime {
    tokio::runtime::Builder::new_multi_thread()
        .worker_threads(threads)
        .enable_all()
        .build()
        .unwrap()
}

/// Pages of ids come in bursts.
mod importer {
    use super::*;
    const LOOKUPS: usize = 2;
    const QUEUE: usize = 4;

    pub fn run() -> u64 {
        let database = Service::new(5.0, 12.0);
        let (id_tx, id_rx) = bounded(QUEUE);
        let (row_tx, row_rx) = bounded(QUEUE);
        thread::spawn(move || {
            for id in 0..ITEMS {
                if id % 40 == 0 {
                    sleep(Duration::from_millis(15));
                }
                id_tx.send(id).unwrap();
            }
        });
        for _ in 0..LOOKUPS {
            let (ids, rows) = (id_rx.clone(), row_tx.clone());
            thread::spawn(move || ids.iter().for_each(|id| rows.send(database.call(id)).unwrap()));
        }
        drop(row_tx);
        row_rx.iter().sum()
    }
}

/// Workers share std's receivers, and the first stage computes.
mod thumbnails {
    use super::*;
    const RESIZERS: usize = 1;
    const UPLOADS: usize = 2;
    const QUEUE: usize = 2;

    pub fn run() -> u64 {
        let store = Service::new(6.0, 20.0);
        let (path_tx, path_rx) = sync_channel(QUEUE);
        let (image_tx, image_rx) = sync_channel(QUEUE);
        let (paths, images) = (&Mutex::new(path_rx), &Mutex::new(image_rx));
        let next = |from: &Mutex<std::sync::mpsc::Receiver<u64>>| from.lock().unwrap().recv().ok();
        thread::scope(|threads| {
            for _ in 0..RESIZERS {
                let image_tx = image_tx.clone();
                threads.spawn(move || {
                    while let Some(path) = next(paths) {
                        image_tx.send(compute(path, 1_500)).unwrap();
                    }
                });
            }
            let upload =
                move || std::iter::from_fn(|| next(images)).map(|i| store.call(i)).sum::<u64>();
            let uploads = Vec::from_iter((0..UPLOADS).map(|_| threads.spawn(upload)));
            (0..ITEMS).for_each(|path| path_tx.send(path).unwrap());
            drop((path_tx, image_tx));
            uploads.into_iter().map(|upload| upload.join().unwrap()).sum()
        })
    }
}

/// Two pools take turns: one reads, and one computes.
mod indexer {
    use super::*;
    const READERS: usize = 2;
    const HASHERS: usize = 1;

    pub fn run() -> u64 {
        let disk = Service::new(4.0, 10.0);
        let readers = rayon::ThreadPoolBuilder::new().num_threads(READERS).build().unwrap();
        let hashers = rayon::ThreadPoolBuilder::new().num_threads(HASHERS).build().unwrap();
        let read = || {
            (0..ITEMS as u32).into_par_iter().with_max_len(1).map(|n| disk.call(n.into())).collect()
        };
        let files: Vec<u64> = readers.install(read);
        hashers.install(|| files.par_iter().map(|&file| compute(file, 1_000)).sum())
    }
}

/// A semaphore stands behind a window.
mod checker {
    use super::*;
    const LINKS: usize = 4;
    const CONNECTIONS: usize = 3;

    pub fn run() -> u64 {
        let (web, connections) = (Service::new(8.0, 16.0), &Semaphore::new(CONNECTIONS));
        let check = |link| async move {
            tokio::time::sleep(Duration::from_millis(2)).await;
            let _connection = connections.acquire().await.unwrap();
            web.ask(link).await
        };
        let checked = futures::stream::iter(0..ITEMS).map(check).buffer_unordered(LINKS);
        runtime(1).block_on(checked.fold(0, |sum, n| async move { sum + n }))
    }
}

/// Tasks fetch and compute, on a runtime that is too small.
mod crawler {
    use super::*;
    const WORKERS: usize = 2;
    const THREADS: usize = 1;
    const QUEUE: usize = 2;

    pub fn run() -> u64 {
        let web = Service::new(6.0, 24.0);
        runtime(THREADS).block_on(async {
            let (url_tx, url_rx) = mpsc::channel(QUEUE);
            let urls = Arc::new(tokio::sync::Mutex::new(url_rx));
            let mut workers = tokio::task::JoinSet::new();
            for _ in 0..WORKERS {
                let urls = urls.clone();
                workers.spawn(async move {
                    let mut sum = 0;
                    loop {
                        let Some(url) = urls.lock().await.recv().await else { return sum };
                        sum += compute(web.ask(url).await, 800);
                    }
                });
            }
            for url in 0..ITEMS {
                url_tx.send(url).await.unwrap();
            }
            drop(url_tx);
            workers.join_all().await.into_iter().sum()
        })
    }
}

mod drawn_threads {
    use super::*;
    const FIRST: usize = 1;
    const SECOND: usize = 2;
    const THIRD: usize = 3;
    const QUEUE: usize = 4;

    pub fn run() -> u64 {
        let mut random = random();
        let [a, b, c] = [(); 3].map(|()| Service::drawn(&mut random));
        let rounds = random.u64(50..900);
        let (a_tx, a_rx) = bounded(QUEUE);
        let (b_tx, b_rx) = bounded(QUEUE);
        let (c_tx, c_rx) = bounded(QUEUE);
        let (done_tx, done_rx) = bounded(QUEUE);
        thread::spawn(move || (0..ITEMS).for_each(|item| a_tx.send(item).unwrap()));
        for _ in 0..FIRST {
            let (from, to) = (a_rx.clone(), b_tx.clone());
            thread::spawn(move || from.iter().for_each(|n| to.send(a.call(n)).unwrap()));
        }
        for _ in 0..SECOND {
            let (from, to) = (b_rx.clone(), c_tx.clone());
            thread::spawn(move || {
                from.iter().for_each(|n| to.send(compute(b.call(n), rounds)).unwrap())
            });
        }
        for _ in 0..THIRD {
            let (from, to) = (c_rx.clone(), done_tx.clone());
            thread::spawn(move || from.iter().for_each(|n| to.send(c.call(n)).unwrap()));
        }
        drop((b_tx, c_tx, done_tx));
        done_rx.iter().sum()
    }
}

mod drawn_rayon {
    use super::*;
    const THREADS: usize = 2;
    const WRITERS: usize = 1;

    pub fn run() -> u64 {
        let mut random = random();
        let [input, output] = [(); 2].map(|()| Service::drawn(&mut random));
        let rounds = random.u64(50..900);
        let pool = rayon::ThreadPoolBuilder::new().num_threads(THREADS).build().unwrap();
        let (result_tx, result_rx) = bounded(32);
        let writers = Vec::from_iter((0..WRITERS).map(|_| {
            let results = result_rx.clone();
            thread::spawn(move || results.iter().map(|n| output.call(n)).sum::<u64>())
        }));
        pool.install(|| {
            (0..ITEMS as u32)
                .into_par_iter()
                .with_max_len(1)
                .for_each_with(result_tx, |results, n| {
                    results.send(compute(input.call(n.into()), rounds)).unwrap()
                })
        });
        writers.into_iter().map(|writer| writer.join().unwrap()).sum()
    }
}

mod drawn_tasks {
    use super::*;
    const FETCHES: usize = 2;
    const SAVES: usize = 3;
    const QUEUE: usize = 4;

    pub fn run() -> u64 {
        let mut random = random();
        let [web, store] = [(); 2].map(|()| Service::drawn(&mut random));
        let rounds = random.u64(20..400);
        runtime(2).block_on(async {
            let (page_tx, mut page_rx) = mpsc::channel(QUEUE);
            tokio::spawn(async move {
                let mut pages =
                    futures::stream::iter(0..ITEMS).map(|n| web.ask(n)).buffered(FETCHES);
                while let Some(page) = pages.next().await {
                    page_tx.send(page).await.unwrap();
                }
            });
            let (permits, mut saves) = (Arc::new(Semaphore::new(SAVES)), Vec::new());
            while let Some(page) = page_rx.recv().await {
                let permit = permits.clone().acquire_owned().await.unwrap();
                saves.push(tokio::spawn(async move {
                    let _permit = permit;
                    store.ask(compute(page, rounds)).await
                }));
            }
            futures::future::join_all(saves).await.into_iter().map(Result::unwrap).sum()
        })
    }
}
