//! More programs that end. The knob is the workers of `work`.

use std::collections::BTreeSet;
use std::thread;
use std::time::{Duration, Instant};

use rayon::prelude::*;
use stagewise::pipeline::Stage;
use stagewise::{Advisor, RecvTimeoutError, bounded, unbounded};

use super::kit::*;

/// Each worker computes and connects before it takes an item.
pub fn startup(workers: usize) {
    let (jobs, inbox) = bounded(32);
    thread::scope(|s| {
        one(s, "feed", move || (0..600).for_each(|i| jobs.send(i).unwrap()));
        many(s, "work", workers, move || {
            burn(40_000);
            nap(100_000);
            inbox.iter().for_each(|_| nap(2000));
        });
    });
}

fn uneven(item: u64) {
    nap(if item % 20 == 7 { 12_000 } else { 1000 });
}

/// One thread hands out work and collects it in order, with at most 16 items under way.
pub fn window(workers: usize) {
    let (jobs, inbox) = unbounded();
    let (results, outbox) = unbounded();
    thread::scope(|s| {
        many(s, "work", workers, move || {
            inbox.iter().inspect(|&i| uneven(i)).for_each(|i| results.send(i).unwrap())
        });
        in_order(1200, 16, |i| jobs.send(i).unwrap(), || outbox.recv().unwrap());
        drop(jobs);
    });
}

/// The same with two places for each worker, in both channels and under way.
pub fn sized(workers: usize) {
    let (jobs, inbox) = bounded(2 * workers);
    let (results, outbox) = bounded(2 * workers);
    thread::scope(|s| {
        many(s, "work", workers, move || {
            inbox.iter().inspect(|i| nap(2000 + i % 7 * 300)).for_each(|i| results.send(i).unwrap())
        });
        in_order(1200, 2 * workers as u64, |i| jobs.send(i).unwrap(), || outbox.recv().unwrap());
        drop(jobs);
    });
}

pub fn in_order(items: u64, window: u64, send: impl Fn(u64), receive: impl Fn() -> u64) {
    let (mut sent, mut written, mut early) = (0, 0, BTreeSet::new());
    while written < items {
        while sent < items && sent < written + window {
            send(sent);
            sent += 1;
        }
        early.insert(receive());
        while early.remove(&written) {
            written += 1;
        }
    }
}

/// The library's own ordered farm, with a slow item now and then.
pub fn ordered(workers: usize) {
    let work = |i: u64| nap(if i % 100 == 7 { 40_000 } else { 1000 });
    let stage = Stage::new("work").workers(workers).ordered();
    Advisor::global()
        .scope(|scope| scope.source("feed", 0..1500).map(stage, work).for_each("save", drop))
        .unwrap();
}

/// Each item is computed by a pool of threads that use no channel.
pub fn pool(workers: usize) {
    let pool = rayon::ThreadPoolBuilder::new().num_threads(2).thread_name(|i| format!("pool-{i}"));
    let pool = pool.build().unwrap();
    farm(
        150,
        workers,
        idle,
        |_| pool.install(|| (0..8).into_par_iter().for_each(|_| burn(1000))),
        idle,
    );
}

/// Every result goes to three last stages.
pub fn sinks(workers: usize) {
    let (jobs, inbox) = bounded(32);
    let ((a, first), (b, second)) = (bounded(8), bounded(8));
    let (c, third) = bounded(8);
    thread::scope(|s| {
        one(s, "feed", move || (0..800).for_each(|i| jobs.send(i).unwrap()));
        many(s, "work", workers, move || {
            inbox
                .iter()
                .inspect(|_| nap(1500))
                .for_each(|i| [&a, &b, &c].iter().for_each(|to| to.send(i).unwrap()));
        });
        one(s, "save", move || first.iter().for_each(|_| nap(500)));
        one(s, "index", move || second.iter().for_each(|_| burn(50)));
        one(s, "count", move || third.iter().for_each(drop));
    });
}

/// Calls `flush` with each batch of at most `most` items or `patience`.
pub fn timed_batches(
    outbox: &stagewise::Receiver<u64>,
    most: usize,
    patience: Duration,
    flush: impl Fn(usize),
) {
    while outbox.recv().is_ok() {
        let (deadline, mut size) = (Instant::now() + patience, 1);
        while size < most {
            match outbox.recv_deadline(deadline) {
                Ok(_) => size += 1,
                Err(RecvTimeoutError::Timeout | RecvTimeoutError::Disconnected) => break,
            }
        }
        flush(size);
    }
}

/// The last stage gathers items for 5 ms, and each batch costs it 4 ms.
pub fn timed(workers: usize) {
    let (jobs, inbox) = bounded(64);
    let (results, outbox) = bounded(64);
    thread::scope(|s| {
        one(s, "feed", move || (0..2000).for_each(|i| jobs.send(i).unwrap()));
        many(s, "work", workers, move || {
            inbox.iter().inspect(|_| nap(700)).for_each(|i| results.send(i).unwrap())
        });
        one(s, "save", move || {
            timed_batches(&outbox, 1000, Duration::from_millis(5), |_| nap(4000))
        });
    });
}

/// One thread forms batches of what is there, and another pays for each.
pub fn handover(workers: usize) {
    let (jobs, inbox) = bounded(64);
    let (results, outbox) = bounded(256);
    let (batches, ready) = bounded::<Vec<u64>>(1);
    thread::scope(|s| {
        one(s, "feed", move || (0..2500).for_each(|i| jobs.send(i).unwrap()));
        many(s, "work", workers, move || {
            inbox.iter().inspect(|_| nap(500)).for_each(|i| results.send(i).unwrap())
        });
        one(s, "gather", move || {
            while let Ok(first) = outbox.recv() {
                batches.send([first].into_iter().chain(outbox.try_iter()).collect()).unwrap();
            }
        });
        one(s, "save", move || ready.iter().for_each(|_| nap(4000)));
    });
}

/// The main thread computes beside the pipeline, and the run needs both.
pub fn beside(workers: usize) {
    thread::scope(|s| {
        s.spawn(|| farm(600, workers, idle, |_| nap(2000), idle));
        burn(600_000);
    });
}

/// One large file and a few small ones.
pub fn onefile(workers: usize) {
    farm(3, workers, idle, |i| nap(if i == 0 { 700_000 } else { 20_000 }), idle);
}

/// A million items of 5 us, and four long ones among them: too many to log one by one.
pub fn million(workers: usize) {
    let (jobs, inbox) = bounded(1024);
    thread::scope(|s| {
        one(s, "feed", move || (0..1_000_000).for_each(|i| jobs.send(i).unwrap()));
        many(s, "work", workers, move || {
            inbox.iter().for_each(|i| if i % 250_000 == 240_000 { nap(400_000) } else { burn(5) });
        });
    });
}
