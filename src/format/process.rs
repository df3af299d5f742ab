//! All that was measured in one process. These structs are the file format: a field may be added,
//! with a default, but not renamed or removed.

use std::collections::BTreeMap;

use serde::{Deserialize, Serialize};

use super::log::Log;
use super::profile::Profile;
use super::source::Traced;
use super::tasks::Tasks;
use super::{
    ChannelId, Decision, Histogram, MachineTally, Memory, Pause, PortTally, Side, Sides, Tally,
    ThreadId, ThreadTally, Wait,
};

/// The name that Rust gives a program's first thread.
pub(crate) const MAIN_THREAD: &str = "main";

#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub(crate) struct Process {
    pub program: String,
    /// Tells this process from the others of a fleet.
    pub instance: String,
    /// Seconds since 1970.
    pub started: f64,
    /// False when measuring was switched off or compiled out.
    pub measuring: bool,
    #[serde(default, skip_serializing_if = "std::ops::Not::not")]
    pub debug_build: bool,
    pub host: Host,
    pub channels: Vec<Channel>,
    pub threads: BTreeMap<ThreadId, Thread>,
    /// Consecutive, and together covering all the time since measuring began.
    pub intervals: Vec<Interval>,
    /// The first interval to predict from. Earlier ones only tell the graph and the totals.
    #[serde(default)]
    pub focus: usize,
    pub handoffs: Handoffs,
    #[serde(default)]
    pub decisions: Vec<Decision>,
    /// Only once the run has ended.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub log: Option<Log>,
    /// While it runs: an excerpt of its latest events.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub excerpt: Option<Log>,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub memory: Option<Memory>,
    /// The same for a program and all the measured processes that it started.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub tree: Option<String>,
    /// It made a child by `fork`.
    #[serde(default, skip_serializing_if = "std::ops::Not::not")]
    pub has_forked: bool,
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub waits: Vec<Wait>,
    /// There are such waits, and every other thread of the program waits at a channel.
    #[serde(default, skip_serializing_if = "std::ops::Not::not")]
    pub all_wait: bool,
    /// Dependencies whose waits are not seen, since `cargo stagewise` has no hooks for their versions.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub unhooked: Vec<String>,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub tasks: Option<Tasks>,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub deadline: Option<Deadline>,
    /// When it began, in nanoseconds of the system's monotonic clock.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub epoch: Option<u64>,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub profile: Option<Profile>,
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub traced: Vec<Traced>,
}

/// A comparison with the clock in the project's source, which gave one result for a time and then the
/// other for good. Times are nanoseconds since the process began.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub(crate) struct Deadline {
    pub line: String,
    pub from: u64,
    pub to: u64,
}

#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub(crate) struct Host {
    pub name: String,
    pub os: String,
    pub cpu: String,
    pub memory_bytes: u64,
    /// What affinity and quota allow, rounded up.
    pub cores: usize,
    /// The CPUs that the process may be put on; more than `cores` under a quota.
    pub cpus: usize,
    /// A quota that is less than `cores`.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub quota: Option<f64>,
    /// If `cores` are hyper-threads of fewer.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub physical_cores: Option<usize>,
    pub tick_seconds: f64,
    /// How long crossbeam spins before it yields.
    pub spin_seconds: f64,
    pub has_cpu_times: bool,
    pub has_runnable_times: bool,
    /// The system's count of idle time stands still or is missing, so other processes are not seen.
    #[serde(default, skip_serializing_if = "std::ops::Not::not")]
    pub lacks_load: bool,
    /// The process may not see what its own threads sleep in.
    #[serde(default, skip_serializing_if = "std::ops::Not::not")]
    pub lacks_spot_checks: bool,
}

#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub(crate) struct Handoffs {
    /// CPU time of a wait that parked.
    pub park: Histogram,
    /// CPU time of an operation that woke a thread.
    pub wake: Histogram,
    /// From that operation until the woken thread runs.
    pub latency: Histogram,
}

/// A channel or a lock, or several from one source line that were not told apart.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub(crate) struct Channel {
    pub name: String,
    pub location: String,
    /// What the source calls it, if `cargo stagewise` found a name there that says something.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub variable: Option<String>,
    /// The same for channels that were made in the same place.
    pub site: usize,
    pub is_lock: bool,
    pub capacity: Option<usize>,
    pub item_bytes: usize,
    /// As the compiler names it.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub item_type: Option<String>,
    /// Its items have nothing to drop, and so own no memory beyond their size.
    #[serde(default, skip_serializing_if = "std::ops::Not::not")]
    pub plain_items: bool,
    /// Its places take memory only once they are used, even if it is bounded.
    #[serde(default, skip_serializing_if = "std::ops::Not::not")]
    pub grows: bool,
    /// Async tasks have passed items through it.
    #[serde(default, skip_serializing_if = "std::ops::Not::not")]
    pub has_tasks: bool,
    /// It stands for many short-lived channels.
    pub folded: bool,
    /// Some operations were not seen: a raw end exists, or it is one of std's locks.
    pub partial: bool,
    pub peak_length: u64,
    pub ends: Sides<End>,
}

#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub(crate) struct End {
    /// Exact, since measuring began.
    pub items: u64,
    /// Senders or receivers that still exist.
    pub handles: usize,
    /// Time between items, all threads together.
    pub spacing: Histogram,
    /// The longest time-out that was used here, in seconds; 0 for a `try_send`.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub patience: Option<f64>,
}

/// A thread, or several alike ones.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub(crate) struct Thread {
    pub name: Option<String>,
    pub stage: Option<Declared>,
    /// The source line that spawned it, if that is known.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub started_at: Option<String>,
    /// The compiler's name for the function or closure that it runs. Where that says little,
    /// `cargo stagewise` puts here what the closure calls or reads.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub started_in: Option<String>,
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub pauses: Vec<Pause>,
    pub count: usize,
    /// The system's numbers for the first of them, if `cargo stagewise` built the program.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub system_ids: Vec<u32>,
    /// What its first operation was.
    pub first: Option<Side>,
    pub ended: bool,
    pub waiting: Option<(ChannelId, Side)>,
    /// Since it last passed an item.
    pub quiet_seconds: f64,
    /// Time between its channel operations, and the two parts of that.
    pub gaps: Histogram,
    pub gaps_on_core: Histogram,
    pub gaps_off_core: Histogram,
}

/// What the program says about a stage.
#[derive(Clone, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
pub(crate) struct Declared {
    pub name: String,
    pub replicable: Option<bool>,
    pub ordered: bool,
}

#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub(crate) struct Interval {
    pub machine: MachineTally,
    pub threads: BTreeMap<ThreadId, Usage>,
    /// Absent for a channel that stayed empty.
    pub lengths: BTreeMap<ChannelId, Length>,
}

#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub(crate) struct Usage {
    pub time: ThreadTally,
    /// Boxed, since a map's node has room for eleven and most threads have one port on a side.
    pub ports: Sides<BTreeMap<ChannelId, Box<PortTally>>>,
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize)]
pub(crate) struct Length {
    /// The length, integrated over the interval.
    pub item_seconds: f64,
    pub last: f64,
}

impl Channel {
    /// The places that take memory from the start.
    pub fn reserved(&self) -> Option<usize> {
        self.capacity.filter(|_| !self.grows)
    }
}

impl Usage {
    pub fn add(&mut self, other: &Usage) {
        self.add_renumbered(other, |channel| channel);
    }

    pub fn add_renumbered(&mut self, other: &Usage, number: impl Fn(ChannelId) -> ChannelId) {
        self.time.add(other.time);
        for side in Side::BOTH {
            for (&channel, tally) in &other.ports[side] {
                self.ports[side].entry(number(channel)).or_default().add(**tally);
            }
        }
    }

    pub fn each_port(&self) -> impl Iterator<Item = (Side, ChannelId, PortTally)> + '_ {
        Side::BOTH
            .into_iter()
            .flat_map(|side| self.ports[side].iter().map(move |(&c, tally)| (side, c, **tally)))
    }

    pub fn port(&self, side: Side, channel: ChannelId) -> PortTally {
        self.ports[side].get(&channel).map_or_else(PortTally::default, |tally| **tally)
    }

    pub fn items(&self, side: Side, channel: ChannelId) -> f64 {
        self.port(side, channel).items
    }
}

impl Interval {
    pub fn seconds(&self) -> f64 {
        self.machine.elapsed_seconds
    }

    /// Extends this interval by the one that follows it.
    pub fn absorb(&mut self, next: &Interval) {
        self.machine.add(next.machine);
        for (&thread, usage) in &next.threads {
            self.threads.entry(thread).or_default().add(usage);
        }
        self.lengths.values_mut().for_each(|length| length.last = 0.0);
        for (&channel, later) in &next.lengths {
            let length = self.lengths.entry(channel).or_default();
            *length =
                Length { item_seconds: length.item_seconds + later.item_seconds, last: later.last };
        }
    }

    pub fn sum_machine(intervals: &[Interval]) -> MachineTally {
        let mut total = MachineTally::default();
        intervals.iter().for_each(|interval| total.add(interval.machine));
        total
    }

    pub fn sum<'a>(intervals: impl IntoIterator<Item = &'a Interval>) -> Interval {
        let mut total = Interval::default();
        intervals.into_iter().for_each(|interval| total.absorb(interval));
        total
    }
}

impl Process {
    /// The system's number for it, which on Linux is also that of its main thread.
    #[cfg(feature = "analysis")]
    pub fn pid(&self) -> Option<u32> {
        self.instance.rsplit(':').next()?.parse().ok()
    }

    /// The busiest channel that async tasks use, unless they only pass a few signals.
    pub fn channel_of_tasks(&self) -> Option<&Channel> {
        /// A channel with less than one part in so many of the busiest one's items is no route.
        const MINOR_PART: u64 = 20;
        let items = |channel: &&Channel| channel.ends.send.items;
        let channels = || self.channels.iter().filter(|channel| !channel.is_lock);
        let most = channels().map(|channel| items(&channel)).max()?;
        let busiest = channels().filter(|channel| channel.has_tasks).max_by_key(items);
        busiest.filter(|channel| items(channel) > most / MINOR_PART)
    }

    pub fn seconds(&self) -> f64 {
        self.intervals.iter().map(Interval::seconds).sum::<f64>() + 0.0
    }

    /// The seconds from its start to its end, or for one that has not ended those measured so far.
    #[cfg(feature = "cli")]
    pub fn length(&self) -> f64 {
        self.log.as_ref().map_or_else(|| self.seconds(), |log| log.wall as f64 / 1e9)
    }

    /// Moves the focus to the intervals that lie mostly within the last `seconds`.
    pub fn focus_on_last(&mut self, seconds: f64) {
        let mut covered = 0.0;
        let recent = self.intervals.iter().rev().take_while(|interval| {
            covered += interval.seconds();
            covered - interval.seconds() / 2.0 <= seconds
        });
        self.focus = self.focus.max(self.intervals.len().saturating_sub(recent.count().max(1)));
    }
}

/// A thread's name without its trailing number: `resize-3` gives `resize`.
pub(crate) fn stem(name: &str) -> &str {
    let unnumbered = name.trim_end_matches(|c: char| c.is_ascii_digit());
    let stem = unnumbered.trim_end_matches(['-', '_', ' ', '#', '.', ':', '/']);
    if stem.is_empty() || unnumbered.len() == name.len() { name } else { stem }
}

/// How many items an ordered farm lets be under way: enough to keep its workers busy behind one
/// slow item.
pub(crate) fn order_window(workers: usize) -> usize {
    4 * workers + 4
}
