//! The report itself, its prediction and its advice.

use std::collections::BTreeMap;

use serde::Serialize;

use super::{
    Assumption, Channel, Decision, Delay, DelayTimes, Function, Guess, Lock, Loss, Memory,
    Parallelism, Remedy, Setting, Stage, Warning, WarningKind,
};
use crate::report::question::Scenario;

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
    /// The single changes that pay, the best first. Empty in the answer to a what-if.
    pub remedies: Vec<Remedy>,
    /// How long the whole run takes. `None` while the program runs.
    pub wall: Option<Wall>,
    /// Items that arrive at the last stages; for request-reply, replies.
    pub throughput: Throughput,
    /// Predicted mean time from a source to the last stage; for request-reply, to the reply. It
    /// is that of `delay`, or else comes from the steady rates, which know nothing of bursts.
    pub latency: f64,
    /// How long items take. `None` if the recording has no events to follow them by.
    pub delay: Option<Delay>,
    /// `None` if no send can be refused.
    pub loss: Option<Loss>,
    /// `None` if it was not measured.
    pub memory: Option<Memory>,
    /// Why a figure is missing that a run could have, by its key: `wall`, `delay`, `loss` or `functions`. Where
    /// only a predicted cost is missing, its own `rests_on` says why.
    pub withheld: BTreeMap<String, String>,
    /// What limits the run.
    pub bottleneck: Bottleneck,
    /// Its three dearest functions on the cores. Only `cargo stagewise` samples those.
    pub functions: Vec<Function>,
    /// Where busy stages wait, and which dear functions the run does not wait for, in plain words.
    pub function_notes: Vec<String>,
    /// For a run without a pipeline, if `cargo stagewise` saw all of its threads.
    pub parallelism: Option<Parallelism>,
    /// Upstream stages first.
    pub stages: Vec<Stage>,
    /// In the order in which they were made.
    pub channels: Vec<Channel>,
    /// The measured mutexes.
    pub locks: Vec<Lock>,
    /// The numbers that can be asked about.
    pub settings: Vec<Setting>,
    /// The same with one for each stage or object, whatever the source says.
    #[serde(skip)]
    #[cfg_attr(not(feature = "analysis"), allow(dead_code))]
    pub(crate) sizes: Vec<Setting>,
    /// The settings to change together. Empty in the answer to a what-if.
    pub advice: Advice,
    /// What the prediction or the advice rests on; the one that matters most comes first.
    pub assumptions: Vec<Assumption>,
    /// What the replay takes the stages to do, beyond what was recorded.
    pub guesses: Vec<Guess>,
    /// For a program that keeps up with sources that set their own pace.
    pub headroom: Option<Headroom>,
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

/// The time from the start of a run to its end, as `time` shows it.
#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize)]
#[non_exhaustive]
pub struct Wall {
    /// Of the recorded run, without the time that its own report took.
    pub observed: f64,
    /// For the same input. Where nothing is changed it is the observed time, and no check on it.
    pub predicted: f64,
    /// The low end of the range that a run is likely to fall in.
    pub low: f64,
    /// The high end.
    pub high: f64,
    /// The part of the observed time that went to work before, between and after the pipelines.
    pub outside: f64,
}

impl Wall {
    /// For a run that ends at a deadline, whatever is changed. The low end keeps its distance.
    pub(crate) fn unchanged(self) -> Self {
        let width = self.predicted / self.low;
        let (low, high) = (self.observed / width, self.observed * width);
        Self { predicted: self.observed, low, high, ..self }
    }
}

/// All are 0 where the recording supports no prediction.
#[derive(Clone, Debug, Default, Serialize)]
#[non_exhaustive]
pub struct Throughput {
    /// Counted in the steady part of the recording.
    pub observed: f64,
    /// For a change, `modelled` as corrected by what the model misses of the recorded run. With no
    /// change it is `modelled`, as a check on the model; only a what-if corrects one that is far off.
    pub predicted: f64,
    /// Computed from service times, routes and capacities alone.
    pub modelled: f64,
    /// The low end of the range that a run is likely to fall in.
    pub low: f64,
    /// The high end.
    pub high: f64,
    /// What the analytic models alone give: roomy buffers and evenly shared cores.
    pub analytic: f64,
}

/// What limits the run if it has ended, and otherwise the throughput.
#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize)]
#[non_exhaustive]
pub struct Bottleneck {
    /// What kind of thing it is.
    pub kind: BottleneckKind,
    /// The stage, channel or lock; `cores` for the cores; empty when unknown, and for the time outside
    /// a pipeline.
    pub name: String,
    #[serde(skip)]
    pub(crate) detail: Detail,
}

/// What is known about a bottleneck beyond its kind.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub(crate) enum Detail {
    #[default]
    None,
    /// A lock that is not measured, and is known only by its effect.
    Inferred,
    /// The stage waits for threads that are not measured.
    Unseen,
    /// Several runs show that what the stage waits for serves no more.
    Outside,
    /// The line at which the stage waits at a `Barrier`.
    Barrier(String),
    /// The stage's threads wait for the iterator that `par_bridge` lets only one of them call.
    Bridge,
    /// The stage keeps a runtime's thread, or its own task, in long polls.
    Blocking,
    PollSleep,
    Burst,
    /// The stage that keeps only so many items under way.
    InFlight(String),
    /// The channel that takes long to make.
    Making(String),
}

/// How much more load a program takes.
#[derive(Clone, Debug, Default, PartialEq, Serialize)]
#[non_exhaustive]
pub struct Headroom {
    /// The most that it takes, over its present load.
    pub factor: f64,
    /// The throughput then.
    pub throughput: f64,
    /// What gives way first.
    pub bottleneck: Bottleneck,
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
    /// A timetable sets the pace.
    Timer,
    /// Most of the run is outside the pipeline, or is the work of one thread alone.
    Serial,
    /// One item takes most of the run.
    Item,
    /// The permits of a semaphore are all taken.
    Permits,
    /// No more futures or tasks may be under way at once.
    Concurrency,
    /// The threads of an async runtime are always busy.
    Runtime,
}

/// What to change.
#[derive(Clone, Debug, Default, Serialize)]
#[non_exhaustive]
pub struct Advice {
    /// The stages to change, with their new workers. Empty when no change is worth making.
    pub workers: BTreeMap<String, usize>,
    /// The channels to change, with their new capacities.
    pub capacities: BTreeMap<String, usize>,
    /// All changes, by the names of the report's settings.
    pub settings: BTreeMap<String, usize>,
    /// The permits and limits of an async program, by line.
    #[serde(skip)]
    pub(crate) limits: BTreeMap<String, usize>,
    /// All changes and what they give, as a sentence.
    #[serde(skip)]
    pub(crate) summary: Option<String>,
    /// Predicted with all changes made.
    pub throughput: f64,
    /// The low end of its likely range.
    pub low: f64,
    /// The high end.
    pub high: f64,
    /// The wall time with all changes made, for a run that has ended.
    pub wall: Option<f64>,
    /// The low end of its likely range.
    pub wall_low: Option<f64>,
    /// The high end.
    pub wall_high: Option<f64>,
    /// The delay with all changes made.
    pub delay: Option<DelayTimes>,
    /// The share of offers that is then dropped.
    pub loss: Option<f64>,
    /// The peak memory then, in bytes.
    pub memory: Option<u64>,
    /// What limits it then.
    pub bottleneck: Bottleneck,
    /// The changes, largest gain first.
    pub changes: Vec<Change>,
    /// Stages that would do as well with fewer workers, and how many.
    pub spare: BTreeMap<String, usize>,
    /// What to try beyond workers and capacities, in words.
    pub next_steps: Vec<String>,
    /// False if the goal's target, limits or budget cannot be met; the verdict says why.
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
    /// The wall time that the advice would lose without it, for a run that has ended.
    pub saves: Option<f64>,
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
    /// The seconds that the run takes when its log is played again unchanged, before any
    /// correction. Beside the observed wall time, it is a check on the replay.
    pub replayed: Option<f64>,
    #[serde(skip)]
    #[cfg_attr(not(feature = "cli"), allow(dead_code))]
    pub(crate) is_of_tasks: bool,
}

impl Report {
    /// The stage of this name.
    pub fn stage(&self, name: &str) -> Option<&Stage> {
        self.stages.iter().find(|stage| stage.name == name)
    }

    pub(crate) fn stages_by_load(&self) -> Vec<&Stage> {
        let mut by_load: Vec<&Stage> = self.stages.iter().collect();
        by_load.sort_by(|a, b| b.utilization.total_cmp(&a.utilization));
        by_load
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
            settings: self.limits.clone(),
            ..Scenario::new()
        }
    }
}

impl Bottleneck {
    pub(crate) fn new(kind: BottleneckKind, name: &str) -> Self {
        Self { kind, name: name.to_owned(), detail: Detail::None }
    }

    pub(crate) fn with(self, detail: Detail) -> Self {
        Self { detail, ..self }
    }
}
