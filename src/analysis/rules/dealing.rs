//! How items are dealt to workers that have a channel each, and to whom they would go among more.
//!
//! Items that went round in turn do so for any number of workers. Otherwise they go by a key. What
//! one worker got beyond the others is then taken to be one key, which no more workers can share.

use super::crews::Generation;
use super::script::Script;
use crate::analysis::trace::{Op, Place, median};
use crate::format::log::Event;
use crate::format::{ChannelId, Side};

/// Stop messages and counted sends break the turn now and then.
const MOSTLY: f64 = 0.8;
/// A lane with so many standard deviations more than the usual count has a key that is busier.
const BEYOND_CHANCE: f64 = 3.0;
/// Stepping by this share of a circle spreads any number of items evenly over it.
const GOLDEN: f64 = 0.618_033_988_749_895;

#[derive(Debug)]
pub(crate) struct Dealing {
    pub is_in_turn: bool,
    /// In the order in which they were sent.
    pub items: Vec<Dealt>,
    /// The recorded channels, one for each worker.
    pub lanes: Vec<ChannelId>,
}

#[derive(Clone, Copy, Debug)]
pub(crate) struct Dealt {
    pub sent: Place,
    pub taken: Option<Place>,
    /// Its place in `lanes`.
    pub lane: usize,
}

/// `None` unless each worker has one channel, whose senders do not look for a free one.
pub(super) fn find(script: &Script, generation: &Generation) -> Option<Dealing> {
    let own_lane = |t: usize| {
        let taken = script.threads[t].channels(Side::Receive);
        match Vec::from_iter(taken.iter().filter(|input| generation.inputs.contains(&input.0)))[..]
        {
            [&(lane, _)] => Some(lane),
            _ => None,
        }
    };
    let lanes = generation.threads.clone().map(own_lane).collect::<Option<Vec<_>>>()?;
    let is_alone = generation.threads.len() == generation.workers;
    if lanes.len() < 2 || generation.is_pooled || !is_alone || script.backlog.is_some() {
        return None;
    }
    let lane_of = |op: &Op| lanes.iter().position(|&lane| lane == op.channel);
    let mut sends = Vec::new();
    for (place, op) in script.placed(0..script.threads.len()) {
        let Some(lane) = lane_of(op).filter(|_| op.event.side() == Some(Side::Send)) else {
            continue;
        };
        if matches!(op.event, Event::Full | Event::SentOptionally)
            || generation.threads.contains(&place.0)
        {
            return None;
        }
        sends.extend(op.event.passed_item().then_some((op.at, place, lane)));
    }
    sends.sort_by(|a, b| a.0.total_cmp(&b.0));
    let receives = |t: usize| {
        let is_job = |op: &Op| op.passes(Side::Receive) && lane_of(op).is_some();
        script.placed(t..t + 1).filter(move |(_, op)| is_job(op)).map(|(place, _)| place)
    };
    let mut receives = Vec::from_iter(generation.threads.clone().map(receives));
    let dealt =
        |&(_, sent, lane): &(f64, Place, usize)| Dealt { sent, taken: receives[lane].next(), lane };
    let items = Vec::from_iter(sends.iter().map(dealt));
    let count = |lane: usize| items.iter().filter(|item| item.lane == lane).count();
    let counts = || (0..lanes.len()).map(count);
    let is_even = counts().max()? <= counts().min()? + 1;
    let repeats = items.iter().zip(items.iter().skip(lanes.len()));
    let repeats = repeats.filter(|(item, later)| item.lane == later.lane).count();
    let is_in_turn = is_even && (repeats + lanes.len()) as f64 >= MOSTLY * items.len() as f64;
    Some(Dealing { is_in_turn, items, lanes })
}

impl Dealing {
    /// For each item, the worker that gets it among so many. Unless `keys_divide`, all that one
    /// recorded worker got stays together.
    pub fn among(&self, workers: usize, keys_divide: bool) -> Vec<usize> {
        if self.is_in_turn {
            return (0..self.items.len()).map(|item| item % workers).collect();
        }
        let mut counts = vec![0.0; self.lanes.len()];
        self.items.iter().for_each(|item| counts[item.lane] += 1.0);
        let usual: f64 = median(counts.iter().copied()).unwrap_or(0.0);
        let staying = |count: f64| match () {
            () if !keys_divide => 1.0,
            () if count > usual + BEYOND_CHANCE * usual.sqrt() => 1.0 - usual / count,
            () => 0.0,
        };
        let (mut owed, mut spread) = (vec![0.0; self.lanes.len()], 0.0);
        let worker = |&Dealt { lane, .. }: &Dealt| {
            owed[lane] += staying(counts[lane]);
            if owed[lane] >= 1.0 {
                owed[lane] -= 1.0;
                return lane % workers;
            }
            spread = (spread + GOLDEN) % 1.0;
            (spread * workers as f64) as usize
        };
        self.items.iter().map(worker).collect()
    }
}
