//! A run as each thread's operations in order. Times are seconds.

use std::collections::{BTreeMap, BTreeSet};

use crate::format::log::{Event, Rest, Timer};
use crate::format::{ChannelId, Pause, Side};

/// Nanoseconds are what the log counts in.
const NANOS: f64 = 1e9;
/// A channel with no more items than this carries a start and a stop, and no work.
pub(crate) const SIGNALS: usize = 2;

/// A thread, and one of its operations.
pub(crate) type Place = (usize, usize);

pub(crate) fn seconds(nanos: u64) -> f64 {
    nanos as f64 / NANOS
}

pub(crate) fn nanos(seconds: f64) -> u64 {
    (seconds * NANOS).ceil() as u64
}

#[derive(Debug, Default)]
pub(crate) struct Trace {
    pub wall: f64,
    pub threads: Vec<Thread>,
    /// By the `channel` of the operations that meet at them.
    pub barriers: Vec<Barrier>,
    /// A run with too many items is played with one in so many, and all times so many times shorter.
    pub scale: f64,
    /// Per channel: how many items each one that is played stands for.
    pub thinning: Vec<f64>,
    /// Entries of the log were joined to save room.
    pub is_condensed: bool,
    /// The length of the entries that only count items, if many of all items lie in longer ones.
    pub blur: f64,
    /// For an excerpt of a run: the items in each channel as it begins.
    pub backlog: Option<BTreeMap<ChannelId, usize>>,
}

#[derive(Clone, Debug)]
pub(crate) struct Barrier {
    pub id: u64,
    pub parties: usize,
    /// A line at which it is waited for.
    pub location: String,
    /// Those whose threads meet at it.
    pub stages: BTreeSet<usize>,
}

#[derive(Clone, Debug, Default)]
pub(crate) struct Thread {
    /// `None` for one that uses no channel.
    pub stage: Option<usize>,
    pub name: String,
    /// Its number in the log of all threads.
    pub actor: Option<u32>,
    pub start: f64,
    pub end: f64,
    pub ended: bool,
    /// It was still there when the run ended, though it may have done its part.
    pub stays: bool,
    /// It stands for a pool's thread at work, and so has no start-up and no end of its own.
    pub is_in_pool: bool,
    /// It is the main thread or made channels, so it may be the one that starts and joins them.
    pub leads: bool,
    /// The line that spawned it, and its waits that passed no item, where those are known.
    pub started_at: Option<String>,
    pub pauses: Vec<Pause>,
    pub ops: Vec<Op>,
    pub timers: Vec<Timer>,
}

/// Some work, and the operation that follows it.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Op {
    pub on: f64,
    pub off: f64,
    pub rest: Rest,
    pub event: Event,
    pub channel: ChannelId,
    /// A send whose item is dropped if there is no room in time, or was.
    pub lossy: bool,
    /// The items that it stands for.
    pub items: f64,
    /// When the work began, when the operation did, and when any wait ended.
    pub from: f64,
    pub began: f64,
    pub at: f64,
    /// The wait for a lock that lies between its work and `began`.
    pub at_lock: f64,
    /// Its times were measured, not shared out.
    pub exact: bool,
    pub guess: Guessed,
}

/// What the rules make of an operation. All of it is unset in a trace that was read from a log.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Guessed {
    /// CPU time that helpers spend during its work.
    pub delegated: f64,
    /// The work sleeps until this time, however long that is.
    pub due: Option<f64>,
    /// Its sleep may be one until a set time, but the run does not show that.
    pub may_be_due: bool,
    /// It passes no item, but any worker may do the work that follows.
    pub begins_job: bool,
    /// Its sleep is a wait for a pool.
    pub follows_call: bool,
}

impl Trace {
    pub fn op(&self, (thread, op): Place) -> &Op {
        &self.threads[thread].ops[op]
    }

    /// Every operation of the `threads`, with its place.
    pub fn placed(
        &self,
        threads: std::ops::Range<usize>,
    ) -> impl Iterator<Item = (Place, &Op)> + Clone {
        threads
            .flat_map(|t| self.threads[t].ops.iter().enumerate().map(move |(i, op)| ((t, i), op)))
    }

    /// The threads of a stage, which lie side by side.
    pub fn threads_of(&self, stage: usize) -> std::ops::Range<usize> {
        let is_own = |thread: &Thread| thread.stage == Some(stage);
        let first = self.threads.iter().position(is_own).unwrap_or(0);
        first..first + self.threads[first..].iter().take_while(|thread| is_own(thread)).count()
    }
}

impl Op {
    pub fn work(&self) -> f64 {
        self.on + self.off
    }

    pub fn passes(&self, side: Side) -> bool {
        self.event.passed_item() && self.event.side() == Some(side)
    }

    /// When its sleep ended.
    pub fn woke(&self) -> f64 {
        self.began - self.on
    }

    /// At a channel, or for a timer.
    pub fn waited(&self) -> bool {
        self.at > self.began && self.event != Event::Met
    }
}

impl Thread {
    /// The channels that it passes items at on `side`, with how many; busiest first.
    pub fn channels(&self, side: Side) -> Vec<(ChannelId, usize)> {
        let mut counts = BTreeMap::new();
        for op in self.ops.iter().filter(|op| op.passes(side)) {
            *counts.entry(op.channel).or_insert(0) += 1;
        }
        let mut counts = Vec::from_iter(counts);
        counts.sort_by_cached_key(|&(_, count)| std::cmp::Reverse(count));
        counts
    }
}

pub(crate) fn median(values: impl IntoIterator<Item = f64>) -> Option<f64> {
    let mut values = Vec::from_iter(values);
    let middle = values.len().checked_sub(1)? / 2;
    Some(*values.select_nth_unstable_by(middle, f64::total_cmp).1)
}

/// The commonest value, and its share of all.
pub(crate) fn commonest(values: impl IntoIterator<Item = i64>) -> Option<(i64, f64)> {
    let mut values = Vec::from_iter(values);
    values.sort_unstable();
    let longest = values.chunk_by(|a, b| a == b).max_by_key(|same| same.len())?;
    Some((longest[0], longest.len() as f64 / values.len() as f64))
}
