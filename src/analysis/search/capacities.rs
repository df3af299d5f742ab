//! Which channels may get another capacity, and which one, without any risk of a deadlock.
//!
//! A channel with no places never does: its program may rely on the sender and the receiver meeting.

use super::workers::MOST_REPLAYED;
use crate::analysis::calibrate::{Calibration, InFlight, Role, Workload};
use crate::analysis::predict::Experiment;
use crate::analysis::predict::costs::Costs;
use crate::analysis::predict::replay::Replay;
use crate::analysis::predict::steady::{Analytic, enlarge_buffers};
use crate::report::question::Scenario;

/// For speed, a burst that is larger than this is better avoided than buffered.
const ROOMY: usize = 4_096;
/// A burst beyond this is no burst: the stages do not keep up.
pub(super) const LARGEST: usize = 65_536;
/// What a channel shrinks to if making it is what takes the time.
const MODEST: usize = 1_024;

/// Why a channel must not get smaller.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Fixed {
    InLoop,
    Prefilled,
    /// Its reader waits for other channels too, which its senders may have to feed first.
    Joined,
}

/// A channel whose capacity may change.
#[derive(Clone, Debug)]
pub(super) struct Places {
    pub link: usize,
    pub name: String,
    pub now: Option<usize>,
    /// The smallest capacity that is safe.
    pub least: Result<usize, Fixed>,
    /// The largest that is worth trying.
    pub most: usize,
    /// A full one drops items.
    pub drops: bool,
    /// The other channels that the program sizes by the same number, with their capacities.
    pub twins: Vec<(String, usize)>,
}

impl Places {
    pub fn growing(link: usize, name: &str, now: usize, most: usize) -> Self {
        let name = name.to_owned();
        Self { link, name, now: Some(now), least: Ok(now), most, drops: false, twins: Vec::new() }
    }

    /// `scenario` with the safe capacity that is nearest to `places`.
    pub fn set(&self, scenario: Scenario, places: usize) -> Scenario {
        let least = self.least.ok().or(self.now);
        let Some(places) = least.map(|least| places.max(least)).filter(|&to| Some(to) != self.now)
        else {
            return self.reset(scenario);
        };
        let in_proportion = |was: usize| (was * places).div_ceil(self.now.unwrap_or(was));
        let twins = self.twins.iter().map(|(name, was)| (name, in_proportion(*was)));
        twins.chain([(&self.name, places)]).fold(scenario, |all, (name, to)| all.capacity(name, to))
    }

    pub fn reset(&self, mut scenario: Scenario) -> Scenario {
        for name in self.twins.iter().map(|twin| &twin.0).chain([&self.name]) {
            scenario.capacities.remove(name);
        }
        scenario
    }
}

/// The small buffers of a workload that is to reach its `ceiling`.
pub(super) fn of_workload(workload: &Workload, ceiling: &Analytic) -> Vec<Places> {
    let mut roomy = workload.clone();
    let small = enlarge_buffers(&mut roomy, ceiling).into_iter().filter_map(|l| {
        let link = &workload.links[l];
        let now = link.capacity.filter(|&places| places > 0)?;
        Some(Places::growing(l, &link.name, now, roomy.links[l].capacity?))
    });
    let limits = workload.links.iter().flat_map(|link| &link.in_flight);
    with_twins(small.collect(), limits, |link| &workload.links[link].name)
}

/// The channels of a replay that could hold someone up, or take long to make.
pub(super) fn of_replay(replay: &Replay<'_>, least_saving: f64) -> Vec<Places> {
    let links = &replay.calibration.layout.links;
    let making = Vec::from_iter(replay.making_times(&Experiment::default()));
    let places = |l: usize| {
        let channel = &links[l].channel;
        let now = channel.capacity.filter(|_| !channel.folded && replay.carries_items(l))?;
        (now > 0 && !replay.is_filled_first(l)).then_some(())?;
        let needed = (2 * channel.peak_length as usize).next_power_of_two().max(MODEST);
        if needed < now && making.iter().any(|made| made.0 == l && made.1 > least_saving) {
            return Some(Places {
                least: Ok(needed),
                ..Places::growing(l, &channel.name, now, needed)
            });
        }
        let roomy = (channel.ends.send.items as usize).min(ROOMY).next_power_of_two();
        (roomy > now).then(|| Places::growing(l, &channel.name, now, roomy))
    };
    let found = (0..links.len()).filter_map(places).take(MOST_REPLAYED).collect();
    let limits = replay.study.keepers.iter().map(|keeper| &keeper.limit);
    with_twins(found, limits, |link| &links[link].channel.name)
}

/// Channels that all come from the number of items under way change together.
fn with_twins<'a>(
    mut found: Vec<Places>,
    limits: impl Iterator<Item = &'a InFlight>,
    name: impl Fn(usize) -> &'a String,
) -> Vec<Places> {
    for limit in limits {
        let Some(first) = found.iter_mut().find(|places| limit.is_sized_by(places.link)) else {
            continue;
        };
        let link = first.link;
        let others = limit.sized_by.iter().filter(|sized| sized.0 != link);
        first.twins = others.map(|&(other, places)| (name(other).clone(), places)).collect();
        found.retain(|places| places.link == link || !limit.is_sized_by(places.link));
    }
    found
}

/// For limits: those that drop items first, then the longest. The others get more room only if
/// they `may_grow`.
pub(super) fn adjustable(costs: &Costs<'_>, may_grow: bool) -> Vec<Places> {
    let Calibration { layout, shape, .. } = costs.calibration;
    let Some(replay) = costs.replay() else { return Vec::new() };
    let drops = |link: usize| {
        replay.study.offerings.iter().any(|(at, offering)| at.1 == link && offering.drops)
    };
    let is_buffer = |&link: &usize| {
        let channel = &layout.links[link].channel;
        matches!(shape.roles[link], Role::Route | Role::Drain | Role::Internal)
            && channel.capacity != Some(0)
            && !channel.folded
            && !channel.partial
    };
    let mut links = Vec::from_iter((0..layout.links.len()).filter(is_buffer));
    links.sort_by_cached_key(|&link| {
        std::cmp::Reverse((drops(link), costs.recorded.peaks[link] as u64))
    });
    let adjustable = |link: usize| {
        let (name, now) =
            (layout.links[link].channel.name.clone(), layout.links[link].channel.capacity);
        let is_joined = layout.links[link].users.receive.keys().any(|&stage| shape.joins[stage]);
        let least = match () {
            () if shape.is_in_circle(link, layout) => Err(Fixed::InLoop),
            () if is_joined => Err(Fixed::Joined),
            () => replay.prefilled(link).map(|items| items.max(1)).ok_or(Fixed::Prefilled),
        };
        let least = least.map(|least| least.min(now.unwrap_or(least)));
        let most = if drops(link) { LARGEST } else { usize::from(may_grow) * ROOMY };
        let most = most.max(now.unwrap_or(LARGEST));
        Places { link, name, now, least, most, drops: drops(link), twins: Vec::new() }
    };
    let found = links.into_iter().take(MOST_REPLAYED).map(adjustable).collect();
    let limits = replay.study.keepers.iter().map(|keeper| &keeper.limit);
    with_twins(found, limits, |link| &layout.links[link].channel.name)
}
