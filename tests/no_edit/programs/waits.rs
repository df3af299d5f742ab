//! Programs without channels, each with one habit. `waits NAME THREADS` runs one. They sleep in place
//! of working, so that their times do not depend on the cores.

use std::collections::VecDeque;
use std::io::Write;
use std::sync::atomic::{AtomicBool, AtomicUsize, Ordering::Relaxed};
use std::sync::{Barrier, Condvar, Mutex};
use std::thread;
use std::time::Duration;

use rayon::ThreadPoolBuilder;
use rayon::prelude::*;

fn nap(millis: u64) {
    thread::sleep(Duration::from_millis(millis));
}

fn team(threads: usize, work: impl Fn(usize) + Sync, beside: impl FnOnce()) {
    thread::scope(|s| {
        for number in 0..threads {
            let (named, work) = (thread::Builder::new().name(format!("work-{number}")), &work);
            named.spawn_scoped(s, move || work(number)).unwrap(); // The team.
        }
        beside();
    });
}

/// The main thread makes a job in a quarter of the time that a worker takes for it.
fn queues(threads: usize, lanes: usize, millis: fn(usize) -> u64) {
    let queues = Vec::from_iter((0..lanes).map(|_| (Mutex::new(VecDeque::new()), Condvar::new())));
    let take = |number: usize| {
        let (jobs, bell) = &queues[number % lanes];
        bell.wait_while(jobs.lock().unwrap(), |jobs| jobs.is_empty()).unwrap().pop_front()?
    };
    let feed = || {
        let jobs = (0..48).inspect(|_| nap(3)).map(|job| Some(millis(job)));
        for (number, job) in jobs.chain((0..threads).map(|_| None)).enumerate() {
            queues[number % lanes].0.lock().unwrap().push_back(job);
            queues[number % lanes].1.notify_one();
        }
    };
    team(threads, |number| std::iter::from_fn(|| take(number)).for_each(nap), feed);
}

fn counter(threads: usize) {
    let (next, is_done) = (AtomicUsize::new(0), AtomicBool::new(false));
    nap(200);
    thread::scope(|s| {
        s.spawn(|| std::iter::from_fn(|| (!is_done.load(Relaxed)).then_some(10)).for_each(nap));
        let take = || (next.fetch_add(1, Relaxed) < 60).then_some(10);
        team(threads, |_| std::iter::from_fn(take).for_each(nap), || ());
        is_done.store(true, Relaxed);
    });
}

fn waves(threads: usize) {
    let wave = Barrier::new(threads);
    let rounds = |number: usize| {
        for round in 0..12 {
            nap(if round % threads == number { 40 } else { 4 });
            wave.wait(); // The wave.
        }
    };
    team(threads, rounds, || ());
}

fn remainder(threads: usize) {
    let rows = move |piece| if piece == 0 { 3 * threads } else { 1 };
    for _pass in 0..4 {
        rayon::scope(|s| {
            for piece in 0..threads {
                s.spawn(move |_| (0..rows(piece)).for_each(|_| nap(10))); // The pieces.
            }
        });
    }
}

fn turns() {
    for _round in 0..12 {
        nap(15);
        (0..8).into_par_iter().for_each(|_| nap(4)); // The rounds.
        nap(15);
    }
}

fn two_pools(threads: usize) {
    let pool = ThreadPoolBuilder::new().num_threads(threads).build().unwrap();
    (0..30).into_par_iter().for_each(|_| nap(10)); // The first pool.
    pool.install(|| (0..30).into_par_iter().for_each(|_| nap(10))); // The second pool.
}

/// What a program can see of how its work is split.
fn splits() {
    let (inits, terms) = (AtomicUsize::new(0), || (1..200_000).into_par_iter());
    let sum: f32 = terms().map_init(|| inits.fetch_add(1, Relaxed), |_, n| 1.0 / n as f32).sum();
    let leaves = Vec::from_par_iter(terms().with_max_len(30_000).fold(|| 0, |count, _| count + 1));
    let slow = (0..40).into_par_iter().inspect(|_| nap(1)).fold(|| 0, |count, _| count + 1);
    let found = terms().find_first(|n| n % 77_777 == 0);
    println!("{inits:?} {:x} {leaves:?} {:?} {found:?}", sum.to_bits(), Vec::from_par_iter(slow));
    terms().for_each(|n| assert_ne!(n, 5));
}

/// Each thread waits for good, and each for another kind of thing.
fn hang() {
    let (lock, bell) = (parking_lot::Mutex::new(()), parking_lot::Condvar::new());
    let _out = std::io::stdout().lock(); // Main has stdout.
    let _held = lock.lock(); // Main has the lock.
    let wait = |number: usize| match number {
        0 => println!(),
        1 => bell.wait(&mut parking_lot::Mutex::new(()).lock()), // The bell.
        _ => {
            let mut child = std::process::Command::new("sleep");
            child.arg("5").stdout(std::process::Stdio::null()).status().unwrap(); // The child.
        }
    };
    team(3, wait, || _ = rayon::join(|| drop(lock.lock()), || ())); // The pool wants the lock.
}

fn main() {
    let args = Vec::from_iter(std::env::args().skip(1));
    let threads = args[1].parse().unwrap();
    ThreadPoolBuilder::new().num_threads(threads).build_global().unwrap();
    let items = || (0..48).into_par_iter();
    let (lock, table) = (parking_lot::Mutex::new(()), parking_lot::RwLock::new(()));
    match &*args[0] {
        "handmade" => queues(threads, 1, |_| 12),
        "dealt" => queues(threads, threads, |job| if job % 4 == 0 { 40 } else { 4 }),
        "counter" => counter(threads),
        "waves" => waves(threads),
        "remainder" => remainder(threads),
        "turns" => turns(),
        "two-pools" => two_pools(threads),
        "slices" => (0..threads).into_par_iter().for_each(|_| nap(600 / threads as u64)),
        "huge-item" => items().for_each(|item| nap(if item == 30 { 300 } else { 8 })),
        "tally" => (0..48).par_bridge().for_each(|_| drop((lock.lock(), nap(10)))), // The tally.
        "readers" => items().for_each(|_| drop((table.read(), nap(10)))),
        "bridge" => (0..48).inspect(|_| nap(6)).par_bridge().for_each(|_| nap(6)),
        "prints" => items().for_each(|_| {
            let mut out = std::io::stdout().lock();
            nap(10);
            writeln!(out).unwrap();
        }),
        "children" => items().for_each(|_| {
            std::process::Command::new("sleep").arg("0.02").status().unwrap();
        }),
        "splits" => splits(),
        "hang" => hang(),
        other => panic!("there is no program `{other}`"),
    }
}
