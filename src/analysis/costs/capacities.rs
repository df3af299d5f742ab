//! Which channels may get another capacity, and how small a one, without any risk of a deadlock.

use super::outlook::Costs;
use crate::analysis::calibrate::{Calibration, Role};
use crate::report::question::Scenario;

/// Each is searched for separately in the end, so only those that hold most are.
const MAX_LINKS: usize = 6;

/// Why a channel must not get smaller.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Fixed {
    InLoop,
    Prefilled,
    /// Its reader waits for other channels too, which its senders may have to feed first.
    Joined,
}

#[derive(Clone, Debug)]
pub(super) struct Adjustable {
    pub link: usize,
    pub name: String,
    pub now: Option<usize>,
    /// The smallest capacity that is safe.
    pub least: Result<usize, Fixed>,
    /// A full one drops items.
    pub drops: bool,
}

impl Adjustable {
    /// `scenario` with the safe capacity that is nearest to `places`.
    pub fn set(&self, mut scenario: Scenario, places: usize) -> Scenario {
        let least = self.least.ok().or(self.now);
        match least.map(|least| places.max(least)).filter(|&places| Some(places) != self.now) {
            Some(places) => scenario.capacity(&self.name, places),
            None => {
                scenario.capacities.remove(&self.name);
                scenario
            }
        }
    }
}

/// Those that drop items first, then the longest.
pub(super) fn adjustable(costs: &Costs<'_>) -> Vec<Adjustable> {
    let Calibration { layout, shape, .. } = costs.calibration;
    let Some(replay) = costs.replay() else { return Vec::new() };
    let drops = |link: usize| {
        replay.offerings().iter().any(|(at, offering)| at.1 == link && offering.drops)
    };
    let is_buffer = |&link: &usize| {
        let channel = &layout.links[link].channel;
        matches!(shape.roles[link], Role::Route | Role::Drain | Role::Internal)
            && !channel.folded
            && !channel.partial
    };
    let mut links = Vec::from_iter((0..layout.links.len()).filter(is_buffer));
    links.sort_by_cached_key(|&link| {
        std::cmp::Reverse((drops(link), costs.recorded.peaks[link] as u64))
    });
    let adjustable = |link: usize| {
        let channel = &layout.links[link].channel;
        let is_joined = layout.links[link].users.receive.keys().any(|&stage| shape.joins[stage]);
        let least = match () {
            () if shape.is_in_circle(link, layout) => Err(Fixed::InLoop),
            () if is_joined => Err(Fixed::Joined),
            () => replay.prefilled(link).map(|items| items.max(1)).ok_or(Fixed::Prefilled),
        };
        let least = least.map(|least| least.min(channel.capacity.unwrap_or(least)));
        Adjustable {
            link,
            name: channel.name.clone(),
            now: channel.capacity,
            least,
            drops: drops(link),
        }
    };
    links.into_iter().take(MAX_LINKS).map(adjustable).collect()
}
