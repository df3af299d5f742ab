//! The state of one queue in a simulation. An item is a number.

use std::cmp::Reverse;
use std::collections::{BinaryHeap, VecDeque};

use super::Queue;

pub(super) struct QueueState {
    pub capacity: usize,
    pub friction: f64,
    lazy: bool,
    /// Items that were there at the start. They come first, and have the number 0.
    initial: usize,
    items: VecDeque<u32>,
    /// For an ordered queue: the number that is due, and the items that came before their turn.
    order: Option<(u32, BinaryHeap<Reverse<u32>>)>,
    /// Parked threads, longest waiting first.
    pub senders: VecDeque<usize>,
    pub receivers: VecDeque<usize>,
    /// The crews that feed it and have not ended.
    pub feeders: usize,
    /// Items so far that came from no job, and so were numbered here.
    pub numbered: u32,
    stays: Stays,
}

/// How long items stay in a queue, by Little's law.
#[derive(Default)]
struct Stays {
    changed: f64,
    item_seconds: f64,
    taken: f64,
}

impl QueueState {
    pub fn new(queue: &Queue) -> Self {
        Self {
            capacity: queue.capacity.filter(|_| !queue.ordered).unwrap_or(usize::MAX),
            friction: queue.friction,
            lazy: queue.lazy,
            initial: queue.initial,
            items: VecDeque::new(),
            order: queue.ordered.then(Default::default),
            senders: VecDeque::new(),
            receivers: VecDeque::new(),
            feeders: 0,
            numbered: 0,
            stays: Stays::default(),
        }
    }

    pub fn len(&self) -> usize {
        self.initial + self.items.len()
    }

    /// With no places, an item can still be left for a receiver that waits.
    pub fn has_room(&self) -> bool {
        self.len() < self.capacity || (self.capacity == 0 && !self.receivers.is_empty())
    }

    pub fn wakes_senders(&self) -> bool {
        self.has_room() && (!self.lazy || self.len() <= self.capacity / 2)
    }

    pub fn push(&mut self, item: u32, now: f64) {
        self.account(now);
        let Some((due, early)) = &mut self.order else { return self.items.push_back(item) };
        early.push(Reverse(item));
        while let Some(&Reverse(next)) = early.peek().filter(|next| next.0 <= *due) {
            early.pop();
            self.items.push_back(next);
            *due += 1;
        }
    }

    pub fn pop(&mut self, now: f64) -> Option<u32> {
        if self.len() == 0 {
            return None;
        }
        self.account(now);
        self.stays.taken += 1.0;
        if self.initial == 0 {
            return self.items.pop_front();
        }
        self.initial -= 1;
        Some(0)
    }

    fn account(&mut self, now: f64) {
        self.stays.item_seconds += self.len() as f64 * (now - self.stays.changed);
        self.stays.changed = now;
    }

    /// The mean seconds that items have stayed since the last call.
    pub fn take_mean_stay(&mut self, now: f64) -> f64 {
        self.account(now);
        let past = std::mem::replace(&mut self.stays, Stays { changed: now, ..Stays::default() });
        past.item_seconds / past.taken.max(1.0)
    }
}
