//! Deals the items anew where each worker has a channel of its own and their number changes.

use super::build::Builder;
use crate::analysis::rules::dealing::Dealing;
use crate::analysis::trace::Op;
use crate::model::INSTANT;
use crate::sim::Queue;

/// Workers whose jobs take this many times as long as another's are slower themselves.
const SLOWER: f64 = 1.5;
/// With fewer jobs each, their means differ by chance.
const LEAST_JOBS: usize = 20;

impl<'a> Builder<'a> {
    /// The rule by which the jobs of generation `g` go to its workers, unless they share them.
    pub(super) fn dealing(&self, g: usize) -> Option<&'a Dealing> {
        let generation = &self.study.generations[g];
        let shares = generation.stage.is_some_and(|s| self.changes.shared_queues.contains(&s));
        let is_fixed =
            generation.inputs.is_disjoint(&self.open) && self.study.batching[g].is_none();
        self.study.dealing[g].as_ref().filter(|_| !shares && is_fixed)
    }

    /// Makes a queue for each of the `workers`, and sends each item to one of those.
    pub(super) fn deal_anew(&mut self, g: usize, workers: usize) {
        let Some(dealing) = self.dealing(g) else { return };
        let channel = dealing.lanes[0];
        // The recorded queues were given the places of all the new ones.
        let like = self.queues[channel];
        let capacity = like.capacity.map(|places| (places * dealing.lanes.len()).div_ceil(workers));
        let lanes = self.queues.len()..self.queues.len() + workers;
        self.queues.extend(lanes.clone().map(|_| Queue { capacity, initial: 0, ..like }));
        self.channels.extend(lanes.clone().map(|_| Some(channel)));
        let workers = dealing.among(workers, !self.changes.whole_lanes);
        for (item, worker) in dealing.items.iter().zip(workers) {
            let places = [item.sent].into_iter().chain(item.taken);
            self.writer.dealt.extend(places.map(|place| (place, lanes.start + worker)));
        }
        self.lanes.insert(g, lanes);
    }

    /// For each recorded worker of generation `g`, its time for a job over the mean of all. Items
    /// that were dealt in turn are alike, so that difference lies with the worker.
    pub(super) fn slowness(&self, g: usize) -> Option<Vec<f64>> {
        let dealing = self.study.dealing[g].as_ref().filter(|dealing| dealing.is_in_turn)?;
        let members = self.study.generations[g].members(&self.study.script).iter();
        let work = Vec::from_iter(members.map(|t| t.ops.iter().skip(1).map(Op::work).sum::<f64>()));
        let least = work.iter().copied().fold(f64::INFINITY, f64::min).max(INSTANT);
        let mean = work.iter().sum::<f64>() / work.len() as f64;
        let is_telling = dealing.items.len() >= LEAST_JOBS * work.len();
        (is_telling && work.iter().any(|&work| work > SLOWER * least))
            .then(|| work.iter().map(|work| work.max(INSTANT) / mean).collect())
    }
}
