//! Findings about one stage.

use super::Finding;
use crate::analysis::calibrate::workload::Away;
use crate::analysis::calibrate::{Calibration, Role, Split, Workload};
use crate::recording::Side;

/// A wait that times out more often than this is a poll.
const TIMEOUTS_PER_ITEM: f64 = 3.0;
/// Polling that burns less of a core harms nobody.
const NOTABLE_CORES: f64 = 0.05;
/// Fewer empty tries than this are a drain at the end.
const LEAST_POLLS: f64 = 100.0;
/// With fewer items each, workers differ by chance.
const ITEMS_TO_COMPARE: f64 = 20.0;
/// Fitted: workers that share one queue stay below this many times their mean load.
const UNEVEN: f64 = 1.35;
/// An uneven load costs nothing while even the busiest worker is less busy than this.
const BUSY_WORKER: f64 = 0.6;
/// A shorter share of the time cannot hide the real limit.
const NOTABLE_WAIT: f64 = 0.25;

/// Polling, and items that a full channel refused.
pub(super) fn misses(calibration: &Calibration<'_>, s: usize) -> Vec<Finding> {
    let Calibration { process, layout, shape, .. } = calibration;
    let recent = process.focus..layout.intervals.len();
    let usage = layout.usage(recent.clone(), s);
    let mut found = Vec::new();
    let split = Split::of(process, layout, shape, s, recent.clone());
    for (side, link, port) in usage.each_port() {
        let timing_out = port.misses > TIMEOUTS_PER_ITEM * port.items && port.misses <= port.waits;
        let burnt = port.poll_cpu_seconds + if timing_out { split.wait_cpu } else { 0.0 };
        let cores = burnt / layout.seconds(recent.clone());
        let is_input = shape.roles[link] != Role::Signal || shape.routes[s].send.is_empty();
        if cores > NOTABLE_CORES && port.misses > LEAST_POLLS && is_input {
            found.push(Finding::Polling { stage: s, link, side, tries: port.misses, cores });
        }
        let refused = port.misses - port.retries;
        if side == Side::Send && refused >= 1.0 {
            found.push(Finding::Refusals {
                stage: s,
                link,
                refused,
                offered: refused + port.items,
            });
        }
    }
    found
}

pub(super) fn uneven_load(calibration: &Calibration<'_>, s: usize) -> Option<Finding> {
    let Calibration { shape, observed, .. } = calibration;
    let skew = calibration.skew(s);
    let busiest = skew * observed[s].split.share(observed[s].split.serving());
    let input = shape.routes[s]
        .receive
        .first()
        .filter(|_| observed[s].items >= ITEMS_TO_COMPARE * observed[s].workers as f64);
    let &link = input.filter(|_| skew > UNEVEN && busiest > BUSY_WORKER)?;
    Some(Finding::UnevenLoad { stage: s, link, skew })
}

pub(super) fn hidden_waits(
    calibration: &Calibration<'_>,
    s: usize,
    workload: &Workload,
) -> Option<Finding> {
    let (name, split) = (&calibration.layout.stages[s].name, &calibration.observed[s].split);
    let away = split.share(split.off_core - split.at_locks);
    if workload.locks.iter().any(|lock| lock.inside.as_ref() == Some(name)) {
        return Some(Finding::HiddenLock { stage: s, away });
    }
    let stage = workload.stages.iter().find(|stage| stage.name == *name)?;
    (stage.away == Away::Threads && away > NOTABLE_WAIT)
        .then_some(Finding::UnmeasuredWait { stage: s, away })
}

pub(super) fn mixed_roles(calibration: &Calibration<'_>, s: usize) -> Option<Finding> {
    let Calibration { layout, shape, .. } = calibration;
    let talks_to_itself = |l: &usize| {
        shape.roles[*l] == Role::Internal && layout.links[*l].users.receive.contains_key(&s)
    };
    (0..layout.links.len()).find(talks_to_itself).map(|link| Finding::MixedRoles { stage: s, link })
}
