//! What is due when: timers by the wall clock, and work on cores that all running threads share evenly.

use std::cmp::Reverse;
use std::collections::BinaryHeap;

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(super) enum Due {
    /// The task goes on, on the thread that it has.
    Task(usize),
    /// The strand's wait is over.
    Strand(usize),
}

/// The bits of a time, which are in its order since it is not negative, and a serial number.
type Entry = Reverse<(u64, u64, Due)>;

#[derive(Default)]
pub(super) struct Clock {
    pub now: f64,
    /// All CPU time so far.
    pub busy: f64,
    cores: f64,
    /// The CPU time that a thread would have had if it had run all along.
    service: f64,
    serial: u64,
    timers: BinaryHeap<Entry>,
    running: BinaryHeap<Entry>,
}

impl Clock {
    pub fn new(cores: f64) -> Self {
        Self { cores, ..Self::default() }
    }

    pub fn after(&mut self, seconds: f64, due: Due) {
        self.serial += 1;
        self.timers.push(Reverse(((self.now + seconds.max(0.0)).to_bits(), self.serial, due)));
    }

    pub fn after_work(&mut self, seconds: f64, due: Due) {
        self.serial += 1;
        self.running.push(Reverse(((self.service + seconds.max(0.0)).to_bits(), self.serial, due)));
    }

    /// Moves on to what is due next.
    pub fn advance(&mut self) -> Option<Due> {
        let first = |heap: &BinaryHeap<Entry>| Some(f64::from_bits(heap.peek()?.0.0));
        let threads = self.running.len() as f64;
        let speed = (self.cores / threads.max(1.0)).min(1.0);
        let [to_timer, to_work] = [
            first(&self.timers).map(|at| at - self.now),
            first(&self.running).map(|service| (service - self.service) / speed),
        ]
        .map(|seconds| seconds.map_or(f64::INFINITY, |seconds| seconds.max(0.0)));
        let heap = if to_timer < to_work { &mut self.timers } else { &mut self.running };
        let Reverse((.., due)) = heap.pop()?;
        let passed = to_timer.min(to_work);
        self.now += passed;
        self.service += passed * speed;
        self.busy += passed * speed * threads;
        Some(due)
    }
}
