//! One process's samples, in fixed memory.

use super::unwind::{Address, Image, StackCopy};
use super::waits::Waits;
use crate::format::profile::MAX_SAMPLES;

pub(super) struct Unwound {
    pub thread: u32,
    pub time: u64,
    /// As it was taken, before any were left out.
    pub weight: u64,
    pub is_waiting: bool,
    /// The innermost first.
    pub calls: Vec<Address>,
    /// It is kept for as long as one in so many powers of two is, or more.
    rank: u32,
}

#[derive(Default)]
pub(super) struct Collection {
    pub image: Image,
    pub waits: Waits,
    pub samples: Vec<Unwound>,
    /// Each stands for 2 to this power of those that were taken.
    pub halvings: u32,
    dice: Dice,
}

/// A fixed stride could keep step with the order in which threads are sampled.
struct Dice(fastrand::Rng);

impl Default for Dice {
    fn default() -> Self {
        Self(fastrand::Rng::with_seed(0))
    }
}

impl Collection {
    pub fn add(&mut self, copy: &StackCopy) {
        let rank = self.dice.0.u64(..).trailing_zeros();
        if rank < self.halvings {
            return;
        }
        let &StackCopy { thread, time, weight, .. } = copy;
        let (calls, is_waiting) = (self.image.calls(copy), copy.frame_pointer.is_none());
        self.samples.push(Unwound { thread, time, weight, is_waiting, calls, rank });
        while self.samples.len() >= MAX_SAMPLES {
            self.halvings += 1;
            self.samples.retain(|sample| sample.rank >= self.halvings);
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_long_run_keeps_an_even_sample_of_fixed_size() {
        let mut collection = Collection::default();
        let taken = 20 * MAX_SAMPLES as u64;
        for time in 0..taken {
            let (thread, bytes, frame_pointer) = (time as u32 % 2, Vec::new(), None);
            collection.add(&StackCopy {
                thread,
                time,
                weight: 1,
                bytes,
                frame_pointer,
                stack_pointer: 0,
                instruction: 0,
            });
        }
        assert!(collection.samples.len() < MAX_SAMPLES);
        let early = collection
            .samples
            .iter()
            .filter(|sample| sample.thread == 0 && sample.time < taken / 2);
        let estimate = (early.count() << collection.halvings) as f64;
        assert!((4.0 * estimate / taken as f64 - 1.0).abs() < 0.05, "{estimate}");
    }
}
