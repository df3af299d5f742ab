//! Where one thread of a simulation has got to.

use std::collections::{BTreeMap, VecDeque};

use super::{Act, Batches, Member, Track, WaitFor};

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Phase {
    Unborn,
    Opening,
    Serving,
    Closing,
    Ended,
}

pub(super) struct Worker<'a> {
    pub member: &'a Member,
    pub phase: Phase,
    /// Acts that were made up on the way. They come before `acts`.
    pub inserted: VecDeque<Act>,
    pub acts: &'a [Act],
    /// What it goes back to when those are done, the innermost last.
    pub suspended: Vec<(VecDeque<Act>, &'a [Act])>,
    /// The tasks that it has pushed and nobody has begun, the oldest first.
    pub pushed: VecDeque<Task>,
    /// The number of the item in hand.
    pub item: Option<u32>,
    /// It has done what comes before taking an item.
    pub is_prepared: bool,
    pub batch: Option<Batch>,
    /// Since when it has been trying its present act.
    pub since: Option<f64>,
    pub parked_on: Option<WaitFor>,
    /// It is parked only until a time, and so still counts as active.
    pub has_alarm: bool,
    /// The queues at which it waits for an item, while it does.
    pub selected: Vec<usize>,
    pub is_spinning: bool,
    /// When its private timers are due.
    pub timers: BTreeMap<usize, f64>,
    pub track: Track,
}

#[derive(Clone, Copy, Debug)]
pub(super) enum Task {
    Listed(usize),
    Part(Part),
}

/// Some of the items of a loop that is halved.
#[derive(Clone, Copy, Debug)]
pub(super) struct Part {
    pub of: usize,
    pub from: u64,
    pub to: u64,
    /// It is halved for as long as this is not 0, and halves this with it.
    pub splits: usize,
    pub is_stolen: bool,
}

#[derive(Clone, Copy, Debug)]
pub(super) struct Batch {
    pub size: usize,
    pub began: f64,
    pub last_item: f64,
}

impl<'a> Worker<'a> {
    pub fn new(crew: usize, member: &'a Member) -> Self {
        Self {
            member,
            phase: Phase::Unborn,
            inserted: VecDeque::new(),
            acts: &[],
            suspended: Vec::new(),
            pushed: VecDeque::new(),
            item: None,
            is_prepared: false,
            batch: None,
            since: None,
            parked_on: None,
            has_alarm: false,
            selected: Vec::new(),
            is_spinning: false,
            timers: BTreeMap::new(),
            track: Track { crew, ..Track::default() },
        }
    }

    pub fn act(&self) -> Option<Act> {
        self.inserted.front().or(self.acts.first()).copied()
    }

    pub fn finish_act(&mut self) {
        if self.inserted.pop_front().is_none() {
            self.acts = self.acts.get(1..).unwrap_or_default();
        }
    }

    /// Turns to other `acts` until those are done.
    pub fn enter(&mut self, acts: &'a [Act]) {
        let outer = (std::mem::take(&mut self.inserted), std::mem::replace(&mut self.acts, acts));
        self.suspended.push(outer);
    }

    /// Pays for the batch in hand, and sends it on. False if there is none.
    pub fn flush(&mut self, batches: &Batches) -> bool {
        let Some(Batch { size, .. }) = self.batch.take() else { return false };
        let cost = |batch: f64, item: f64| batch + item * size as f64;
        self.inserted.extend([
            Act::Run(cost(batches.per_batch.0, batches.per_item.0)),
            Act::Sleep(cost(batches.per_batch.1, batches.per_item.1)),
        ]);
        self.inserted.extend(batches.output.map(|queue| Act::PutNumber(queue, size as u32)));
        true
    }
}
