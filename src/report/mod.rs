//! The answer, as data. Times are seconds and rates are per second.
//!
//! A [`Report`] displays as text, and serialises to the JSON that the command prints.

mod answer;
mod diff;
mod fleet;
mod tables;
mod verdict;

use std::collections::BTreeMap;

pub(crate) use answer::Question;
pub use diff::{Diff, StageDiff};
use serde::Serialize;

use crate::advice::Scenario;
pub use crate::recording::Decision;
use crate::recording::Histogram;

/// What limits a program, what to change, and how fast it will then run.
///
/// ```
/// let report = stagewise::Recording::open("tests/data/recording-v1.json")?.report();
/// assert_eq!(report.bottleneck.name, "fetch");
/// assert!(report.advice.workers["fetch"] > 1);
/// eprintln!("{report}");
/// # Ok::<(), stagewise::InputError>(())
/// ```
#[derive(Clone, Debug, Default, Serialize)]
#[non_exhaustive]
pub struct Report {
    /// The answer in plain words.
    pub verdict: String,
    /// Items that arrive at the last stages; for request-reply, replies.
    pub throughput: Throughput,
    /// Predicted mean time from a source to the last stage; for request-reply, to the reply.
    pub latency: f64,
    /// What limits the throughput.
    pub bottleneck: Bottleneck,
    /// Upstream stages first.
    pub stages: Vec<Stage>,
    /// In the order in which they were made.
    pub channels: Vec<Channel>,
    /// The measured mutexes.
    pub locks: Vec<Lock>,
    /// What to change. Empty in the answer to a what-if.
    pub advice: Advice,
    /// Failures found, and reasons to distrust the answer.
    pub warnings: Vec<Warning>,
    /// The last 200 changes in the size of farms.
    pub decisions: Vec<Decision>,
    /// The changes that the prediction is for.
    pub scenario: Scenario,
    /// What was measured, and where.
    pub run: Run,
    /// For a fleet, the report of each process; the rest is then their sum.
    pub instances: Vec<Report>,
}

/// All are 0 where the recording supports no prediction.
#[derive(Clone, Debug, Default, Serialize)]
#[non_exhaustive]
pub struct Throughput {
    /// Counted in the steady part of the recording.
    pub observed: f64,
    /// Computed from service times, routes and capacities, never from `observed`.
    pub predicted: f64,
    /// The low end of the range that a run is likely to fall in.
    pub low: f64,
    /// The high end.
    pub high: f64,
    /// What the analytic models alone give: roomy buffers and evenly shared cores.
    pub analytic: f64,
}

/// What limits the throughput.
#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize)]
#[non_exhaustive]
pub struct Bottleneck {
    /// What kind of thing it is.
    pub kind: BottleneckKind,
    /// The stage, channel or lock; `cores` for the cores; empty when unknown.
    pub name: String,
}

/// The kinds of [`Bottleneck`].
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize)]
#[serde(rename_all = "snake_case")]
#[non_exhaustive]
pub enum BottleneckKind {
    /// A stage's workers are always busy.
    Stage,
    /// There is no CPU left.
    Cores,
    /// A channel is too small, or a loop has too few buffers.
    Buffer,
    /// A lock is always held.
    Lock,
    /// The server could serve more than its clients ask.
    Clients,
    /// The recording does not show it.
    #[default]
    Unknown,
}

/// One stage in the steady part.
#[derive(Clone, Debug, Default, Serialize)]
#[non_exhaustive]
pub struct Stage {
    /// As the program named it, or after its threads, or after a channel that it uses.
    pub name: String,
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
}

/// What to change.
#[derive(Clone, Debug, Default, Serialize)]
#[non_exhaustive]
pub struct Advice {
    /// The stages to change, with their new workers. Empty when no change is worth making.
    pub workers: BTreeMap<String, usize>,
    /// The channels to change, with their new capacities.
    pub capacities: BTreeMap<String, usize>,
    /// Predicted with all changes made.
    pub throughput: f64,
    /// The low end of its likely range.
    pub low: f64,
    /// The high end.
    pub high: f64,
    /// What limits it then.
    pub bottleneck: Bottleneck,
    /// The changes, largest gain first.
    pub changes: Vec<Change>,
    /// Stages that would do as well with fewer workers, and how many.
    pub spare: BTreeMap<String, usize>,
    /// What to try beyond workers and capacities, in words.
    pub next_steps: Vec<String>,
    /// False if the goal's target or budget cannot be met; the verdict says why.
    pub feasible: bool,
    /// For a target: how many copies of the process reach it.
    pub replicas: Option<usize>,
}

/// One step of the [`Advice`].
#[derive(Clone, Debug, Serialize)]
#[non_exhaustive]
pub struct Change {
    /// The step in words.
    pub action: String,
    /// The throughput that the advice would lose without it.
    pub gain: f64,
}

/// A failure, or a reason to distrust the answer.
#[derive(Clone, Debug, Serialize)]
#[non_exhaustive]
pub struct Warning {
    /// What kind it is.
    pub kind: WarningKind,
    /// In words, with the channel and its source line.
    pub message: String,
}

/// The kinds of [`Warning`].
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize)]
#[serde(rename_all = "snake_case")]
#[non_exhaustive]
pub enum WarningKind {
    /// Threads wait and nothing moves.
    Stalled,
    /// An unbounded channel fills faster than it empties.
    GrowingQueue,
    /// Too few items or too little time to predict from.
    TooShort,
    /// The throughput varied a lot.
    Unsteady,
    /// A large bounded channel stays nearly empty.
    UnusedCapacity,
    /// Too few recycled buffers.
    FewBuffers,
    /// A thread burns CPU on tries or short time-outs.
    Polling,
    /// Some workers of a farm get much more work than others.
    UnevenLoad,
    /// A full channel refused items.
    DroppedItems,
    /// Different stages were the limit at different times.
    MovingBottleneck,
    /// Other processes used the cores.
    CoresTaken,
    /// Workers hold each other up by means that are not measured.
    HiddenLock,
    /// A part of the program is not measured.
    UnseenWork,
    /// One set of threads plays several roles.
    MixedRoles,
    /// The system does not give all clocks.
    MissingClocks,
    /// The prediction for the recorded configuration is far from what was observed.
    Mismatch,
}

/// What was measured, and where.
#[derive(Clone, Debug, Default, Serialize)]
#[non_exhaustive]
pub struct Run {
    /// The program's file name.
    pub program: String,
    /// Its host and process id, or its Prometheus instance.
    pub instance: String,
    /// The operating system and processor.
    pub host: String,
    /// The cores that affinity and quota allow.
    pub cores: usize,
    /// The length of the recording.
    pub seconds: f64,
    /// Where in it the steady part begins.
    pub steady_from: f64,
    /// Where that ends.
    pub steady_to: f64,
    /// The estimated cost of measuring, in cores.
    pub overhead: f64,
    /// False when only the analytic models were used, as in the live view.
    pub simulated: bool,
}

impl Report {
    /// The report as indented JSON.
    pub fn to_json(&self) -> String {
        crate::render::json(self)
    }

    /// The stage of this name.
    pub fn stage(&self, name: &str) -> Option<&Stage> {
        self.stages.iter().find(|stage| stage.name == name)
    }

    /// The channel of this name.
    pub fn channel(&self, name: &str) -> Option<&Channel> {
        self.channels.iter().find(|channel| channel.name == name)
    }

    /// The first warning of this kind.
    pub fn warning(&self, kind: WarningKind) -> Option<&Warning> {
        self.warnings.iter().find(|warning| warning.kind == kind)
    }
}

impl Advice {
    /// The advised workers and capacities, for [`Advisor::with`](crate::Advisor::with).
    pub fn scenario(&self) -> Scenario {
        let capacities =
            self.capacities.iter().map(|(channel, &places)| (channel.clone(), Some(places)));
        Scenario {
            workers: self.workers.clone(),
            capacities: capacities.collect(),
            ..Scenario::new()
        }
    }
}

impl Bottleneck {
    pub(crate) fn new(kind: BottleneckKind, name: &str) -> Self {
        Self { kind, name: name.to_owned() }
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
