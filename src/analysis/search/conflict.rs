//! Why no plan keeps a goal's limits.

use super::capacities::{Fixed, Places};
use super::fewest::Search;
use super::knobs::Ladder;
use super::needs::{NO_SLOWER, Need, Needs};
use crate::analysis::predict::costs::{Cost, Costs};
use crate::analysis::predict::replay::Part;
use crate::report::question::{Limits, Scenario};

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

pub(super) fn find(
    search: Search<'_>,
    ladder: &Ladder<'_>,
    costs: &Costs<'_>,
) -> Option<Box<Conflict>> {
    let Search { knobs, trials, needs } = search;
    let as_it_is = (knobs.threads(&Scenario::new()) <= knobs.free).then(Scenario::new);
    let tried = ladder.survey().into_iter().map(|rung| search.sized(ladder.rung(rung)));
    // Where the stages do not keep up, no room ends the loss, and the other limits may still be kept.
    let lossy = Search {
        needs: Needs { limits: Limits { loss: None, ..needs.limits }, ..needs },
        ..search
    };
    let most = needs.limits.loss.map(|_| lossy.sized(ladder.rung(ladder.top())));
    let tried = as_it_is.into_iter().chain(tried).chain(most);
    let tried = Vec::from_iter(tried.filter_map(|plan| Some((trials.cost(&plan)?, plan))));
    // Loss and speed come first, so that the answer says what they cost.
    let rank = |(cost, plan): &(Cost, Scenario)| {
        (
            search.broken(plan).len() + usize::from(search.lacks_room(plan).is_some()),
            needs.excess(cost),
        )
    };
    let best = tried.iter().map(rank).min_by(|a, b| a.0.cmp(&b.0).then(a.1.total_cmp(&b.1)))?;
    // More threads for a gain within the noise would only confuse.
    let is_as_good = |tried: &(Cost, Scenario)| {
        rank(tried).0 == best.0 && rank(tried).1 <= best.1 - NO_SLOWER.ln()
    };
    let (cost, changes) = tried.into_iter().find(is_as_good)?;
    let broken = search.broken(&changes);
    let smallest = search.with(&search.with(&changes, true, 1), false, 1);
    let helps = trials.cost(&smallest).is_some()
        && broken.iter().any(|need| !search.broken(&smallest).contains(need));
    let is_costly = |link: &&Places| {
        let slowest = cost.delays.as_ref().and_then(|delays| delays.shares.first());
        let held = cost.peaks[link.link] * costs.item_cost(link.link);
        (broken.contains(&Need::Delay)
            && slowest.is_some_and(|part| part.0 == Part::Queue(link.link)))
            || (broken.contains(&Need::Memory) && Some(2.0 * held) > cost.memory)
    };
    Some(Box::new(Conflict {
        against: search.lacks_room(&smallest).filter(|need| helps && !broken.contains(need)),
        fixed: knobs
            .places
            .iter()
            .filter(is_costly)
            .find_map(|link| Some((link.link, link.least.err()?))),
        changes,
        cost,
        broken,
    }))
}
