//! Async programs drawn from a seed.
//!
//! `SEED SIZE` runs one with a setting of that size, and prints the setting's kind. `SEED SIZE FIXED`
//! runs one with a fault, which a 1 mends, and prints the kind of that remedy.

use std::hint::black_box;
use std::sync::Arc;
use std::time::Duration;

use futures::stream::{self, FuturesUnordered};
use futures::{StreamExt, TryStreamExt};
use tokio::sync::{Mutex, Notify, RwLock, Semaphore, broadcast, mpsc, oneshot, watch};
use tokio::task::{JoinSet, LocalSet, spawn_blocking};
use tokio::time::{interval, sleep, timeout};

fn burn(micros: u64) {
    let mut x = 1_u64;
    for _ in 0..micros * 600 {
        x = black_box(x.rotate_left(7).wrapping_mul(0x2545_f491_4f6c_dd1d) ^ 1);
    }
}

async fn remote(millis: u64) {
    sleep(Duration::from_millis(millis)).await;
}

/// The program's proportions.
#[derive(Clone, Copy)]
struct Plan {
    seed: u64,
    items: u64,
    /// Milliseconds for an item, at the mean.
    wait: u64,
    /// Microseconds.
    work: u64,
    style: u64,
}

impl Plan {
    fn draw(self, what: u64, range: std::ops::Range<u64>) -> u64 {
        fastrand::Rng::with_seed(self.seed << 32 ^ what).u64(range)
    }

    fn of(seed: u64) -> Self {
        let plan = Self { seed, items: 0, wait: 0, work: 0, style: 0 };
        let (wait, work) = (plan.draw(1, 10..30), plan.draw(2, 100..2_500));
        Self { items: plan.draw(3, 40..64), wait, work, style: plan.draw(4, 0..6), ..plan }
    }

    /// What is done for one item, in one of the ways that programs have.
    async fn fetch(self, item: u64) -> u64 {
        let wait = self.draw(100 + item, self.wait / 2..self.wait * 3 / 2);
        match self.style {
            0 => timeout(Duration::from_secs(5), remote(wait)).await.unwrap(),
            1 => spawn_blocking(move || std::thread::sleep(Duration::from_millis(wait)))
                .await
                .unwrap(),
            2 => {
                _ = tokio::join!(remote(wait / 2), async {
                    (remote(wait / 2).await, remote(wait / 2).await)
                })
            }
            3 => tokio::select! {
                () = remote(wait) => {}
                () = remote(60_000) => unreachable!(),
            },
            4 => tokio::spawn(remote(wait)).await.unwrap(),
            _ => remote(wait).await,
        }
        burn(self.work);
        item
    }
}

/// What becomes of the results, which may be the next limit.
#[derive(Clone)]
enum Sink {
    None,
    Writer(mpsc::Sender<u64>),
    Actor(mpsc::UnboundedSender<oneshot::Sender<()>>),
    Locked(Arc<Mutex<()>>, u64),
    Paced(Arc<Mutex<tokio::time::Interval>>),
}

impl Sink {
    fn start(plan: Plan, helpers: &mut JoinSet<()>) -> Self {
        let millis = plan.draw(6, 1..5);
        match plan.draw(5, 0..5) {
            0 => Self::None,
            1 => {
                let (results, mut inbox) = mpsc::channel(5);
                helpers.spawn(async move {
                    let mut flushes = interval(Duration::from_millis(50));
                    loop {
                        tokio::select! {
                            result = inbox.recv() => if result.is_some() { remote(millis).await } else { break },
                            _ = flushes.tick() => burn(100),
                        }
                    }
                });
                Self::Writer(results)
            }
            2 => {
                let (requests, mut inbox) = mpsc::unbounded_channel::<oneshot::Sender<()>>();
                helpers.spawn(async move {
                    while let Some(reply) = inbox.recv().await {
                        remote(millis).await;
                        reply.send(()).unwrap();
                    }
                });
                Self::Actor(requests)
            }
            3 => Self::Locked(Arc::default(), millis),
            _ => Self::Paced(Arc::new(Mutex::new(interval(Duration::from_millis(millis + 1))))),
        }
    }

    async fn put(&self, item: u64) {
        match self {
            Self::None => {}
            Self::Writer(results) => results.send(item).await.unwrap(),
            Self::Actor(requests) => {
                let (reply, answer) = oneshot::channel();
                requests.send(reply).unwrap();
                answer.await.unwrap();
            }
            Self::Locked(lock, millis) => {
                let _held = lock.lock().await;
                remote(*millis).await;
            }
            Self::Paced(ticks) => _ = ticks.lock().await.tick().await,
        }
    }
}

async fn sized(plan: Plan, size: usize, sink: Sink) -> &'static str {
    let job = |item: u64| {
        let sink = sink.clone();
        async move { sink.put(plan.fetch(item).await).await }
    };
    let (items, mut tasks) = (0..plan.items, JoinSet::new());
    let slots = || Arc::new(Semaphore::new(size)); // The permits
    match plan.seed % 10 {
        0 => {
            let slots = slots();
            for job in items.map(job) {
                let slot = slots.clone().acquire_owned().await.unwrap();
                tasks.spawn(async move { (job.await, drop(slot)).0 });
            }
            tasks.join_all().await;
            "permits"
        }
        1 => {
            let slots = slots();
            let slots = &slots;
            let held =
                items.map(job).map(|job| async move { (slots.acquire().await, job.await).1 });
            futures::future::join_all(held).await;
            "permits"
        }
        2 => {
            let results = stream::iter(items).map(|item| plan.fetch(item)).buffer_unordered(size);
            results.for_each(|item| sink.put(item)).await;
            "concurrency"
        }
        3 => {
            let fetches = stream::iter(items)
                .map(|item| Ok::<_, ()>(async move { Ok(plan.fetch(item).await) }));
            let mut results = std::pin::pin!(fetches.try_buffered(size));
            while let Some(item) = results.try_next().await.unwrap() {
                sink.put(item).await;
            }
            "concurrency"
        }
        4 => {
            stream::iter(items).for_each_concurrent(size, job).await;
            "concurrency"
        }
        5 => {
            let (jobs, inbox) = mpsc::channel(5);
            let inbox = Arc::new(Mutex::new(inbox));
            for _ in 0..size {
                let (inbox, sink) = (inbox.clone(), sink.clone());
                tasks.spawn(async move {
                    // The workers
                    loop {
                        let Some(item) = inbox.lock().await.recv().await else { break };
                        sink.put(plan.fetch(item).await).await;
                    }
                });
            }
            for item in items {
                jobs.send(item).await.unwrap();
            }
            drop(jobs);
            tasks.join_all().await;
            "workers"
        }
        6 => {
            for job in items.map(job) {
                if tasks.len() >= size {
                    tasks.join_next().await;
                }
                tasks.spawn(job);
            }
            tasks.join_all().await;
            "concurrency"
        }
        7 => {
            let mut under_way = FuturesUnordered::new();
            for job in items.map(job) {
                under_way.push(job);
                if under_way.len() == size {
                    under_way.next().await;
                }
            }
            under_way.count().await;
            "concurrency"
        }
        8 => {
            // Pages of rows, and a start that only the first tasks wait for.
            let (rows, mut inbox) = mpsc::channel(size);
            let (start, mut has_started) = watch::channel(false);
            let pages = async move {
                remote(plan.wait).await;
                start.send(true).unwrap();
                for item in items {
                    if item % 8 == 0 {
                        remote(7 * plan.wait).await;
                    }
                    rows.send(item).await.unwrap();
                }
            };
            let inserts = async {
                has_started.changed().await.unwrap();
                while let Some(item) = inbox.recv().await {
                    job(item).await;
                }
            };
            futures::join!(pages, inserts);
            "capacity"
        }
        _ => {
            // Local tasks, which report to a monitor and stop at a notice.
            let (slots, stop, (events, mut seen)) =
                (slots(), Arc::new(Notify::new()), broadcast::channel(256));
            let stopped = stop.clone();
            tasks.spawn(async move {
                let mut shown = interval(Duration::from_millis(40));
                loop {
                    tokio::select! {
                        () = stopped.notified() => break,
                        _ = seen.recv() => burn(20),
                        _ = shown.tick() => burn(50),
                    }
                }
            });
            let local = LocalSet::new();
            for job in items.map(job) {
                let (slots, events) = (slots.clone(), events.clone());
                local.spawn_local(async move {
                    let _slot = slots.acquire().await;
                    job.await;
                    events.send(()).unwrap();
                });
            }
            local.await;
            stop.notify_one();
            tasks.join_all().await;
            "permits"
        }
    }
}

async fn faulty(plan: Plan, size: usize, is_fixed: bool) -> &'static str {
    let items = stream::iter(0..plan.items);
    let nap =
        move |item: u64| std::thread::sleep(Duration::from_millis(plan.draw(item, 5..plan.wait)));
    match plan.seed % 5 {
        0 => {
            let cache = Arc::new(RwLock::new(0)); // The cache
            let fill = |item| {
                let cache = cache.clone();
                tokio::spawn(async move {
                    let held = if is_fixed { None } else { Some(cache.write().await) };
                    let found = plan.fetch(item).await;
                    drop(held);
                    *cache.write().await += found;
                })
            };
            items.map(fill).buffer_unordered(size).count().await;
            "unlock"
        }
        1 => {
            let state = &Mutex::new(0);
            let update = |item| async move {
                plan.fetch(item).await;
                let held = if is_fixed { None } else { Some(state.lock().await) };
                remote(plan.wait).await;
                drop(held);
                *state.lock().await += 1;
            };
            items.for_each_concurrent(2 * size, update).await;
            "unlock"
        }
        2 => {
            let fetches = items.map(|item| async move {
                remote(if item % 9 == 4 { 8 * plan.wait } else { 0 }).await;
                plan.fetch(item).await
            });
            match is_fixed {
                true => fetches.buffer_unordered(size).count().await,
                false => fetches.buffered(size).count().await, // The window
            };
            "unorder"
        }
        3 => {
            let read = |item| async move {
                if is_fixed {
                    spawn_blocking(move || nap(item)).await.unwrap()
                } else {
                    nap(item)
                }
                plan.fetch(item).await
            };
            items.map(read).buffer_unordered(2 * size).count().await; // The reads
            "move_blocking"
        }
        _ => {
            let mut tasks = JoinSet::new();
            for first in 0..2 * size as u64 {
                tasks.spawn(async move {
                    for item in (first..2 * plan.items).step_by(2 * size) {
                        if is_fixed {
                            spawn_blocking(move || nap(item)).await.unwrap()
                        } else {
                            nap(item)
                        }
                        remote(2).await;
                    }
                });
            }
            tasks.join_all().await;
            "move_blocking"
        }
    }
}

fn main() {
    let args = Vec::from_iter(std::env::args().skip(1).map(|arg| arg.parse::<u64>().unwrap()));
    let (plan, size) = (Plan::of(args[0]), args[1] as usize);
    let runtime = match plan.draw(7, 0..3) {
        0 => tokio::runtime::Builder::new_current_thread().enable_time().build(),
        _ => tokio::runtime::Builder::new_multi_thread().worker_threads(2).enable_time().build(),
    };
    let kind = runtime.unwrap().block_on(async {
        let mut helpers = JoinSet::new();
        let kind = match args.get(2) {
            Some(&fixed) => faulty(plan, size, fixed == 1).await,
            None => sized(plan, size, Sink::start(plan, &mut helpers)).await,
        };
        helpers.join_all().await;
        kind
    });
    println!("{kind}");
}
