//! Changes in words.

use super::assumptions::condition;
use super::limit::{capitalised, uncapitalised};
use super::numbers::in_source;
use super::{causes, costs, functions};
use crate::analysis::answer::conclude::{Answer, Figure};
use crate::analysis::calibrate::LOCK_INSIDE;
use crate::analysis::predict::assumptions::Assumed;
use crate::analysis::predict::costs::{Bases, Basis, Cost};
use crate::analysis::rules::Keeper;
use crate::analysis::search::{Fix, Setting, Step};
use crate::common::text::{bytes, count, duration, number, percent, plural};
use crate::report::AssumptionKind;
use crate::report::question::{Asker, Scenario};

/// A delay that grows by this factor and by so many seconds is a price worth knowing.
const MUCH_DELAY: (f64, f64) = (2.0, 0.01);
/// The same for bytes of memory.
const MUCH_MEMORY: (f64, f64) = (1.25, 16e6);
/// A longer list of steps would not be read in a verdict.
const STEPS_IN_A_VERDICT: usize = 2;

pub(super) fn figure(figure: Figure) -> String {
    match figure {
        Figure::Seconds(seconds) => duration(seconds),
        Figure::Rate(rate) => format!("{} items/s", number(rate)),
        Figure::Work(factor) => times_the_work(factor),
    }
}

pub(crate) fn times_the_work(factor: f64) -> String {
    format!("{factor:.1} times the work in the same time")
}

/// It begins in lower case. `subject` is a stage that was just named, and can be called "it".
fn given(step: &Step, subject: Option<&str>, answer: &Answer<'_, '_>) -> String {
    let Step { name, setting, from, to, .. } = step;
    let from = from.map_or("no bound".into(), |from| count(from as u64));
    let who = if subject == Some(name) { "it".into() } else { format!("`{name}`") };
    let (layout, numbers) = (&answer.predictor.calibration.layout, answer.predictor.numbers());
    let plain = match setting {
        Setting::Clients => format!("give {who} {} instead of {from}", plural(*to, "client")),
        Setting::Workers { .. } => {
            format!("give {who} {} instead of {from}", plural(*to, "worker"))
        }
        Setting::Capacity => {
            let channel =
                layout.find_link(name).map_or(format!("`{name}`"), |l| layout.links[l].described());
            format!(
                "give the channel {channel} a capacity of {} instead of {from}",
                count(*to as u64)
            )
        }
    };
    let clause = in_source(plain, step.size(numbers), *to, numbers);
    match setting {
        Setting::Workers { may_be_serial: true } if clause.starts_with("give") => {
            format!("{clause}, if it can run in parallel")
        }
        Setting::Workers { may_be_serial: true } => {
            format!("{clause}, if {who} can run in parallel")
        }
        _ => clause,
    }
}

pub(crate) fn action(steps: &[Step], answer: &Answer<'_, '_>) -> String {
    capitalised(&Vec::from_iter(steps.iter().map(|step| given(step, None, answer))).join(", and "))
}

/// The plan as one clause, and the condition that follows its figure. Only one of the two says "if".
pub(super) fn promise(answer: &Answer<'_, '_>, subject: Option<&str>) -> (String, String) {
    let mut steps = answer.plan.steps.clone();
    let is_said = |first: &Assumed| {
        let is_its = |step: &Step| {
            step.name == first.stage && step.setting == Setting::Workers { may_be_serial: true }
        };
        first.kind == AssumptionKind::RunsInParallel
            && !first.may_not_divide
            && steps.first().is_some_and(is_its)
    };
    let condition = if answer.assumed.first().is_none_or(is_said) {
        String::new()
    } else {
        condition(&answer.assumed)
    };
    for step in steps.iter_mut().filter(|_| !condition.is_empty()) {
        if let Setting::Workers { may_be_serial } = &mut step.setting {
            *may_be_serial = false;
        }
    }
    let clause = match &steps[..] {
        [only] => capitalised(&given(only, subject, answer)),
        [first, rest @ ..] if steps.len() > STEPS_IN_A_VERDICT && is_listed(answer) => {
            format!(
                "{}, with the {} other settings that are listed with it below",
                capitalised(&given(first, None, answer)),
                rest.len()
            )
        }
        steps => action(steps, answer),
    };
    (clause, condition)
}

/// The clause, with its comma, for a `cost` that has much more delay or memory than the run had.
pub(super) fn price(cost: Option<&Cost>, answer: &Answer<'_, '_>) -> String {
    let costs = &answer.predictor.costs;
    let grown = |figure: &dyn Fn(&Cost) -> Option<f64>, (factor, amount): (f64, f64)| {
        let (now, then) = (figure(&costs.recorded)?, figure(cost?)?);
        (then > (factor * now).max(now + amount)).then_some((now, then))
    };
    let delay = grown(&|cost| Some(cost.delays.as_ref()?.p99), MUCH_DELAY).map(|(now, then)| {
        format!(
            "the 99th percentile of the delay grows from {} to {}",
            duration(now),
            duration(then)
        )
    });
    let memory = grown(&|cost| costs.sure_memory(cost), MUCH_MEMORY).map(|(now, then)| {
        format!("the peak of memory grows from {} to {}", bytes(now), bytes(then))
    });
    let prices = Vec::from_iter(delay.into_iter().chain(memory));
    if prices.is_empty() { String::new() } else { format!(", but {}", prices.join(" and ")) }
}

/// A cut in workers that only keeps the speed does not pay, and so is left to the verdict.
fn is_listed(Answer { plan, .. }: &Answer<'_, '_>) -> bool {
    !plan.steps.is_empty() && plan.spare.is_empty()
}

/// The whole plan with its figure.
pub(crate) fn summary(answer: &Answer<'_, '_>) -> Option<String> {
    let advised = answer
        .advised
        .as_ref()
        .filter(|advised| advised.rate.is_some() || advised.wall().is_some())?;
    is_listed(answer).then(|| {
        let price = price(answer.advised_cost.as_ref(), answer);
        format!(
            "{}: about {}{price}.",
            action(&answer.plan.steps, answer),
            figure(answer.figure(advised))
        )
    })
}

pub(crate) fn sentence(
    fix: &Fix,
    then: Figure,
    cost: Option<&Cost>,
    answer: &Answer<'_, '_>,
) -> String {
    format!("{}: about {}{}.", change(fix, answer), figure(then), price(cost, answer))
}

fn change(fix: &Fix, answer: &Answer<'_, '_>) -> String {
    let layout = &answer.predictor.calibration.layout;
    match fix {
        Fix::Setting(steps) => action(steps, answer),
        Fix::Cause(cause) => causes::describe(cause, layout),
        Fix::Buffers(few) => causes::few_buffers(few, layout),
        Fix::Unlock(lock) if let Some(line) = answer.predictor.calibration.signal_behind(lock) => {
            format!("Let all workers pass the `Condvar` at {line} at once")
        }
        Fix::Unlock(lock) => match layout.find_link(lock) {
            Ok(link) => format!("Move the work out of the lock {}", layout.links[link].described()),
            Err(_) => match lock.strip_prefix(LOCK_INSIDE) {
                Some(stage) => {
                    format!("Move the work out of what seems to be a lock inside `{stage}`")
                }
                None => format!("Move the work out of the lock `{lock}`"),
            },
        },
        Fix::NoBarrier(line) => {
            format!("Let the threads go on without waiting for each other at {line}")
        }
        Fix::NoWaves(line) => format!(
            "If no round needs the results of the one before, hand out all the work at {line} at once"
        ),
        Fix::Balance(line) => format!("Cut the work that {line} hands out into even shares"),
        Fix::Overlap(line) => format!(
            "If no round needs the results of the one before, let the parallel work at {line} and \
             the work before and after it run side by side, as a pipeline"
        ),
        Fix::ShareQueue(stage) => {
            format!("Let the workers of `{stage}` take from one queue, and not from one each")
        }
        Fix::Faster { stage, share: None } => format!("Make `{stage}` twice as fast"),
        Fix::Faster { stage, share: Some(share) } => {
            format!(
                "Make `{stage}`, which does {} of the work on the cores, twice as fast",
                percent(*share)
            )
        }
        Fix::Function(function) => capitalised(&functions::make_faster(function)),
        Fix::FasterOutside => "Halve the time outside the pipeline".into(),
        Fix::Batch { size, share } => {
            format!(
                "Send items in batches of {size}, since hand-offs take {} of the CPU time",
                percent(*share)
            )
        }
        Fix::Fuse(first, second) => format!("Fuse `{first}` and `{second}` into one stage"),
    }
}

/// What else there is to know about the plan.
pub(crate) fn notes(answer: &Answer<'_, '_>) -> Vec<String> {
    let Answer { predictor, plan, goal, .. } = answer;
    let mut notes = Vec::from_iter(grows_with_workers(answer));
    let may_be_serial = |step: &&Step| step.setting == Setting::Workers { may_be_serial: true };
    notes.extend(plan.steps.iter().find(may_be_serial).map(|Step { name, .. }| {
        let call = match goal.map(|goal| goal.asker) {
            Some(Asker::Command) => "advise --serial",
            _ => "Goal::serial",
        };
        format!("If `{name}` cannot run in parallel, make it cheaper or split it in two. To plan without it, call it serial (`{call}`).")
    }));
    if goal.is_some_and(|goal| goal.limits.any()) && !plan.steps.is_empty() {
        let Bases { delay, loss, memory } = predictor.costs.basis(answer.advised_cost.as_ref());
        let is_a_doubt = |basis: &Basis| {
            use Basis::{DrawnOut, HeldUp, NeverRefused, UnknownItem};
            matches!(basis, UnknownItem(_) | HeldUp(_) | NeverRefused { .. } | DrawnOut)
        };
        let doubts = [delay, loss, memory].into_iter().flatten().filter(is_a_doubt);
        notes.extend(doubts.map(|basis| costs::basis(&basis, &predictor.calibration.layout)));
        notes.extend(costs::moved_waits(&plan.changes, &predictor.costs));
    }
    notes.extend(answer.afterwards.as_ref().map(|remedy| {
        let sentence = sentence(&remedy.fix, answer.figure_of(remedy), None, answer);
        format!("With the advised settings, {}", uncapitalised(&sentence))
    }));
    notes
}

fn grows_with_workers(answer: &Answer<'_, '_>) -> Vec<String> {
    let Some(replay) = answer.predictor.playable() else { return Vec::new() };
    let name = |stage: usize| &replay.calibration.layout.stages[stage].name;
    let grows = |keeper: &&Keeper| {
        let grows = |changes: &Scenario| {
            replay.in_flight(&changes.clone().into(), keeper) > keeper.limit.most
        };
        (!answer.plan.changes.workers.is_empty() && grows(&answer.plan.changes))
            || (keeper.one_for_each.is_some() && grows(&answer.now.scenario))
    };
    let sentence = |keeper: &Keeper| {
        let (stage, items) = (name(keeper.stage), plural(keeper.limit.most, "item"));
        match keeper.one_for_each.map(name) {
            Some(farm) => format!(
                "`{stage}` keeps {items} under way, one for each worker of `{farm}`. That number has to \
                 grow with the workers, and is taken to."
            ),
            None => format!(
                "The capacity has to grow with the workers: `{stage}` keeps at most {items} under way, \
                 which is taken to come from it."
            ),
        }
    };
    replay.study.keepers.iter().filter(grows).map(sentence).collect()
}
