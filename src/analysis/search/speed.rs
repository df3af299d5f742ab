//! The cheapest plan that comes close to the best speed, and the workers that can be spared.

use super::fewest::{Search, Trials};
use super::knobs::Knobs;
use super::needs::Needs;
use super::plan::{Plan, Standing};
use super::workers::{self, Workers};
use crate::analysis::predict::steady::WORTHWHILE;
use crate::analysis::predict::{LEAST_SAVING, pays};
use crate::report::question::{Goal, Scenario};

/// A cheaper plan may take so many times as long as the best.
const CLOSE: f64 = 1.03;
/// With a budget the threads are there to be used.
const CLOSE_WITH_BUDGET: f64 = 1.01;
/// An edit that gains less than this factor is not worth asking for.
const WORTH_AN_EDIT: f64 = 1.02;
/// Gains within this factor of a worthwhile one fall on either side of it from run to run.
pub(crate) const CLOSE_CALL: f64 = 1.03;
/// Fewer workers do as well if they keep this share of the speed.
const NO_LOSS: f64 = 0.98;
/// And if they are so many times those that were at work.
const LEAN: f64 = 1.15;

/// The cheapest plan that comes close to the best, for a run of so many `seconds`.
pub(super) fn for_speed(
    knobs: &Knobs,
    trials: &Trials<'_>,
    goal: &Goal,
    seconds: Option<f64>,
) -> Plan {
    let is_open = goal.threads.is_none() && goal.target.is_none();
    let mut knobs = knobs.clone();
    // Without a budget, no stage has to give up workers for another.
    for knob in knobs.workers.iter_mut().filter(|_| is_open) {
        knob.least = knob.now.min(knob.most);
    }
    let Some(ladder) = knobs.ladder(is_open) else { return Plan::none(Standing::LacksThreads) };
    let Some(now) = trials.speed(&Scenario::new()) else {
        return Plan::none(Standing::Unpredictable);
    };
    let search = Search { knobs: &knobs, trials, needs: Needs::speed(now) };
    let speed = |plan: &Scenario| trials.speed(plan).unwrap_or(0.0);
    let top = ladder.rung(ladder.top());
    let roomy = search.with_room(&top, false);
    // Times that were recorded on idle cores hold the cost of waking those, so a drawn simulation
    // of full ones takes useful workers and places for spare.
    let is_generous = seconds.is_none() && workers::spends_budget(goal);
    // More workers may also be slower, as where they do not divide a round evenly.
    let rungs = if is_generous { vec![ladder.top()] } else { ladder.survey() };
    let plain = rungs.iter().map(|&rung| speed(&ladder.rung(rung))).fold(0.0, f64::max);
    let with_room = speed(&roomy);
    let best = plain.max(with_room);
    let must_change = knobs.must_change();
    if !must_change && best < now * WORTHWHILE / CLOSE_CALL {
        return Plan { speed: now, ..Plan::default() };
    }

    let close = if goal.threads.is_some() { CLOSE_WITH_BUDGET } else { CLOSE };
    let close =
        seconds.map_or(close, |seconds| close.max(1.0 + best * LEAST_SAVING / 2.0 / seconds));
    // Coming close must not give up a gain that only just pays.
    let needs = Needs::speed((best / close).max(best.min(now * WORTHWHILE)));
    // Room alone needs no thread and assumes nothing. Beside more workers, it adds delay and memory
    // for certain, and so is given only if they fall short.
    let is_room_enough =
        !is_generous && speed(&search.with_room(&ladder.rung(0), false)) >= needs.speed;
    let without_room = Knobs { places: Vec::new(), ..knobs.clone() };
    let (allowed, rungs) = match () {
        () if is_room_enough => (&knobs, vec![0]),
        () if plain >= needs.speed => (&without_room, rungs),
        () => (&knobs, vec![ladder.top()]),
    };
    let search = Search { knobs: allowed, needs, trials };
    let is_spared = |plan: &Scenario, without: &Scenario| {
        let is_slight = |(with, without): (f64, f64)| with < WORTH_AN_EDIT * without;
        search.is_met(without)
            || (is_open && trials.speed(plan).zip(trials.speed(without)).is_some_and(is_slight))
    };
    let changes = match is_generous {
        true => roomy,
        false => {
            search.pruned(search.fewest(&ladder, rungs).unwrap_or(top), |_, _| false, is_spared)
        }
    };
    let plan = Plan::of(changes, &knobs, trials, true);
    let gains = pays(seconds, now, plan.speed);
    if gains || must_change {
        return Plan { gains, ..plan };
    }
    let is_near = pays(seconds, now, plan.speed * CLOSE_CALL)
        && plan.steps.iter().any(|step| Some(step.to) > step.from);
    Plan { speed: now, declined: is_near.then(|| Box::new(plan)), ..Plan::default() }
}

/// Smaller cuts are mentioned but not advised: noise would undo them next time.
pub(super) fn is_large_cut(knob: &Workers, to: usize) -> bool {
    knob.now > 2 * to
}

/// Where `plan` changes nothing, the workers that the present speed can do without.
pub(super) fn with_spare(plan: Plan, knobs: &Knobs, trials: &Trials<'_>) -> Plan {
    let lean = |knob: &Workers| {
        let least = ((LEAN * knob.load).round() as usize).max(knob.least).min(knob.now);
        Workers { least, most: knob.now, ..knob.clone() }
    };
    let knobs =
        Knobs { workers: knobs.workers.iter().map(lean).collect(), places: Vec::new(), ..*knobs };
    let may_cut = plan.steps.is_empty() && plan.standing.is_met();
    let Some(ladder) = knobs.ladder(false).filter(|_| may_cut) else { return plan };
    let search = Search { knobs: &knobs, trials, needs: Needs::speed(NO_LOSS * plan.speed) };
    let Some(fewest) = search.fewest(&ladder, ladder.survey()) else { return plan };
    let changes = search.pruned(fewest.clone(), is_large_cut, |_, _| true);
    Plan {
        spare: fewest.workers,
        declined: plan.declined,
        ..Plan::of(changes, &knobs, trials, false)
    }
}
