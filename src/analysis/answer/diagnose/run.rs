//! Findings about the run as a whole.

use super::Finding;
use crate::analysis::calibrate::{Calibration, Split};
use crate::analysis::predict::Trust;
use crate::format::Interval;

/// A stage that serves for this share of a block is its limit, if no other comes near.
const CLEARLY_BUSY: f64 = 0.85;
/// The next busiest must be below this, so that noise cannot swap the two.
const CLEARLY_IDLE: f64 = 0.65;
/// Other processes that take less than this share of the cores stay within the range.
const NOTABLE_OTHERS: f64 = 0.12;
/// Cores. Less is what a runtime's own threads and start-up take.
const NOTABLE_UNSEEN: f64 = 0.2;
/// A run that uses this share of its quota on average is throttled in some periods.
const USED_UP: f64 = 0.9;

/// Measuring that takes this share of the cores' time moves a figure out of its usual range.
const DISTORTING: f64 = 0.2;
/// Seconds. Measuring takes about this long to start, which says nothing about a short run's items.
const STARTING: f64 = 0.02;

pub(super) fn distorted(calibration: &Calibration<'_>) -> Option<Finding> {
    let (process, spent) = (calibration.process, calibration.measuring_seconds());
    // The sampler takes a core from the program only if none is spare.
    let threads: usize = process.threads.values().map(|thread| thread.count).sum();
    let sampler = calibration.layout.by_thread.machine.sampler_seconds;
    let spent = if threads < process.host.cores { spent - sampler } else { spent };
    let share = spent / (process.seconds() * threads.clamp(1, process.host.cores) as f64);
    (spent > STARTING && share > DISTORTING).then_some(Finding::Distorted(share.min(1.0)))
}

/// Stages that no chain of measured channels joins.
pub(super) fn pieces(calibration: &Calibration<'_>) -> Option<Finding> {
    let piece = calibration.shape.pieces(&calibration.layout);
    let pieces: std::collections::BTreeSet<usize> =
        (0..piece.len()).filter(|&s| calibration.is_modelled(s)).map(|s| piece[s]).collect();
    (pieces.len() > 1).then_some(Finding::Pieces { count: pieces.len() })
}

pub(super) fn phases(calibration: &Calibration<'_>) -> Vec<Finding> {
    let Calibration { process, layout, shape, window, observed, .. } = calibration;
    // Per block, the stage that is nearly always busy while no other is.
    let limit = |block: &std::ops::Range<usize>| {
        let busy = |s: usize| {
            let split = Split::of(process, layout, shape, s, block.clone());
            let active = observed[s].intervals.end >= block.end
                || observed[s].intervals.end >= window.intervals.end;
            (
                if active && calibration.is_modelled(s) {
                    split.share(split.on_core + split.off_core)
                } else {
                    0.0
                },
                s,
            )
        };
        let mut loads: Vec<(f64, usize)> = (0..observed.len()).map(busy).collect();
        loads.sort_by(|a, b| b.0.total_cmp(&a.0));
        matches!(loads[..], [first, second, ..] if first.0 > CLEARLY_BUSY && second.0 < CLEARLY_IDLE)
            .then(|| (loads[0].1, block.start))
    };
    let limits: Vec<(usize, usize)> = window.blocks.iter().filter_map(limit).collect();
    let mut phases: Vec<(usize, usize)> =
        limits.chunk_by(|a, b| a.0 == b.0).filter(|run| run.len() >= 2).map(|run| run[0]).collect();
    phases.dedup_by_key(|phase| phase.0);
    let moves = phases.len() > 1;
    let phases = phases.iter().map(|&(s, start)| (s, layout.seconds(0..start))).collect();
    let unsteady = Finding::Unsteady { spread: window.spread };
    if moves {
        vec![Finding::MovingBottleneck { phases }, unsteady]
    } else {
        Vec::from_iter((!window.is_steady()).then_some(unsteady))
    }
}

pub(super) fn rivals(calibration: &Calibration<'_>) -> impl Iterator<Item = Finding> {
    let (rivals, host) = (calibration.rivals(), &calibration.process.host);
    let (others, unseen) = (rivals.other_processes, rivals.unseen_threads);
    let niced = calibration.niced_cores();
    let steady = &calibration.layout.intervals[calibration.window.intervals.clone()];
    let machine = Interval::sum_machine(steady);
    let used = machine.cpu_seconds / machine.elapsed_seconds;
    let sleeps =
        calibration.observed.iter().any(|stage| stage.split.off_core > stage.split.on_core);
    let missing_clock = match (host.has_cpu_times, host.has_runnable_times) {
        (false, _) => Some(Finding::NoCpuTimes),
        (true, false) => Some(Finding::NoRunnableTimes),
        (true, true) => None,
    };
    [
        (others > NOTABLE_OTHERS * host.cores as f64)
            .then_some(Finding::OtherProcesses { cores: others }),
        (niced > NOTABLE_OTHERS * host.cores as f64).then_some(Finding::NicedWork { cores: niced }),
        (unseen > NOTABLE_UNSEEN).then_some(Finding::UnseenThreads { cores: unseen }),
        host.quota.filter(|quota| used >= USED_UP * quota).map(Finding::Throttled),
        missing_clock,
        host.lacks_load.then_some(Finding::NoLoad),
        (host.lacks_spot_checks && sleeps).then_some(Finding::NoSpotChecks),
    ]
    .into_iter()
    .flatten()
}

pub(super) fn mismatch(&Trust { check, .. }: &Trust) -> Option<Finding> {
    (!check.agrees())
        .then_some(Finding::Mismatch { modelled: check.modelled, observed: check.observed })
}
