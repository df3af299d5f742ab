//! Computes what the page plots.

use std::collections::BTreeMap;

use super::Tier;
use super::answer::tasks;
use super::calibrate::{Calibration, Workload};
use super::flames::flames;
use super::predict::actors::{ActorReplay, Changes};
use super::predict::costs::Costs;
use super::predict::replay::{Replay, timeline};
use super::predict::steady::Forecast;
use super::predict::{Rate, Trust};
use super::rules::actors::{Crew, Kind};
use super::search;
use crate::format::Recording;
use crate::report::Report;
use crate::report::charts::{Charts, Curve, CurvePoint, STAGES_IN_DETAIL};
use crate::report::timeline::Timeline;

/// Keeps the page of a large fleet small enough to open.
const MAX_INSTANCES: usize = 16;
/// The same for a program with very many stages.
const MAX_CURVES: usize = 64;
/// With the throughput, these fill two rows of charts.
const MAX_QUEUES: usize = 5;
/// A curve goes at least this far, so that a stage with one worker shows its bend.
const LEAST_WORKERS: usize = 6;
/// Each step of a curve costs a simulation, and so many show its shape.
const STEPS: usize = 8;
/// An interval shorter than one part in so many is left out: slivers have wild rates.
const SLIVER: f64 = 400.0;

/// One for each process that the page shows. `report` is the recording's.
pub(crate) fn charts(recording: &Recording, report: &Report, tier: Tier) -> Vec<Charts> {
    match &recording.processes[..] {
        [process] => vec![for_process(&Calibration::of(process), report, tier)],
        fleet => (fleet.iter().zip(&report.instances).take(MAX_INSTANCES))
            .map(|(process, report)| for_process(&Calibration::of(process), report, Tier::Analytic))
            .collect(),
    }
}

fn for_process(calibration: &Calibration<'_>, report: &Report, tier: Tier) -> Charts {
    let Calibration { process, layout, window, .. } = calibration;
    let span = layout.seconds(process.focus..layout.all().end);
    let series = |total: &dyn Fn(usize) -> f64| -> Vec<(f64, f64)> {
        let seconds = |i: usize| layout.intervals[i].seconds();
        let shown = layout.all().skip(process.focus).filter(|&i| seconds(i) * SLIVER >= span);
        shown.map(|i| (layout.seconds(0..i + 1), total(i) / seconds(i))).collect()
    };
    let peak = |l: usize| layout.links[l].channel.peak_length;
    let mut links: Vec<usize> = (0..layout.links.len()).filter(|&l| peak(l) > 0).collect();
    links.sort_by_cached_key(|&l| std::cmp::Reverse(peak(l)));
    let queue = |&l: &usize| {
        let length = |i: usize| layout.intervals[i].lengths.get(&l).map_or(0.0, |l| l.item_seconds);
        (layout.links[l].channel.name.clone(), series(&length))
    };
    let whole = Replay::of(calibration);
    let timelines = timelines(calibration, whole.as_ref(), report);
    Charts {
        flames: flames(process, report, timelines.first()),
        capacity: (tier != Tier::Analytic)
            .then(|| search::curve(&Costs::of(calibration, whole.as_ref(), tier), report))
            .flatten(),
        curves: curves(calibration, report, tier).unwrap_or_default(),
        throughput: series(&|i| window.exits[i]),
        timelines,
        queues: links.iter().take(MAX_QUEUES).map(queue).collect(),
    }
}

/// The recorded run, and the advised one if it differs.
pub(super) fn timelines(
    calibration: &Calibration<'_>,
    whole: Option<&Replay<'_>>,
    report: &Report,
) -> Vec<Timeline> {
    if let Some(predictor) = tasks::predictor(calibration, &[]) {
        return tasks::timelines(&predictor, &report.advice);
    }
    let advised = Some(report.advice.scenario()).filter(|advised| *advised != Default::default());
    // That of the channels also has the critical path, and shows a pool that is a stage just as well.
    let shows_more = |all: &ActorReplay<'_>| {
        let is_a_stage = |crew: &Crew| crew.stage.is_some() && crew.kind == Kind::Pool;
        !all.study.is_coarse && (whole.is_none() || !all.own_crews().all(is_a_stage))
    };
    if let Some(actors) = ActorReplay::of(calibration, whole).filter(shows_more) {
        let advised = advised.and_then(|advised| actors.changes(&advised.into()).ok()?);
        let runs = [Changes::default()].into_iter().chain(advised);
        return runs.filter_map(|changes| actors.timeline(&changes)).collect();
    }
    let Some(replay) = whole.filter(|whole| whole.has_log) else { return Vec::new() };
    let layout = &replay.calibration.layout;
    let advised = advised.and_then(|advised| {
        Some(timeline(
            &replay.estimate(&advised.clone().into()).ok()?.ok()?.course,
            layout,
            &advised,
        ))
    });
    [timeline(&replay.recorded.course, layout, &Default::default())]
        .into_iter()
        .chain(advised)
        .collect()
}

fn curves(
    calibration: &Calibration<'_>,
    report: &Report,
    tier: Tier,
) -> Option<BTreeMap<String, Curve>> {
    let recorded = calibration.workload.as_ref().ok()?;
    let trust = Trust::of(calibration, recorded, &Forecast::of(recorded, tier.for_search())?);
    let advised = recorded.with(&report.advice.scenario()).ok()?;
    let stages = report.stages_by_load().into_iter().take(MAX_CURVES).enumerate();
    let curves = stages.filter_map(|(rank, stage)| {
        let tier = if rank < STAGES_IN_DETAIL { tier.for_search() } else { Tier::Analytic };
        Some((stage.name.clone(), curve(recorded, &advised, &trust, &stage.name, tier)?))
    });
    Some(curves.collect())
}

fn curve(
    recorded: &Workload,
    planned: &Workload,
    trust: &Trust,
    name: &str,
    tier: Tier,
) -> Option<Curve> {
    let s = recorded.find_stage(name).ok()?;
    let (now, advised) = (recorded.stages[s].workers, planned.stages[s].workers);
    let most = (2 * now.max(advised)).max(LEAST_WORKERS);
    let mut counts: Vec<usize> =
        (0..=STEPS).map(|i| (most * i).div_ceil(STEPS).max(1)).chain([now, advised]).collect();
    counts.sort_unstable();
    counts.dedup();
    let with = |base: &Workload, workers: usize| {
        let mut workload = base.clone();
        workload.stages[s].workers = workers;
        Some((Forecast::of(&workload, tier)?, workload))
    };
    let mut others = recorded.changes_to(planned);
    others.workers.remove(name);
    let point = |workers: usize| {
        let (forecast, workload) = with(planned, workers)?;
        let Rate { expected: rate, low, high } = trust.rates(&workload, &forecast);
        let alone = if others == Default::default() {
            None
        } else {
            with(recorded, workers)
                .map(|(alone, _)| alone.throughput * trust.check.correction(alone.throughput))
        };
        Some(CurvePoint { workers, rate, low, high, alone })
    };
    Some(Curve { now, advised, points: counts.into_iter().map(point).collect::<Option<_>>()? })
}
