//! What one run of an async program shows that bears on another.

use std::collections::BTreeSet;

use super::answer::tasks;
use super::calibrate::Calibration;
use super::predict::tasks::Loads;
use super::runs::{Build, OTHER_INPUT, OTHER_ITEMS, OTHER_PROGRAM, SAME_COUNT};
use super::trace::tasks::What;
use crate::common::error::{Result, bail, ensure};
use crate::common::text::count;
use crate::format::Process;

/// A stage that is busy for less than this share of a run may have no step in another.
const SLIGHT: f64 = 0.05;

#[derive(Clone, Debug)]
pub(crate) struct TaskEvidence {
    build: Build,
    stages: BTreeSet<String>,
    busy_stages: Vec<String>,
    /// For a run that was logged whole: the tasks and futures that it started and the messages that it
    /// offered. Each unit of its settings may add one of those.
    items: Option<u64>,
    sizes: usize,
    is_whole: bool,
    loads: Loads,
}

impl TaskEvidence {
    /// `None` unless its tasks are what the answer is about.
    pub fn of(process: &Process) -> Option<Self> {
        process.tasks.as_ref()?;
        let calibration = Calibration::of(process);
        let predictor = tasks::predictor(&calibration, &[])?;
        let (options, logged) =
            (&predictor.options, predictor.traces().map(|trace| trace.seconds).sum::<f64>());
        let busy = options.stages.iter().filter(|(_, times)| times.serving() >= SLIGHT * logged);
        let whole = predictor.traces().find(|trace| trace.last.is_some());
        let is_an_item = |what| matches!(what, What::Spawn(_) | What::Put(_));
        let has_set_input =
            predictor.seconds().is_some() && predictor.loss(&Default::default()).is_none();
        Some(Self {
            build: Build::of(process),
            stages: options.stages.keys().map(|stage| stage.to_string()).collect(),
            busy_stages: busy.map(|(stage, _)| stage.to_string()).collect(),
            items: (whole.filter(|_| has_set_input)).map(|trace| {
                trace.steps().filter(|(_, step)| is_an_item(step.what)).count() as u64
            }),
            sizes: options.knobs.iter().map(|knob| knob.setting.value).sum(),
            is_whole: whole.is_some(),
            loads: predictor.loads(),
        })
    }

    /// What `other` asked of the outside. Fails with the reason if it is not of the same program on the
    /// same input.
    pub fn in_run(&self, other: &Process) -> Result<Loads> {
        self.build.check_same(&Build::of(other))?;
        let Some(other) = Self::of(other) else {
            bail!("{OTHER_PROGRAM}: only one of the two does its work in tasks");
        };
        for (ours, theirs) in [(self, &other), (&other, self)] {
            if let Some(name) = ours.busy_stages.iter().find(|name| !theirs.stages.contains(*name))
            {
                bail!("{OTHER_PROGRAM}: only one of the two has a stage `{name}`");
            }
        }
        ensure!(
            self.is_whole == other.is_whole,
            "only one of the two was short enough to be logged whole, so their waits cannot be compared"
        );
        if let Some((ours, theirs)) = self.items.zip(other.items) {
            ensure!(
                ours.abs_diff(theirs) as f64
                    <= 2.0 * self.sizes.abs_diff(other.sizes) as f64 + SAME_COUNT * ours as f64,
                "{OTHER_INPUT}: it has {} tasks, futures and messages, and not {}",
                count(theirs),
                count(ours)
            );
        }
        for name in &self.busy_stages {
            let Some((ours, theirs)) = self.loads.get(name).zip(other.loads.get(name)) else {
                continue;
            };
            let (few, many) =
                if self.sizes < other.sizes { (ours, theirs) } else { (theirs, ours) };
            ensure!(
                few.at_once < 1.0 || few.wait <= OTHER_ITEMS * many.wait,
                "{OTHER_INPUT}: `{name}` waits far less in the run with the larger settings"
            );
        }
        Ok(other.loads)
    }
}
