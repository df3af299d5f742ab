//! The settings to advise for an async program, and the single changes that pay.

use super::sizes::{Size, advised_sizes};
use crate::analysis::calibrate::STEP;
use crate::analysis::predict::pays;
use crate::analysis::predict::tasks::{Knob, TaskPredictor};
use crate::report::SettingKind;
use crate::report::question::{Goal, MAX_WORKERS, Scenario};

/// No channel is advised more places than this, or than so many steps make of its own.
const MOST_PLACES: usize = 1_024;
/// The bounds that are tried for a channel that has none.
const BOUNDS: [usize; 4] = [16, 64, 256, 1_024];
/// A bound costs nothing if this share of the speed is kept.
const NO_LOSS: f64 = 0.98;
/// Only so many locks, windows and stages are tried, each.
const MAX_TRIED: usize = 6;

/// Settings with their new values.
pub(crate) type Plan<'a> = Vec<(&'a Knob, usize)>;

/// The line or the stage that each is about.
#[derive(Clone, Debug)]
pub(crate) enum TaskFix<'a> {
    Setting(&'a Knob, usize),
    Bound(String, usize),
    Unlock(&'a str),
    Unorder(&'a str),
    MoveBlocking(&'a str),
    Faster(&'a str),
}

impl TaskFix<'_> {
    pub fn applied(&self, scenario: Scenario) -> Scenario {
        match *self {
            Self::Setting(knob, value) => knob.set(scenario, value),
            Self::Bound(ref line, places) => scenario.capacity(line, places),
            Self::Unlock(line) => scenario.unlock(line),
            Self::Unorder(line) => scenario.unorder(line),
            Self::MoveBlocking(stage) => scenario.move_blocking(stage),
            Self::Faster(stage) => scenario.faster(stage, 100.0),
        }
    }
}

/// The settings to change together on top of what was `asked`, and the single changes that pay, each
/// with its speed. Work that may not divide gets more workers only if nothing else helps.
pub(crate) fn advice<'a>(
    predictor: &'a TaskPredictor<'_>,
    asked: &Scenario,
    goal: &Goal,
) -> (Plan<'a>, Vec<(TaskFix<'a>, f64)>) {
    let with_guesses = |may_guess: bool| {
        let is_free = |knob: &&Knob| {
            knob.is_a_size
                && (may_guess || !knob.is_guessed)
                && !goal.serial.contains(&knob.setting.name)
        };
        let plan =
            plan(predictor, asked, &Vec::from_iter(predictor.options.knobs.iter().filter(is_free)));
        let fixes = remedies(predictor, asked, &plan);
        (plan, fixes)
    };
    let (plan, fixes) = with_guesses(false);
    let helps = !plan.is_empty() || fixes.iter().any(|fix| !matches!(fix.0, TaskFix::Faster(_)));
    if helps || predictor.server.is_some() { (plan, fixes) } else { with_guesses(true) }
}

fn plan<'a>(predictor: &TaskPredictor<'_>, asked: &Scenario, knobs: &[&'a Knob]) -> Plan<'a> {
    let size = |knob: &&Knob| {
        let now = knob.setting.value;
        match knob.setting.kind {
            SettingKind::Capacity => {
                Size { now, least: now, most: MOST_PLACES.max(STEP * now), load: None }
            }
            SettingKind::Threads => {
                let cores = asked.cores.unwrap_or(predictor.calibration.process.host.cores);
                Size { now, least: now, most: now.max(cores), load: Some(knob.load) }
            }
            _ => Size {
                now,
                least: now,
                most: (STEP * now).min(MAX_WORKERS).max(now),
                load: Some(knob.load),
            },
        }
    };
    let changed = |values: &[usize]| {
        let all = knobs.iter().copied().zip(values.to_vec());
        Vec::from_iter(all.filter(|(knob, value)| *value != knob.setting.value))
    };
    let speed = |values: &[usize]| predictor.speed(&with(asked, &changed(values)));
    changed(&advised_sizes(&Vec::from_iter(knobs.iter().map(size)), predictor.seconds(), speed))
}

pub(crate) fn with(asked: &Scenario, plan: &[(&Knob, usize)]) -> Scenario {
    plan.iter().fold(asked.clone(), |scenario, (knob, value)| knob.set(scenario, *value))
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
        Some((predictor.speed(&fix.applied(asked.clone()))?, fix)).map(|(speed, fix)| (fix, speed))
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
    found.extend(faster.max_by(|a, b| a.1.total_cmp(&b.1)));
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
