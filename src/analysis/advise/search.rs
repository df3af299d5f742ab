//! Searches for the fewest threads and smallest buffers that come close to the best throughput.
//!
//! The analytic tier says how many workers each stage needs at the highest rate that the cores
//! allow. The simulation then tries that with more and less headroom, and trims the winner. The
//! number of simulations is fixed, so the cost grows only with the size of the pipeline.

use super::bounds::{Freedom, most_workers};
use crate::analysis::Tier;
use crate::analysis::calibrate::Workload;
use crate::analysis::calibrate::workload::Stage;
use crate::analysis::steady::{Analytic, Forecast, WORTHWHILE, enlarge_buffers};
use crate::report::BottleneckKind;
use crate::report::question::{Goal, MAX_WORKERS};
use crate::sim::Handoff;

/// How close to the best a cheaper plan must come.
const CLOSE: f64 = 0.99;
/// Or one that leaves every buffer as it is. Larger ones add delay and memory for certain, and a
/// smaller gain than this is no more than the error of two simulations.
const CLOSE_WITHOUT_ROOM: f64 = 0.97;
/// And how close to the present throughput a cut must stay.
const NO_LOSS: f64 = 0.965;
/// Multiples of the workers that the bound asks for: just enough, then for ever more randomness.
const HEADROOMS: [f64; 4] = [0.98, 1.3, 1.8, 2.6];
/// Each costs a simulation, and so many keep advice within about a second.
const MAX_TRIMS: usize = 14;
/// With no budget given, so many more threads for each core still cost little to schedule.
pub(super) const THREADS_PER_CORE: usize = 32;
/// A stage with this share of its time on a core waits for nothing else.
const ONLY_COMPUTES: f64 = 0.95;
/// Fitted: on full cores a worker that wakes waits for one, and items cost less CPU than they did on
/// idle ones. So many times the workers that the bound asks for make up for both, and those that
/// are not needed only sleep.
const CROWDED_HEADROOM: f64 = 6.0;
/// Unless items are small. A spare worker finds its queue empty, and spins, parks and is woken for
/// each item. Where that is more than this share of an item's CPU time, it takes the cores from the
/// stage that would fill the queue, and the pipeline can stay in that state.
const CHEAP_IDLING: f64 = 0.2;
/// Fitted: this makes up only for the CPU time that such items save on full cores.
const CAREFUL_HEADROOM: f64 = 1.5;
/// More threads for each core only take turns.
const MOST_PER_CORE: f64 = 1.5;
/// The first two headrooms add less than this, and so add no threads beyond the cores.
const ORDINARY_HEADROOM: f64 = 0.35;
/// Of the scale that fits a budget: far finer than one worker.
const PRECISION: f64 = 1e-6;
/// Up to so many workers that wake together fit into any buffer that is advised.
const SMALL_FARM: usize = 4;
/// Multiples of the workers that the present rate needs: for steady services, then for random ones.
const LEAN_HEADROOMS: [f64; 3] = [1.15, 1.55, 2.0];

pub(crate) struct Plan {
    pub workload: Workload,
    pub forecast: Forecast,
    /// Per stage: the fewest workers that keep the plan's throughput.
    pub needed: Vec<usize>,
    /// False if the goal's target or thread budget cannot be met.
    pub reached: bool,
}

/// Sources and the main thread are asked to change only when nothing else helps.
pub(crate) fn best_plan(start: &Workload, goal: &Goal, tier: Tier) -> Option<Plan> {
    let likely = plan(start, goal, Freedom::Likely, tier)?;
    let grew = likely
        .workload
        .stages
        .iter()
        .zip(&start.stages)
        .any(|(after, before)| after.workers > before.workers);
    let limit = &likely.forecast.analytic.limits[0].0;
    let held_by_others = start
        .stages
        .iter()
        .any(|s| s.name == limit.name && Freedom::needed_by(s) == Some(Freedom::Any));
    let wants_more = if goal.target.is_some() { !likely.reached } else { !grew };
    if !(held_by_others && wants_more) {
        return Some(likely);
    }
    // Without a target, clients and servers could grow together without end. The question is then
    // how many clients the servers can take.
    let mut goal = goal.clone();
    if limit.kind == BottleneckKind::Clients && goal.target.is_none() {
        let workers = start.stages.iter().find(|stage| stage.name == limit.name)?.workers;
        goal.bounds.insert(limit.name.clone(), (workers, MAX_WORKERS));
    }
    plan(start, &goal, Freedom::Any, tier)
}

pub(crate) fn plan(start: &Workload, goal: &Goal, freedom: Freedom, tier: Tier) -> Option<Plan> {
    let budget = goal.threads.unwrap_or(
        (start.threads() + THREADS_PER_CORE * start.cores).min(crate::format::MAX_THREADS),
    );
    let bounds = |stage: &Stage| match (goal.bounds.get(&stage.name), Freedom::needed_by(stage)) {
        (Some(&bounds), _) => bounds,
        (None, Some(needs)) if needs <= freedom && goal.bounds.is_empty() => {
            (1, most_workers(stage, start, goal).min(budget))
        }
        _ => (stage.workers, stage.workers),
    };
    let search = Search {
        start,
        bounds: start.stages.iter().map(bounds).collect(),
        budget,
        may_enlarge: !goal.workers_only && tier != Tier::Analytic,
        may_crowd: goal.bounds.is_empty() && (goal.threads.is_some() || goal.target.is_some()),
        tier: tier.for_search(),
    };
    let finish = |workload: Workload, needed: Vec<usize>, fits: bool| {
        let forecast = Forecast::of(&workload, tier)?;
        let reached = fits && goal.target.is_none_or(|target| forecast.throughput >= target);
        Some(Plan { workload, forecast, needed, reached })
    };
    let current = || start.stages.iter().map(|stage| stage.workers).collect::<Vec<_>>();
    if search.bounds.iter().map(|bounds| bounds.0).sum::<usize>() > budget {
        return finish(start.clone(), current(), false);
    }

    let now = Forecast::of(start, search.tier)?;
    let allowed = start.threads() <= budget
        && start
            .stages
            .iter()
            .zip(&search.bounds)
            .all(|(stage, b)| (b.0..=b.1).contains(&stage.workers));
    let ceiling = search.ceiling()?;
    let hopeful =
        goal.target.is_some() || !allowed || ceiling.throughput >= WORTHWHILE * now.throughput;
    let found = hopeful.then(|| search.best(&ceiling, goal)).flatten();
    // A gain that only the scheduler's whims explain has to be twice as large.
    let gains = |(plan, rate): &(Workload, f64)| {
        let bound_rises = Analytic::of(plan, false)
            .is_some_and(|a| a.throughput >= WORTHWHILE * now.analytic.throughput);
        let explained = bound_rises || !start.changes_to(plan).capacities.is_empty();
        *rate >= now.throughput * if explained { WORTHWHILE } else { WORTHWHILE.powi(2) }
    };
    let meets_target =
        |found: &(Workload, f64)| goal.target.is_some_and(|target| found.1 >= target);
    let Some((mut chosen, _)) =
        found.filter(|found| !allowed || gains(found) || meets_target(found))
    else {
        let needed = search.fewest(&now);
        let mut chosen = start.clone();
        for (stage, &needed) in chosen.stages.iter_mut().zip(&needed) {
            stage.workers =
                if is_large_cut(stage.workers, needed) { needed } else { stage.workers };
        }
        return finish(chosen, needed, true);
    };
    let needed: Vec<usize> = chosen.stages.iter().map(|stage| stage.workers).collect();
    if goal.target.is_none() && allowed {
        for (s, before) in start.stages.iter().enumerate() {
            let small_cut = needed[s] < before.workers && !is_large_cut(before.workers, needed[s]);
            if small_cut && chosen.threads() + before.workers - needed[s] <= budget {
                chosen.stages[s].workers = before.workers;
            }
        }
    }
    finish(chosen, needed, true)
}

/// Smaller cuts are mentioned but not advised: noise would undo them next time.
fn is_large_cut(from: usize, to: usize) -> bool {
    from > 2 * to
}

struct Search<'a> {
    start: &'a Workload,
    /// Per stage: the least and most workers.
    bounds: Vec<(usize, usize)>,
    budget: usize,
    may_enlarge: bool,
    /// A stage that only computes may get more workers than there are cores.
    may_crowd: bool,
    tier: Tier,
}

impl Search<'_> {
    fn rate(&self, workload: &Workload) -> f64 {
        Forecast::of(workload, self.tier).map_or(0.0, |forecast| forecast.throughput)
    }

    /// The steady state with every stage as large as it may be.
    fn ceiling(&self) -> Option<Analytic> {
        let mut largest = self.start.clone();
        largest
            .stages
            .iter_mut()
            .zip(&self.bounds)
            .for_each(|(stage, bounds)| stage.workers = bounds.1);
        let sizing = self.start.links.iter().flat_map(|link| &link.in_flight);
        for &(link, places) in sizing.flat_map(|limit| &limit.sized_by).filter(|_| self.may_enlarge)
        {
            largest.links[link].capacity = Some(places.max(largest.threads()));
        }
        Analytic::of(&largest, self.tier == Tier::Analytic)
    }

    /// Workers for `scale` times the rates of `analytic`.
    fn workers(&self, analytic: &Analytic, scale: f64) -> Vec<usize> {
        let workers = |(s, stage): (usize, &Stage)| {
            let wanted = (analytic.rates[s] * scale * analytic.occupied[s]).ceil() as usize;
            // Work that never leaves the core gets more threads than cores only as a last try.
            let useful = if stage.cpu() > ONLY_COMPUTES * analytic.occupied[s] {
                let crowding = if self.may_crowd {
                    (scale - ORDINARY_HEADROOM).clamp(1.0, MOST_PER_CORE)
                } else {
                    1.0
                };
                (self.start.cores as f64 * crowding).ceil() as usize
            } else {
                usize::MAX
            };
            wanted.min(useful).clamp(self.bounds[s].0, self.bounds[s].1)
        };
        self.start.stages.iter().enumerate().map(workers).collect()
    }

    /// The same, at a lower scale if that is what fits the budget.
    fn sized(&self, analytic: &Analytic, scale: f64) -> Workload {
        let fits = |scale: f64| self.workers(analytic, scale).iter().sum::<usize>() <= self.budget;
        let (mut low, mut high) = (if fits(scale) { scale } else { 0.0 }, scale);
        while high - low > PRECISION * scale {
            let middle = low.midpoint(high);
            *(if fits(middle) { &mut low } else { &mut high }) = middle;
        }
        let mut sized = self.start.clone();
        sized
            .stages
            .iter_mut()
            .zip(self.workers(analytic, low))
            .for_each(|(stage, workers)| stage.workers = workers);
        sized
    }

    fn best(&self, ceiling: &Analytic, goal: &Goal) -> Option<(Workload, f64)> {
        /// Keeps a plan for a target from missing it by the simulation's own error.
        const MARGIN: f64 = 1.015;
        if self.has_budget(goal) {
            return Some(self.generous(ceiling));
        }
        let aim = goal
            .target
            .map_or(ceiling.throughput, |target| (target * MARGIN).min(ceiling.throughput));
        let mut tried: Vec<(Workload, f64)> = Vec::new();
        for headroom in HEADROOMS {
            let headroom = if goal.target.is_some() { headroom.max(1.0) } else { headroom };
            let sized = self.sized(ceiling, headroom * aim / ceiling.throughput);
            let same = |other: &Workload| {
                other.stages.iter().zip(&sized.stages).all(|(a, b)| a.workers == b.workers)
            };
            if tried.last().is_some_and(|(last, _)| same(last)) {
                continue;
            }
            let mut roomy = sized.clone();
            let enlarged = self.may_enlarge && !enlarge_buffers(&mut roomy, ceiling).is_empty();
            for candidate in [Some(sized), enlarged.then_some(roomy)].into_iter().flatten() {
                let rate = self.rate(&candidate);
                tried.push((candidate, rate));
            }
            if tried
                .iter()
                .any(|&(_, rate)| rate >= aim * if goal.target.is_some() { 1.0 } else { CLOSE })
            {
                break;
            }
        }
        let top = tried.iter().map(|candidate| candidate.1).fold(0.0, f64::max);
        let floor = goal
            .target
            .filter(|&target| top >= target)
            .map_or(CLOSE * top, |target| (target * MARGIN).min(top));
        let (workload, rate) = tried.into_iter().find(|candidate| candidate.1 >= floor)?;
        let trimmed = self.trim(workload, rate, floor, ceiling);
        let plain = goal.target.is_none().then(|| self.without_room(&trimmed.0)).flatten();
        Some(plain.filter(|plain| plain.1 >= CLOSE_WITHOUT_ROOM * top).unwrap_or(trimmed))
    }

    /// `plan` with no buffer enlarged, and its throughput. `None` if it has none.
    fn without_room(&self, plan: &Workload) -> Option<(Workload, f64)> {
        let mut plain = plan.clone();
        let mut differs = false;
        for link in self.start.routes() {
            if let Some((_, least)) = self.enlarged(plan, link) {
                plain.links[link].capacity = Some(least);
                differs = true;
            }
        }
        let rate = differs.then(|| self.rate(&plain))?;
        Some((plain, rate))
    }

    /// An enlarged capacity, and the least that it may go back to. A farm that has grown keeps two
    /// places per worker, since its workers tend to wake together.
    fn enlarged(&self, plan: &Workload, link: usize) -> Option<(usize, usize)> {
        let stages = plan.stages.iter().zip(&self.start.stages);
        let grown =
            stages.filter(|(new, old)| new.workers > old.workers.max(SMALL_FARM) && new.uses(link));
        let for_workers =
            grown.map(|(new, _)| (2 * new.workers).next_power_of_two()).max().unwrap_or(0);
        let (to, from) = plan.links[link].capacity.zip(self.start.links[link].capacity)?;
        Some((to, from.max(for_workers))).filter(|(to, least)| to > least)
    }

    /// With a budget and no target, speed counts for more than a few threads or places.
    fn has_budget(&self, goal: &Goal) -> bool {
        goal.threads.is_some()
            && goal.target.is_none()
            && self.may_enlarge
            && goal.bounds.is_empty()
    }

    /// For a budget. It is not trimmed: times that were recorded on idle cores hold the cost of
    /// waking those, so a simulation of full ones takes useful workers for spare.
    fn generous(&self, ceiling: &Analytic) -> (Workload, f64) {
        let Handoff { spin, park, wake, .. } = self.start.handoff;
        let cpu_per_item = self.start.free_cores() / ceiling.throughput;
        let headroom = match ceiling.limits[0].0.kind {
            BottleneckKind::Cores if spin + park + wake > CHEAP_IDLING * cpu_per_item => {
                CAREFUL_HEADROOM
            }
            BottleneckKind::Cores => CROWDED_HEADROOM,
            _ => HEADROOMS[1],
        };
        let mut plan = self.sized(ceiling, headroom);
        enlarge_buffers(&mut plan, ceiling);
        let rate = self.rate(&plan);
        (plan, rate)
    }

    /// Takes back one change after another for as long as the throughput stays above `floor`.
    fn trim(
        &self,
        mut best: Workload,
        mut rate: f64,
        floor: f64,
        ceiling: &Analytic,
    ) -> (Workload, f64) {
        let least = self.workers(ceiling, floor / ceiling.throughput);
        let mut trims = 0;
        let mut accept = |best: &mut Workload, change: &dyn Fn(&mut Workload)| {
            let mut trial = best.clone();
            change(&mut trial);
            trims += 1;
            let found = if trims <= MAX_TRIMS { self.rate(&trial) } else { 0.0 };
            if found >= floor {
                (*best, rate) = (trial, found);
            }
            found >= floor
        };
        let mut by_surplus: Vec<usize> =
            (0..least.len()).filter(|&s| best.stages[s].workers > least[s]).collect();
        by_surplus.sort_by_cached_key(|&s| std::cmp::Reverse(best.stages[s].workers - least[s]));
        for s in by_surplus.into_iter().take(MAX_TRIMS / 2) {
            let between = least[s].midpoint(best.stages[s].workers);
            if !accept(&mut best, &|w| w.stages[s].workers = least[s]) && between > least[s] {
                accept(&mut best, &|w| w.stages[s].workers = between);
            }
        }
        for link in self.start.routes().into_iter().take(MAX_TRIMS) {
            if let Some((_, from)) = self.enlarged(&best, link) {
                accept(&mut best, &|w| w.links[link].capacity = Some(from));
            }
        }
        // What is still enlarged shrinks together, by halves.
        while self.start.routes().iter().any(|&link| self.enlarged(&best, link).is_some()) {
            let halve = |w: &mut Workload| {
                for link in self.start.routes() {
                    if let Some((to, from)) = self.enlarged(w, link) {
                        w.links[link].capacity = Some((to / 2).max(from));
                    }
                }
            };
            if !accept(&mut best, &halve) {
                break;
            }
        }
        (best, rate)
    }

    /// The fewest workers with which the present throughput stays.
    fn fewest(&self, now: &Forecast) -> Vec<usize> {
        let current = self.start.stages.iter().map(|stage| stage.workers);
        // Workers that are there already may stay, even beyond the cores.
        let search = Search { may_crowd: true, bounds: self.bounds.clone(), ..*self };
        for headroom in LEAN_HEADROOMS {
            let mut lean =
                search.sized(&now.analytic, headroom * now.throughput / now.analytic.throughput);
            lean.stages
                .iter_mut()
                .zip(current.clone())
                .for_each(|(stage, now)| stage.workers = stage.workers.min(now));
            if lean.threads() == self.start.threads()
                || self.rate(&lean) >= NO_LOSS * now.throughput
            {
                return lean.stages.iter().map(|stage| stage.workers).collect();
            }
        }
        current.collect()
    }
}
