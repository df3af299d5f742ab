//! A run that has ended, as each thread's operations in order. Times are seconds.

use std::collections::{BTreeMap, BTreeSet};

use crate::format::log::{Event, Rest, Timer};
use crate::format::{ChannelId, Pause, Side};
use crate::sim::replay::Act;

/// Nanoseconds are what the log counts in.
const NANOS: f64 = 1e9;
/// A channel with no more items than this carries a start and a stop, and no work.
pub(super) const SIGNALS: usize = 2;

pub(crate) fn seconds(nanos: u64) -> f64 {
    nanos as f64 / NANOS
}

pub(super) fn nanos(seconds: f64) -> u64 {
    (seconds * NANOS).ceil() as u64
}

#[derive(Debug, Default)]
pub(super) struct Run {
    pub wall: f64,
    pub threads: Vec<Thread>,
    /// A run with too many items is played with one in so many, and all times so many times shorter.
    pub scale: f64,
    /// Per channel: how many items each one that is played stands for.
    pub thinning: Vec<f64>,
    /// Entries of the log were joined to save room.
    pub is_condensed: bool,
    /// The length of the entries that only count items, if many of all items lie in longer ones.
    pub blur: f64,
    /// Channels whose receiver puts the items back in order.
    pub ordered: BTreeSet<ChannelId>,
    /// For an excerpt of a run: the items in each channel as it begins.
    pub backlog: Option<BTreeMap<ChannelId, usize>>,
    /// By the thread and the operation whose gap holds it.
    pub drains: BTreeMap<(usize, usize), Drain>,
    pub helpers: Vec<Helpers>,
    /// By their stages.
    pub pools: BTreeMap<usize, Pool>,
    /// Cores that other work took while the pipeline ran.
    pub background: f64,
    /// CPU time of threads without channels while no pipeline ran.
    pub cpu_outside: f64,
}

#[derive(Clone, Debug, Default)]
pub(super) struct Thread {
    /// `None` for one that uses no channel.
    pub stage: Option<usize>,
    pub name: String,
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
    /// The channel that it polls, and what it does on finding that empty.
    pub poll: Option<(ChannelId, Act)>,
}

/// Some work, and the operation that follows it.
#[derive(Clone, Copy, Debug, Default)]
pub(super) struct Op {
    pub on: f64,
    pub off: f64,
    pub rest: Rest,
    /// CPU time that helpers spend meanwhile.
    pub delegated: f64,
    /// The work sleeps until this time, however long that is.
    pub due: Option<f64>,
    /// Its sleep may be one until a set time, but the run does not show that.
    pub may_be_due: bool,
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
    /// Its times were measured, not shared out.
    pub exact: bool,
    /// It passes no item, but any worker may do the work that follows.
    pub begins_job: bool,
    /// Its sleep is a wait for a pool.
    pub follows_call: bool,
}

/// A wait for the end of jobs that were handed out.
#[derive(Clone, Debug)]
pub(super) struct Drain {
    /// Each as a thread, and the operation whose work ends it.
    pub jobs: Vec<(usize, usize)>,
    /// The seconds of the gap that follow the wait.
    pub after: f64,
}

/// Threads that stay, work when they are called, and only send.
#[derive(Clone, Copy, Debug)]
pub(super) struct Pool {
    /// A thread slept until they had done.
    pub is_waited_for: bool,
    /// Their rests between calls could pass for a lock.
    pub idles: bool,
    /// Their CPU time that passed no item, and is taken to divide.
    pub unseen: f64,
}

/// Threads or child processes that work for a stage while it waits.
#[derive(Clone, Debug)]
pub(crate) struct Helpers {
    pub stage: usize,
    /// Empty for child processes.
    pub names: Vec<String>,
    /// The size of a pool; `None` if every worker has helpers of its own.
    pub threads: Option<usize>,
    /// How many work on one item together.
    pub width: usize,
    pub cpu: f64,
}

/// What the search for advice needs to know about a stage.
#[derive(Clone, Debug, Default)]
pub(crate) struct StageFacts {
    /// The most that were alive together.
    pub workers: usize,
    pub jobs: usize,
    /// In the recorded run, where each job may stand for many.
    pub items: f64,
    pub on_core: f64,
    pub off_core: f64,
    /// Seconds slept until a set time.
    pub timed: f64,
    pub has_input: bool,
    /// It is the main thread, or set the pipeline up.
    pub leads: bool,
}

impl Run {
    /// Whether a stage sleeps between calls, which averages take for a wait or a lock in its work.
    pub fn idles_between_calls(&self, stage: usize) -> bool {
        self.pools.get(&stage).is_some_and(|pool| pool.idles)
    }
}

impl StageFacts {
    pub fn per_item(&self) -> f64 {
        (self.on_core + self.off_core) / self.items.max(1.0)
    }

    /// The sign of a program that cuts its work by the number of workers.
    pub fn has_one_item_each(&self) -> bool {
        self.workers > 1 && self.jobs == self.workers
    }
}

impl Op {
    pub fn work(&self) -> f64 {
        self.on + self.off
    }

    pub fn passes(&self, side: Side) -> bool {
        self.event.passed_item() && self.event.side() == Some(side)
    }

    /// Takes its sleep for one that lasts until the time at which it ended.
    pub fn keep_time(&mut self) {
        (self.due, self.off) = (Some(self.began - self.on), 0.0);
    }

    pub fn waited(&self) -> bool {
        self.at > self.began
    }
}

impl Thread {
    pub fn may_keep_time(&self) -> bool {
        self.ops.iter().any(|op| op.may_be_due)
    }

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

pub(super) fn median(values: impl IntoIterator<Item = f64>) -> Option<f64> {
    let mut values = Vec::from_iter(values);
    let middle = values.len().checked_sub(1)? / 2;
    Some(*values.select_nth_unstable_by(middle, f64::total_cmp).1)
}

/// The commonest value, and its share of all.
pub(super) fn commonest(values: impl IntoIterator<Item = i64>) -> Option<(i64, f64)> {
    let mut values = Vec::from_iter(values);
    values.sort_unstable();
    let longest = values.chunk_by(|a, b| a == b).max_by_key(|same| same.len())?;
    Some((longest[0], longest.len() as f64 / values.len() as f64))
}
