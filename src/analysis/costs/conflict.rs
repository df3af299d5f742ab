//! Why no plan keeps a goal's limits.

use super::capacities::{Adjustable, Fixed};
use super::outlook::Cost;
use super::search::{NO_SLOWER, Need, Search};
use crate::analysis::advise::knobs::{self, Knob};
use crate::analysis::replay::Part;
use crate::report::question::{Goal, Limits, Scenario};

/// The nearest that the search came.
pub(crate) struct Conflict {
    pub changes: Scenario,
    pub cost: Cost,
    pub broken: Vec<Need>,
    /// What keeps the capacities from getting smaller, which would have helped.
    pub against: Option<Need>,
    /// A channel that would have helped if it could be made smaller.
    pub fixed: Option<(usize, Fixed)>,
}

impl Search<'_, '_> {
    pub fn conflict(&self, knobs: &[Knob<'_>], free: usize) -> Option<Conflict> {
        let limits = self.goal.limits;
        let excess = |cost: &Cost| {
            let over = |value: Option<f64>, limit: Option<f64>| {
                value.zip(limit).map_or(0.0, |(value, limit)| (value / limit).ln().max(0.0))
            };
            over(cost.delays.as_ref().map(|delays| delays.p99), limits.delay)
                + over(cost.memory, limits.memory.map(|bytes| bytes as f64))
                + over(self.goal.target, Some(self.throughput * cost.speed))
                + (cost.loss.unwrap_or(0.0) - limits.loss.unwrap_or(1.0)).max(0.0)
        };
        let tried = Self::ladder(knobs, free).into_iter().map(|(_, workers)| self.sized(workers));
        let fits = knobs.iter().map(|knob| knob.facts.workers).sum::<usize>() <= free;
        // Where the stages do not keep up, no room ends the loss, and the other limits may still be kept.
        let lossy = Goal { limits: Limits { loss: None, ..limits }, ..self.goal.clone() };
        let lossy = Search { goal: &lossy, links: self.links.clone(), ..*self };
        let most = limits.loss.map(|_| lossy.sized(knobs::share_out(knobs, free, true)));
        let tried = fits.then(Scenario::new).into_iter().chain(tried).chain(most);
        let tried = Vec::from_iter(tried.filter_map(|plan| Some((self.cost(&plan)?, plan))));
        // Loss and speed come first, so that the answer says what they cost.
        let rank = |cost: &Cost| {
            let broken = self.broken(cost);
            (
                broken.len()
                    + usize::from(broken.contains(&Need::Loss) || broken.contains(&Need::Speed)),
                excess(cost),
            )
        };
        let best = tried
            .iter()
            .map(|tried| rank(&tried.0))
            .min_by(|a, b| a.0.cmp(&b.0).then(a.1.total_cmp(&b.1)))?;
        // More threads for a gain within the noise would only confuse.
        let is_as_good =
            |cost: &Cost| rank(cost).0 == best.0 && rank(cost).1 <= best.1 - NO_SLOWER.ln();
        let (cost, changes) = tried.into_iter().find(|tried| is_as_good(&tried.0))?;
        let broken = self.broken(&cost);
        let smallest = self.with(&self.with(&changes, true, 1), false, 1);
        let helps = self
            .cost(&smallest)
            .is_some_and(|small| broken.iter().any(|need| !self.broken(&small).contains(need)));
        let is_costly = |link: &&Adjustable| {
            let is_slowest = cost
                .delays
                .as_ref()
                .and_then(|delays| delays.shares.first())
                .is_some_and(|part| part.0 == Part::Queue(link.link));
            let held = cost.peaks[link.link] * self.costs.item_cost(link.link);
            (broken.contains(&Need::Delay) && is_slowest)
                || (broken.contains(&Need::Memory) && Some(2.0 * held) > cost.memory)
        };
        Some(Conflict {
            against: self.lacks_room(&smallest).filter(|need| helps && !broken.contains(need)),
            fixed: self
                .links
                .iter()
                .filter(is_costly)
                .find_map(|link| Some((link.link, link.least.err()?))),
            changes,
            cost,
            broken,
        })
    }
}
