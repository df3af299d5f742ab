//! Trouble that lies in the channel itself, or in how it is waited on.
use super::kit::*;
use stagewise::{TryRecvError, bounded};
use std::thread;

/// Both sides pause now and then; the knob is the capacity that lets them pause apart.
pub fn bursty(capacity: usize) {
    let (tx, rx) = link(capacity);
    thread::scope(|s| {
        one(s, "feed", move || {
            (0..20_000)
                .inspect(|i| if i % 1000 == 0 { nap(30_000) } else { burn(2) })
                .for_each(|i| tx.send(i).unwrap())
        });
        one(s, "work", move || {
            rx.iter().for_each(|i| if i % 1000 == 500 { nap(30_000) } else { burn(2) })
        });
    });
}

/// The knob is a capacity so large that making the channel takes longer than the work.
pub fn hugecap(capacity: usize) {
    let (tx, rx) = link(capacity);
    thread::scope(|s| {
        one(s, "feed", move || {
            (0..3000).inspect(|_| burn(100)).for_each(|_| tx.send([0u64; 31]).unwrap())
        });
        one(s, "work", move || rx.iter().for_each(|_| burn(50)));
    });
}

/// Items own 64 KiB each and are made faster than they are used; the knob is the capacity.
pub fn heap(capacity: usize) {
    let (tx, rx) = link(capacity);
    thread::scope(|s| {
        one(s, "feed", move || {
            (0..6000).inspect(|_| burn(50)).for_each(|_| tx.send(vec![1u8; 65_536]).unwrap())
        });
        one(s, "work", move || rx.iter().for_each(|_| burn(250)));
    });
}

/// Jobs far smaller than a hand-off; the knob is the workers.
pub fn tiny(workers: usize) {
    farm(3_000_000, workers, idle, idle, idle);
}

/// Two threads take turns over channels of capacity zero.
pub fn pingpong(_: usize) {
    let ((ping, pinged), (pong, ponged)) = (bounded(0), bounded(0));
    thread::scope(|s| {
        one(s, "feed", move || {
            (0..200_000).for_each(|i| {
                ping.send(i).map(|()| ponged.recv().map(|_: u32| ()).unwrap()).unwrap()
            })
        });
        one(s, "work", move || pinged.iter().for_each(|i| pong.send(i).unwrap()));
    });
}

fn poll(workers: usize, pause: fn()) {
    let (tx, rx) = bounded(4);
    thread::scope(|s| {
        one(s, "feed", move || (0..3000).inspect(|_| burn(300)).for_each(|i| tx.send(i).unwrap()));
        many(s, "work", workers, move || {
            loop {
                match rx.try_recv() {
                    Ok(_) => burn(50),
                    Err(TryRecvError::Empty) => pause(),
                    Err(TryRecvError::Disconnected) => break,
                }
            }
        });
    });
}

/// Sleeps 5 ms whenever the queue is empty; the knob is the workers.
pub fn napoll(workers: usize) {
    poll(workers, || nap(5000));
}

/// Idle workers spin and take the source's core; the knob is the workers.
pub fn pollpool(workers: usize) {
    poll(workers, std::hint::spin_loop);
}

/// The knob is the producers that share one channel and a fixed number of items.
pub fn manyprod(workers: usize) {
    let (tx, rx) = bounded(64);
    thread::scope(|s| {
        many(s, "work", workers, move || {
            (0..8_000_000 / workers).for_each(|i| tx.send(i).unwrap())
        });
        one(s, "save", move || rx.iter().for_each(drop));
    });
}
