//! Searches for the fewest threads, and then the smallest buffers, that keep a goal's limits.
//!
//! Room is good for loss and speed, and bad for delay and memory. So for each number of threads the
//! capacities are lowered as far as loss and speed allow, and delay and memory are looked at there.

use std::cell::RefCell;

use super::capacities::{Adjustable, Fixed, adjustable};
use super::outlook::{Cost, Costs};
use crate::advice::{Goal, Limits, Scenario};
use crate::analysis::advise::knobs::{self, Knob};
use crate::analysis::replay::Part;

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
const NO_SLOWER: f64 = 0.96;
/// With fewer places than this, real threads hold each other up more than simulated ones do.
const COMFORTABLE: usize = 16;
/// For a rate, a burst that is larger than this is better avoided than buffered.
const ROOMY: usize = 4_096;
/// A burst beyond this is no burst: the stages do not keep up.
const LARGEST: usize = 65_536;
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

pub(crate) enum Plan {
    Met {
        /// On top of the goal's cores.
        changes: Scenario,
        cost: Cost,
        /// It keeps the limits with no margin for noise.
        is_tight: bool,
    },
    Conflict(Conflict),
    /// The recording has no figure for this.
    Unknown(Need),
}

/// The nearest that the search came.
pub(crate) struct Conflict {
    pub changes: Scenario,
    pub cost: Cost,
    pub broken: Vec<Need>,
    /// What keeps the capacities from getting smaller, which would have helped.
    pub against: Option<Need>,
    /// A channel that would have helped if it could be made smaller.
    pub fixed: Option<(usize, Fixed)>,
    /// The stages need more threads than the budget has.
    pub lacks_threads: bool,
}

struct Search<'a, 'c> {
    costs: &'a Costs<'c>,
    goal: &'a Goal,
    /// The recorded run's throughput.
    throughput: f64,
    links: Vec<Adjustable>,
    has_margin: bool,
    known: &'a RefCell<Vec<(Scenario, Option<Cost>)>>,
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
    let search = |has_margin| Search {
        costs,
        goal,
        throughput,
        links: adjustable(costs),
        has_margin,
        known,
    };
    let (wide, tight) = (search(true), search(false));
    let replay = costs.replay();
    let knobs = replay.map(|replay| knobs::find(replay, goal)).unwrap_or_default();
    let present = replay.map_or(0, knobs::threads);
    let fixed = present.saturating_sub(knobs.iter().map(|knob| knob.facts.workers).sum());
    let free = replay.map_or(0, |replay| knobs::budget(replay, goal)).checked_sub(fixed);
    let Some(free) = free.filter(|&free| free >= knobs.len()) else {
        let (changes, cost) = (Scenario::new(), now.clone());
        return Plan::Conflict(Conflict {
            changes,
            cost,
            broken: Vec::new(),
            against: None,
            fixed: None,
            lacks_threads: true,
        });
    };
    let found = wide.fewest(&knobs, free).map(|plan| (plan, &wide));
    let Some((mut changes, search)) = found.or_else(|| Some((tight.fewest(&knobs, free)?, &tight)))
    else {
        return tight.conflict(&knobs, free).map_or(Plan::Unknown(Need::Loss), Plan::Conflict);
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
        None => Plan::Unknown(Need::Loss),
    }
}

impl Search<'_, '_> {
    fn cost(&self, plan: &Scenario) -> Option<Cost> {
        if let Some(known) = self.known.borrow().iter().find(|known| known.0 == *plan) {
            return known.1.clone();
        }
        let cost = self.costs.with(&Scenario { cores: self.goal.cores, ..plan.clone() });
        let cost = cost.filter(|cost| cost.deadlock.is_none());
        self.known.borrow_mut().push((plan.clone(), cost.clone()));
        cost
    }

    fn broken(&self, cost: &Cost) -> Vec<Need> {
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
    fn lacks_room(&self, plan: &Scenario) -> Option<Need> {
        let broken = self.cost(plan).map_or(vec![Need::Speed], |cost| self.broken(&cost));
        broken.into_iter().find(|need| matches!(need, Need::Loss | Need::Speed))
    }

    fn may_refine(&self) -> bool {
        self.known.borrow().len() < MAX_REPLAYS
    }

    fn accept(&self, plan: &mut Scenario, change: impl Fn(&mut Scenario)) {
        let mut trial = plan.clone();
        change(&mut trial);
        if trial != *plan && self.keeps_all(&trial) {
            *plan = trial;
        }
    }

    /// Threads for the `knobs` together, doubling from one each to all that are `free`.
    fn ladder(knobs: &[Knob<'_>], free: usize) -> Vec<(usize, Scenario)> {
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

    fn fewest(&self, knobs: &[Knob<'_>], free: usize) -> Option<Scenario> {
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

    fn with(&self, plan: &Scenario, drops: bool, places: usize) -> Scenario {
        let may_grow = drops || self.goal.target.is_some();
        let links = self.links.iter().filter(|link| link.drops == drops);
        links.fold(plan.clone(), |plan, link| {
            link.set(plan, link.now.filter(|_| !may_grow).map_or(places, |now| places.min(now)))
        })
    }

    /// `workers` with the capacities that come nearest to the limits.
    fn sized(&self, workers: Scenario) -> Scenario {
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

    fn conflict(&self, knobs: &[Knob<'_>], free: usize) -> Option<Conflict> {
        let limits = self.goal.limits;
        let excess = |cost: &Cost| {
            let over = |value: Option<f64>, limit: Option<f64>| {
                value.zip(limit).map_or(0.0, |(value, limit)| (value / limit).ln().max(0.0))
            };
            over(cost.delays.as_ref().map(|delays| delays.p99), limits.delay)
                + over(cost.memory, limits.memory.map(|bytes| bytes as f64))
                + over(self.goal.target, Some(self.throughput * cost.speed))
                + (cost.loss.unwrap_or(0.0) - limits.loss.unwrap_or(1.0)).max(0.0)
        };
        let tried = Self::ladder(knobs, free).into_iter().map(|(_, workers)| self.sized(workers));
        let fits = knobs.iter().map(|knob| knob.facts.workers).sum::<usize>() <= free;
        // Where the stages do not keep up, no room ends the loss, and the other limits may still be kept.
        let lossy = Goal { limits: Limits { loss: None, ..limits }, ..self.goal.clone() };
        let lossy = Search { goal: &lossy, links: self.links.clone(), ..*self };
        let most = limits.loss.map(|_| lossy.sized(knobs::share_out(knobs, free, true)));
        let tried = fits.then(Scenario::new).into_iter().chain(tried).chain(most);
        let tried = Vec::from_iter(tried.filter_map(|plan| Some((self.cost(&plan)?, plan))));
        // Loss and speed come first, so that the answer says what they cost.
        let rank = |cost: &Cost| {
            let broken = self.broken(cost);
            (
                broken.len()
                    + usize::from(broken.contains(&Need::Loss) || broken.contains(&Need::Speed)),
                excess(cost),
            )
        };
        let best = tried
            .iter()
            .map(|tried| rank(&tried.0))
            .min_by(|a, b| a.0.cmp(&b.0).then(a.1.total_cmp(&b.1)))?;
        // More threads for a gain within the noise would only confuse.
        let is_as_good =
            |cost: &Cost| rank(cost).0 == best.0 && rank(cost).1 <= best.1 - NO_SLOWER.ln();
        let (cost, changes) = tried.into_iter().find(|tried| is_as_good(&tried.0))?;
        let broken = self.broken(&cost);
        let smallest = self.with(&self.with(&changes, true, 1), false, 1);
        let helps = self
            .cost(&smallest)
            .is_some_and(|small| broken.iter().any(|need| !self.broken(&small).contains(need)));
        let is_costly = |link: &&Adjustable| {
            let is_slowest = cost
                .delays
                .as_ref()
                .and_then(|delays| delays.shares.first())
                .is_some_and(|part| part.0 == Part::Queue(link.link));
            let held = cost.peaks[link.link] * self.costs.item_cost(link.link);
            (broken.contains(&Need::Delay) && is_slowest)
                || (broken.contains(&Need::Memory) && Some(2.0 * held) > cost.memory)
        };
        Some(Conflict {
            against: self.lacks_room(&smallest).filter(|need| helps && !broken.contains(need)),
            fixed: self
                .links
                .iter()
                .filter(is_costly)
                .find_map(|link| Some((link.link, link.least.err()?))),
            lacks_threads: false,
            changes,
            cost,
            broken,
        })
    }
}
