//! A run of misses at one port with no item passed in between.

use std::sync::Arc;

use super::clock::now;
use super::os;
use super::worker::Port;

/// Misses between updates of the CPU time, so that an endless poll shows it too.
const STRIDE: u64 = 64;
/// Nanoseconds of CPU time. A thread that takes longer for a try may be working in between.
const LONGEST_TRY: u64 = 5_000;

pub(super) struct Poll {
    pub port: Arc<Port>,
    pub began: u64,
    pub cpu: Option<u64>,
    pub misses: u64,
    /// It does nothing but try. The log then has one wait in place of the tries.
    pub is_spinning: bool,
}

impl Poll {
    pub fn new(port: Arc<Port>, cpu: Option<u64>) -> Self {
        Self { port, began: now(), cpu, misses: 1, is_spinning: false }
    }

    pub fn is_repeated(&self) -> bool {
        self.misses > 1
    }

    pub fn miss_again(&mut self) {
        self.misses += 1;
        self.port.retries.add(if self.misses == 2 { 2 } else { 1 });
        self.port.clock.start(self.began);
        if self.cpu.is_none() || self.misses.is_multiple_of(STRIDE) {
            let before = std::mem::replace(&mut self.cpu, os::cpu_time().or(Some(0)));
            let spent = self.cpu.zip(before).map_or(0, |(now, before)| now.saturating_sub(before));
            self.port.poll_cpu.add(spent);
            self.is_spinning = (1..STRIDE * LONGEST_TRY).contains(&spent);
        }
    }
}
