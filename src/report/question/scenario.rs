use std::collections::{BTreeMap, BTreeSet};
use std::fmt;
use std::sync::Arc;

use serde::Serialize;

use super::Limits;
use super::speedup::Speedup;
use crate::common::error::{Result, ensure};
use crate::common::text::exact;
use crate::format::MAX_CORES;

pub(crate) const MAX_WORKERS: usize = 4_096;
const MAX_CAPACITY: usize = 100_000_000;
const MAX_BATCH: usize = 100_000;

/// Changes to a program's configuration. What it does not name stays as it was recorded.
///
/// ```
/// use stagewise::advice::Scenario;
///
/// let recording = stagewise::Recording::open("tests/data/recording-v1.json")?;
/// let wider = recording.predict(&Scenario::new().workers("fetch", 4).capacity("*", 16))?;
/// assert_eq!(wider.stage("fetch").unwrap().workers, 4);
/// # Ok::<(), stagewise::InputError>(())
/// ```
#[derive(Clone, Debug, Default, PartialEq, Serialize)]
pub struct Scenario {
    #[serde(skip_serializing_if = "BTreeMap::is_empty")]
    pub(crate) workers: BTreeMap<String, usize>,
    #[serde(skip_serializing_if = "BTreeMap::is_empty")]
    pub(crate) capacities: BTreeMap<String, Option<usize>>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub(crate) cores: Option<usize>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub(crate) clients: Option<usize>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub(crate) arrival: Option<f64>,
    #[serde(skip_serializing_if = "BTreeMap::is_empty")]
    pub(crate) faster: BTreeMap<String, f64>,
    /// The analysis moves the names of functions here, and finds what they do to the stages.
    #[serde(skip_serializing_if = "BTreeMap::is_empty")]
    pub(crate) functions: BTreeMap<String, f64>,
    #[serde(skip)]
    pub(crate) speedup: Option<Arc<Speedup>>,
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub(crate) fused: Vec<(String, String)>,
    #[serde(skip_serializing_if = "BTreeMap::is_empty")]
    pub(crate) batches: BTreeMap<String, usize>,
    #[serde(skip_serializing_if = "BTreeSet::is_empty")]
    pub(crate) unlocked: BTreeSet<String>,
    #[serde(skip_serializing_if = "BTreeSet::is_empty")]
    pub(crate) without_barriers: BTreeSet<String>,
    #[serde(skip_serializing_if = "BTreeSet::is_empty")]
    pub(crate) shared_queues: BTreeSet<String>,
    #[serde(skip_serializing_if = "BTreeSet::is_empty")]
    pub(crate) balanced: BTreeSet<String>,
    #[serde(skip_serializing_if = "BTreeSet::is_empty")]
    pub(crate) overlapped: BTreeSet<String>,
    #[serde(skip_serializing_if = "BTreeSet::is_empty")]
    pub(crate) unordered: BTreeSet<String>,
    #[serde(skip_serializing_if = "BTreeSet::is_empty")]
    pub(crate) moved: BTreeSet<String>,
    /// By the names of a report's settings. The analysis moves those of workers and capacities out.
    #[serde(skip_serializing_if = "BTreeMap::is_empty")]
    pub(crate) settings: BTreeMap<String, usize>,
}

impl Scenario {
    /// No change.
    pub fn new() -> Self {
        Self::default()
    }

    /// Gives a stage `workers` threads.
    #[must_use]
    pub fn workers(mut self, stage: impl Into<String>, workers: usize) -> Self {
        self.workers.insert(stage.into(), workers);
        self
    }

    /// Bounds a channel, or with `"*"` every channel. For the channel on which recycled buffers
    /// come back, this is the number of buffers.
    #[must_use]
    pub fn capacity(mut self, channel: impl Into<String>, capacity: usize) -> Self {
        self.capacities.insert(channel.into(), Some(capacity));
        self
    }

    /// Takes the bound off a channel, or with `"*"` off every channel.
    #[must_use]
    pub fn unbounded(mut self, channel: impl Into<String>) -> Self {
        self.capacities.insert(channel.into(), None);
        self
    }

    /// Runs on so many cores, each as fast as the recorded ones.
    #[must_use]
    pub fn cores(self, cores: usize) -> Self {
        Self { cores: Some(cores), ..self }
    }

    /// Sets the number of clients of a request-reply program.
    #[must_use]
    pub fn clients(self, clients: usize) -> Self {
        Self { clients: Some(clients), ..self }
    }

    /// Lets the sources offer `rate` items per second in all.
    #[must_use]
    pub fn arrival(self, rate: f64) -> Self {
        Self { arrival: Some(rate), ..self }
    }

    /// Makes a stage `percent` faster: at 100 it takes half the time. If the recording has samples of
    /// stacks, this may also be a function, with all that it calls.
    #[must_use]
    pub fn faster(mut self, stage: impl Into<String>, percent: f64) -> Self {
        self.faster.insert(stage.into(), percent);
        self
    }

    /// Lets the workers of `first` also do the work of `second`, which follows it. The new stage
    /// is called `first+second` and has as many workers as the larger of the two.
    #[must_use]
    pub fn fuse(mut self, first: impl Into<String>, second: impl Into<String>) -> Self {
        self.fused.push((first.into(), second.into()));
        self
    }

    /// Sends `size` items per message on a channel, or with `"*"` on every channel. Its capacity
    /// then counts messages; throughput still counts items.
    #[must_use]
    pub fn batch(mut self, channel: impl Into<String>, size: usize) -> Self {
        self.batches.insert(channel.into(), size);
        self
    }

    /// Moves the work out of a lock, which is given by its name or by the line that made it.
    #[must_use]
    pub fn unlock(mut self, lock: impl Into<String>) -> Self {
        self.unlocked.insert(lock.into());
        self
    }

    /// Lets threads go on without waiting for each other at a remedy's line: at a `Barrier`, or at
    /// the end of each round of parallel work.
    #[must_use]
    pub fn no_barrier(mut self, line: impl Into<String>) -> Self {
        self.without_barriers.insert(line.into());
        self
    }

    /// Lets the workers of a stage take from one queue, and not from one each.
    #[must_use]
    pub fn share_queue(mut self, stage: impl Into<String>) -> Self {
        self.shared_queues.insert(stage.into());
        self
    }

    /// Shares the work evenly that a remedy's line hands to a pool or to threads.
    #[must_use]
    pub fn balance(mut self, line: impl Into<String>) -> Self {
        self.balanced.insert(line.into());
        self
    }

    /// Lets the parallel work of a remedy's line, which comes in rounds, run beside the work
    /// between those.
    #[must_use]
    pub fn overlap(mut self, line: impl Into<String>) -> Self {
        self.overlapped.insert(line.into());
        self
    }

    /// Gives one of a report's settings another value, whatever its kind.
    #[must_use]
    pub fn set(mut self, setting: impl Into<String>, value: usize) -> Self {
        self.settings.insert(setting.into(), value);
        self
    }

    /// Takes the results of the `buffered` at this line as they come, as `buffer_unordered` does.
    #[must_use]
    pub fn unorder(mut self, line: impl Into<String>) -> Self {
        self.unordered.insert(line.into());
        self
    }

    /// Moves a stage's blocking calls and long computations into `spawn_blocking`.
    #[must_use]
    pub fn move_blocking(mut self, stage: impl Into<String>) -> Self {
        self.moved.insert(stage.into());
        self
    }

    /// The workers that this gives `stage`, if it names it.
    pub fn workers_of(&self, stage: &str) -> Option<usize> {
        self.workers.get(stage).copied()
    }

    /// The capacity that this gives `channel`, if it names it; `Some(None)` is unbounded.
    pub fn capacity_of(&self, channel: &str) -> Option<Option<usize>> {
        self.capacities.get(channel).or(self.capacities.get("*")).copied()
    }

    pub(crate) fn with_stages_renamed(&self, new: &dyn Fn(&str) -> String) -> Self {
        Self {
            workers: renamed(&self.workers, new),
            faster: renamed(&self.faster, new),
            shared_queues: self.shared_queues.iter().map(|stage| new(stage)).collect(),
            moved: self.moved.iter().map(|stage| new(stage)).collect(),
            fused: self.fused.iter().map(|(first, second)| (new(first), new(second))).collect(),
            ..self.clone()
        }
    }

    pub(crate) fn with_channels_renamed(self, new: &dyn Fn(&str) -> String) -> Self {
        Self {
            capacities: renamed(&self.capacities, new),
            batches: renamed(&self.batches, new),
            ..self
        }
    }

    pub(crate) fn check(&self) -> Result<()> {
        for (stage, &workers) in &self.workers {
            within(&format!("workers of `{stage}`"), Some(workers), 1, MAX_WORKERS)?;
        }
        for (channel, &capacity) in &self.capacities {
            within(&format!("capacity of `{channel}`"), capacity, 0, MAX_CAPACITY)?;
        }
        for (channel, &size) in &self.batches {
            within(&format!("batch of `{channel}`"), Some(size), 1, MAX_BATCH)?;
        }
        for (stage, percent) in &self.faster {
            ensure!(
                (-99.0..=1e6).contains(percent),
                "`{stage}` {}% faster: it must be between -99 and 1,000,000",
                exact(*percent)
            );
        }
        within("cores", self.cores, 1, MAX_CORES)?;
        within("clients", self.clients, 1, MAX_WORKERS)?;
        rate("arrival rate", self.arrival)
    }
}

impl fmt::Display for Scenario {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let bound =
            |capacity: &Option<usize>| capacity.map_or("unbounded".into(), |n| n.to_string());
        let mut parts: Vec<String> =
            self.fused.iter().map(|(a, b)| format!("{a}+{b} fused")).collect();
        parts.extend(self.workers.iter().map(|(stage, workers)| format!("{stage}={workers}")));
        parts.extend(
            self.capacities
                .iter()
                .map(|(channel, capacity)| format!("{channel}[{}]", bound(capacity))),
        );
        parts.extend(
            self.batches.iter().map(|(channel, size)| format!("{channel} in batches of {size}")),
        );
        parts.extend(
            self.faster
                .iter()
                .chain(&self.functions)
                .map(|(stage, percent)| format!("{stage} {}% faster", exact(*percent))),
        );
        parts.extend(self.unlocked.iter().map(|lock| format!("no work under {lock}")));
        parts.extend(self.without_barriers.iter().map(|line| format!("no barrier at {line}")));
        parts.extend(self.shared_queues.iter().map(|stage| format!("one queue for {stage}")));
        parts.extend(self.balanced.iter().map(|line| format!("even shares at {line}")));
        parts.extend(self.overlapped.iter().map(|line| format!("rounds that overlap at {line}")));
        parts.extend(self.settings.iter().map(|(setting, value)| format!("{setting}={value}")));
        parts.extend(self.unordered.iter().map(|line| format!("results in any order at {line}")));
        parts.extend(self.moved.iter().map(|stage| format!("{stage} blocking off the runtime")));
        parts.extend(self.cores.map(|cores| crate::common::text::plural(cores, "core")));
        parts.extend(self.clients.map(|clients| crate::common::text::plural(clients, "client")));
        parts.extend(self.arrival.map(|rate| format!("{rate} arrivals/s")));
        f.write_str(&if parts.is_empty() {
            "unchanged".into()
        } else {
            crate::common::text::printable(&parts.join(", "))
        })
    }
}

/// What advice aims for. With nothing set: the best throughput on the recorded cores.
///
/// ```
/// use stagewise::advice::Goal;
///
/// let recording = stagewise::Recording::open("tests/data/recording-v1.json")?;
/// let report = recording.advise(&Goal::new().threads(6).serial("store"))?;
/// assert!(report.advice.workers["fetch"] <= 4);
/// # Ok::<(), stagewise::InputError>(())
/// ```
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Goal {
    pub(crate) cores: Option<usize>,
    pub(crate) threads: Option<usize>,
    pub(crate) target: Option<f64>,
    pub(crate) limits: Limits,
    /// The least and most workers of single stages.
    pub(crate) bounds: BTreeMap<String, (usize, usize)>,
    pub(crate) serial: Vec<String>,
    /// Leaves capacities alone.
    pub(crate) workers_only: bool,
    pub(crate) asker: Asker,
}

/// Whose terms an answer uses when it says what to ask next.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub(crate) enum Asker {
    #[default]
    Library,
    Command,
}

impl Goal {
    /// The best throughput.
    pub fn new() -> Self {
        Self::default()
    }

    /// The same for someone who will go on with the commands.
    pub(crate) fn of_a_command() -> Self {
        Self { asker: Asker::Command, ..Self::default() }
    }

    /// Plans for so many cores.
    #[must_use]
    pub fn cores(self, cores: usize) -> Self {
        Self { cores: Some(cores), ..self }
    }

    /// Uses at most so many threads in all stages together.
    #[must_use]
    pub fn threads(self, threads: usize) -> Self {
        Self { threads: Some(threads), ..self }
    }

    /// Finds the least that reaches `rate` items per second.
    #[must_use]
    pub fn target(self, rate: f64) -> Self {
        Self { target: Some(rate), ..self }
    }

    /// Finds the least that keeps `limits`. Unless a target or a loss is set, it may not be slower
    /// or deliver less than the recorded run.
    #[must_use]
    pub fn within(self, limits: Limits) -> Self {
        Self { limits, ..self }
    }

    /// Says that a stage cannot be given more workers.
    #[must_use]
    pub fn serial(mut self, stage: impl Into<String>) -> Self {
        self.serial.push(stage.into());
        self
    }

    pub(crate) fn with_stages_renamed(&self, new: &dyn Fn(&str) -> String) -> Self {
        let serial = self.serial.iter().map(|stage| new(stage)).collect();
        Self { bounds: renamed(&self.bounds, new), serial, ..self.clone() }
    }

    pub(crate) fn check(&self) -> Result<()> {
        within("cores", self.cores, 1, MAX_CORES)?;
        within("threads", self.threads, 1, crate::format::MAX_THREADS)?;
        self.limits.check()?;
        rate("target", self.target)
    }
}

fn renamed<T: Copy>(
    by_name: &BTreeMap<String, T>,
    new: &dyn Fn(&str) -> String,
) -> BTreeMap<String, T> {
    by_name.iter().map(|(name, &value)| (new(name), value)).collect()
}

fn within(what: &str, value: Option<usize>, least: usize, most: usize) -> Result<()> {
    let value = value.unwrap_or(least);
    ensure!(
        (least..=most).contains(&value),
        "{what}: {value} is outside the limits of {least} to {most}"
    );
    Ok(())
}

fn rate(what: &str, value: Option<f64>) -> Result<()> {
    let value = value.unwrap_or(1.0);
    ensure!(
        (1e-6..=1e12).contains(&value),
        "{what}: {} per second is outside the limits of 1e-6 to 1e12",
        exact(value)
    );
    Ok(())
}
