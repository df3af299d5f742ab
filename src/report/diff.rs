//! What changed between two recordings.

use serde::Serialize;

use super::{Bottleneck, Question, Report, Stage};
use crate::advice::Scenario;
use crate::advice::forecast::Tier;
use crate::calibrate::Calibration;
use crate::error::{Result, ensure};
use crate::recording::Recording;
use crate::text::{duration, number, percent};

/// Two identical runs differ by about this much, however steady each one is.
const DRIFT: f64 = 0.05;

/// The difference between two runs. It displays as text.
#[derive(Clone, Debug, Serialize)]
#[non_exhaustive]
pub struct Diff {
    /// The answer in plain words.
    pub verdict: String,
    /// The observed throughput of the first run.
    pub before: f64,
    /// That of the second.
    pub after: f64,
    /// `after / before - 1`.
    pub change: f64,
    /// The largest change that noise explains.
    pub noise: f64,
    /// Whether the change is larger than that.
    pub significant: bool,
    /// The stage that explains a significant change, if one does.
    pub cause: Option<String>,
    /// What limits the second run.
    pub bottleneck: Bottleneck,
    /// The stages of either run.
    pub stages: Vec<StageDiff>,
}

/// One stage in two runs, each `None` if it has no such stage.
#[derive(Clone, Debug, Serialize)]
#[non_exhaustive]
pub struct StageDiff {
    /// Its name in the second run, or else in the first.
    pub name: String,
    /// In the first run.
    pub before: Option<Stage>,
    /// In the second.
    pub after: Option<Stage>,
}

impl Recording {
    /// Compares this run with a later one.
    ///
    /// # Errors
    /// If either has no steady throughput to compare.
    pub fn diff(&self, after: &Recording) -> Result<Diff> {
        let report = |recording: &Recording, which: &str| {
            let report = recording.answer(Question::Predict(&Scenario::new()), Tier::Search)?;
            ensure!(
                report.throughput.predicted > 0.0,
                "the {which} recording cannot be compared. {}",
                report.verdict
            );
            Ok(report)
        };
        let (old, new) = (report(self, "first")?, report(after, "second")?);
        let change = new.throughput.observed / old.throughput.observed - 1.0;
        let noise = DRIFT.hypot(2.0 * self.standard_error().hypot(after.standard_error()));
        // In logarithms, so that halving and doubling are equally far.
        let significant = change.ln_1p().abs() > noise.ln_1p();
        let stages = pair_stages(&old, &new);
        let cause = significant.then(|| cause(&stages, &old, &new)).flatten();

        let (from, to) = (number(old.throughput.observed), number(new.throughput.observed));
        let verdict = if significant {
            let why =
                cause.as_ref().map_or_else(|| other_cause(&old, &new), |stage| explain(stage));
            let direction = if change < 0.0 { "fell" } else { "rose" };
            format!(
                "Throughput {direction} by {}, from {from} to {to} items/s; noise explains {}. {why}",
                percent(change.abs()),
                percent(noise)
            )
        } else {
            format!(
                "No change beyond noise: {from} and {to} items/s differ by {}, and noise explains {}.",
                percent(change.abs()),
                percent(noise)
            )
        };
        Ok(Diff {
            verdict,
            before: old.throughput.observed,
            after: new.throughput.observed,
            change,
            noise,
            significant,
            cause: cause.map(|stage| stage.name.clone()),
            bottleneck: new.bottleneck,
            stages,
        })
    }

    /// Of the observed throughput, as a share of it.
    fn standard_error(&self) -> f64 {
        let error = |process| {
            let window = Calibration::of(process).window;
            (window.spread / (window.blocks.len().max(1) as f64).sqrt())
                .hypot(1.0 / window.items.max(1.0))
        };
        self.processes.iter().map(error).sum::<f64>() / (self.processes.len() as f64).powf(1.5)
    }
}

/// By name. Stages that are named after a source line move with it, so those pair up in order.
fn pair_stages(old: &Report, new: &Report) -> Vec<StageDiff> {
    let by_line = |stage: &Stage| stage.name.contains(".rs:");
    let lines = |report: &Report| report.stages.iter().filter(|stage| by_line(stage)).count();
    let in_order = lines(old) == lines(new);
    let mut left: Vec<&Stage> = old.stages.iter().collect();
    let mut pairs = Vec::new();
    for stage in &new.stages {
        let same = |old: &&Stage| {
            if in_order && by_line(stage) { by_line(old) } else { old.name == stage.name }
        };
        let before = left.iter().position(same).map(|at| left.remove(at).clone());
        pairs.push(StageDiff { name: stage.name.clone(), before, after: Some(stage.clone()) });
    }
    pairs.extend(left.into_iter().map(|stage| StageDiff {
        name: stage.name.clone(),
        before: Some(stage.clone()),
        after: None,
    }));
    pairs
}

/// One worker's time per item, without the wait for a core, which other stages cause.
fn own_time(stage: &Stage) -> f64 {
    stage.service.mean
        * (1.0 - super::tables::ratio(stage.time.waiting_for_core, stage.utilization))
}

/// The stage whose own demand moved most, in the direction of the change.
fn cause<'a>(stages: &'a [StageDiff], old: &Report, new: &Report) -> Option<&'a StageDiff> {
    let period = |report: &Report| 1.0 / report.throughput.observed;
    let slowdown = period(new) - period(old);
    let demand = |stage: &Option<Stage>, report: &Report| {
        stage
            .as_ref()
            .map_or(0.0, |s| own_time(s) * s.throughput * period(report) / s.workers as f64)
    };
    let explains = |stage: &StageDiff| {
        let (before, after) = (demand(&stage.before, old), demand(&stage.after, new));
        // It matters as far as it is near the limit in the slower run.
        (after - before) / slowdown * (before.max(after) / period(old).max(period(new))).min(1.0)
    };
    stages
        .iter()
        .max_by(|a, b| explains(a).total_cmp(&explains(b)))
        .filter(|stage| explains(stage) > 0.15)
}

fn explain(stage: &StageDiff) -> String {
    let what = match (&stage.before, &stage.after) {
        (Some(old), Some(new)) => {
            let workers = (old.workers != new.workers)
                .then(|| format!("its workers went from {} to {}", old.workers, new.workers));
            let time = (workers.is_none() || (own_time(new) / own_time(old) - 1.0).abs() > 0.15)
                .then(|| {
                    format!(
                        "its time per item went from {} to {}",
                        duration(own_time(old)),
                        duration(own_time(new))
                    )
                });
            [workers, time].into_iter().flatten().collect::<Vec<_>>().join(" and ")
        }
        (None, _) => "it is new".into(),
        (_, None) => "it is gone".into(),
    };
    format!("The cause is `{}`: {what}.", stage.name)
}

fn other_cause(old: &Report, new: &Report) -> String {
    let resized = old.channels.iter().zip(&new.channels).find(|(a, b)| a.capacity != b.capacity);
    match resized {
        _ if old.run.cores != new.run.cores => {
            format!("The cores went from {} to {}.", old.run.cores, new.run.cores)
        }
        Some((_, channel)) => {
            format!("No stage changed much, but the capacity of `{}` did.", channel.name)
        }
        None => "No single stage explains it.".into(),
    }
}
