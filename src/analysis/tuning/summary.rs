//! The runs and their outcome, as a report.

use std::collections::BTreeMap;

use super::history::{History, Run};
use super::printed::Steady;
use super::{model, roles};
use crate::analysis::answer::wording::tuning::{self as words, Outcome};
use crate::analysis::calibrate::numbers::Size;
use crate::analysis::{Question, answer_from_runs};
use crate::report::question::Scenario;
use crate::report::question::knob::Knob;
use crate::report::tuning::{Best, Stopped, Tuning, TuningRun};
use crate::report::{Bottleneck, BottleneckKind, WarningKind};

/// With this share of the cores in use, they are what limits a program.
const BUSY_CORES: f64 = 0.85;
/// So many times the runs halve the doubt about a difference.
const MORE_RUNS: usize = 4;

fn named(history: &History, setting: &[u64]) -> BTreeMap<String, u64> {
    history.knobs.iter().map(|knob| knob.name.clone()).zip(setting.iter().copied()).collect()
}

pub(super) fn run(history: &History, run: &Run) -> TuningRun {
    TuningRun {
        knobs: named(history, &run.setting),
        wall: run.outcome.as_ref().ok().map(|measured| measured.wall),
        cpu: run.outcome.as_ref().ok().and_then(|measured| measured.cpu),
        predicted: run.predicted,
        failure: history.failure(run),
    }
}

pub(super) fn tuning(
    history: &History,
    stopped: Stopped,
    may_be_drift: bool,
    command: impl Fn(&[u64]) -> String,
) -> Tuning {
    let runs = history.runs.iter().map(|each| run(history, each)).collect();
    let mut tuning = Tuning { runs, stopped, ..Tuning::default() };
    let Some(best) = history.best() else {
        tuning.verdict = words::nothing_worked(&tuning, history.is_of_source());
        return tuning;
    };
    let (first, roles) = (&history.points[0], roles::find(history));
    let report = model::recording_at(history, &roles, best).and_then(|together| {
        let question = Question::Predict(&Scenario::new());
        together.knowing(|knowledge| answer_from_runs(together.process, knowledge, question).ok())
    });
    let busy_cores = best.cpu.map(|cpu| cpu / best.walls[0]);
    let cores = busy_cores.filter(|&busy| busy > BUSY_CORES * history.cores as f64);
    let cores = cores.map(|_| Bottleneck::new(BottleneckKind::Cores, "cores"));
    let chosen = Best {
        knobs: named(history, &best.setting),
        wall: best.wall(),
        gain: first.wall() / best.wall(),
        command: command(&best.setting),
        bottleneck: report
            .as_ref()
            .map(|report| report.bottleneck.clone())
            .or(cores)
            .unwrap_or_default(),
    };
    tuning.noise = history.noise(best);
    let outcome = Outcome {
        first: (named(history, &first.setting), first.wall()),
        is_gain: history.is_surely_slower(first, best),
        is_of_source: history.is_of_source(),
        is_alone: history.points.len() == 1,
        cores: history.cores,
        busy_cores,
        is_at_its_end: history
            .knobs
            .iter()
            .zip(&best.setting)
            .find(|&(knob, &value)| value == knob.most() && value > knob.least())
            .map(|found| found.0.name.clone()),
    };
    tuning.verdict = words::verdict(&tuning, &chosen, &outcome);
    tuning.best = Some(chosen);

    let rivals = Vec::from_iter(history.rivals(best).map(|rival| named(history, &rival.setting)));
    if !rivals.is_empty() {
        tuning.notes.push(words::undecided(&rivals, tuning.noise, MORE_RUNS * history.runs.len()));
    }
    if may_be_drift && outcome.is_gain {
        tuning.notes.push(words::may_be_drift(&outcome.first.0));
    }
    if let Some((_, read)) = history.cold_run() {
        tuning.notes.push(words::cold(read, history.cold_setting().is_none()));
    }
    let is_telling = |kind: WarningKind| {
        matches!(
            kind,
            WarningKind::DebugBuild
                | WarningKind::Distorted
                | WarningKind::Contention
                | WarningKind::FewItems
        )
    };
    let warnings = report
        .iter()
        .flat_map(|report| &report.warnings)
        .filter(|warning| is_telling(warning.kind));
    tuning.notes.extend(warnings.map(|warning| warning.message.clone()));
    match history.steady() {
        Some(Steady::Nothing) => tuning.notes.push(words::OUTPUT_VARIES.into()),
        _ if history.runs.iter().any(|run| history.other_output(run).is_some()) => {
            tuning.notes.push(words::OTHER_OUTPUT.into())
        }
        _ => {}
    }
    let no_size =
        |knob: &Knob| history.first_run()?.numbers.as_ref()?.no_size(&knob.written.as_ref()?.name);
    tuning.notes.extend(
        history.knobs.iter().filter_map(|knob| Some(words::no_size(&knob.name, &no_size(knob)?))),
    );
    // Where the log of a later run is not whole, that has other names for the same threads.
    let is_in_first_run = |size: &Size| {
        let first = history.recorded().next().and_then(|(run, _)| run.numbers.as_ref());
        size.number.is_none()
            || first.is_some_and(|all| all.sizes.iter().any(|own| own.shown == size.shown))
    };
    if history.recorded().next().is_none() {
        let is_measured =
            history.runs.iter().flat_map(|run| &run.outcome).any(|run| run.has_recording);
        let note = if is_measured { words::NOT_MODELLED } else { words::NOT_RECORDED };
        tuning.notes.push(note.into());
        return tuning;
    }
    for (k, knob) in history.knobs.iter().enumerate().filter(|(_, knob)| no_size(knob).is_none()) {
        let targets = roles
            .iter()
            .filter(|role| role.knob == k && is_in_first_run(&role.size))
            .map(|role| words::size(&role.size));
        tuning.notes.push(words::sets(&knob.name, targets.collect()));
    }
    tuning
}
