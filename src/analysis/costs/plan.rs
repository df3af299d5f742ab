//! The least change that keeps a goal's limits.

use std::cell::RefCell;

use super::capacities::adjustable;
use super::conflict::Conflict;
use super::outlook::{Cost, Costs};
use super::search::{Need, Search};
use crate::analysis::advise::knobs;
use crate::report::question::{Goal, Scenario};

pub(crate) enum Plan {
    Met {
        /// On top of the goal's cores.
        changes: Scenario,
        cost: Cost,
        /// It keeps the limits with no margin for noise.
        is_tight: bool,
    },
    Conflict(Conflict),
    /// The stages need more threads than the budget has.
    LacksThreads,
    /// The run breaks a limit, and cannot be played again with other sizes.
    NoReplay,
    /// The recording has no figure for this.
    Unknown(Need),
}

/// `throughput` is the observed one, or 0.
pub(crate) fn plan(costs: &Costs<'_>, goal: &Goal, throughput: f64) -> Plan {
    let (limits, now) = (goal.limits, &costs.recorded);
    let unknown = [
        (Need::Delay, limits.delay.is_some() && now.delays.is_none()),
        (Need::Memory, limits.memory.is_some() && now.memory.is_none()),
        (Need::Speed, goal.target.is_some() && throughput == 0.0),
    ];
    if let Some((need, _)) = unknown.into_iter().find(|need| need.1) {
        return Plan::Unknown(need);
    }
    let known = &RefCell::default();
    let tight =
        Search { costs, goal, throughput, links: adjustable(costs), has_margin: false, known };
    let wide = Search { has_margin: true, links: tight.links.clone(), ..tight };
    let Some(replay) = costs.replay().filter(|replay| replay.as_recorded.is_some()) else {
        let is_tight = !wide.broken(now).is_empty();
        return match tight.broken(now).is_empty() && goal.cores.is_none() {
            true => Plan::Met { changes: Scenario::new(), cost: now.clone(), is_tight },
            false => Plan::NoReplay,
        };
    };
    let knobs = knobs::find(replay, goal, None);
    let Some(free) = knobs::free(replay, goal, &knobs) else { return Plan::LacksThreads };
    let found = wide.fewest(&knobs, free).map(|plan| (plan, &wide));
    let Some((mut changes, search)) = found.or_else(|| Some((tight.fewest(&knobs, free)?, &tight)))
    else {
        return tight.conflict(&knobs, free).map_or(Plan::NoReplay, Plan::Conflict);
    };
    // What can stay as it is, stays: all but a large cut in workers, which is worth making.
    for link in &search.links {
        search.accept(&mut changes, |plan| _ = plan.capacities.remove(&link.name));
    }
    for knob in &knobs {
        let used = |plan: &Scenario| {
            knobs.iter().map(|k| plan.workers_of(k.name).unwrap_or(k.facts.workers)).sum::<usize>()
        };
        let to = changes.workers_of(knob.name).unwrap_or(knob.facts.workers);
        if knob.facts.workers <= 2 * to && used(&changes) - to + knob.facts.workers <= free {
            search.accept(&mut changes, |plan| _ = plan.workers.remove(knob.name));
        }
    }
    match search.cost(&changes) {
        Some(cost) => Plan::Met { is_tight: !wide.broken(&cost).is_empty(), changes, cost },
        None => Plan::NoReplay,
    }
}
