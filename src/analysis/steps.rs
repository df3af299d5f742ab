//! From one process's recording to its report.

use super::advise::{Recommendation, Step, advise};
use super::calibrate::{Calibration, Lack};
use super::diagnose::{Finding, diagnose};
use super::replay::Replay;
use super::steady::{Solution, solve};
use super::whole_run::{self, WholeRun};
use super::wording::{self, verdict};
use super::{Question, Tier, tables};
use crate::advice::{Goal, Scenario};
use crate::error::Result;
use crate::recording::Process;
use crate::report::{Advice, Bottleneck, Report, Warning, WarningKind};

/// Calibrates, solves, advises and diagnoses, and then puts it all into words.
pub(super) fn analyse(process: &Process, question: Question<'_>, tier: Tier) -> Result<Report> {
    question.check()?;

    let calibration = Calibration::of(process);
    let replay = Replay::of(&calibration);
    let mut report = tables::observed(&calibration);

    let solution = match (solve(&calibration, question, tier), &replay, question) {
        // A stage that the steady part does not show can still be replayed.
        (Err(_), Some(replay), Question::Predict(asked)) if replay.seconds(asked).is_some() => {
            Err(Lack::NoSteadyState)
        }
        (solution, ..) => solution?,
    };
    solution.iter().for_each(|solution| show_solution(&mut report, solution));

    let conclusion = conclude(&solution, question, &report, tier);
    let whole_run = match &replay {
        Some(replay) => whole_run::answer(
            replay,
            question,
            solution.as_ref().ok(),
            conclusion.plan().as_ref(),
            tier,
        )?,
        None => None,
    };

    let findings = diagnose(&calibration, solution.as_ref().ok(), whole_run.as_ref());

    put_into_words(&mut report, &calibration, question, &conclusion, &findings);
    if let Some(whole_run) = &whole_run {
        show_whole_run(
            &mut report,
            whole_run,
            question,
            solution.as_ref().ok(),
            conclusion.steps(),
        );
        report.verdict = wording::whole_run::verdict(&report, whole_run, question);
    }
    if let Some(Finding::Stall(stall)) = findings.first() {
        report.verdict = verdict::stalled(&report.verdict, stall, solution.err());
    }
    Ok(report)
}

/// The kinds of answer.
enum Conclusion<'a> {
    Lacking(Lack),
    Predicted(&'a Solution),
    /// Something that is not measured is the limit, so any advice would be a guess.
    Unexplained,
    Advised(&'a Solution, &'a Goal, Box<Recommendation>),
}

impl Conclusion<'_> {
    fn steps(&self) -> &[(Step, f64)] {
        if let Self::Advised(_, _, recommendation) = self { &recommendation.steps } else { &[] }
    }

    fn plan(&self) -> Option<Scenario> {
        if let Self::Advised(_, _, recommendation) = self {
            Some(recommendation.figures.scenario())
        } else {
            None
        }
    }
}

fn conclude<'a>(
    solution: &'a Result<Solution, Lack>,
    question: Question<'a>,
    report: &Report,
    tier: Tier,
) -> Conclusion<'a> {
    let utilizations = report.stages.iter().map(|stage| stage.utilization);
    match (solution, question) {
        (Err(lack), _) => Conclusion::Lacking(*lack),
        (Ok(solution), Question::Predict(_)) => Conclusion::Predicted(solution),
        (Ok(solution), _) if solution.is_unexplained(utilizations) => Conclusion::Unexplained,
        (Ok(solution), Question::Advise(goal)) => match advise(solution, goal, tier) {
            Some(advice) => Conclusion::Advised(solution, goal, Box::new(advice)),
            None => Conclusion::Lacking(Lack::NoSteadyState),
        },
    }
}

fn show_solution(report: &mut Report, solution: &Solution) {
    let Solution { scenario, workload, forecast, throughput, bottleneck, .. } = solution;
    report.scenario = scenario.clone();
    report.throughput = throughput.clone();
    report.latency = forecast.latency;
    report.bottleneck = bottleneck.clone();
    report.run.simulated = forecast.error.is_some();
    report.advice = Advice {
        throughput: throughput.predicted,
        low: throughput.low,
        high: throughput.high,
        bottleneck: bottleneck.clone(),
        feasible: true,
        ..Advice::default()
    };
    if *scenario != Scenario::new() {
        tables::show_changed(report, workload, forecast);
    }
}

fn put_into_words(
    report: &mut Report,
    calibration: &Calibration<'_>,
    question: Question<'_>,
    conclusion: &Conclusion<'_>,
    findings: &[Finding],
) {
    report.warnings =
        findings.iter().map(|finding| wording::findings::warning(finding, calibration)).collect();
    let has_nothing_to_meet = matches!(question, Question::Advise(goal) if goal.target.is_none());
    report.verdict = match *conclusion {
        Conclusion::Lacking(lack) => {
            let verdict = verdict::lacking(lack, calibration);
            if matches!(lack, Lack::TooShort | Lack::Idle | Lack::NoChannels) {
                let warning = Warning::new(WarningKind::TooShort, verdict.clone());
                report.warnings.push(Warning { is_in_verdict: true, ..warning });
            }
            report.advice.feasible = has_nothing_to_meet;
            verdict
        }
        Conclusion::Predicted(solution) => verdict::predicted(report, &solution.workload),
        Conclusion::Unexplained => {
            report.bottleneck = Bottleneck::default();
            report.advice = Advice { feasible: has_nothing_to_meet, ..Advice::default() };
            verdict::unexplained(report)
        }
        Conclusion::Advised(solution, goal, ref recommendation) => {
            report.advice = wording::advice::advice(recommendation);
            verdict::advised(report, &solution.workload, goal, &recommendation.steps)
        }
    };
}

/// For a run that has ended, the wall time decides what the limit is and what to change.
fn show_whole_run(
    report: &mut Report,
    run: &WholeRun<'_>,
    question: Question<'_>,
    solution: Option<&Solution>,
    steady_steps: &[(Step, f64)],
) {
    report.wall = Some(run.asked.wall);
    report.bottleneck = run.asked.bottleneck.clone();
    report.warnings.retain(|warning| !warning.is_in_verdict);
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
            for (change, (step, _)) in report.advice.changes.iter_mut().zip(steady_steps) {
                change.saves =
                    plan.steps.iter().find(|(other, _)| other.is_about(step)).map(|step| step.1);
            }
        }
        Some((plan, _)) => {
            let steady = solution.and_then(|solution| solution.with(&plan.changes));
            let (throughput, low, high) = steady.unwrap_or_default();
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
    if let Some(replayed) = then.throughput(rates.observed).filter(|_| solution.is_some()) {
        (advice.throughput, advice.low, advice.high) = replayed;
    }
    advice.bottleneck = then.bottleneck.clone();
    [advice.wall, advice.wall_low, advice.wall_high] =
        [then.wall.predicted, then.wall.low, then.wall.high].map(Some);
}
