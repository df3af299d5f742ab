//! Speed, delay, loss and memory against the capacity of one channel.

use super::capacities::adjustable;
use super::remarks::remarks;
use crate::analysis::predict::costs::{Cost, Costs};
use crate::report::Report;
use crate::report::charts::{CapacityCurve, CapacityPoint};
use crate::report::question::Scenario;

/// Each costs a replay, and so many show the shape.
const POINTS: u32 = 8;
/// The curve goes to so many times the largest capacity that is marked on it.
const BEYOND: usize = 4;
/// But no further than this, since a larger channel is as good as unbounded.
const LARGEST: usize = 1 << 20;

/// For the channel that `report` advises to change or remarks on, or else the fullest.
pub(crate) fn curve(costs: &Costs<'_>, report: &Report) -> Option<CapacityCurve> {
    let links = adjustable(costs, true);
    let remarked = remarks(costs).first().map(|remark| (remark.link(), remark.places()));
    let advised =
        links.iter().find_map(|link| Some((link.link, *report.advice.capacities.get(&link.name)?)));
    let rest = if advised.is_none() && remarked.is_some() {
        Scenario::new()
    } else {
        report.advice.scenario()
    };
    let advised = advised.or(remarked);
    let mut safe = links.iter().filter(|link| link.least.is_ok() || link.now.is_some());
    let link = safe.find(|link| advised.is_none_or(|advised| advised.0 == link.link))?;

    let point = |places: usize, cost: &Cost| CapacityPoint {
        places,
        rate: Some(report.throughput.observed * cost.speed).filter(|&rate| rate > 0.0),
        delay: cost.delays.as_ref().map(|delays| (delays.p50, delays.p99)),
        loss: cost.loss,
        memory: cost.memory,
    };
    let with = |places: usize| {
        let cost = costs.with(&link.set(rest.clone(), places).into())?;
        Some(point(places, &cost))
    };
    let now = link.now.unwrap_or(costs.recorded.peaks[link.link] as usize).max(1);
    let then = advised.map_or(now, |advised| advised.1);
    let least = link.least.ok().or(link.now)?.max(1);
    let most = now.max(then).saturating_mul(BEYOND).min(LARGEST).max(least);
    let powers = least.next_power_of_two().ilog2()..=most.ilog2();
    let step = (powers.clone().count() as u32).div_ceil(POINTS).max(1);
    let mut sizes =
        Vec::from_iter(powers.step_by(step as usize).map(|power| 1 << power).chain([now, then]));
    sizes.sort_unstable();
    sizes.dedup();
    let points = Vec::from_iter(sizes.into_iter().filter_map(with));
    let is_advised = |point: &&CapacityPoint| {
        point.places == then && (advised.is_some() || rest != Scenario::new())
    };
    (points.len() > 1).then(|| CapacityCurve {
        channel: link.name.clone(),
        now: point(now, &costs.recorded),
        has_other_changes: link.set(rest.clone(), then) != link.set(Scenario::new(), then),
        is_unbounded: link.now.is_none(),
        advised: points.iter().find(is_advised).copied(),
        points,
    })
}
