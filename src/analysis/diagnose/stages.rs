//! Findings about one stage.

use super::Finding;
use crate::analysis::calibrate::workload::Away;
use crate::analysis::calibrate::{Calibration, Role, Split, Workload};
use crate::recording::Side;

/// Polling, and items that a full channel refused.
pub(super) fn misses(calibration: &Calibration<'_>, s: usize) -> Vec<Finding> {
    let Calibration { process, layout, shape, .. } = calibration;
    let recent = process.focus..layout.intervals.len();
    let usage = layout.usage(recent.clone(), s);
    let mut found = Vec::new();
    let split = Split::of(process, layout, shape, s, recent.clone());
    for (side, link, port) in usage.each_port() {
        let timing_out = port.misses > 3.0 * port.items && port.misses <= port.waits;
        let burnt = port.poll_cpu_seconds + if timing_out { split.wait_cpu } else { 0.0 };
        let cores = burnt / layout.seconds(recent.clone());
        let is_input = shape.roles[link] != Role::Signal || shape.routes[s].send.is_empty();
        if cores > 0.05 && port.misses > 100.0 && is_input {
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
        .filter(|_| observed[s].items >= 20.0 * observed[s].workers as f64);
    let &link = input.filter(|_| skew > 1.35 && busiest > 0.6)?;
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
    (stage.away == Away::Threads && away > 0.25)
        .then_some(Finding::UnmeasuredWait { stage: s, away })
}

pub(super) fn mixed_roles(calibration: &Calibration<'_>, s: usize) -> Option<Finding> {
    let Calibration { layout, shape, .. } = calibration;
    let talks_to_itself = |l: &usize| {
        shape.roles[*l] == Role::Internal && layout.links[*l].users.receive.contains_key(&s)
    };
    (0..layout.links.len()).find(talks_to_itself).map(|link| Finding::MixedRoles { stage: s, link })
}
