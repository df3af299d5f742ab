//! What changed between two recordings.

use super::answer::tables::ratio;
use super::answer::tasks;
use super::answer::wording::{self, diff::Why};
use super::calibrate::Calibration;
use super::entry::answer;
use super::flames::with_samples;
use super::moves::Moves;
use super::predict::functions::Dear;
use super::rules::deadline;
use super::{Question, Tier};
use crate::common::error::{InputError, Result, bail};
use crate::format::{Process, Recording};
use crate::report::question::Scenario;
use crate::report::{Diff, FunctionDiff, Report, Shift, Stage, StageDiff, WallDiff};

/// Two identical runs differ by about this much, however steady each one is.
const LEAST_NOISE: f64 = 0.05;
/// A stage that accounts for less of the change than this is not named as its cause.
const LEAST_EXPLAINED: f64 = 0.15;
/// A time per item that moves by less than this share is not worth a mention.
const NOTABLE_TIME: f64 = 0.15;
/// The factor and the seconds by which the median delays of two like runs may differ.
const DELAY_NOISE: (f64, f64) = (1.25, 500e-6);
/// A 99th percentile rests on a few items, which one time slice can hold up.
const TAIL_NOISE: (f64, f64) = (1.5, 4e-3);
/// The same for a share of the offers.
const LOSS_NOISE: (f64, f64) = (1.1, 0.01);
/// And for bytes.
const MEMORY_NOISE: (f64, f64) = (1.2, 8e6);
/// The share and the seconds by which a function's sampled times in two like runs may differ.
const FUNCTION_NOISE: (f64, f64) = (0.25, 0.02);

pub(crate) fn diff(before: &Recording, after: &Recording) -> Result<Diff> {
    let moves = Moves::between(&before.processes[0], &after.processes[0]);
    let processes = before.processes.iter().map(|process| moves.applied(process)).collect();
    let before = &Recording { processes };
    let report = |recording: &Recording, which: &'static str| {
        let report = answer(recording, Question::Predict(&Scenario::new()), Tier::Search)?;
        Ok::<_, InputError>((report, which))
    };
    let reports = [report(before, "first")?, report(after, "second")?];
    let [(old, _), (new, _)] = &reports;
    let wall = old.wall.zip(new.wall).map(|(old, new)| WallDiff {
        before: old.observed,
        after: new.observed,
        change: new.observed / old.observed - 1.0,
        significant: !(old.low..=old.high).contains(&new.observed)
            && !(new.low..=new.high).contains(&old.observed),
    });
    let lacking = reports.iter().find(|(report, _)| report.throughput.predicted == 0.0);
    let (rates, change, noise) = match (lacking, old.wall.zip(new.wall)) {
        (None, _) => {
            let rates = (old.throughput.observed, new.throughput.observed);
            let noise =
                LEAST_NOISE.hypot(2.0 * standard_error(before).hypot(standard_error(after)));
            (rates, rates.1 / rates.0 - 1.0, noise)
        }
        (Some(_), Some((old, new))) => {
            let noise = (old.high / old.observed).max(new.high / new.observed) - 1.0;
            ((0.0, 0.0), old.observed / new.observed - 1.0, noise)
        }
        (Some((report, which)), None) => {
            bail!("the {which} recording cannot be compared. {}", report.verdict)
        }
    };
    // In logarithms, so that halving and doubling are equally far.
    let significant = change.ln_1p().abs() > noise.ln_1p();
    let stages = pair_stages(old, new);
    let stage = match lacking {
        None => cause(&stages, old, new),
        Some(_) => stages
            .iter()
            .find(|s| s.before.as_ref().map(|s| s.workers) != s.after.as_ref().map(|s| s.workers)),
    };
    let stage = stage.filter(|_| significant);
    let why = stage.map_or_else(|| other_cause(old, new), how_it_changed);
    let mut diff = Diff {
        verdict: String::new(),
        wall,
        delay_p50: shift(old, new, |r| Some(r.delay.as_ref()?.observed.p50), DELAY_NOISE),
        delay_p99: shift(old, new, |r| Some(r.delay.as_ref()?.observed.p99), TAIL_NOISE),
        loss: shift(
            old,
            new,
            |r| Some(r.loss.as_ref().map_or(0.0, |loss| loss.observed)),
            LOSS_NOISE,
        )
        .filter(|_| old.loss.is_some() || new.loss.is_some()),
        memory: shift(old, new, |r| Some(r.memory.as_ref()?.observed as f64), MEMORY_NOISE),
        before: rates.0,
        after: rates.1,
        change,
        noise,
        significant,
        cause: stage.map(|stage| stage.name.clone()),
        function: (significant || wall.is_some_and(|wall| wall.significant))
            .then(|| function([before, after], [old, new], change < 0.0))
            .flatten(),
        bottleneck: new.bottleneck.clone(),
        stages,
    };
    diff.verdict = wording::diff::verdict(&diff, &why);
    Ok(diff)
}

/// The one whose time on the cores moved most in the direction of the change, and by more than chance.
fn function(
    runs: [&Recording; 2],
    [old, new]: [&Report; 2],
    is_slower: bool,
) -> Option<FunctionDiff> {
    let dearest = |run: &Recording| {
        with_samples(&run.processes[0], |all| all.dearest(|sample| !sample.is_waiting))
    };
    let (before, after) = (dearest(runs[0])?, dearest(runs[1])?);
    // Runs without an end, or with a set one, did unlike amounts of work.
    let items = |report: &Report| report.throughput.observed * report.run.seconds;
    let has_set_input =
        |run: &Recording| run.processes[0].log.is_some() && deadline(&run.processes[0]).is_none();
    let scale = if runs.into_iter().all(has_set_input) { 1.0 } else { items(old) / items(new) };
    let seconds = |all: &[Dear], name: &str| {
        all.iter().find(|own| own.name == name).map_or(0.0, |own| own.seconds)
    };
    let diffs = after.iter().chain(&before).map(|Dear { name, at, .. }| FunctionDiff {
        name: name.clone(),
        at: at.clone(),
        before: seconds(&before, name),
        after: seconds(&after, name) * scale,
    });
    let moved = |diff: &FunctionDiff| {
        if is_slower { diff.after - diff.before } else { diff.before - diff.after }
    };
    let is_notable = |diff: &FunctionDiff| {
        moved(diff) > (FUNCTION_NOISE.0 * diff.before.min(diff.after)).max(FUNCTION_NOISE.1)
    };
    diffs.filter(is_notable).min_by(|a, b| moved(b).total_cmp(&moved(a)))
}

fn shift(
    old: &Report,
    new: &Report,
    figure: fn(&Report) -> Option<f64>,
    (factor, amount): (f64, f64),
) -> Option<Shift> {
    let (before, after) = (figure(old)?, figure(new)?);
    let (low, high) = (before.min(after), before.max(after));
    Some(Shift { before, after, significant: high > (low * factor).max(low + amount) })
}

/// Of the observed throughput, as a share of it.
fn standard_error(recording: &Recording) -> f64 {
    let error = |process: &Process| {
        let calibration = Calibration::of(process);
        if let Some(predictor) = tasks::predictor(&calibration, &[]) {
            return predictor.standard_error();
        }
        let window = &calibration.window;
        (window.spread / (window.blocks.len().max(1) as f64).sqrt())
            .hypot(1.0 / window.items.max(1.0))
    };
    let count = recording.processes.len() as f64;
    recording.processes.iter().map(error).sum::<f64>() / (count * count.sqrt())
}

/// By name. A name that the program did not give can change with any edit, so stages whose names
/// are in one run only pair up in order, if there are equally many.
fn pair_stages(old: &Report, new: &Report) -> Vec<StageDiff> {
    let is_renamed = |stage: &Stage| {
        stage.is_unnamed && (old.stage(&stage.name).is_none() || new.stage(&stage.name).is_none())
    };
    let renamed = |report: &Report| report.stages.iter().filter(|stage| is_renamed(stage)).count();
    let in_order = renamed(old) == renamed(new);
    let mut left: Vec<&Stage> = old.stages.iter().collect();
    let mut pairs = Vec::new();
    for stage in &new.stages {
        let same = |old: &&Stage| {
            if in_order && is_renamed(stage) { is_renamed(old) } else { old.name == stage.name }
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
    stage.service.mean * (1.0 - ratio(stage.time.waiting_for_core, stage.utilization))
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
        .filter(|stage| explains(stage) > LEAST_EXPLAINED)
}

fn how_it_changed(stage: &StageDiff) -> Why {
    let name = stage.name.clone();
    match (&stage.before, &stage.after) {
        (Some(old), Some(new)) => {
            let workers = (old.workers != new.workers).then_some((old.workers, new.workers));
            let time = (workers.is_none()
                || (own_time(new) / own_time(old) - 1.0).abs() > NOTABLE_TIME)
                .then(|| (own_time(old), own_time(new)));
            Why::StageChanged { name, workers, time }
        }
        (None, _) => Why::StageAdded { name },
        (_, None) => Why::StageRemoved { name },
    }
}

fn other_cause(old: &Report, new: &Report) -> Why {
    let resized = old.channels.iter().zip(&new.channels).find(|(a, b)| a.capacity != b.capacity);
    match resized {
        _ if old.run.cores != new.run.cores => Why::Cores(old.run.cores, new.run.cores),
        Some((_, channel)) => Why::Capacity { name: channel.name.clone() },
        None => Why::Unknown,
    }
}
