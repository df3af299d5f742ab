//! Searches for the fewest threads and smallest buffers that come close to the shortest run.
//!
//! Every stage first gets as many workers as it could use and every channel plenty of room. Each
//! change is then taken back as far as the wall time allows.

use std::cell::RefCell;
use std::collections::BTreeMap;

use super::Step;
use super::knobs::{self, Knob, MAX_KNOBS, share_out};
use crate::analysis::replay::{Replay, StageFacts};
use crate::analysis::steady::WORTHWHILE;
use crate::report::question::{Goal, Scenario};

/// A cheaper plan may take so many times as long as the best.
pub(crate) const CLOSE: f64 = 1.03;
/// With a budget the threads are there to be used.
const CLOSE_WITH_BUDGET: f64 = 1.01;
/// Seconds. A smaller saving is lost in the start and end of a process.
const LEAST_SAVING: f64 = 0.005;
/// A burst that is larger than this is better avoided than buffered.
const LARGEST_CAPACITY: usize = 4_096;
/// What a channel shrinks to if making it is what takes the time.
const MODEST_CAPACITY: usize = 1_024;
/// A replay takes some tens of milliseconds at most, and so many keep advice within two seconds.
const MAX_REPLAYS: usize = 40;
/// Workers are searched for down to one part in so many.
const PRECISION: usize = 8;
/// The floor is found with up to so many workers, which take only milliseconds to start.
const PLENTY: usize = 256;

pub(crate) struct WallPlan {
    /// On top of the goal's cores.
    pub changes: Scenario,
    /// With the seconds that would be lost without each; largest first.
    pub steps: Vec<(Step, f64)>,
    /// The shortest run that any number of workers gives.
    pub floor: f64,
    /// It is the plan for the best steady throughput.
    pub is_steady_plan: bool,
}

struct Search<'a> {
    replay: &'a Replay<'a>,
    base: Scenario,
    known: RefCell<Vec<(Scenario, f64)>>,
}

/// `steady` is the plan for the best throughput, which is kept if it does as well.
pub(crate) fn plan(
    replay: &Replay<'_>,
    goal: &Goal,
    steady: Option<&Scenario>,
) -> Option<WallPlan> {
    let plan = plan_with(replay, goal, steady, None)?;
    // A source is asked to change only when nothing else helps.
    let source = knobs::limiting_source(replay).filter(|_| plan.changes == Scenario::new());
    source.and_then(|source| plan_with(replay, goal, steady, Some(source))).or(Some(plan))
}

fn plan_with(
    replay: &Replay<'_>,
    goal: &Goal,
    steady: Option<&Scenario>,
    source: Option<usize>,
) -> Option<WallPlan> {
    let search = Search {
        replay,
        base: Scenario { cores: goal.cores, ..Scenario::new() },
        known: RefCell::default(),
    };
    replay.as_recorded?;
    let now = search.seconds(&Scenario::new())?;
    let present: usize = knobs::threads(replay);
    let budget = knobs::budget(replay, goal);
    let knobs = knobs::find(replay, goal, source);
    let is_over_budget = present > budget;
    let mut best = share_out(&knobs, knobs::free(replay, goal, &knobs)?, is_over_budget);
    let unlimited = knobs.iter().fold(Scenario::new(), |all, knob| {
        all.workers(knob.name, knob.facts.jobs.clamp(1, PLENTY).max(knob.facts.workers))
    });
    let roomy = capacities(replay);
    best.capacities = roomy.iter().map(|(name, _, to)| (name.clone(), Some(*to))).collect();

    // Room can do harm: a batch that is never held up is a small one.
    let as_it_is = Scenario { capacities: BTreeMap::new(), ..best.clone() };
    if search.seconds(&as_it_is)? < search.seconds(&best)? {
        best = as_it_is;
    }
    let shortest = search.seconds(&best)?;
    let floor = search
        .seconds(&Scenario { capacities: best.capacities.clone(), ..unlimited })
        .map_or(shortest, |s| s.min(shortest));
    let gains = |seconds: f64| seconds * WORTHWHILE <= now && now - seconds >= LEAST_SAVING;
    let close = if goal.threads.is_some() { CLOSE_WITH_BUDGET } else { CLOSE };
    let allowed = (shortest * close).max(shortest + LEAST_SAVING / 2.0);
    if gains(shortest) || is_over_budget {
        search.trim(&mut best, &knobs, &roomy, allowed);
    }
    let own = search.exactly(&best).filter(|&seconds| gains(seconds) || is_over_budget);
    let best = if own.is_some() { best } else { Scenario::new() };
    let added = |plan: &Scenario| -> usize {
        let workers = |(&s, facts): (&usize, &StageFacts)| {
            plan.workers_of(&replay.calibration.layout.stages[s].name).unwrap_or(facts.workers)
        };
        replay.facts.iter().map(workers).sum()
    };
    let does_as_well = |plan: &&Scenario| {
        let (Some(seconds), own) = (search.exactly(plan), own.unwrap_or(now)) else { return false };
        let more = if goal.threads.is_some() { added(&best) } else { added(&best) / PRECISION };
        let is_cheap = added(plan) <= added(&best) + more;
        // The steady tiers take a batch's cost for that of its items.
        let is_misled = replay.has_batches() && **plan != Scenario::new();
        let is_as_cheap = is_cheap && seconds <= own * CLOSE;
        let grows = |(&s, facts): (&usize, &StageFacts)| {
            plan.workers_of(&replay.calibration.layout.stages[s].name) > Some(facts.workers)
        };
        let only_saves = added(plan) < present && !replay.facts.iter().any(grows);
        let is_needed = gains(seconds) || only_saves || **plan == Scenario::new();
        // With a budget, room to spare is meant.
        let has_idle_room = goal.threads.is_none()
            && !plan.capacities.is_empty()
            && (plan.workers == best.workers && best.capacities.is_empty())
            && own <= seconds * CLOSE;
        (is_as_cheap || seconds * WORTHWHILE <= own)
            && !has_idle_room
            && !is_misled
            && (is_needed || is_over_budget)
            && (!is_over_budget || added(plan) <= budget)
    };
    let steady = steady.filter(|_| !replay.has_calls()).filter(does_as_well);
    let steady = steady.filter(|plan| grown_together(replay, (*plan).clone()) == **plan);
    let changes = steady.cloned().unwrap_or_else(|| grown_together(replay, best));
    let floor = floor.min(search.exactly(&changes)?);
    Some(WallPlan {
        steps: search.steps(&changes),
        floor,
        changes,
        is_steady_plan: steady.is_some(),
    })
}

/// Channels that both come from the number of items under way change together.
fn grown_together(replay: &Replay<'_>, mut plan: Scenario) -> Scenario {
    for keeper in replay.keepers() {
        let most = replay.in_flight(&plan, keeper);
        for &(link, places) in keeper.limit.sized_by.iter().filter(|_| most != keeper.limit.most) {
            let name = replay.calibration.layout.links[link].channel.name.clone();
            plan.capacities.insert(name, Some((places * most).div_ceil(keeper.limit.most)));
        }
    }
    plan
}

/// The channels that may change, with their capacity and the one to try.
fn capacities(replay: &Replay<'_>) -> Vec<(String, usize, usize)> {
    let layout = &replay.calibration.layout;
    let making: BTreeMap<usize, f64> = replay.making_times(&Scenario::new()).collect();
    let change = |(l, link): (usize, &crate::analysis::calibrate::Link)| {
        let channel = &link.channel;
        let from = channel.capacity.filter(|_| !channel.folded && replay.carries_items(l))?;
        let needed = (2 * channel.peak_length as usize).next_power_of_two().max(MODEST_CAPACITY);
        let is_costly = making.get(&l).is_some_and(|&took| took > LEAST_SAVING) && needed < from;
        let roomy = (channel.ends.send.items as usize).min(LARGEST_CAPACITY).next_power_of_two();
        let to = if is_costly { needed } else { roomy.max(from) };
        (to != from).then(|| (channel.name.clone(), from, to))
    };
    layout.links.iter().enumerate().filter_map(change).take(MAX_KNOBS).collect()
}

impl Search<'_> {
    /// `None` once the replays are used up.
    fn seconds(&self, plan: &Scenario) -> Option<f64> {
        let played = self.known.borrow().len();
        (played < MAX_REPLAYS).then(|| self.exactly(plan))?
    }

    fn exactly(&self, plan: &Scenario) -> Option<f64> {
        if let Some(known) = self.known.borrow().iter().find(|known| known.0 == *plan) {
            return Some(known.1);
        }
        let seconds = self.replay.seconds(&Scenario { cores: self.base.cores, ..plan.clone() })?;
        self.known.borrow_mut().push((plan.clone(), seconds));
        Some(seconds)
    }

    fn trim(
        &self,
        best: &mut Scenario,
        knobs: &[Knob<'_>],
        roomy: &[(String, usize, usize)],
        allowed: f64,
    ) {
        let accept = |best: &mut Scenario, change: &dyn Fn(&mut Scenario)| {
            let mut trial = best.clone();
            change(&mut trial);
            let holds = self.seconds(&trial).is_some_and(|seconds| seconds <= allowed);
            *best = if holds { trial } else { std::mem::take(best) };
            holds
        };
        // Whole changes first, the least likely to matter first, and then by degrees.
        for knob in knobs
            .iter()
            .rev()
            .filter(|knob| best.workers_of(knob.name) > Some(knob.facts.workers))
            .collect::<Vec<_>>()
        {
            accept(best, &|plan| _ = plan.workers.remove(knob.name));
        }
        if !accept(best, &|plan| plan.capacities.clear()) && roomy.len() > 1 {
            roomy
                .iter()
                .for_each(|(name, ..)| _ = accept(best, &|plan| _ = plan.capacities.remove(name)));
        }
        for knob in knobs {
            let Some(mut enough) = best.workers_of(knob.name) else { continue };
            let mut too_few = knob.facts.workers;
            while enough > too_few + (enough / PRECISION).max(1) {
                let middle = (enough * too_few).isqrt().max(too_few + 1);
                let holds =
                    accept(best, &|plan| _ = plan.workers.insert(knob.name.to_owned(), middle));
                *(if holds { &mut enough } else { &mut too_few }) = middle;
            }
        }
        for (name, from, to) in roomy
            .iter()
            .filter(|(name, from, to)| to > from && best.capacities.contains_key(name))
            .collect::<Vec<_>>()
        {
            let (mut too_few, mut enough) = ((*from).max(1).ilog2(), to.ilog2());
            while enough > too_few + 1 {
                let middle = enough.midpoint(too_few);
                let holds = accept(best, &|plan| {
                    _ = plan.capacities.insert(name.clone(), Some(1 << middle))
                });
                *(if holds { &mut enough } else { &mut too_few }) = middle;
            }
        }
    }

    fn steps(&self, plan: &Scenario) -> Vec<(Step, f64)> {
        let layout = &self.replay.calibration.layout;
        let saves = |undo: &dyn Fn(&mut Scenario)| {
            let mut without = plan.clone();
            undo(&mut without);
            self.exactly(&without)
                .zip(self.exactly(plan))
                .map_or(0.0, |(without, with)| (without - with).max(0.0))
        };
        let mut steps = Vec::new();
        for (&s, facts) in &self.replay.facts {
            let group = &layout.stages[s];
            let Some(to) = plan.workers_of(&group.name).filter(|&to| to != facts.workers) else {
                continue;
            };
            let is_known = facts.workers > 1 || group.replicable().is_some();
            let step = Step::Workers {
                stage: group.name.clone(),
                from: facts.workers,
                to,
                are_clients: false,
                may_be_serial: !is_known,
            };
            steps.push((step, saves(&|plan| _ = plan.workers.remove(&group.name))));
        }
        for (l, channel) in layout.links.iter().map(|link| &link.channel).enumerate() {
            let Some((from, to)) =
                channel.capacity.zip(plan.capacities.get(&channel.name).copied().flatten())
            else {
                continue;
            };
            let step = Step::Capacity { channel: channel.name.clone(), from, to };
            let together = self.replay.keepers().iter().find(|keeper| keeper.limit.is_sized_by(l));
            let together = together.iter().flat_map(|keeper| &keeper.limit.sized_by);
            let names = Vec::from_iter(
                together.map(|sized| &layout.links[sized.0].channel.name).chain([&channel.name]),
            );
            steps.push((
                step,
                saves(&|plan| plan.capacities.retain(|name, _| !names.contains(&name))),
            ));
        }
        steps.sort_by(|a, b| b.1.total_cmp(&a.1));
        steps
    }
}
