//! Turns each kind of goal into needs for the search.

use super::fewest::{Search, Trials};
use super::knobs::{Knobs, Ladder};
use super::needs::{Need, Needs};
use super::plan::{Plan, Standing};
use super::speed::{for_speed, is_large_cut, with_spare};
use super::workers::{self, Workers};
use super::{capacities, conflict};
use crate::analysis::Tier;
use crate::analysis::calibrate::Workload;
use crate::analysis::predict::steady::{Forecast, WORTHWHILE};
use crate::analysis::predict::{Experiment, Predictor, Rework};
use crate::report::question::{Goal, Scenario};
use crate::report::{Bottleneck, BottleneckKind};

/// `limit` is what holds the program back as it is.
pub(crate) fn plan(predictor: &Predictor<'_>, goal: &Goal, limit: &Bottleneck) -> Plan {
    let plan = match goal.target {
        _ if goal.limits.any() => within_limits(predictor, goal),
        Some(target) => for_target(predictor, goal, target),
        None => fastest(predictor, goal, limit),
    };
    plan.tied(predictor.numbers())
}

/// The seconds that the run takes with `plan` and any number of workers.
pub(crate) fn shortest(predictor: &Predictor<'_>, goal: &Goal, plan: &Plan) -> Option<f64> {
    /// So many take only milliseconds to start.
    const PLENTY: usize = 256;
    if let Some((actors, changes)) = predictor.for_actors(&on_cores(&plan.changes, goal)).ok()? {
        return Some(actors.least(&changes, &goal.serial)?.0);
    }
    let replay = predictor.playable()?;
    let plenty = |all: Scenario, knob: &Workers| {
        let stage = replay.calibration.layout.find_stage(&knob.name);
        let jobs = stage.map_or(PLENTY, |stage| replay.study.facts[&stage].jobs);
        all.workers(&knob.name, jobs.min(PLENTY).max(knob.now))
    };
    let unlimited =
        workers::of_replay(replay, goal, None).iter().fold(plan.changes.clone(), plenty);
    Some(predictor.seconds()? / predictor.speed(&on_cores(&unlimited, goal))?.max(plan.speed))
}

/// For a program that is known only by its `workload`.
pub(crate) fn plan_for_workload(workload: &Workload, goal: &Goal) -> Option<Plan> {
    let rate =
        |plan: &Scenario| Some(Forecast::of(&workload.with(plan).ok()?, Tier::Search)?.throughput);
    let now = rate(&Scenario::new())?;
    let trials = Trials::of_speeds(|plan| Some(rate(plan)? / now));
    let knobs = Knobs::of_workload(workload, goal, false, Tier::Search)?;
    let plan = for_speed(&knobs, &trials, goal, None);
    Some(with_spare(plan, &knobs, &trials))
}

fn on_cores(plan: &Scenario, goal: &Goal) -> Experiment {
    Scenario { cores: goal.cores, ..plan.clone() }.into()
}

/// What the program does if its source is changed for `plan`. `None` if the goal forbids that.
fn in_source(predictor: &Predictor<'_>, plan: &Scenario, goal: &Goal) -> Option<Experiment> {
    Some(on_cores(&predictor.numbers().tied(plan, goal)?, goal))
}

/// Sources, clients and the main thread are asked to change only when nothing else helps.
fn fastest(predictor: &Predictor<'_>, goal: &Goal, limit: &Bottleneck) -> Plan {
    let trials = Trials::of_speeds(|plan| predictor.speed(&in_source(predictor, plan, goal)?));
    let (cores, seconds) = (predictor.calibration.process.host.cores, predictor.seconds());
    let knobs = |sources: bool| {
        let mut knobs = match predictor.playable() {
            Some(replay) => Knobs::of_replay(replay, goal, sources.then_some(&limit.name)),
            None => {
                let workload = predictor.workload(&on_cores(&Scenario::new(), goal)).ok()??;
                Knobs::of_workload(&workload, goal, sources, predictor.tier)?
            }
        };
        // Clients and servers could grow together without end, so the servers stay as they are.
        for knob in
            knobs.workers.iter_mut().filter(|_| sources && limit.kind == BottleneckKind::Clients)
        {
            knob.useful = if knob.are_clients { knob.useful } else { knob.now };
        }
        Some(knobs)
    };
    let of_stages = knobs(false).map(|likely| {
        let plan = for_speed(&likely, &trials, goal, seconds);
        let has_limit = |knobs: &Knobs| knobs.workers.iter().any(|knob| knob.name == limit.name);
        let any =
            (!plan.gains && !has_limit(&likely)).then(|| knobs(true)).flatten().filter(has_limit);
        let with_sources = any.map(|any| for_speed(&any, &trials, goal, seconds));
        match with_sources.filter(|plan| plan.gains) {
            Some(plan) => plan,
            None if predictor.is_faithful() => with_spare(plan, &likely, &trials),
            None => plan,
        }
    });
    let of_actors = predictor.actors.as_ref().map(|actors| {
        let workers = workers::of_actors(actors, goal, goal.cores.unwrap_or(cores));
        let own: usize = workers.iter().map(|knob| knob.now).sum();
        let others = actors.own_crews().filter(|crew| crew.stage.is_none()).map(|crew| crew.size);
        let stages = predictor.calibration.observed.iter().map(|stage| stage.workers);
        let knobs = Knobs::new(workers, Vec::new(), others.chain(stages).sum(), cores, goal);
        for_speed(&Knobs { free: knobs.free.max(own), ..knobs }, &trials, goal, seconds)
    });
    match (of_stages, of_actors) {
        (Some(stages), Some(all)) if all.gains && all.speed >= WORTHWHILE * stages.speed => all,
        (Some(plan), _) | (None, Some(plan)) => plan,
        (None, None) => Plan::none(Standing::Unpredictable),
    }
}

fn for_target(predictor: &Predictor<'_>, goal: &Goal, target: f64) -> Plan {
    let rework = (!predictor.hurried(target).is_empty()).then_some(Rework::Offer(target));
    let offered = |experiment| Experiment { rework, ..experiment };
    let (Ok(Some(workload)), Ok(trust)) =
        (predictor.workload(&offered(on_cores(&Scenario::new(), goal))), &predictor.steady)
    else {
        return Plan::none(Standing::Unknown(Need::Speed));
    };
    let observed = trust.check.observed;
    let trials = Trials::of_speeds(|plan| {
        Some(predictor.rate(&offered(in_source(predictor, plan, goal)?))? / observed)
    });
    let needs = Needs { is_target: true, ..Needs::speed(target / observed) };
    let all: Vec<Knobs> = match predictor.rate_replay().filter(|_| rework.is_none()) {
        Some(replay) => vec![Knobs::of_replay(replay, goal, None)],
        None => [false, true]
            .iter()
            .filter_map(|&sources| Knobs::of_workload(&workload, goal, sources, predictor.tier))
            .collect(),
    };
    let reaching = |knobs: &Knobs| {
        let ladder = knobs.ladder(false)?;
        let search = |needs| Search { knobs, trials: &trials, needs };
        let fewest = |search: Search<'_>| {
            let found = search.fewest(&ladder, [ladder.top()])?;
            Some(search.pruned(found, |_, _| true, |_, without| search.is_met(without)))
        };
        let as_it_is = || {
            Some(Scenario::new()).filter(|plan| !knobs.must_change() && search(needs).is_met(plan))
        };
        let changes = fewest(search(needs.with_margin()))
            .or_else(as_it_is)
            .or_else(|| fewest(search(needs)))?;
        Some(Plan::of(changes, knobs, &trials, true))
    };
    let best = |knobs: &Knobs| for_speed(knobs, &trials, goal, None);
    let plan = all.iter().find_map(reaching).or_else(|| all.last().map(best));
    plan.unwrap_or(Plan::none(Standing::Unpredictable))
}

/// One that meets the needs with a margin for noise, or else without.
pub(super) fn least_change(search: Search<'_>, ladder: &Ladder<'_>) -> Option<Scenario> {
    [search.needs.with_margin(), search.needs].into_iter().find_map(|needs| {
        let search = Search { needs, ..search };
        let found = search.fewest(ladder, ladder.survey())?;
        Some(search.pruned(found, is_large_cut, |_, without| search.is_met(without)))
    })
}

/// The least change that keeps the goal's limits.
fn within_limits(predictor: &Predictor<'_>, goal: &Goal) -> Plan {
    let (costs, limits) = (&predictor.costs, goal.limits);
    let observed = predictor.steady.as_ref().map_or(0.0, |trust| trust.check.observed);
    let unknown = [
        (Need::Delay, limits.delay.is_some() && costs.recorded.delays.is_none()),
        (Need::Loss, limits.loss.is_some() && costs.may_drop_unseen().is_some()),
        (Need::Memory, limits.memory.is_some() && costs.recorded.memory.is_none()),
        (Need::Speed, goal.target.is_some() && observed == 0.0),
    ];
    if let Some((need, _)) = unknown.into_iter().find(|need| need.1) {
        return Plan::none(Standing::Unknown(need));
    }
    let needs = Needs::of(goal, observed);
    let standing = |cost| match needs.with_margin().broken_by(cost).is_empty() {
        true => Standing::Met,
        false => Standing::Tight,
    };
    let Some(replay) = costs.replay().filter(|replay| replay.as_recorded.is_ok()) else {
        let is_kept = needs.broken_by(&costs.recorded).is_empty() && goal.cores.is_none();
        return Plan::none(if is_kept {
            standing(&costs.recorded)
        } else {
            Standing::Unpredictable
        });
    };
    let knobs = Knobs {
        places: capacities::adjustable(costs, needs.is_target),
        ..Knobs::of_replay(replay, goal, None)
    };
    let Some(ladder) = knobs.ladder(false) else { return Plan::none(Standing::LacksThreads) };
    let trials = Trials::of_costs(|plan| costs.with(&in_source(predictor, plan, goal)?));
    let search = |needs| Search { knobs: &knobs, trials: &trials, needs };
    let found = least_change(search(needs), &ladder);
    match found.and_then(|changes| Some((trials.cost(&changes)?, changes))) {
        Some((cost, changes)) => {
            Plan { standing: standing(&cost), ..Plan::of(changes, &knobs, &trials, false) }
        }
        None => Plan::none(
            conflict::find(search(needs), &ladder, costs)
                .map_or(Standing::Unpredictable, Standing::Conflict),
        ),
    }
}
