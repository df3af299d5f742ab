//! The two structures that one thread writes while another reads, with no lock between them.
//! `tests/loom.rs` compiles this file against loom's atomics.

use super::atomic::AtomicU64;
use super::atomic::Ordering::{Acquire, Relaxed, Release};

/// Time spent waiting, with the wait in progress. One thread writes it.
///
/// It is a single word, so a reader cannot count a wait twice or miss it: the total while not
/// waiting, and the total minus the start while waiting, with the lowest bit telling which.
#[derive(Debug, Default)]
pub(crate) struct WaitClock(AtomicU64);

impl WaitClock {
    pub fn start(&self, now: u64) {
        let word = self.0.load(Relaxed);
        if word & 1 == 0 {
            self.0.store(word.wrapping_sub(now << 1) | 1, Release);
        }
    }

    pub fn stop(&self, now: u64) {
        let word = self.0.load(Relaxed);
        if word & 1 == 1 {
            self.0.store((word - 1).wrapping_add(now << 1), Release);
        }
    }

    /// The total up to `now`, and whether a wait is in progress.
    pub fn read(&self, now: u64) -> (u64, bool) {
        let word = self.0.load(Acquire);
        let waiting = word & 1 == 1;
        let doubled = if waiting { (word - 1).wrapping_add(now << 1) } else { word };
        // A first wait that began after `now` was read would come out below zero.
        (((doubled as i64) >> 1).max(0) as u64, waiting)
    }
}

/// The times of the first `N` operations since it was last emptied. Any thread may add one.
#[derive(Debug)]
pub(crate) struct Stamps<const N: usize> {
    next: AtomicU64,
    times: [AtomicU64; N],
}

impl<const N: usize> Stamps<N> {
    pub fn new() -> Self {
        Self { next: AtomicU64::new(0), times: std::array::from_fn(|_| AtomicU64::new(0)) }
    }

    /// False once it holds `most` or has no room for another. `time` is never 0.
    pub fn add(&self, time: u64, most: usize) -> bool {
        let slot = self.next.fetch_add(1, Relaxed) as usize;
        self.times.get(slot).inspect(|place| place.store(time, Relaxed));
        let has_room = slot < most.min(N).saturating_sub(1);
        if !has_room && most < N {
            self.next.fetch_max(N as u64, Relaxed);
        }
        has_room
    }

    pub fn is_empty(&self) -> bool {
        self.next.load(Relaxed) == 0
    }

    /// Empties it. Gives the times in order, and whether it had filled up.
    /// A time that is being added meanwhile may be lost or come later, but never comes twice.
    pub fn take(&self) -> (Vec<u64>, bool) {
        let mut times: Vec<u64> =
            self.times.iter().map(|time| time.swap(0, Relaxed)).filter(|&t| t > 0).collect();
        times.sort_unstable();
        (times, self.next.swap(0, Relaxed) >= N as u64)
    }
}
