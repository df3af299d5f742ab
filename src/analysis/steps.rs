//! From one process's recording to its report.

use super::advise::{Recommendation, advise};
use super::calibrate::{Calibration, Lack};
use super::diagnose::{Finding, diagnose};
use super::steady::{Solution, solve};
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
    let mut report = tables::observed(&calibration);

    let solution = solve(&calibration, question, tier)?;
    solution.iter().for_each(|solution| show_solution(&mut report, solution));

    let conclusion = conclude(&solution, question, &report, tier);

    let findings = diagnose(&calibration, solution.as_ref().ok());

    put_into_words(&mut report, &calibration, question, conclusion, &findings);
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
    conclusion: Conclusion<'_>,
    findings: &[Finding],
) {
    report.warnings =
        findings.iter().map(|finding| wording::findings::warning(finding, calibration)).collect();
    let has_nothing_to_meet = matches!(question, Question::Advise(goal) if goal.target.is_none());
    let mut lacking = None;
    report.verdict = match conclusion {
        Conclusion::Lacking(lack) => {
            let verdict = verdict::lacking(lack, calibration);
            if matches!(lack, Lack::TooShort | Lack::Idle | Lack::NoChannels) {
                let warning = Warning::new(WarningKind::TooShort, verdict.clone());
                report.warnings.push(Warning { is_in_verdict: true, ..warning });
            }
            (lacking, report.advice.feasible) = (Some(lack), has_nothing_to_meet);
            verdict
        }
        Conclusion::Predicted(solution) => verdict::predicted(report, &solution.workload),
        Conclusion::Unexplained => {
            report.bottleneck = Bottleneck::default();
            report.advice = Advice { feasible: has_nothing_to_meet, ..Advice::default() };
            verdict::unexplained(report)
        }
        Conclusion::Advised(solution, goal, recommendation) => {
            report.advice = wording::advice::advice(&recommendation);
            verdict::advised(report, &solution.workload, goal, &recommendation.steps)
        }
    };
    if let Some(Finding::Stall(stall)) = findings.first() {
        report.verdict = verdict::stalled(&report.verdict, stall, lacking);
    }
}
