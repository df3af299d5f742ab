//! Programs that end: their users wait for the whole run. The knob is the workers of `work`.
use super::kit::*;
use stagewise::{bounded, unbounded};
use std::thread;

/// Loads an index first and sorts at the end, both on the main thread.
pub fn phases(workers: usize) {
    burn(500_000);
    farm(500, workers, idle, |_| nap(2000), idle);
    burn(300_000);
}

/// One input, near the end, is 400 times as long as the others.
pub fn straggler(workers: usize) {
    farm(800, workers, idle, |i| nap(if i == 700 { 800_000 } else { 2000 }), idle);
}

/// Twelve long jobs: more than twelve workers cannot help.
pub fn fewjobs(workers: usize) {
    farm(12, workers, idle, |_| nap(250_000), idle);
}

/// All jobs are queued before any worker starts, and results are collected after all have ended.
pub fn prefill(workers: usize) {
    let (jobs, inbox) = unbounded();
    let (results, outbox) = unbounded();
    (0..1000).inspect(|_| burn(300)).for_each(|i| jobs.send(i).unwrap());
    drop(jobs);
    thread::scope(|s| {
        many(s, "work", workers, move || {
            inbox.iter().inspect(|_| nap(2000)).for_each(|i| results.send(i).unwrap())
        })
    });
    outbox.iter().for_each(|_| burn(200));
}

/// Two pipelines, one after the other: only the first has the knob.
pub fn twopass(workers: usize) {
    farm(800, workers, idle, |_| nap(2000), idle);
    let (tx, rx) = bounded(32);
    thread::scope(|s| {
        one(s, "list", move || (0..8000).for_each(|i| tx.send(i).unwrap()));
        one(s, "index", move || rx.iter().for_each(|_| burn(100)));
    });
}

/// Rounds of ten jobs; the next round starts when the slowest of this one is back.
pub fn rounds(workers: usize) {
    let (jobs, inbox) = unbounded();
    let (results, outbox) = unbounded();
    thread::scope(|s| {
        many(s, "work", workers, move || {
            inbox
                .iter()
                .inspect(|&i| nap(if i == 0 { 8000 } else { 2000 }))
                .for_each(|i| results.send(i).unwrap())
        });
        for _ in 0..100 {
            (0..10).for_each(|i| jobs.send(i).unwrap());
            outbox.iter().take(10).for_each(drop);
            burn(1000);
        }
        drop(jobs);
    });
}

/// Workers hand over whatever they have gathered each 5 ms, so an item is a batch of any size.
pub fn batches(workers: usize) {
    let (jobs, inbox) = bounded(64);
    let (results, outbox) = bounded(64);
    thread::scope(|s| {
        one(s, "feed", move || (0..4000).for_each(|i| jobs.send(i).unwrap()));
        many(s, "work", workers, move || {
            inbox.iter().inspect(|_| nap(400)).for_each(|i| results.send(i).unwrap())
        });
        one(s, "save", move || {
            while let Ok(first) = outbox.recv() {
                let batch: Vec<u32> = std::iter::once(first).chain(outbox.try_iter()).collect();
                nap(5000);
                burn(5 * batch.len() as u64);
            }
        });
    });
}
