//! The verdict on a goal with limits.

use super::assumptions::condition;
use super::costs::{NO_DELAY, NO_LOSS, listed, no_delay, no_loss, unknown};
use super::limit::{capitalised, uncapitalised};
use super::remedies::action;
use crate::analysis::answer::conclude::Answer;
use crate::analysis::predict::costs::{Cost, Costs};
use crate::analysis::predict::replay::Part;
use crate::analysis::rules::Carrying;
use crate::analysis::search::{Conflict, Fixed, Need, Standing};
use crate::common::text::{bytes, duration, fine_percent, number, percent, plural};
use crate::report::question::{Goal, Scenario};

pub(crate) fn delay_of(seconds: f64) -> String {
    format!("a 99th percentile delay of {}", duration(seconds))
}

pub(crate) fn loss_of(share: f64) -> String {
    if share == 0.0 { "no loss".into() } else { format!("a loss of {}", fine_percent(share)) }
}

pub(crate) fn memory_of(size: f64) -> String {
    format!("a peak of {}", bytes(size))
}

/// What `cost` has of `need`. `throughput` is the recorded one.
fn figure(need: Need, cost: &Cost, throughput: f64) -> String {
    match need {
        Need::Delay => delay_of(cost.delays.as_ref().map_or(f64::NAN, |delays| delays.p99)),
        Need::Loss if cost.falls_behind => "a queue that grows until it drops items".into(),
        Need::Loss => loss_of(cost.loss.unwrap_or(0.0)),
        Need::Memory => memory_of(cost.memory.unwrap_or(f64::NAN)),
        Need::Speed if throughput > 0.0 => format!("{} items/s", number(throughput * cost.speed)),
        Need::Speed => format!("{} of the present speed", percent(cost.speed)),
    }
}

/// `None` if the goal does not state it.
pub(crate) fn stated(need: Need, goal: &Goal) -> Option<String> {
    match need {
        Need::Delay => goal.limits.delay.map(delay_of),
        Need::Loss => goal.limits.loss.map(loss_of),
        Need::Memory => goal.limits.memory.map(|size| memory_of(size as f64)),
        Need::Speed => goal.target.map(|rate| format!("{} items/s", number(rate))),
    }
}

pub(super) fn verdict(answer: &Answer<'_, '_>, goal: &Goal) -> String {
    let Answer { predictor, plan, assumed, .. } = answer;
    let (costs, throughput) =
        (&predictor.costs, predictor.steady.as_ref().map_or(0.0, |trust| trust.check.observed));
    let needs = [Need::Delay, Need::Loss, Need::Memory, Need::Speed];
    let needs = Vec::from_iter(needs.into_iter().filter(|&need| stated(need, goal).is_some()));
    let asked = listed(needs.iter().filter_map(|&need| stated(need, goal)));
    let figures = |cost: &Cost| listed(needs.iter().map(|&need| figure(need, cost, throughput)));
    let now = format!("This run had {}.", figures(&costs.recorded));
    let tight = if matches!(plan.standing, Standing::Tight) {
        " That leaves little room for noise."
    } else {
        ""
    };
    match (&plan.standing, &answer.advised_cost) {
        (Standing::Unknown(Need::Delay), _) if let Some(why) = no_delay(costs) => {
            format!("{NO_DELAY} {why}")
        }
        (Standing::Unknown(Need::Loss), _) if let Some(why) = no_loss(costs) => {
            format!("{NO_LOSS} {why}")
        }
        (Standing::Unknown(need), _) => unknown(*need),
        (Standing::LacksThreads, _) => {
            format!(
                "{now} The budget is too small: each stage needs at least one thread, and some have a fixed number."
            )
        }
        (Standing::Conflict(conflict), _) => {
            format!("{now} {}", cannot(conflict, goal, costs, throughput))
        }
        (Standing::Unpredictable, _) => {
            format!("{now} It cannot be played again with other sizes, so nothing can be planned.")
        }
        (_, None)
            if let Some(cost) =
                answer.cost.as_ref().filter(|_| answer.now.scenario != Scenario::new()) =>
        {
            format!(
                "{now} With {}, expect {}. That is within {asked}, and nothing else needs to change.{tight}",
                answer.now.scenario,
                figures(cost)
            )
        }
        (_, None) => format!("{now} That is within {asked}, and nothing needs to change.{tight}"),
        (_, Some(cost)) => {
            let also = cost.loss.filter(|&loss| loss > 0.0 && !needs.contains(&Need::Loss));
            format!(
                "{now} To stay within {asked}, {}. Then expect {}{}{}.{tight}",
                uncapitalised(&action(&plan.steps, answer)),
                figures(cost),
                also.map(|loss| format!(", with {}", loss_of(loss))).unwrap_or_default(),
                condition(assumed),
            )
        }
    }
}

fn cannot(conflict: &Conflict, goal: &Goal, costs: &Costs<'_>, throughput: f64) -> String {
    let Conflict { changes, cost, broken, against, fixed } = conflict;
    let layout = &costs.calibration.layout;
    let budget = goal
        .threads
        .map(|threads| format!(" with {}", plural(threads, "thread")))
        .unwrap_or_default();
    let wanted = |need: Need| stated(need, goal).unwrap_or("the present speed".into());
    let (missed, nearest) = (
        capitalised(&listed(broken.iter().map(|&need| wanted(need)))),
        listed(broken.iter().map(|&need| figure(need, cost, throughput))),
    );
    let how =
        if *changes == Scenario::new() { "as it is".into() } else { format!("with {changes}") };
    let largest = cost.delays.as_ref().and_then(|delays| delays.shares.first());
    let why = match (against, fixed, broken.first(), largest) {
        (Some(need), ..) => {
            return format!(
                "{missed} and {} conflict{budget}: the capacity that the second needs gives {nearest}, {how}.",
                wanted(*need)
            );
        }
        (_, Some((link, fixed)), ..) => format!(
            "{} cannot be made smaller without the risk of a deadlock: {}",
            layout.links[*link].described(),
            match fixed {
                Fixed::InLoop => "it is part of a loop",
                Fixed::Prefilled => "it is filled before its reader starts",
                Fixed::Joined => "its reader waits for other channels too",
            }
        ),
        (.., Some(Need::Delay), Some(&(part, share))) => match part {
            Part::Stage(s)
                if costs
                    .replay()
                    .is_some_and(|replay| replay.carrying()[&s] == Carrying::Batch) =>
            {
                format!(
                    "Items spend {} of that in the batches of `{}`: send those sooner",
                    percent(share),
                    layout.stages[s].name
                )
            }
            Part::Stage(s) => format!(
                "Items spend {} of that in `{}` itself",
                percent(share),
                layout.stages[s].name
            ),
            Part::Queue(l) => format!(
                "Items spend {} of that waiting at {}",
                percent(share),
                layout.links[l].described()
            ),
        },
        (.., Some(Need::Memory), _) => "Most of that is not in the queues".into(),
        (.., Some(Need::Loss), _) => "The stages do not keep up with what is offered".into(),
        _ => "The stages or their source go no faster".into(),
    };
    format!("{missed} cannot be reached{budget}: the nearest is {nearest}, {how}. {why}.")
}
