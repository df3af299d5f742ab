//! Findings about one stage.

use super::Finding;
use crate::analysis::calibrate::workload::Away;
use crate::analysis::calibrate::{CONTENDING, Calibration, Role, Split, Workload};
use crate::analysis::trace::{Offering, Offerings};
use crate::format::Side;
use crate::report::question::Scenario;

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
/// Fewer items than this are over before it matters.
const MANY_ITEMS: f64 = 50_000.0;

/// Polling, and items that a full channel refused.
pub(super) fn misses(
    calibration: &Calibration<'_>,
    offerings: Option<&Offerings>,
    s: usize,
) -> Vec<Finding> {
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
        let offering = offerings.and_then(|offerings| offerings.get(&(s, link)));
        let refused = Offering::lost(offering, &port);
        if side == Side::Send && refused >= 1.0 {
            found.push(Finding::Refusals {
                stage: s,
                link,
                refused,
                offered: refused + port.items,
                is_certain: offering.is_some(),
                in_bursts: shape.users(link, Side::Receive).any(|receiver| {
                    let split = &calibration.observed[receiver].split;
                    split.share(split.starved) > NOTABLE_WAIT
                }),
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
    let is_unseen = stage.scaling.is_held() || (stage.away == Away::Threads && away > NOTABLE_WAIT);
    (is_unseen && !stage.scaling.has_several_runs())
        .then_some(Finding::UnmeasuredWait { stage: s, away })
}

pub(super) fn mixed_roles(calibration: &Calibration<'_>, s: usize) -> Option<Finding> {
    let Calibration { layout, shape, .. } = calibration;
    let talks_to_itself = |l: &usize| {
        shape.roles[*l] == Role::Internal && layout.links[*l].users.receive.contains_key(&s)
    };
    // In a general pool, any thread does any job.
    let is_pool = layout.stages[s].is_a_pool();
    (0..layout.links.len())
        .find(talks_to_itself)
        .filter(|_| !is_pool)
        .map(|link| Finding::MixedRoles { stage: s, link })
}

/// What several runs show of more workers.
pub(super) fn scaling(calibration: &Calibration<'_>, stage: usize) -> Vec<Finding> {
    let scaling = &calibration.scalings[stage];
    let last = scaling.last();
    let outside = scaling.useful_workers(last.cores).filter(|_| scaling.waits_grow());
    let outside = outside.map(|enough| Finding::OutsideLimit {
        stage,
        rate: last.workers as f64 / last.service(),
        enough,
    });
    let together = scaling.cpu_growth().map(|factor| Finding::SlowTogether {
        stage,
        workers: last.workers,
        factor,
    });
    outside.into_iter().chain(together).collect()
}

pub(super) fn contended_channel(
    calibration: &Calibration<'_>,
    stage: usize,
    scenario: &Scenario,
) -> Option<Finding> {
    let Calibration { layout, shape, observed, .. } = calibration;
    let observed = &observed[stage];
    let threads = scenario.workers_of(&layout.stages[stage].name).unwrap_or(observed.workers);
    let routes = &shape.routes[stage];
    let is_shared = |&&link: &&usize| layout.links[link].lanes.len() == 1;
    let &link = routes.send.iter().chain(&routes.receive).find(is_shared)?;
    let is_tiny =
        observed.items >= MANY_ITEMS && observed.service.quantile(1.0 / 2.0)? < CONTENDING;
    (threads > 1 && is_tiny).then_some(Finding::ContendedChannel { stage, link, threads })
}
