//! The state of one queue in a replay. An item is a number.

use std::cmp::Reverse;
use std::collections::{BinaryHeap, VecDeque};

use super::Queue;

pub(super) struct QueueState {
    pub capacity: usize,
    pub friction: f64,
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
}

impl QueueState {
    pub fn new(queue: &Queue) -> Self {
        Self {
            capacity: queue.capacity.filter(|_| !queue.ordered).unwrap_or(usize::MAX),
            friction: queue.friction,
            items: vec![0; queue.initial].into(),
            order: queue.ordered.then(Default::default),
            senders: VecDeque::new(),
            receivers: VecDeque::new(),
            feeders: 0,
            numbered: 0,
        }
    }

    pub fn len(&self) -> usize {
        self.items.len()
    }

    /// With no places, an item can still be left for a receiver that waits.
    pub fn has_room(&self) -> bool {
        self.len() < self.capacity || (self.capacity == 0 && !self.receivers.is_empty())
    }

    pub fn push(&mut self, item: u32) {
        let Some((due, early)) = &mut self.order else { return self.items.push_back(item) };
        early.push(Reverse(item));
        while let Some(&Reverse(next)) = early.peek().filter(|next| next.0 <= *due) {
            early.pop();
            self.items.push_back(next);
            *due += 1;
        }
    }

    pub fn pop(&mut self) -> Option<u32> {
        self.items.pop_front()
    }

    /// Lets out what waits for an item that will never come. False if nothing does.
    pub fn give_up_order(&mut self) -> bool {
        let early = self.order.take().map(|order| order.1.into_sorted_vec()).unwrap_or_default();
        self.items.extend(early.iter().rev().map(|item| item.0));
        !early.is_empty()
    }
}
