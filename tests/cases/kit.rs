//! Work with a known cost, and the two or three lines that every case would repeat.
use stagewise::{Receiver, Sender, bounded, unbounded};
use std::hint::black_box;
use std::thread::{self, Scope};
use std::time::{Duration, Instant};

/// A fixed amount of computation, so that it slows down when cores are shared.
pub fn burn(micros: u64) {
    let mut x = 0x9e37_79b9_7f4a_7c15_u64;
    for _ in 0..micros * 600 {
        x = black_box(x.rotate_left(7).wrapping_mul(0x2545_f491_4f6c_dd1d) ^ 1);
    }
}

pub fn nap(micros: u64) {
    thread::sleep(Duration::from_micros(micros));
}

pub fn nap_until(due: Instant) {
    thread::sleep(due.saturating_duration_since(Instant::now()));
}

/// `usize::MAX` is unbounded.
#[track_caller]
pub fn link<T>(capacity: usize) -> (Sender<T>, Receiver<T>) {
    if capacity == usize::MAX { unbounded() } else { bounded(capacity) }
}

pub fn one<'s>(scope: &'s Scope<'s, '_>, name: &str, body: impl FnOnce() + Send + 's) {
    thread::Builder::new().name(name.into()).spawn_scoped(scope, body).unwrap();
}

pub fn many<'s>(
    scope: &'s Scope<'s, '_>,
    name: &str,
    count: usize,
    body: impl FnOnce() + Clone + Send + 's,
) {
    (0..count).for_each(|i| one(scope, &format!("{name}-{i}"), body.clone()));
}

/// `feed` -> `workers` threads called `work` -> `save`, over `items` items.
pub fn farm(
    items: u64,
    workers: usize,
    feed: impl Fn(u64) + Sync,
    work: impl Fn(u64) + Sync,
    save: impl Fn(u64) + Sync,
) {
    let (jobs, inbox) = bounded(32);
    let (results, outbox) = bounded(32);
    let (feed, work, save) = (&feed, &work, &save);
    thread::scope(|s| {
        one(s, "feed", move || {
            (0..items).inspect(|&i| feed(i)).for_each(|i| jobs.send(i).unwrap())
        });
        many(s, "work", workers, move || {
            inbox.iter().inspect(|&i| work(i)).for_each(|i| results.send(i).unwrap())
        });
        one(s, "save", move || outbox.iter().for_each(save));
    });
}

pub fn idle(_: u64) {}

/// Prints the median and 99th percentile, in seconds.
pub fn print_latency(mut delays: Vec<Duration>) {
    delays.sort();
    eprintln!(
        "P50 {}\nP99 {}",
        delays[delays.len() / 2].as_secs_f64(),
        delays[delays.len() * 99 / 100].as_secs_f64()
    );
}
