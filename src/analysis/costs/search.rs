//! Searches for the fewest threads, and then the smallest buffers, that keep a goal's limits.
//!
//! Room is good for loss and speed, and bad for delay and memory. So for each number of threads the
//! capacities are lowered as far as loss and speed allow, and delay and memory are looked at there.

use std::cell::RefCell;

use super::capacities::Adjustable;
use super::outlook::{Cost, Costs};
use crate::analysis::advise::knobs::{self, Knob};
use crate::report::question::{Goal, Scenario};

/// A plan aims at these shares of the limits, so that the next run's noise does not break them.
const DELAY_MARGIN: f64 = 0.75;
/// Loss comes in bursts, of which a run has few.
const LOSS_MARGIN: f64 = 0.5;
/// But two runs never differ by more than this share of the offers.
const LOSS_NOISE: f64 = 0.03;
/// A peak differs less from run to run.
const MEMORY_MARGIN: f64 = 0.9;
/// And at so many times a target rate.
const RATE_MARGIN: f64 = 1.02;
/// A plan that is this much slower than the recorded run is within the noise between runs.
pub(super) const NO_SLOWER: f64 = 0.96;
/// With fewer places than this, real threads hold each other up more than simulated ones do.
const COMFORTABLE: usize = 16;
/// For a rate, a burst that is larger than this is better avoided than buffered.
const ROOMY: usize = 4_096;
/// A burst beyond this is no burst: the stages do not keep up.
pub(super) const LARGEST: usize = 65_536;
/// Between two powers of two, capacities are tried in so many steps.
const FINE_STEPS: usize = 3;
/// Each costs a replay. Beyond so many, a plan that keeps the limits is not made any leaner.
const MAX_REPLAYS: usize = 60;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Need {
    Delay,
    Loss,
    Memory,
    /// The target, or else the speed of the recorded run.
    Speed,
}

pub(super) struct Search<'a, 'c> {
    pub costs: &'a Costs<'c>,
    pub goal: &'a Goal,
    /// The recorded run's throughput.
    pub throughput: f64,
    pub links: Vec<Adjustable>,
    pub has_margin: bool,
    pub known: &'a RefCell<Vec<(Scenario, Option<Cost>)>>,
}

impl Search<'_, '_> {
    pub fn cost(&self, plan: &Scenario) -> Option<Cost> {
        if let Some(known) = self.known.borrow().iter().find(|known| known.0 == *plan) {
            return known.1.clone();
        }
        let cost = self.costs.with(&Scenario { cores: self.goal.cores, ..plan.clone() });
        let cost = cost.filter(|cost| cost.deadlock.is_none());
        self.known.borrow_mut().push((plan.clone(), cost.clone()));
        cost
    }

    pub fn broken(&self, cost: &Cost) -> Vec<Need> {
        let Goal { limits, target, .. } = self.goal;
        let exceeds = |value: Option<f64>, limit: Option<f64>, margin: f64| {
            value.zip(limit).is_some_and(|(value, limit)| {
                value > limit * if self.has_margin { margin } else { 1.0 }
            })
        };
        let is_slow = match target {
            Some(target) => {
                exceeds(Some(*target), Some(self.throughput * cost.speed), RATE_MARGIN.recip())
            }
            None if limits.loss.is_some() => cost.pace.max(cost.speed) < NO_SLOWER,
            None => cost.speed < NO_SLOWER,
        };
        let delay = cost.delays.as_ref().map_or(f64::INFINITY, |delays| delays.p99);
        let loss_margin =
            limits.loss.map_or(1.0, |limit| LOSS_MARGIN.max(1.0 - LOSS_NOISE / limit));
        let is_put_off = cost.falls_behind && limits.loss.is_some();
        let needs = [
            (Need::Delay, exceeds(Some(delay), limits.delay, DELAY_MARGIN)),
            (Need::Loss, exceeds(cost.loss, limits.loss, loss_margin) || is_put_off),
            (
                Need::Memory,
                exceeds(cost.memory, limits.memory.map(|bytes| bytes as f64), MEMORY_MARGIN),
            ),
            (Need::Speed, is_slow),
        ];
        needs.into_iter().filter(|need| need.1).map(|need| need.0).collect()
    }

    fn keeps_all(&self, plan: &Scenario) -> bool {
        self.cost(plan).is_some_and(|cost| self.broken(&cost).is_empty())
    }

    /// The need that more room would help, if the plan breaks one.
    pub fn lacks_room(&self, plan: &Scenario) -> Option<Need> {
        let broken = self.cost(plan).map_or(vec![Need::Speed], |cost| self.broken(&cost));
        broken.into_iter().find(|need| matches!(need, Need::Loss | Need::Speed))
    }

    fn may_refine(&self) -> bool {
        self.known.borrow().len() < MAX_REPLAYS
    }

    pub fn accept(&self, plan: &mut Scenario, change: impl Fn(&mut Scenario)) {
        let mut trial = plan.clone();
        change(&mut trial);
        if trial != *plan && self.keeps_all(&trial) {
            *plan = trial;
        }
    }

    /// Threads for the `knobs` together, doubling from one each to all that are `free`.
    pub fn ladder(knobs: &[Knob<'_>], free: usize) -> Vec<(usize, Scenario)> {
        let doubled = |&threads: &usize| {
            (threads < free).then(|| (knobs.len() + 2 * (threads - knobs.len()) + 1).min(free))
        };
        let threads = std::iter::successors(Some(knobs.len()), doubled);
        let mut ladder = Vec::from_iter(
            threads.map(|threads| (threads, knobs::share_out(knobs, threads, true))),
        );
        ladder.dedup_by(|later, kept| later.1 == kept.1);
        ladder
    }

    pub fn fewest(&self, knobs: &[Knob<'_>], free: usize) -> Option<Scenario> {
        let met = |workers: Scenario| Some(self.sized(workers)).filter(|plan| self.keeps_all(plan));
        let mut too_few = knobs.len();
        let (mut enough, mut best) =
            Self::ladder(knobs, free).into_iter().find_map(|(threads, workers)| {
                let plan = met(workers);
                too_few = if plan.is_some() { too_few } else { threads };
                Some((threads, plan?))
            })?;
        while enough > too_few + 1 && self.may_refine() {
            let middle = enough.midpoint(too_few);
            match met(knobs::share_out(knobs, middle, true)) {
                Some(plan) => (enough, best) = (middle, plan),
                None => too_few = middle,
            }
        }
        Some(best)
    }

    pub fn with(&self, plan: &Scenario, drops: bool, places: usize) -> Scenario {
        let may_grow = drops || self.goal.target.is_some();
        let links = self.links.iter().filter(|link| link.drops == drops);
        links.fold(plan.clone(), |plan, link| {
            link.set(plan, link.now.filter(|_| !may_grow).map_or(places, |now| places.min(now)))
        })
    }

    /// `workers` with the capacities that come nearest to the limits.
    pub fn sized(&self, workers: Scenario) -> Scenario {
        if self.keeps_all(&workers) {
            return workers;
        }
        let mut plan = workers;
        for (drops, places) in [(true, LARGEST), (false, ROOMY)] {
            if self.lacks_room(&plan).is_some() {
                let small = self
                    .links
                    .iter()
                    .filter(|link| link.drops == drops && link.now.is_some_and(|now| now < places));
                plan = small.fold(plan, |plan, link| link.set(plan, places));
            }
        }
        for drops in [true, false] {
            if self.lacks_room(&plan).is_none() && self.links.iter().any(|link| link.drops == drops)
            {
                plan = self.lowered(plan, drops);
            }
        }
        plan
    }

    /// The links that drop, or the others, as small as loss and speed allow.
    fn lowered(&self, plan: Scenario, drops: bool) -> Scenario {
        let Some(cost) = self.cost(&plan) else { return plan };
        let links = self.links.iter().filter(|link| link.drops == drops);
        let most = links.map(|link| cost.peaks[link.link] as usize).max().unwrap_or(0).min(LARGEST);
        let at = |places: usize| self.with(&plan, drops, places);
        let powers = Vec::from_iter((0..=most.next_power_of_two().ilog2()).map(|power| 1 << power));
        let first = powers.partition_point(|&places| self.lacks_room(&at(places)).is_some());
        let Some(&(mut places)) = powers.get(first) else { return plan };
        let mut too_few = places / 2;
        for _ in 0..FINE_STEPS {
            let middle = places.midpoint(too_few);
            if middle > too_few
                && self.may_refine()
                && !self.keeps_all(&at(places))
                && !self.is_hopeless(&at(too_few))
            {
                *(if self.lacks_room(&at(middle)).is_some() {
                    &mut too_few
                } else {
                    &mut places
                }) = middle;
            }
        }
        while places < COMFORTABLE && self.keeps_all(&at(places)) && self.keeps_all(&at(2 * places))
        {
            places *= 2;
        }
        at(places)
    }

    /// Whether a plan with too little room already has too much delay or memory.
    fn is_hopeless(&self, plan: &Scenario) -> bool {
        let broken = self.cost(plan).map(|cost| self.broken(&cost)).unwrap_or_default();
        broken.iter().any(|need| matches!(need, Need::Delay | Need::Memory))
    }
}
