//! The settings to advise for an async program, and the single changes that pay.

use std::collections::BTreeSet;
use std::rc::Rc;

use super::functions;
use super::needs::Needs;
use super::sizes::{Size, advised_sizes, needed_sizes};
use crate::analysis::calibrate::{STEP, numbers};
use crate::analysis::predict::costs::Cost;
use crate::analysis::predict::functions::Dear;
use crate::analysis::predict::pays;
use crate::analysis::predict::replay::Delays;
use crate::analysis::predict::tasks::{Knob, TaskPredictor, limit};
use crate::analysis::trace::samples::Samples;
use crate::report::SettingKind;
use crate::report::question::{Goal, MAX_WORKERS, Scenario};

/// No channel is advised more places than this, or than so many steps make of its own.
const MOST_PLACES: usize = 1_024;
/// For a budget or a target, a number may get so many times as large. One run says little beyond that.
const FARTHEST: usize = 64;
/// The bounds that are tried for a channel that has none.
const BOUNDS: [usize; 4] = [16, 64, 256, 1_024];
/// A bound costs nothing if this share of the speed is kept.
const NO_LOSS: f64 = 0.98;
/// Only so many locks, windows and stages are tried, each.
const MAX_TRIED: usize = 6;

/// Settings with their new values.
pub(crate) type Plan<'a> = Vec<(&'a Knob, usize)>;

/// The line or the stage that each is about.
#[derive(Clone)]
pub(crate) enum TaskFix<'a> {
    Setting(&'a Knob, usize),
    Bound(String, usize),
    Unlock(&'a str),
    Unorder(&'a str),
    MoveBlocking(&'a str),
    Faster(&'a str),
    Function(Dear, &'a Samples<'a>),
}

impl TaskFix<'_> {
    pub fn applied(&self, predictor: &TaskPredictor<'_>, scenario: Scenario) -> Scenario {
        match *self {
            Self::Setting(knob, value) => with(predictor, &scenario, &[(knob, value)]),
            Self::Bound(ref line, places) => scenario.capacity(line, places),
            Self::Unlock(line) => scenario.unlock(line),
            Self::Unorder(line) => scenario.unorder(line),
            Self::MoveBlocking(stage) => scenario.move_blocking(stage),
            Self::Faster(stage) => scenario.faster(stage, 100.0),
            Self::Function(ref function, samples) => samples.halved(function, &scenario),
        }
    }
}

/// What to change for a goal.
#[derive(Default)]
pub(crate) struct Advised<'a> {
    /// The settings to change together. If the goal cannot be met, they give the most speed.
    pub plan: Plan<'a>,
    pub is_missed: bool,
    /// The single changes that pay, each with its speed.
    pub fixes: Vec<(TaskFix<'a>, f64)>,
}

/// On top of what was `asked`, for a run that goes at the `observed` rate. Work that may not divide gets
/// more workers only if nothing else helps.
pub(crate) fn advice<'a>(
    predictor: &'a TaskPredictor<'_>,
    asked: &Scenario,
    goal: &Goal,
    observed: f64,
) -> Advised<'a> {
    let has_needs = goal.target.is_some() || goal.limits.any();
    let with_guesses = |may_guess: bool| {
        let is_free = |knob: &&Knob| {
            // A budget is for the tasks, and leaves the threads under them as they are.
            let is_kept = goal.threads.is_some() && knob.setting.kind == SettingKind::Threads;
            knob.is_a_size
                && size_of(predictor, knob).is_none_or(|size| size.setting.no_size.is_none())
                && (may_guess || !knob.is_guessed)
                && !is_kept
                && !goal.serial.contains(&knob.setting.name)
        };
        let options = &predictor.options;
        let unbounded = options.unbounded.iter().filter(|_| goal.limits.any());
        let knobs = Vec::from_iter(options.knobs.iter().chain(unbounded).filter(is_free));
        let sizes = Vec::from_iter(knobs.iter().map(|knob| size(knob, predictor, asked, goal)));
        let changed = |values: &[usize]| {
            let all = knobs.iter().copied().zip(values.to_vec());
            Vec::from_iter(all.filter(|(knob, value)| *value != knob.setting.value))
        };
        let scenario =
            |values: &[usize]| predictor.numbers.tied(&untied(asked, &changed(values)), goal);
        let fastest = || {
            let speed = |values: &[usize]| speed(predictor, &scenario(values)?);
            advised_sizes(&sizes, goal.threads, predictor.seconds(), speed)
        };
        let found = match has_needs {
            true => needed_sizes(&sizes, goal.threads, Needs::of(goal, observed), |values| {
                cost(predictor, &scenario(values)?, goal)
            }),
            false => fastest(),
        };
        let is_missed = found.is_none();
        let found = found.or_else(|| (!goal.limits.any()).then(fastest)?);
        let plan = one_for_each_number(
            predictor,
            found.map(|values| changed(&values)).unwrap_or_default(),
        );
        let is_for_speed = !has_needs || (is_missed && !goal.limits.any());
        let fixes = if is_for_speed { remedies(predictor, asked, &plan) } else { Vec::new() };
        Advised { plan, is_missed, fixes }
    };
    let sure = with_guesses(false);
    let helps = match has_needs {
        true => !sure.is_missed,
        false => {
            !sure.plan.is_empty()
                || sure
                    .fixes
                    .iter()
                    .any(|fix| !matches!(fix.0, TaskFix::Faster(_) | TaskFix::Function(..)))
        }
    };
    let has_guesses = predictor.options.knobs.iter().any(|knob| knob.is_guessed);
    if helps || !has_guesses || predictor.server.is_some() { sure } else { with_guesses(true) }
}

/// Without a budget or needs, a number only grows, and by one step at most.
fn size(knob: &Knob, predictor: &TaskPredictor<'_>, asked: &Scenario, goal: &Goal) -> Size {
    let now = knob.setting.value;
    let is_open = goal.threads.is_none() && goal.target.is_none() && !goal.limits.any();
    let waits =
        |stage: &Rc<str>| predictor.options.stages.get(stage).is_some_and(|own| own.mostly_waits());
    let (least, most) = match knob.setting.kind {
        SettingKind::Capacity => {
            (if goal.limits.any() { 1 } else { now }, MOST_PLACES.max(STEP * now))
        }
        SettingKind::Threads if !knob.stage.as_ref().is_some_and(waits) => {
            (now, asked.cores.unwrap_or(predictor.calibration.process.host.cores))
        }
        _ if is_open => (now, (STEP * now).min(MAX_WORKERS)),
        _ => (1, (FARTHEST * now).min(MAX_WORKERS)),
    };
    let load = (knob.setting.kind != SettingKind::Capacity).then_some(knob.load);
    Size { now, least, most: most.max(now), load }
}

/// A change that gains its time by dropping more messages has gained nothing.
fn speed(predictor: &TaskPredictor<'_>, scenario: &Scenario) -> Option<f64> {
    Some(predictor.speed(scenario)? * predictor.delivered(scenario).min(1.0))
}

/// Only what the goal has a limit for is looked at, since each takes a replay.
fn cost(predictor: &TaskPredictor<'_>, scenario: &Scenario, goal: &Goal) -> Option<Cost> {
    let pace = predictor.speed(scenario)?;
    let delay = goal.limits.delay.and_then(|_| predictor.delay(scenario));
    Some(Cost {
        delays: delay.map(|delay| Delays { p99: delay.p99, ..Delays::default() }),
        loss: predictor.loss(scenario),
        memory: goal.limits.memory.map(|_| predictor.memory(scenario).unwrap_or(f64::INFINITY)),
        speed: pace * predictor.delivered(scenario),
        pace,
        ..Cost::default()
    })
}

fn untied(asked: &Scenario, plan: &[(&Knob, usize)]) -> Scenario {
    plan.iter().fold(asked.clone(), |scenario, (knob, value)| knob.setting.set(scenario, *value))
}

/// `asked` with the `plan`, and with all else that the plan's numbers set in the source.
pub(crate) fn with(
    predictor: &TaskPredictor<'_>,
    asked: &Scenario,
    plan: &[(&Knob, usize)],
) -> Scenario {
    let scenario = untied(asked, plan);
    // A what-if may change one size apart from the others.
    let tied = (!plan.is_empty()).then(|| predictor.numbers.tied(&scenario, &Goal::new()));
    tied.flatten().unwrap_or(scenario)
}

pub(crate) fn size_of<'a>(
    predictor: &'a TaskPredictor<'_>,
    knob: &Knob,
) -> Option<&'a numbers::Size> {
    predictor.numbers.size(&knob.setting.name, knob.setting.kind == SettingKind::Capacity)
}

fn one_for_each_number<'a>(predictor: &TaskPredictor<'_>, plan: Plan<'a>) -> Plan<'a> {
    let (tied, mut named) = (with(predictor, &Scenario::new(), &plan), BTreeSet::new());
    let is_first = |knob: &&Knob| {
        let number = size_of(predictor, knob).and_then(numbers::Size::written);
        number.is_none_or(|number| named.insert(&number.name))
    };
    let knobs = plan.into_iter().map(|(knob, _)| knob).filter(is_first);
    knobs.map(|knob| (knob, knob.setting.value_in(&tied))).collect()
}

/// Each with its speed, the best first. A bound for a channel that piles up comes last unless it gains.
fn remedies<'a>(
    predictor: &'a TaskPredictor<'_>,
    asked: &Scenario,
    plan: &[(&'a Knob, usize)],
) -> Vec<(TaskFix<'a>, f64)> {
    let Some(now) = predictor.speed(asked) else { return Vec::new() };
    let options = &predictor.options;
    let tried = |fix: TaskFix<'a>| {
        speed(predictor, &fix.applied(predictor, asked.clone())).map(|speed| (fix, speed))
    };
    let mut stages = Vec::from_iter(&options.stages);
    stages.sort_by(|a, b| b.1.serving().total_cmp(&a.1.serving()));
    let settings = plan.iter().map(|&(knob, value)| TaskFix::Setting(knob, value));
    let locks = options
        .locks
        .iter()
        .filter(|(_, (_, is_felt))| *is_felt)
        .map(|(line, _)| TaskFix::Unlock(line));
    let ordered = options.ordered.iter().map(|line| TaskFix::Unorder(line));
    let blocking = stages
        .iter()
        .filter(|(_, times)| times.long_polls > 0.0)
        .map(|(name, _)| TaskFix::MoveBlocking(name));
    let fixes = settings
        .chain(locks.take(MAX_TRIED))
        .chain(ordered.take(MAX_TRIED))
        .chain(blocking.take(MAX_TRIED));
    let is_worth_it = |&(_, speed): &(TaskFix<'_>, f64)| pays(predictor.seconds(), now, speed);
    let mut found = Vec::from_iter(fixes.filter_map(tried).filter(is_worth_it));
    // A wait outside is seldom the program's to shorten, so that is only the last resort.
    let is_last_resort = found.is_empty() && plan.is_empty();
    let faster =
        stages.iter().take(MAX_TRIED).filter(|(_, times)| is_last_resort || !times.mostly_waits());
    let faster = faster.filter_map(|(name, _)| tried(TaskFix::Faster(name))).filter(is_worth_it);
    let functions = predictor.samples.iter().flat_map(|samples| {
        let all = functions::worth_trying(samples, &limit(predictor, asked)).into_iter();
        all.map(move |function| TaskFix::Function(function, samples))
    });
    let functions = Vec::from_iter(functions.filter_map(tried).filter(is_worth_it));
    // To name a function says more than to name its stage.
    found.extend(functions.is_empty().then(|| faster.max_by(|a, b| a.1.total_cmp(&b.1))).flatten());
    found.extend(functions);
    found.sort_by(|a, b| b.1.total_cmp(&a.1));
    let bounds = predictor.backlog().filter(|_| predictor.server.is_none()).into_iter().flat_map(
        |backlog| {
            let smaller =
                BOUNDS.into_iter().filter(move |&places| 2 * places as u64 <= backlog.peak);
            smaller.map(move |places| TaskFix::Bound(backlog.line.clone(), places))
        },
    );
    found.extend(bounds.filter_map(tried).find(|&(_, speed)| speed >= NO_LOSS * now));
    found
}
