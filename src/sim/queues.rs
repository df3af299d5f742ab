//! The state of one simulated queue.

use std::collections::VecDeque;

use super::Queue;
use super::plan::Tag;

#[derive(Default)]
pub(super) struct Buffer {
    pub capacity: usize,
    /// Items that were there at the start; they come first and have no tags.
    initial: usize,
    lazy: bool,
    items: VecDeque<Tag>,
    /// Parked threads, longest waiting first.
    pub senders: VecDeque<(usize, Tag)>,
    pub receivers: VecDeque<usize>,
    changed: f64,
    item_seconds: f64,
    taken: f64,
}

impl Buffer {
    pub fn new(queue: &Queue) -> Self {
        Self {
            capacity: queue.capacity.unwrap_or(usize::MAX),
            initial: queue.initial,
            lazy: queue.lazy,
            ..Self::default()
        }
    }

    fn len(&self) -> usize {
        self.initial + self.items.len()
    }

    pub fn has_room(&self) -> bool {
        self.len() < self.capacity
    }

    pub fn wakes_senders(&self) -> bool {
        !self.lazy || self.len() <= self.capacity / 2
    }

    pub fn push(&mut self, tag: Tag, now: f64) {
        self.account(now);
        self.items.push_back(tag);
    }

    pub fn pop(&mut self, now: f64) -> Option<Tag> {
        if self.len() == 0 {
            return None;
        }
        self.account(now);
        self.taken += 1.0;
        if self.initial == 0 {
            return self.items.pop_front();
        }
        self.initial -= 1;
        Some(None)
    }

    fn account(&mut self, now: f64) {
        self.item_seconds += self.len() as f64 * (now - self.changed);
        self.changed = now;
    }

    pub fn start_counting(&mut self, now: f64) {
        (self.changed, self.item_seconds, self.taken) = (now, 0.0, 0.0);
    }

    /// By Little's law.
    pub fn mean_wait(&mut self, now: f64) -> f64 {
        self.account(now);
        self.item_seconds / self.taken.max(1.0)
    }
}
