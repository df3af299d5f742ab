//! Searches for the fewest threads, and then the smallest buffers, that meet some needs.
//!
//! Room is good for loss and speed, and bad for delay and memory. So for each number of threads the
//! capacities are lowered as far as loss and speed allow, and delay and memory are looked at there.

use std::cell::RefCell;

use super::capacities::{LARGEST, Places};
use super::knobs::{Knobs, Ladder};
use super::needs::{Need, Needs};
use super::workers::Workers;
use crate::analysis::predict::costs::Cost;
use crate::report::question::Scenario;

/// With fewer places than this, real threads hold each other up more than simulated ones do.
const COMFORTABLE: usize = 16;
/// Between two powers of two, capacities are tried in so many steps.
const FINE_STEPS: usize = 3;
/// Each costs a simulation. Beyond so many, a plan that meets the needs is not made any leaner.
const MAX_TRIALS: usize = 60;

/// `None` for a plan that nothing can be predicted for.
type Evaluate<'a> = dyn Fn(&Scenario) -> Option<Cost> + 'a;

/// The plans that have been tried.
pub(super) struct Trials<'a> {
    evaluate: Box<Evaluate<'a>>,
    known: RefCell<Vec<(Scenario, Option<Cost>)>>,
}

impl<'a> Trials<'a> {
    pub fn of_costs(evaluate: impl Fn(&Scenario) -> Option<Cost> + 'a) -> Self {
        Self { evaluate: Box::new(evaluate), known: RefCell::default() }
    }

    pub fn of_speeds(speed: impl Fn(&Scenario) -> Option<f64> + 'a) -> Self {
        Self::of_costs(move |plan| Some(Cost { speed: speed(plan)?, ..Cost::default() }))
    }

    pub fn cost(&self, plan: &Scenario) -> Option<Cost> {
        let mut known = self.known.borrow_mut();
        if !known.iter().any(|known| known.0 == *plan) {
            known.push((plan.clone(), (self.evaluate)(plan)));
        }
        known.iter().find(|known| known.0 == *plan)?.1.clone()
    }

    pub fn speed(&self, plan: &Scenario) -> Option<f64> {
        self.cost(plan).map(|cost| cost.speed)
    }

    pub fn may_go_on(&self) -> bool {
        self.known.borrow().len() < MAX_TRIALS
    }
}

#[derive(Clone, Copy)]
pub(super) struct Search<'a> {
    pub knobs: &'a Knobs,
    pub trials: &'a Trials<'a>,
    pub needs: Needs,
}

impl Search<'_> {
    pub fn broken(&self, plan: &Scenario) -> Vec<Need> {
        self.trials.cost(plan).map_or(vec![Need::Speed], |cost| self.needs.broken_by(&cost))
    }

    pub fn is_met(&self, plan: &Scenario) -> bool {
        self.broken(plan).is_empty()
    }

    /// The need that more room would help, if the plan breaks one.
    pub fn lacks_room(&self, plan: &Scenario) -> Option<Need> {
        self.broken(plan).into_iter().find(|need| matches!(need, Need::Loss | Need::Speed))
    }

    /// The lowest rung that meets the needs, if one of the `rungs` does.
    pub fn fewest(
        &self,
        ladder: &Ladder<'_>,
        rungs: impl IntoIterator<Item = usize>,
    ) -> Option<Scenario> {
        let met =
            |rung: usize| Some(self.sized(ladder.rung(rung))).filter(|plan| self.is_met(plan));
        let mut least = 0;
        let (mut enough, mut best) = rungs.into_iter().find_map(|rung| {
            let plan = met(rung);
            least = if plan.is_some() { least } else { rung + 1 };
            Some((rung, plan?))
        })?;
        while least < enough && self.trials.may_go_on() {
            let middle = enough.midpoint(least);
            match met(middle) {
                Some(plan) => (enough, best) = (middle, plan),
                None => least = middle + 1,
            }
        }
        let lowered = [true, false].into_iter().fold(best.clone(), |plan, drops| {
            let is_raised = |link: &Places| plan.capacity_of(&link.name).flatten() > link.now;
            if self.links(drops).any(is_raised) { self.lowered(plan, drops) } else { plan }
        });
        Some(if self.is_met(&lowered) { lowered } else { best })
    }

    /// `plan` with each change taken back that `is_spared`. A cut in workers stays if it `is_meant`.
    pub fn pruned(
        &self,
        mut plan: Scenario,
        is_meant: impl Fn(&Workers, usize) -> bool,
        is_spared: impl Fn(&Scenario, &Scenario) -> bool,
    ) -> Scenario {
        for knob in self.knobs.workers.iter().rev() {
            let mut without = plan.clone();
            let Some(workers) = without.workers.remove(&knob.name) else { continue };
            let fits = self.knobs.threads(&without) <= self.knobs.free
                && (knob.least..=knob.most).contains(&knob.now);
            let is_cut = workers < knob.now;
            if fits && !(is_cut && is_meant(knob, workers)) {
                let is_spared =
                    if self.trials.may_go_on() { is_spared(&plan, &without) } else { is_cut };
                plan = if is_spared { without } else { plan };
            }
        }
        for link in self.knobs.places.iter().take_while(|_| self.trials.may_go_on()) {
            let without = link.reset(plan.clone());
            plan = if without != plan && is_spared(&plan, &without) { without } else { plan };
        }
        plan
    }

    fn links(&self, drops: bool) -> impl Iterator<Item = &Places> {
        self.knobs.places.iter().filter(move |link| link.drops == drops)
    }

    /// `plan` with the links that drop, or the others, as near to so many `places` as they may be.
    pub fn with(&self, plan: &Scenario, drops: bool, places: usize) -> Scenario {
        self.links(drops).fold(plan.clone(), |plan, link| link.set(plan, places.min(link.most)))
    }

    pub fn with_room(&self, plan: &Scenario, drops: bool) -> Scenario {
        let bounded = self.links(drops).filter(|link| link.now.is_some());
        bounded.fold(plan.clone(), |plan, link| link.set(plan, link.most))
    }

    /// `workers` with capacities that meet the needs, or else come nearest.
    pub fn sized(&self, workers: Scenario) -> Scenario {
        let mut plan = workers;
        for drops in [true, false] {
            if self.lacks_room(&plan).is_some() {
                plan = self.with_room(&plan, drops);
            }
        }
        for drops in [true, false] {
            if !self.is_met(&plan) && self.lacks_room(&plan).is_none() {
                plan = self.lowered(plan, drops);
            }
        }
        plan
    }

    /// The links that drop, or the others, as small as loss and speed allow.
    fn lowered(&self, plan: Scenario, drops: bool) -> Scenario {
        let Some(cost) = self.trials.cost(&plan) else { return plan };
        let used =
            |link: &Places| cost.peaks.get(link.link).map_or(link.most, |&peak| peak as usize);
        let Some(most) = self.links(drops).map(used).max() else { return plan };
        let at = |places: usize| self.with(&plan, drops, places);
        let powers = 0..=most.min(LARGEST).next_power_of_two().ilog2();
        let powers = Vec::from_iter(powers.map(|power| 1 << power));
        let first = powers.partition_point(|&places| self.lacks_room(&at(places)).is_some());
        let Some(&(mut places)) = powers.get(first) else { return plan };
        let is_too_costly = |places: usize| {
            self.broken(&at(places)).iter().any(|need| matches!(need, Need::Delay | Need::Memory))
        };
        let mut too_few = places / 2;
        for _ in 0..FINE_STEPS {
            let middle = places.midpoint(too_few);
            if middle > too_few
                && self.trials.may_go_on()
                && is_too_costly(places)
                && !is_too_costly(too_few)
            {
                let lacks_room = self.lacks_room(&at(middle)).is_some();
                *(if lacks_room { &mut too_few } else { &mut places }) = middle;
            }
        }
        while places < COMFORTABLE && self.is_met(&at(places)) && self.is_met(&at(2 * places)) {
            places *= 2;
        }
        at(places)
    }
}
