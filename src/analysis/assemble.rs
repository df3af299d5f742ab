//! Puts what the steps found into the report.

use super::assumptions::Assumed;
use super::calibrate::{Calibration, Lack};
use super::conclusion::Conclusion;
use super::diagnose::Finding;
use super::steady::Solution;
use super::whole_run::WholeRun;
use super::wording::{self, verdict};
use super::{Question, tables};
use crate::report::question::Scenario;
use crate::report::{Advice, BottleneckKind, Detail, Report, Warning, WarningKind};

pub(super) fn show_solution(report: &mut Report, solution: &Solution) {
    let Solution { scenario, workload, forecast, throughput, bottleneck, .. } = solution;
    report.scenario = scenario.clone();
    report.throughput = throughput.clone();
    report.latency = forecast.latency;
    report.bottleneck = bottleneck.clone();
    report.run.simulated = forecast.error.is_some();
    let (expected, low, high) = solution.rates();
    report.advice = Advice {
        throughput: expected,
        low,
        high,
        bottleneck: bottleneck.clone(),
        feasible: true,
        ..Advice::default()
    };
    if *scenario != Scenario::new() {
        tables::show_changed(report, workload, forecast);
        report
            .stages
            .iter_mut()
            .for_each(|stage| tables::speed_up(stage, expected / forecast.throughput));
    }
}

pub(super) fn put_into_words(
    report: &mut Report,
    calibration: &Calibration<'_>,
    question: Question<'_>,
    conclusion: &Conclusion<'_>,
    findings: &[Finding],
    assumed: &[Assumed],
) {
    report.assumptions = assumed.iter().map(wording::assumptions::assumption).collect();
    let cause = findings.iter().find_map(|finding| match finding {
        Finding::Cause(cause, None) => Some(cause.bottleneck(calibration)),
        _ => None,
    });
    if let Some(cause) = cause.clone().filter(|_| report.scenario == Scenario::new()) {
        report.bottleneck = cause;
    }
    report.warnings =
        findings.iter().map(|finding| wording::findings::warning(finding, calibration)).collect();
    let has_nothing_to_meet = matches!(question, Question::Advise(goal) if goal.target.is_none());
    report.verdict = match *conclusion {
        Conclusion::Lacking(lack) => {
            let verdict = verdict::lacking(lack, calibration);
            let kind = match lack {
                Lack::TooShort | Lack::Idle | Lack::NoChannels => Some(WarningKind::TooShort),
                Lack::Tasks => Some(WarningKind::UnseenWork),
                Lack::NotMeasuring | Lack::TooLarge | Lack::NoSteadyState => None,
            };
            if let Some(kind) = kind {
                let warning = Warning::new(kind, verdict.clone());
                report.warnings.push(Warning { is_in_verdict: true, ..warning });
            }
            report.advice.feasible = has_nothing_to_meet;
            verdict
        }
        Conclusion::Predicted(solution) => verdict::predicted(report, &solution.workload, assumed),
        Conclusion::KeepsUp(ref keeping_up) => {
            report.headroom = Some(keeping_up.headroom.clone());
            report.advice.spare = keeping_up.needed.clone();
            verdict::keeps_up(report, keeping_up)
        }
        Conclusion::Unexplained => {
            report.bottleneck = cause.unwrap_or_default();
            report.advice = Advice { feasible: has_nothing_to_meet, ..Advice::default() };
            verdict::unexplained(report)
        }
        Conclusion::Advised(solution, goal, ref recommendation) => {
            report.advice = wording::advice::advice(recommendation);
            verdict::advised(report, &solution.workload, goal, recommendation, assumed)
        }
    };
}

/// For a run that has ended, the wall time decides what the limit is and what to change.
pub(super) fn show_whole_run(
    report: &mut Report,
    run: &WholeRun<'_>,
    question: Question<'_>,
    solution: Option<&Solution>,
    conclusion: &Conclusion<'_>,
) {
    let limit = &run.asked.bottleneck;
    let is_paced = match conclusion {
        Conclusion::KeepsUp(keeping_up) => {
            limit.kind == BottleneckKind::Timer
                || (limit.name == keeping_up.source && limit.detail == Detail::None)
        }
        _ => false,
    };
    let is_unchanged = run.advised.as_ref().is_none_or(|(plan, _)| plan.changes == Scenario::new());
    report.headroom.take_if(|_| !(is_paced && is_unchanged));
    report.wall = Some(run.asked.wall);
    report.bottleneck = run.asked.bottleneck.clone();
    report.warnings.retain(|warning| !warning.is_in_verdict);
    // It bears on the throughput alone: a replay follows the run as it went.
    for warning in report.warnings.iter_mut().filter(|_| run.replay.as_recorded.is_some()) {
        warning.is_in_verdict = warning.kind == WarningKind::Unsteady;
    }
    if solution.is_none() {
        report.scenario = match question {
            Question::Predict(scenario) => scenario.clone(),
            Question::Advise(goal) => Scenario {
                cores: goal.cores.filter(|&cores| cores != report.run.cores),
                ..Scenario::new()
            },
        };
    }
    tables::show_whole_run(report, run);
    let then = run.advised.as_ref().map_or(&run.asked, |advised| &advised.1);
    match &run.advised {
        Some((plan, _)) if plan.is_steady_plan => {
            for (change, (step, _)) in report.advice.changes.iter_mut().zip(conclusion.steps()) {
                change.saves =
                    plan.steps.iter().find(|(other, _)| other.is_about(step)).map(|step| step.1);
            }
            if let Conclusion::Advised(.., recommendation) = conclusion
                && plan.floor > 0.0
            {
                let cores = report.scenario.cores;
                let seconds = |asked: Scenario| run.replay.seconds(&Scenario { cores, ..asked });
                report.advice.next_steps = wording::advice::next_steps(recommendation, &seconds);
            }
        }
        Some((plan, _)) => {
            let steady = solution.and_then(|solution| solution.with(&plan.changes));
            let (throughput, low, high) = steady.unwrap_or_default();
            let spare = std::mem::take(&mut report.advice.spare);
            let capacities = plan
                .changes
                .capacities
                .iter()
                .filter_map(|(name, &places)| Some((name.clone(), places?)));
            report.advice = Advice {
                workers: plan.changes.workers.clone(),
                capacities: capacities.collect(),
                changes: wording::whole_run::changes(&plan.steps),
                feasible: true,
                spare: if report.headroom.is_some() { spare } else { Default::default() },
                throughput,
                low,
                high,
                ..Advice::default()
            };
        }
        None => {}
    }
    let (rates, advice) = (&mut report.throughput, &mut report.advice);
    if let Some(replayed) = run.asked.throughput(rates.observed).filter(|_| solution.is_some()) {
        report
            .stages
            .iter_mut()
            .for_each(|stage| tables::speed_up(stage, replayed.0 / rates.predicted));
        (rates.predicted, rates.low, rates.high) = replayed;
    }
    let is_hurried = conclusion.is_hurried();
    if let Some(replayed) =
        then.throughput(rates.observed).filter(|_| solution.is_some() && !is_hurried)
    {
        (advice.throughput, advice.low, advice.high) = replayed;
    }
    if !is_hurried {
        advice.bottleneck = then.bottleneck.clone();
    }
    let grows_with_workers = run.replay.keepers().iter().filter(|keeper| {
        let grows = |changes: &Scenario| run.replay.in_flight(changes, keeper) > keeper.limit.most;
        (!advice.workers.is_empty() && grows(&advice.scenario()))
            || (keeper.one_for_each.is_some() && grows(&report.scenario))
    });
    let sentences =
        grows_with_workers.map(|keeper| wording::whole_run::grows_with_workers(keeper, run.replay));
    let sentences = Vec::from_iter(sentences);
    advice.next_steps.splice(..0, sentences);
    [advice.wall, advice.wall_low, advice.wall_high] =
        [then.wall.predicted, then.wall.low, then.wall.high].map(Some);
}
