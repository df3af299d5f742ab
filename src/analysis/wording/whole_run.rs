//! The verdict on a run that has ended.

use super::advice::{given, promise};
use super::assumptions::{condition, next_run};
use super::verdict::{capitalised, is_the_limit, observed_rate, subject};
use crate::analysis::Question;
use crate::analysis::advise::Step;
use crate::analysis::advise::wall::WallPlan;
use crate::analysis::assumptions::Assumed;
use crate::analysis::replay::{Helpers, Keeper, Limit, Replay};
use crate::analysis::steady::WORTHWHILE;
use crate::analysis::whole_run::{Outlook, WholeRun};
use crate::common::text::{duration, number, plural};
use crate::report::question::Scenario;
use crate::report::{BottleneckKind, Change, Detail, Report};

/// Less of a run than this share outside the pipeline is not worth a mention.
const NOTABLE_OUTSIDE: f64 = 0.1;

/// `report.verdict` is that on the steady part.
pub(crate) fn verdict(
    report: &Report,
    run: &WholeRun<'_>,
    question: Question<'_>,
    assumed: &[Assumed],
) -> String {
    let wall = run.asked.wall;
    let took = match duration(wall.observed) {
        took if wall.outside >= NOTABLE_OUTSIDE * wall.observed => {
            format!("This run took {took}, {} of it outside the pipeline.", duration(wall.outside))
        }
        took => format!("This run took {took}."),
    };
    let asked_only = if matches!(question, Question::Predict(_)) { assumed } else { &[] };
    let now = if report.scenario == Scenario::new() {
        limit(report, run)
    } else {
        changed(report, run, asked_only)
    };
    match (question, &run.advised) {
        _ if report.headroom.is_some() => format!("{took} {}", report.verdict),
        (Question::Predict(_), _) => format!("{took} {now}"),
        (Question::Advise(goal), Some((plan, then)))
            if goal.target.is_none() && plan.floor > 0.0 =>
        {
            let verdict =
                format!("{took} {now} {}", advice(report, plan, &run.asked, then, assumed));
            let has_more = then.wall.predicted > WORTHWHILE * plan.floor || plan.steps.is_empty();
            let next = (goal.threads.is_none() && has_more).then(|| next_run(report, assumed));
            verdict.trim_end().to_owned() + &next.unwrap_or_default()
        }
        (_, Some((plan, then))) if plan.changes != Scenario::new() => {
            format!(
                "{took} {} The run would then take about {}.",
                report.verdict,
                duration(then.wall.predicted)
            )
        }
        (Question::Advise(goal), _) if report.throughput.predicted == 0.0 => match goal.target {
            Some(_) => {
                format!("{took} {now} It has no steady throughput to hold against a target.")
            }
            None => format!("{took} {now}"),
        },
        _ => format!("{took} {}", report.verdict),
    }
}

fn limit(report: &Report, run: &WholeRun<'_>) -> String {
    let (limit, many) = subject(&report.bottleneck, Some(report.run.cores));
    let verb = if many { "limit" } else { "limits" };
    let estimate = run.asked.estimate.as_ref();
    let sentence = match estimate.map(|estimate| estimate.limit) {
        Some(Limit::Item { seconds, .. }) if report.bottleneck.kind == BottleneckKind::Item => {
            format!("One item took {} in `{}`.", duration(seconds), report.bottleneck.name)
        }
        _ if report.bottleneck.kind == BottleneckKind::Serial
            && run.asked.cause.is_none()
            && run.asked.wall.outside >= NOTABLE_OUTSIDE * run.asked.wall.observed =>
        {
            "That time limits it, and no stage.".into()
        }
        _ if run.is_steady && report.bottleneck.kind != BottleneckKind::Serial => {
            format!("{limit} {verb} this pipeline to {}.", observed_rate(report))
        }
        _ => format!("{limit} {verb} it."),
    };
    let is_the_limit = |helpers: &&Helpers| {
        report.bottleneck.kind == BottleneckKind::Cores
            || estimate.is_some_and(|e| e.limit == Limit::Stage(helpers.stage))
    };
    let helped = run.replay.helpers().iter().find(is_the_limit).map(|helpers| {
        let stage = &run.replay.calibration.layout.stages[helpers.stage].name;
        format!(" The work of `{stage}` is done by {}.", describe(helpers))
    });
    capitalised(&sentence) + &helped.unwrap_or_default()
}

pub(super) fn describe(helpers: &Helpers) -> String {
    let named: Vec<&str> =
        helpers.names.iter().map(String::as_str).filter(|name| !name.is_empty()).collect();
    match helpers.threads {
        _ if helpers.names.is_empty() => "its child processes".into(),
        Some(count) if named.is_empty() => format!("{} with no name", plural(count, "thread")),
        Some(count) => format!("{} called `{}`", plural(count, "thread"), named.join("` and `")),
        None => "threads that it starts".into(),
    }
}

fn changed(report: &Report, run: &WholeRun<'_>, assumed: &[Assumed]) -> String {
    let [time, low, high] =
        [run.asked.wall.predicted, run.asked.wall.low, run.asked.wall.high].map(duration);
    let rate =
        run.is_steady.then(|| format!(", at {} items/s", number(report.throughput.predicted)));
    let limit = is_the_limit(&report.bottleneck);
    format!(
        "With {}: about {time} ({low} to {high}){}{}; then {limit}.",
        report.scenario,
        rate.unwrap_or_default(),
        condition(assumed)
    )
}

fn advice(
    report: &Report,
    plan: &WallPlan,
    now: &Outlook,
    then: &Outlook,
    assumed: &[Assumed],
) -> String {
    let is_subject = report.scenario == Scenario::new()
        && report.bottleneck.kind == BottleneckKind::Stage
        && report.bottleneck.detail == Detail::None;
    let (steps, condition) =
        promise(&plan.steps, is_subject.then_some(&report.bottleneck.name), assumed);
    let time = duration(then.wall.predicted);
    let may_be_cut = then.estimate.as_ref().is_some_and(|estimate| estimate.may_be_cut.is_some());
    match then.bottleneck.kind {
        BottleneckKind::Item if steps.is_empty() && may_be_cut => {
            "Each worker had one. If more workers get no smaller items, split them.".into()
        }
        BottleneckKind::Item if steps.is_empty() => {
            "More workers cannot share one item: split it.".into()
        }
        _ if steps.is_empty() && then.bottleneck.detail == Detail::Unseen => String::new(),
        _ if steps.is_empty() && then.cause.is_some() => {
            "A warning below says what to change.".into()
        }
        _ if steps.is_empty() => "No change of workers or capacities is worth making.".into(),
        _ if (1.0 / WORTHWHILE..WORTHWHILE)
            .contains(&(then.wall.predicted / now.wall.predicted)) =>
        {
            format!("More workers would not help, and fewer will do. {steps}: still about {time}.")
        }
        BottleneckKind::Serial | BottleneckKind::Item | BottleneckKind::Timer
            if !plan.changes.workers.is_empty() =>
        {
            format!(
                "{steps}: about {time}{condition}; no number of workers gets below {}.",
                duration(plan.floor)
            )
        }
        _ => format!("{steps}: about {time}{condition}; then {}.", is_the_limit(&then.bottleneck)),
    }
}

pub(crate) fn changes(steps: &[(Step, f64)]) -> Vec<Change> {
    let change = |(step, saves): &(Step, f64)| Change {
        action: format!("Give {}", given(step, None)),
        gain: 0.0,
        saves: Some(*saves),
        keeps_limit: false,
    };
    steps.iter().map(change).collect()
}

pub(crate) fn grows_with_workers(keeper: &Keeper, replay: &Replay<'_>) -> String {
    let name = |stage: usize| &replay.calibration.layout.stages[stage].name;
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
}
