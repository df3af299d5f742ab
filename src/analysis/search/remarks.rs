//! What is worth saying about a capacity when no limit was asked for.

use super::capacities::{LARGEST, Places, adjustable};
use super::needs::NO_SLOWER;
use crate::analysis::predict::costs::{Cost, Costs};
use crate::analysis::predict::replay::Part;
use crate::report::question::Scenario;

/// Bytes. Less memory than this is not worth an edit.
const NOTABLE_BYTES: f64 = 32e6;
/// Seconds. Where items are dropped, a person set the capacity for the sake of fresh ones, and
/// this much delay matters.
const STALE: f64 = 0.02;
/// Elsewhere every queue before the slowest stage is full, and only this much is remarkable.
const LATE: f64 = 0.5;
/// In a queue of so many items, which is more than any farm needs.
const LONG_QUEUE: f64 = 256.0;
/// A smaller capacity must cut the delay by this factor.
const MUCH_LESS: f64 = 4.0;
/// Tried in turn for a queue that holds its senders up: the first keeps threads from taking turns.
const SMALL_CAPACITIES: [usize; 3] = [16, 128, 1_024];
/// And for one that drops items, where each place adds to their age.
const FRESH_CAPACITIES: [usize; 3] = [2, 8, 32];
/// A loss below this share is none to speak of.
const NO_LOSS: f64 = 0.001;

#[derive(Clone, Debug)]
pub(crate) enum Remark {
    /// With so few places it is as fast.
    Smaller { link: usize, places: usize, cost: Cost, saves_delay: bool, saves_memory: bool },
    /// With so many places it drops nothing.
    Larger { link: usize, places: usize, cost: Cost },
}

impl Remark {
    pub fn link(&self) -> usize {
        let (Self::Smaller { link, .. } | Self::Larger { link, .. }) = self;
        *link
    }

    pub fn places(&self) -> usize {
        let (Self::Smaller { places, .. } | Self::Larger { places, .. }) = self;
        *places
    }
}

pub(crate) fn remarks(costs: &Costs<'_>) -> Vec<Remark> {
    let remark = |link: &Places| larger(costs, link).or_else(|| smaller(costs, link));
    // Most programs have nothing to remark on, and should not pay for finding out what is safe.
    let is_notable = |link: usize| {
        costs.recorded.peaks[link] * costs.item_cost(link) > NOTABLE_BYTES
            || waiting(costs, link) > STALE
    };
    let any =
        costs.recorded.loss > Some(NO_LOSS) || (0..costs.recorded.peaks.len()).any(is_notable);
    if any {
        adjustable(costs, true).iter().filter_map(remark).take(2).collect()
    } else {
        Vec::new()
    }
}

/// The seconds that an item spends in a queue, in the mean.
fn waiting(costs: &Costs<'_>, link: usize) -> f64 {
    let delays = costs.recorded.delays.iter();
    let shares = delays
        .flat_map(|delays| delays.shares.iter().map(|share| (share.0, share.1 * delays.mean)));
    shares.filter(|share| share.0 == Part::Queue(link)).map(|share| share.1).sum()
}

fn larger(costs: &Costs<'_>, link: &Places) -> Option<Remark> {
    (link.drops && costs.recorded.loss > Some(NO_LOSS)).then_some(())?;
    let with = |places: usize| {
        costs
            .with(&link.set(Scenario::new(), places).into())
            .filter(|cost| cost.loss <= Some(NO_LOSS))
    };
    let roomy = with(LARGEST)?;
    let places = (roomy.peaks[link.link] as usize + 1).next_power_of_two();
    (!roomy.falls_behind && Some(places) > link.now).then_some(Remark::Larger {
        link: link.link,
        places,
        cost: with(places)?,
    })
}

fn smaller(costs: &Costs<'_>, link: &Places) -> Option<Remark> {
    let (now, peak) = (&costs.recorded, costs.recorded.peaks[link.link]);
    let holds_memory =
        costs.item_memory(link.link).is_some_and(|bytes| bytes * peak > NOTABLE_BYTES);
    let holds_up = match link.drops {
        true => waiting(costs, link.link) > STALE,
        false => waiting(costs, link.link) > LATE && peak >= LONG_QUEUE && link.now.is_some(),
    };
    let least = link.least.ok().filter(|_| holds_memory || holds_up)?;
    let sizes = if link.drops { FRESH_CAPACITIES } else { SMALL_CAPACITIES };
    let sizes = sizes
        .into_iter()
        .map(|places| places.max(least))
        .filter(|&places| MUCH_LESS * places as f64 <= peak);
    let mut tried = sizes.filter_map(|places| {
        Some((places, costs.with(&link.set(Scenario::new(), places).into())?))
    });
    let (places, cost) = tried.find(|(_, cost)| cost.speed >= NO_SLOWER)?;
    let median = |cost: &Cost| cost.delays.as_ref().map(|delays| delays.p50);
    let saves_delay =
        holds_up && median(&cost).is_some_and(|then| Some(MUCH_LESS * then) <= median(now));
    let saves_memory =
        holds_memory && cost.memory.is_some_and(|then| Some(2.0 * then) <= now.memory);
    (saves_delay || saves_memory).then_some(Remark::Smaller {
        link: link.link,
        places,
        cost,
        saves_delay,
        saves_memory,
    })
}
