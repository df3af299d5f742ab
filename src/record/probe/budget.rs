//! Keeps what all threads together spend on samples and log entries to a share of the cores.
//!
//! Each thread paces itself by the clock, which is enough while there are about as many threads as
//! cores. A crowd of busy threads would spend that many times as much. So each piece of work also
//! moves one shared deadline on, and while that lies too far ahead, operations are only counted.

use std::sync::atomic::Ordering::Relaxed;
use std::sync::atomic::{AtomicU64, AtomicUsize};

/// One part in so many of each core. Four busy threads for each core spend about that.
const PARTS: u64 = 8;
/// With more threads than this for each core, each finds the processor's caches cold whenever it
/// runs, and the same work takes about so many times as long.
const CROWD: u64 = 16;
const COLD: u64 = 4;
/// Nanoseconds of CPU time that may be spent at once, so that a short run is logged whole.
const BURST: u64 = 4_000_000;

/// Nanoseconds, with the clock readings that each takes.
pub(super) const SAMPLE: u64 = 2_000;
const ENTRY: u64 = 1_000;
/// An entry reads every port of its thread, which by then has left the processor's cache.
pub(super) const PORT: u64 = 40;

/// The threads that take samples.
pub(super) static THREADS: AtomicUsize = AtomicUsize::new(0);
static CORES: AtomicU64 = AtomicU64::new(1);
/// When all that has been spent will have been earned.
static PAID_BY: AtomicU64 = AtomicU64::new(0);

pub(super) fn note_cores() {
    CORES.store(std::thread::available_parallelism().map_or(1, usize::from) as u64, Relaxed);
}

pub(super) fn threads() -> usize {
    THREADS.load(Relaxed)
}

pub(super) fn entry(ports: usize) -> u64 {
    ENTRY + PORT * ports as u64
}

/// How long the cores take to earn so many nanoseconds of work.
fn time_to_earn(cost: u64) -> u64 {
    cost * PARTS / CORES.load(Relaxed).max(1)
}

pub(super) fn is_spent(now: u64) -> bool {
    PAID_BY.load(Relaxed) > now + time_to_earn(BURST)
}

pub(super) fn spend(cost: u64, now: u64) {
    let is_crowded = threads() as u64 > CROWD * CORES.load(Relaxed);
    let cost = if is_crowded { COLD * cost } else { cost };
    // A cost that is lost to a race only makes the budget a little larger.
    PAID_BY.store(PAID_BY.load(Relaxed).max(now) + time_to_earn(cost), Relaxed);
}
