//! For a program that keeps up with sources that set their own pace: how much more it takes.

use std::collections::BTreeMap;

use super::Solution;
use super::steady::{Analytic, WORTHWHILE};
use crate::analysis::calibrate::Calibration;
use crate::analysis::calibrate::workload::Stage;
use crate::model::INSTANT;
use crate::report::{Bottleneck, BottleneckKind, Headroom};

/// A source that is held up for less of its time than this sets the pace.
const SELDOM_BLOCKED: f64 = 0.1;
/// A program that refuses less than this share of what is offered keeps up.
const FEW_REFUSED: f64 = 0.01;
/// Workers that are busy for half of their time leave room for the load's swings.
const SPARE_FACTOR: f64 = 2.0;

pub(crate) struct KeepingUp {
    pub source: String,
    /// It waits for more than timers, so the pace may be that of a disk or a server.
    pub may_be_held: bool,
    pub headroom: Headroom,
    /// The stages that have more workers than the present load needs, and how many it does.
    pub needed: BTreeMap<String, usize>,
}

pub(crate) fn keeping_up(calibration: &Calibration<'_>, solution: &Solution) -> Option<KeepingUp> {
    let workload = &solution.workload;
    let analytic = Analytic::of(workload, true)?;
    let paced = |limit: &Bottleneck| {
        let is_it = |stage: &&Stage| stage.is_paced() && stage.name == limit.name;
        workload.stages.iter().find(is_it).filter(|_| limit.kind == BottleneckKind::Stage)
    };
    let source = paced(&analytic.limits[0].0)?;
    let s = calibration.layout.stages.iter().position(|group| group.name == source.name)?;
    let observed = &calibration.observed[s];
    let refused: f64 =
        observed.usage.ports.send.values().map(|port| port.misses - port.retries).sum();
    if observed.split.share(observed.split.blocked) > SELDOM_BLOCKED
        || refused > FEW_REFUSED * observed.items
    {
        return None;
    }
    // Once a source no longer pauses, only its own work is left of its service.
    let load = |(limit, used): &(Bottleneck, f64)| {
        (used * paced(limit).map_or(1.0, |stage| stage.cpu() / stage.service()), limit.clone())
    };
    let (used, bottleneck) = analytic.limits.iter().map(load).max_by(|a, b| a.0.total_cmp(&b.0))?;
    // The model's own rate may be below the observed one, so only the ratio is taken from it.
    let factor = Some(used.max(INSTANT).recip()).filter(|&factor| factor >= WORTHWHILE)?;
    let needed = |(s, stage): (usize, &Stage)| {
        let needed =
            (SPARE_FACTOR * analytic.rates[s] * analytic.occupied[s]).ceil().max(1.0) as usize;
        (needed < stage.workers && !stage.is_source()).then(|| (stage.name.clone(), needed))
    };
    Some(KeepingUp {
        source: source.name.clone(),
        may_be_held: calibration.may_queue(s),
        headroom: Headroom { factor, throughput: factor * solution.rate.expected, bottleneck },
        needed: workload.stages.iter().enumerate().filter_map(needed).collect(),
    })
}
