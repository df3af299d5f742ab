//! The search for speed, over numbers that the caller knows and the recording does not name.

use super::capacities::Places;
use super::fewest::Trials;
use super::knobs::Knobs;
use super::speed::{for_speed, with_spare};
use super::workers::Workers;
use crate::format::MAX_THREADS;
use crate::report::question::{Goal, Scenario};

/// A number that sets workers or places.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Size {
    pub now: usize,
    pub least: usize,
    pub most: usize,
    /// How much of it is at work in the mean. `None` if it only sets places.
    pub load: Option<f64>,
}

/// The least values that come close to the best `speed`, for a run that takes so many `seconds` now.
pub(crate) fn best_sizes(
    sizes: &[Size],
    seconds: f64,
    speed: impl Fn(&[usize]) -> Option<f64>,
) -> Vec<usize> {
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
            None => knobs.places.push(Places::growing(number, &name, now, most)),
        }
    }
    let values = |plan: &Scenario| {
        let value = |(number, size): (usize, &Size)| {
            let name = number.to_string();
            plan.workers_of(&name).or(plan.capacity_of(&name).flatten()).unwrap_or(size.now)
        };
        Vec::from_iter(sizes.iter().enumerate().map(value))
    };
    let trials = Trials::of_speeds(|plan| speed(&values(plan)));
    // With a budget, the search takes any number and not only round ones.
    let plan = for_speed(&knobs, &trials, &Goal::new().threads(MAX_THREADS), Some(seconds));
    // A gain that is too small to advise is still worth a run, which will show it.
    if let Some(declined) = &plan.declined {
        return values(&declined.changes);
    }
    let plan = with_spare(plan, &knobs, &trials);
    let mut changes = plan.changes;
    changes.workers.extend(plan.spare);
    values(&changes)
}
