//! Programs on tokio and futures that rebuild what their authors asked about in public. `reported NAME SIZE`
//! runs one. Where the answer is a change to the code, a size of 1 makes that change.

use futures::{StreamExt, future::join_all, stream};
use std::collections::HashMap;
use std::sync::Arc;
use std::time::Duration;
use tokio::sync::{Mutex, Semaphore, mpsc, oneshot, watch};
use tokio::task::{JoinSet, spawn_blocking};

fn burn(micros: u64) {
    let mut x = 1_u64;
    for _ in 0..micros * 600 {
        x = std::hint::black_box(x.rotate_left(7).wrapping_mul(0x2545_f491_4f6c_dd1d) ^ 1);
    }
}

fn nap(micros: u64) {
    std::thread::sleep(Duration::from_micros(micros));
}

async fn remote(millis: u64) {
    tokio::time::sleep(Duration::from_millis(millis)).await;
}

/// The parts of a file go to a store that could take many more at once than `permits`.
async fn uploads(permits: usize) {
    let slots = Arc::new(Semaphore::new(permits));
    let mut parts = JoinSet::new();
    for _ in 0..720 {
        burn(200);
        let slot = slots.clone().acquire_owned().await.unwrap();
        parts.spawn(async move {
            remote(20).await;
            drop(slot);
        });
    }
    parts.join_all().await;
}

/// Downloads are yielded in order, so a slow one keeps the whole window from moving.
async fn inorder(fixed: bool) {
    let downloads = stream::iter(0..320).map(|piece| async move {
        remote(if piece % 20 == 7 { 100 } else { 8 }).await;
        piece
    });
    let store = |_piece| async { burn(100) };
    if fixed {
        downloads.buffer_unordered(8).for_each(store).await;
    } else {
        downloads.buffered(8).for_each(store).await;
    }
}

/// A cache's async mutex stays locked while a missing block is fetched.
async fn heldawait(fixed: bool) {
    let cache = Arc::new(Mutex::new(HashMap::new()));
    let mut readers = JoinSet::new();
    for reader in 0..4 {
        let cache = cache.clone();
        readers.spawn(async move {
            for key in (0..60).map(|block| (reader, block)) {
                let mut blocks = cache.lock().await;
                if !blocks.contains_key(&key) {
                    if fixed {
                        drop(blocks);
                        remote(7).await;
                        blocks = cache.lock().await;
                    } else {
                        remote(7).await;
                    }
                    blocks.insert(key, [0u8; 64]);
                }
                drop(blocks);
                burn(300);
            }
        });
    }
    readers.join_all().await;
}

/// Blocking calls are joined as futures of one task, so they run one after another.
async fn probes(fixed: bool) {
    let read_sensor = |micros| {
        nap(micros);
        burn(200);
    };
    let monitor = tokio::spawn(async move {
        for _ in 0..50 {
            let readings = [10_000, 8_000, 6_000, 4_000, 2_000].map(|micros| async move {
                if fixed {
                    spawn_blocking(move || read_sensor(micros)).await.unwrap()
                } else {
                    read_sensor(micros)
                }
            });
            join_all(readings).await;
        }
    });
    monitor.await.unwrap();
}

/// Every request goes through one task, which has only `handlers` of them under way.
async fn actor(handlers: usize) {
    let (requests, mut inbox) = mpsc::channel::<oneshot::Sender<()>>(64);
    tokio::spawn(stream::poll_fn(move |cx| inbox.poll_recv(cx)).for_each_concurrent(
        handlers,
        |reply| async {
            burn(100);
            remote(5).await;
            reply.send(()).unwrap();
        },
    ));
    let mut clients = JoinSet::new();
    for _ in 0..12 {
        let requests = requests.clone();
        clients.spawn(async move {
            for _ in 0..25 {
                let (reply, answer) = oneshot::channel();
                requests.send(reply).await.unwrap();
                answer.await.unwrap();
            }
        });
    }
    clients.join_all().await;
}

/// A producer and a consumer are two branches of one task.
async fn branches(capacity: usize) {
    let (rows, mut inbox) = mpsc::channel(capacity);
    let pages = async move {
        for row in 0..160 {
            if row % 20 == 0 {
                remote(100).await;
            }
            rows.send(row).await.unwrap();
        }
    };
    let inserts = async {
        while inbox.recv().await.is_some() {
            remote(4).await;
        }
    };
    tokio::join!(pages, inserts);
}

/// Requests share a rate limit, which only shows once enough of them run at once.
async fn throttled(at_once: usize) {
    let rate = &Mutex::new(tokio::time::interval(Duration::from_millis(8)));
    let request = |_| async {
        rate.lock().await.tick().await;
        remote(30).await;
    };
    stream::iter(0..100).for_each_concurrent(at_once, request).await;
}

/// Tasks wait for a start signal, but only those that get a permit early ever see it unset.
async fn gated(permits: usize) {
    let (ready, is_ready) = watch::channel(false);
    let slots = Arc::new(Semaphore::new(permits));
    let mut jobs = JoinSet::new();
    for _ in 0..96 {
        let (slots, mut is_ready) = (slots.clone(), is_ready.clone());
        jobs.spawn(async move {
            let _slot = slots.acquire().await.unwrap();
            is_ready.wait_for(|ready| *ready).await.unwrap();
            remote(20).await;
        });
    }
    remote(400).await;
    ready.send(true).unwrap();
    jobs.join_all().await;
}

#[tokio::main]
async fn main() {
    let args = Vec::from_iter(std::env::args().skip(1));
    let size: usize = args[1].parse().unwrap();
    match &*args[0] {
        "uploads" => uploads(size).await,
        "actor" => actor(size).await,
        "branches" => branches(size).await,
        "throttled" => throttled(size).await,
        "gated" => gated(size).await,
        "inorder" => inorder(size == 1).await,
        "heldawait" => heldawait(size == 1).await,
        _ => probes(size == 1).await,
    }
}
