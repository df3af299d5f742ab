//! The program whose cost is measured. It is built once for each variant, against whatever
//! `channel!` and `select!` its crate root defines.

use std::hint::black_box;
use std::thread::scope;
use std::time::Instant;

use crate::select;

/// Each shape, the items for a run, and the microseconds of work per stage.
pub const SHAPES: [(&str, u64, u64); 13] = [
    ("one thread", 10_000_000, 0),
    ("one to one", 3_000_000, 0),
    ("many to many", 3_000_000, 0),
    ("select!", 3_000_000, 0),
    ("reply channel per request", 100_000, 0),
    ("stages of 1 us", 800_000, 1),
    ("stages of 10 us", 100_000, 10),
    ("stages of 100 us", 10_000, 100),
    ("dealing to 8 queues", 5_000_000, 0),
    ("dealing to 64 queues", 5_000_000, 0),
    ("dealing to 256 queues", 5_000_000, 0),
    ("reply channel, one thread", 1_000_000, 0),
    ("a thread for each item", 8_000, 0),
];

#[inline(never)]
pub fn churn(rounds: u64) -> u64 {
    (0..rounds)
        .fold(black_box(1u64), |x, _| (x ^ (x >> 29)).wrapping_mul(0x9e37_79b9_7f4a_7c15) | 1)
}

/// Takes a shape's number, its items and the rounds of work per stage. Prints nanoseconds per item.
pub fn main() {
    let args: Vec<u64> = std::env::args().skip(1).map(|arg| arg.parse().unwrap()).collect();
    let run = |items: u64| match args[0] {
        0 => one_thread(items),
        1 => threads(items, 1, 0),
        2 => threads(items, 2, 0),
        3 => selecting(items),
        4 => replies(items),
        8 => dealing(items, 8),
        9 => dealing(items, 64),
        10 => dealing(items, 256),
        11 => own_replies(items),
        12 => brief_threads(items),
        _ => threads(items, 1, args[2]),
    };
    run(args[1] / 4);
    let began = Instant::now();
    run(args[1]);
    println!("{}", began.elapsed().as_nanos() as f64 / args[1] as f64);
}

#[inline(never)]
fn one_thread(items: u64) {
    let (sender, receiver) = channel!(1024);
    for item in 0..items {
        black_box(&sender).send(item).unwrap();
        black_box(black_box(&receiver).recv().unwrap());
    }
}

#[inline(never)]
fn dealing(items: u64, queues: usize) {
    let queues = Vec::from_iter((0..queues).map(|_| channel!(4)));
    for (item, (sender, receiver)) in (0..items).zip(queues.iter().cycle()) {
        sender.send(item).unwrap();
        black_box(receiver.recv().unwrap());
    }
}

/// Two stages, so that each thread of a pipeline has a core on the smallest machine.
#[inline(never)]
fn threads(items: u64, workers: u64, rounds: u64) {
    let (sender, receiver) = channel!(1024);
    scope(|threads| {
        for _ in 0..workers {
            let (sender, receiver) = (sender.clone(), receiver.clone());
            threads.spawn(move || {
                (0..items / workers).for_each(|_| sender.send(churn(rounds)).unwrap())
            });
            threads.spawn(move || {
                (0..items / workers)
                    .for_each(|_| _ = black_box(receiver.recv().unwrap() ^ churn(rounds)))
            });
        }
    });
}

#[inline(never)]
fn selecting(items: u64) {
    let ((sender, receiver), (_open, idle)) = (channel!(1024), channel!(1024));
    for item in 0..items {
        black_box(&sender).send(item).unwrap();
        let received: u64 = select! {
            recv(idle) -> item => item.unwrap(),
            recv(receiver) -> item => item.unwrap(),
        };
        black_box(received);
    }
}

#[inline(never)]
fn replies(items: u64) {
    let (sender, receiver) = channel!(1024);
    scope(|threads| {
        threads.spawn(move || {
            for _ in 0..items {
                let (reply_sender, reply) = channel!(1);
                sender.send(Box::new(move || reply_sender.send(1u64).is_ok())).unwrap();
                black_box(reply.recv().unwrap());
            }
        });
        while let Ok(answer) = receiver.recv() {
            assert!(answer());
        }
    });
}

/// The same with no waits, whose spinning would swamp a count of instructions.
#[inline(never)]
fn own_replies(items: u64) {
    let (sender, receiver) = channel!(1024);
    for _ in 0..items {
        let (reply_sender, reply) = channel!(1);
        black_box(&sender).send(Box::new(move || reply_sender.send(1u64).is_ok())).unwrap();
        assert!(receiver.recv().unwrap()());
        black_box(reply.recv().unwrap());
    }
}

#[inline(never)]
fn brief_threads(items: u64) {
    let (sender, receiver) = channel!(1024);
    for item in 0..items {
        scope(|threads| drop(threads.spawn(|| sender.send(item).unwrap())));
        black_box(receiver.recv().unwrap());
    }
}
