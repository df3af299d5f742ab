//! The stages, channels and locks of a program.

use serde::Serialize;

use super::Histogram;
use crate::common::text::{duration, percent, plural};

/// One stage in the steady part.
///
/// This one is a result. A [`pipeline::Stage`](crate::pipeline::Stage) starts threads, and a
/// [`model::Stage`](crate::model::Stage) exists only on paper.
#[derive(Clone, Debug, Default, Serialize)]
#[non_exhaustive]
pub struct Stage {
    /// As the program named it or its threads; or else after what started those, or its items.
    pub name: String,
    /// The program gave neither it nor its threads a name.
    #[serde(skip)]
    pub(crate) is_unnamed: bool,
    /// The dependency that it belongs to, if that is known.
    pub package: Option<String>,
    /// Its threads; in a what-if, those of the changed configuration.
    pub workers: usize,
    /// The share of their time that they serve; in a what-if, as predicted.
    pub utilization: f64,
    /// Items that it serves per second; in a what-if, as predicted.
    pub throughput: f64,
    /// One worker's time per item, waits on channels excluded.
    pub service: Times,
    /// The time between items, for the whole stage.
    pub inter_departure: Times,
    /// Where its workers' time went.
    pub time: TimeSplit,
    /// CPU time per item spent spinning, parking and waking in channels.
    pub handoff_cpu: f64,
    /// The channels that it receives from.
    pub inputs: Vec<String>,
    /// The channels that it sends to.
    pub outputs: Vec<String>,
    /// Its dearest on the cores, the dearest first. Only `cargo stagewise` samples those.
    pub functions: Vec<Function>,
    /// The same for its time asleep in blocking calls, such as a read from a socket.
    pub waits: Vec<Function>,
}

/// A function of the project, with the time in the libraries that it calls itself.
#[derive(Clone, Debug, PartialEq, Serialize)]
#[non_exhaustive]
pub struct Function {
    /// With its crate and modules. A closure counts as the function that it is written in.
    pub name: String,
    /// The file and line within it that take the most time.
    pub at: String,
    /// Of all the time of the stage, lock or limit that lists it.
    pub share: f64,
}

/// A distribution of times.
#[derive(Clone, Debug, Default, Serialize)]
#[non_exhaustive]
pub struct Times {
    /// From exact totals.
    pub mean: f64,
    /// The median of the samples from the whole run.
    pub p50: f64,
    /// Their 99th percentile.
    pub p99: f64,
    #[serde(skip)]
    pub(crate) histogram: Histogram,
}

/// Shares of a stage's time, which add up to 1. The first three are serving.
#[derive(Clone, Debug, Default, Serialize)]
#[non_exhaustive]
pub struct TimeSplit {
    /// Running.
    pub on_core: f64,
    /// Ready to run.
    pub waiting_for_core: f64,
    /// In I/O, asleep, or at a lock.
    pub off_core: f64,
    /// Waiting to receive.
    pub starved: f64,
    /// Waiting to send.
    pub blocked: f64,
    /// Waiting for the answer to a request.
    pub awaiting_reply: f64,
}

/// One channel, or all from one source line that join the same stages.
#[derive(Clone, Debug, Default, Serialize)]
#[non_exhaustive]
pub struct Channel {
    /// As the program named it, or its `location`.
    pub name: String,
    /// The file and line that made it.
    pub location: String,
    /// `None` when unbounded; in a what-if, the changed one.
    pub capacity: Option<usize>,
    /// Exact, since measuring began.
    pub sent: u64,
    /// Exact, since measuring began.
    pub received: u64,
    /// Mean number of items in it, in the steady part.
    pub mean_length: f64,
    /// The most items that it was seen to hold.
    pub peak_length: u64,
    /// The bytes that a queued item holds, its heap included. `None` if the run does not show it.
    pub item_memory: Option<f64>,
    /// Mean time that an item spends in it, by Little's law.
    pub queue_time: f64,
    /// Time that senders waited, per item sent.
    pub send_wait: f64,
    /// Time that receivers waited, per item received.
    pub receive_wait: f64,
}

/// A measured mutex.
#[derive(Clone, Debug, Default, Serialize)]
#[non_exhaustive]
pub struct Lock {
    /// As the program named it, or its `location`.
    pub name: String,
    /// The file and line that made it.
    pub location: String,
    /// Exact, since measuring began.
    pub acquisitions: u64,
    /// Mean time for which it is held.
    pub hold: f64,
    /// Mean time spent waiting for it.
    pub wait: f64,
    /// The share of time for which it is held.
    pub utilization: f64,
    /// The dearest of those that run under it, the dearest first.
    pub functions: Vec<Function>,
}

impl Stage {
    /// Its workers, its service if it has items, and how busy it is. `unit` follows the service.
    pub(crate) fn summary(&self, unit: &str) -> String {
        let service =
            (self.service.mean > 0.0).then(|| format!("{}{unit}, ", duration(self.service.mean)));
        let (workers, busy) = (plural(self.workers, "worker"), percent(self.utilization));
        format!("{workers}, {}{busy} busy", service.unwrap_or_default())
    }

    /// Its package, unless its name tells that.
    pub(crate) fn unsaid_package(&self) -> Option<&str> {
        let is_said = |package: &str| self.name.starts_with(package.trim_end_matches("-core"));
        self.package.as_deref().filter(|package| !is_said(package))
    }
}

impl Times {
    pub(crate) fn new(mean: f64, histogram: Histogram) -> Self {
        let at = |share: f64| histogram.quantile(share).unwrap_or(mean);
        Self { mean, p50: at(0.5), p99: at(0.99), histogram }
    }
}

impl TimeSplit {
    pub(crate) const NAMES: [&'static str; 6] = [
        "on a core",
        "waiting for a core",
        "off the core",
        "starved",
        "blocked",
        "awaiting a reply",
    ];

    pub(crate) fn shares(&self) -> [f64; 6] {
        [
            self.on_core,
            self.waiting_for_core,
            self.off_core,
            self.starved,
            self.blocked,
            self.awaiting_reply,
        ]
    }

    pub(crate) fn from_shares(
        [on_core, waiting_for_core, off_core, starved, blocked, awaiting_reply]: [f64; 6],
    ) -> Self {
        Self { on_core, waiting_for_core, off_core, starved, blocked, awaiting_reply }
    }
}
