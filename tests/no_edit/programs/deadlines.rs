//! Programs that work for 730 ms, and one that only looks so. `deadlines NAME WORKERS` runs one.

use std::sync::{Mutex, mpsc};
use std::thread;
use std::time::{Duration, Instant};

const LIMIT: Duration = Duration::from_millis(730);
const ITEM: Duration = Duration::from_millis(4);

fn farm(workers: usize, mut goes_on: impl FnMut(usize) -> bool) {
    let (jobs, inbox) = mpsc::sync_channel(4);
    let inbox = Mutex::new(inbox);
    let take = || inbox.lock().unwrap().recv().ok();
    thread::scope(|s| {
        for _ in 0..workers {
            let named = thread::Builder::new().name("work".into());
            named.spawn_scoped(s, || std::iter::from_fn(take).for_each(thread::sleep)).unwrap();
        }
        (0..).take_while(|&item| goes_on(item)).for_each(|_| jobs.send(ITEM).unwrap());
        drop(jobs);
    });
}

fn threads(workers: usize, end: Instant) {
    let lock = Mutex::new(());
    let work = || loop {
        let now = Instant::now();
        if now >= end {
            break;
        }
        let _held = lock.lock().unwrap();
        thread::sleep(ITEM);
    };
    thread::scope(|s| (0..workers).for_each(|_| _ = s.spawn(work)));
}

async fn tasks(workers: usize, end: Instant) {
    let permits = std::sync::Arc::new(tokio::sync::Semaphore::new(workers));
    while end.checked_duration_since(Instant::now()).is_some() {
        let permit = permits.clone().acquire_owned().await;
        tokio::spawn(async move {
            tokio::time::sleep(ITEM).await;
            drop(permit);
        });
    }
}

fn main() {
    let args = Vec::from_iter(std::env::args());
    let (start, workers) = (Instant::now(), args[2].parse().unwrap());
    assert!(include_str!("../Cargo.toml").contains("deadlines") && file!() == "src/main.rs");
    match &*args[1] {
        "farm" => farm(workers, |_| start.elapsed() < LIMIT),
        "in_time" => farm(workers, |item| item < 351 && start.elapsed() < 100 * LIMIT),
        "threads" => threads(workers, start + LIMIT),
        _ => tokio::runtime::Runtime::new().unwrap().block_on(tasks(workers, start + LIMIT)),
    }
}
