//! Puts delay, loss and memory into the report, with the advice that keeps a goal's limits.

use super::costs::{self, Bases, Basis, Cost, Costs, Plan};
use super::diagnose::Finding;
use super::replay::{Delays, Part, Replay};
use super::steady::Solution;
use super::{assumptions, wording};
use crate::report::question::{Goal, Scenario};
use crate::report::{
    Advice, Change, Delay, DelayPart, DelayPartKind, DelayTimes, Loss, Memory, Report,
};

/// For the recorded run, for the report's scenario and for its advice.
pub(super) fn show_costs(report: &mut Report, costs: &Costs<'_>) {
    let (now, layout) = (&costs.recorded, &costs.calibration.layout);
    let asked = costs.with(&report.scenario);
    let advice = report.advice.scenario();
    let advised = match advice == Scenario::new() {
        true => asked.clone(),
        false => costs.with(&Scenario { cores: report.scenario.cores, ..advice }),
    };
    let changed = asked.as_ref().filter(|_| report.scenario != Scenario::new());
    let sentences = |basis: Vec<Basis>| {
        basis.iter().map(|basis| wording::costs::basis(basis, layout)).collect()
    };
    let Bases { delay, loss, memory } = costs.basis(changed);
    let [delay, loss, memory] = [delay, loss, memory].map(sentences);
    let times = |cost: &Option<Cost>| Some(times(cost.as_ref()?.delays.as_ref()?, costs));
    let peak = |cost: &Option<Cost>| Some(cost.as_ref()?.memory? as u64);
    report.delay = times(&Some(now.clone())).map(|observed| Delay {
        observed,
        predicted: times(&asked),
        rests_on: delay,
    });
    report.loss = now.loss.map(|observed| Loss {
        observed,
        predicted: asked.as_ref().and_then(|cost| cost.loss),
        rests_on: loss,
    });
    report.memory = now.memory.map(|bytes| Memory {
        observed: bytes as u64,
        predicted: peak(&asked),
        rests_on: memory,
    });
    report.latency = times(&asked).map_or(report.latency, |times| times.mean);
    // No sentence qualifies the advice's figure, so it is left out where it would be a guess.
    let is_guess = |basis: &Basis| matches!(basis, Basis::UnknownItem(_));
    let is_sure = report.advice.scenario() == Scenario::new()
        || !costs.basis(advised.as_ref()).memory.iter().any(is_guess);
    let advice = &mut report.advice;
    (advice.delay, advice.loss) = (times(&advised), advised.as_ref().and_then(|cost| cost.loss));
    advice.memory = peak(&advised).filter(|_| is_sure);
    for channel in &mut report.channels {
        let link = layout.links.iter().position(|link| link.channel.name == channel.name);
        channel.item_memory = link.and_then(|link| costs.item_memory(link));
    }
}

fn times(delays: &Delays, costs: &Costs<'_>) -> DelayTimes {
    let layout = &costs.calibration.layout;
    let part = |&(part, share): &(Part, f64)| match part {
        Part::Queue(l) => DelayPart {
            kind: DelayPartKind::Queue,
            name: layout.links[l].channel.name.clone(),
            share,
        },
        Part::Stage(s) => {
            DelayPart { kind: DelayPartKind::Stage, name: layout.stages[s].name.clone(), share }
        }
    };
    DelayTimes {
        p50: delays.p50,
        p99: delays.p99,
        mean: delays.mean,
        parts: delays.shares.iter().map(part).collect(),
    }
}

/// A queue that grows has its warning already.
pub(super) fn show_remarks(report: &mut Report, costs: &Costs<'_>, findings: &[Finding]) {
    let grows = |remarked: usize| {
        findings
            .iter()
            .any(|found| matches!(*found, Finding::GrowingQueue { link, .. } if link == remarked))
    };
    let remarks = costs::remarks(costs).into_iter().filter(|remark| !grows(remark.link()));
    report.warnings.extend(remarks.map(|remark| wording::costs::remark(&remark, costs)));
}

/// Replaces the report's verdict and advice, which are those for no change.
pub(super) fn show_plan(
    report: &mut Report,
    costs: &Costs<'_>,
    goal: &Goal,
    solution: Option<&Solution>,
    whole: Option<&Replay<'_>>,
) {
    let observed = if solution.is_some() { report.throughput.observed } else { 0.0 };
    let plan = costs::plan(costs, goal, observed);
    let mut assumed = Vec::new();
    report.advice.feasible = matches!(plan, Plan::Met { .. });
    if let Plan::Met { changes, cost, .. } = &plan
        && *changes != Scenario::new()
    {
        let scenario = Scenario { cores: goal.cores, ..changes.clone() };
        let wall =
            whole.and_then(|whole| whole.estimate(&scenario).ok()?).map(|estimate| estimate.wall);
        let steady = solution.and_then(|solution| solution.with(changes));
        let (throughput, low, high) = steady.map_or((0.0, 0.0, 0.0), |(rate, low, high)| {
            let replayed = observed * cost.speed;
            (replayed, replayed * low / rate, replayed * high / rate)
        });
        let change = |step: String| Change {
            action: format!("Give {step}"),
            gain: 0.0,
            saves: None,
            keeps_limit: true,
        };
        report.advice = Advice {
            workers: changes.workers.clone(),
            capacities: changes
                .capacities
                .iter()
                .filter_map(|(name, &places)| Some((name.clone(), places?)))
                .collect(),
            changes: wording::costs::steps(changes, costs).into_iter().map(change).collect(),
            throughput,
            low,
            high,
            wall: wall.map(|wall| wall.predicted),
            wall_low: wall.map(|wall| wall.low),
            wall_high: wall.map(|wall| wall.high),
            feasible: true,
            ..Advice::default()
        };
        assumed = assumptions::of(costs.calibration, costs.replay(), &scenario);
        let layout = &costs.calibration.layout;
        let Bases { delay, loss, memory } = costs.basis(Some(cost));
        let doubts = [delay, loss, memory].into_iter().flatten();
        let doubts = doubts.filter(|basis| {
            matches!(basis, Basis::UnknownItem(_) | Basis::HeldUp(_) | Basis::NeverRefused { .. })
        });
        report.advice.next_steps =
            doubts.map(|basis| wording::costs::basis(&basis, layout)).collect();
        report.advice.next_steps.extend(wording::costs::moved_waits(changes, costs));
    }
    report.assumptions = assumed.iter().map(wording::assumptions::assumption).collect();
    report.verdict = wording::costs::verdict(&plan, goal, costs, observed, &assumed);
}
