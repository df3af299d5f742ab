//! The samples of a run as flame graphs.

use std::collections::BTreeMap;

use super::Tier;
use super::answer::tasks;
use super::calibrate::Calibration;
use super::predict::{Knowledge, Predictor};
use super::trace::samples::{Placed, Samples};
use crate::format::Process;
use crate::report::Report;
use crate::report::flame::{Flame, FlameBox};
use crate::report::timeline::Timeline;

/// A narrower box could not be pointed at.
const NARROWEST: f64 = 0.004;
/// The page has graphs for so many of the busiest stages.
const MAX_STAGES: usize = 16;
/// Below the project's innermost function, so many of a library's are shown.
const LIBRARY_DEPTH: usize = 6;
/// What a box says that stands for sleep.
const ASLEEP: &str = "off the core";

/// Lends `ask` the samples of a process, as its answer has them. `None` if it has none.
pub(super) fn with_samples<T>(process: &Process, ask: impl FnOnce(&Samples<'_>) -> T) -> Option<T> {
    process.profile.as_ref()?;
    let calibration = Calibration::of(process);
    match tasks::predictor(&calibration, &[]) {
        Some(predictor) => predictor.samples.as_ref().map(ask),
        None => Predictor::consult(process, Knowledge::default(), Tier::Search, |own| {
            own.samples.as_ref().map(ask)
        }),
    }
}

/// That of the critical path, if the `recorded` run has one, and then those of the stages.
pub(super) fn flames(
    process: &Process,
    report: &Report,
    recorded: Option<&Timeline>,
) -> Vec<Flame> {
    let graphs = |samples: &Samples<'_>| {
        let mut by_stage: BTreeMap<&str, Vec<&Placed>> = BTreeMap::new();
        for sample in &samples.all {
            sample.stage.iter().for_each(|stage| by_stage.entry(stage).or_default().push(sample));
        }
        let critical = recorded.map(|run| flame(samples, None, critical(run, &by_stage)));
        let stages = report.stages_by_load().into_iter().filter_map(|stage| {
            let own = by_stage.get(&*stage.name)?.iter().map(|&sample| (sample, sample.seconds));
            Some(flame(samples, Some(&stage.name), own.collect()))
        });
        critical
            .into_iter()
            .chain(stages.take(MAX_STAGES))
            .filter(|flame| !flame.boxes.is_empty())
            .collect()
    };
    with_samples(process, graphs).unwrap_or_default()
}

/// Each with its seconds. While the path is in a stage, all of that stage's workers stand for it.
fn critical<'a>(
    run: &Timeline,
    by_stage: &BTreeMap<&str, Vec<&'a Placed>>,
) -> Vec<(&'a Placed, f64)> {
    let mut found = Vec::new();
    for (&stage, all) in by_stage {
        let lines = run
            .threads
            .iter()
            .filter(|line| line.stage == stage || (line.stage.is_empty() && line.name == stage));
        let (mut own, mut length) = (Vec::<&Placed>::new(), 0.0);
        for &(from, to) in lines.flat_map(|line| &line.critical) {
            let [first, end] =
                [from, to].map(|time| all.partition_point(|sample| sample.at < time));
            own.extend(&all[first..end.max(first)]);
            length += to - from;
        }
        let scale = (length / own.iter().map(|sample| sample.seconds).sum::<f64>()).min(1.0);
        found.extend(own.into_iter().map(|sample| (sample, sample.seconds * scale)));
    }
    found
}

/// The outermost first: the project's functions, and the first few of a library below those.
fn shown<'a>(samples: &Samples<'a>, sample: &Placed) -> Vec<(&'a str, bool)> {
    let stack = samples
        .profile
        .stack(sample.frame)
        .map(|(_, function)| (&*function.name, function.file.is_some()));
    let stack =
        Vec::from_iter(stack.filter(|(name, is_own)| *is_own || !name.contains("stagewise::")));
    let inner =
        stack.iter().position(|&(_, is_own)| is_own).unwrap_or(stack.len().min(LIBRARY_DEPTH));
    let own = stack[inner..].iter().rev().filter(|(_, is_own)| *is_own);
    let mut shown =
        Vec::from_iter(own.chain(stack[..inner].iter().rev().take(LIBRARY_DEPTH)).copied());
    shown.dedup();
    shown.extend(sample.is_waiting.then_some((ASLEEP, false)));
    shown
}

fn flame(samples: &Samples<'_>, stage: Option<&str>, weighted: Vec<(&Placed, f64)>) -> Flame {
    let mut by_frame: BTreeMap<(u32, bool), (&Placed, f64)> = BTreeMap::new();
    for (sample, seconds) in weighted {
        by_frame.entry((sample.frame, sample.is_waiting)).or_insert((sample, 0.0)).1 += seconds;
    }
    let mut stacks = Vec::from_iter(
        by_frame.into_values().map(|(sample, seconds)| (shown(samples, sample), seconds)),
    );
    stacks.sort_by(|a, b| a.0.cmp(&b.0));
    let seconds: f64 = stacks.iter().map(|stack| stack.1).sum();
    let (mut boxes, mut open) = (Vec::new(), vec![(&stacks[..], 0, 0.0)]);
    while let Some((stacks, depth, mut from)) = open.pop() {
        for same in stacks.chunk_by(|a, b| a.0.get(depth) == b.0.get(depth)) {
            let share = same.iter().map(|stack| stack.1).sum::<f64>() / seconds;
            if let Some(&(name, is_own)) = same[0].0.get(depth).filter(|_| share >= NARROWEST) {
                boxes.push(FlameBox {
                    name: name.into(),
                    depth,
                    from,
                    share,
                    is_own,
                    is_waiting: name == ASLEEP,
                });
                open.push((same, depth + 1, from));
            }
            from += share;
        }
    }
    Flame { stage: stage.map(Into::into), seconds, boxes }
}
