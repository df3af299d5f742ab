//! The search for speed, over numbers that the caller knows and the recording does not name.

use super::capacities::Places;
use super::fewest::{Search, Trials};
use super::goals::least_change;
use super::knobs::Knobs;
use super::needs::Needs;
use super::plan::Standing;
use super::speed::for_speed;
use super::workers::Workers;
use crate::analysis::predict::costs::Cost;
use crate::report::question::{Goal, Scenario};

/// A number that sets workers or places.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Size {
    /// 0 for a channel without a bound.
    pub now: usize,
    pub least: usize,
    pub most: usize,
    /// How much of it is at work in the mean. `None` if it only sets places.
    pub load: Option<f64>,
}

/// The least values that come close to the best `speed`, for a run that takes so many `seconds` now.
#[cfg(feature = "cli")]
pub(crate) fn best_sizes(
    sizes: &[Size],
    seconds: f64,
    speed: impl Fn(&[usize]) -> Option<f64>,
) -> Vec<usize> {
    let (knobs, trials) = (knobs(sizes), Trials::of_speeds(|plan| speed(&values(sizes, plan))));
    // With a budget, the search takes any number and not only round ones.
    let budget = Goal::new().threads(crate::format::MAX_THREADS);
    let plan = for_speed(&knobs, &trials, &budget, Some(seconds));
    // A gain that is too small to advise is still worth a run, which will show it.
    if let Some(declined) = &plan.declined {
        return values(sizes, &declined.changes);
    }
    let plan = super::speed::with_spare(plan, &knobs, &trials);
    let mut changes = plan.changes;
    changes.workers.extend(plan.spare);
    values(sizes, &changes)
}

/// The same in round numbers and only where a larger one pays, or else within a budget. `None` if the
/// least values break that.
pub(super) fn advised_sizes(
    sizes: &[Size],
    budget: Option<usize>,
    seconds: Option<f64>,
    speed: impl Fn(&[usize]) -> Option<f64>,
) -> Option<Vec<usize>> {
    let trials = Trials::of_speeds(|plan| speed(&values(sizes, plan)));
    let knobs = Knobs { free: budget.unwrap_or(usize::MAX), ..knobs(sizes) };
    let plan = for_speed(&knobs, &trials, &Goal { threads: budget, ..Goal::new() }, seconds);
    (!matches!(plan.standing, Standing::LacksThreads)).then(|| values(sizes, &plan.changes))
}

/// The least values that meet the `needs`, if any do.
pub(super) fn needed_sizes(
    sizes: &[Size],
    budget: Option<usize>,
    needs: Needs,
    cost: impl Fn(&[usize]) -> Option<Cost>,
) -> Option<Vec<usize>> {
    let trials = Trials::of_costs(|plan| cost(&values(sizes, plan)));
    let knobs = Knobs { free: budget.unwrap_or(usize::MAX), ..knobs(sizes) };
    let found =
        least_change(Search { knobs: &knobs, trials: &trials, needs }, &knobs.ladder(false)?);
    found.map(|plan| values(sizes, &plan))
}

fn knobs(sizes: &[Size]) -> Knobs {
    let mut knobs = Knobs { workers: Vec::new(), places: Vec::new(), free: usize::MAX };
    for (number, &Size { now, least, most, load }) in sizes.iter().enumerate() {
        let name = number.to_string();
        match load {
            Some(load) => knobs.workers.push(Workers {
                name,
                now,
                least,
                useful: most,
                most,
                load,
                are_clients: false,
                may_be_serial: false,
            }),
            None => knobs.places.push(Places {
                now: (now > 0).then_some(now),
                least: Ok(least),
                ..Places::growing(number, &name, now, most)
            }),
        }
    }
    knobs
}

fn values(sizes: &[Size], plan: &Scenario) -> Vec<usize> {
    let value = |(number, size): (usize, &Size)| {
        let name = number.to_string();
        plan.workers_of(&name).or(plan.capacity_of(&name).flatten()).unwrap_or(size.now)
    };
    sizes.iter().enumerate().map(value).collect()
}
