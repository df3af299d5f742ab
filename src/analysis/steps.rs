//! From one process's recording to its report.

use super::advise::{KeepingUp, Recommendation, Step, advise, keeping_up};
use super::assumptions::{self, Assumed};
use super::calibrate::{Calibration, Lack};
use super::diagnose::{Finding, diagnose};
use super::replay::{Limit, Replay};
use super::steady::{Solution, WORTHWHILE, solve};
use super::whole_run::{self, WholeRun};
use super::wording::{self, verdict};
use super::{Learned, Question, Tier, tables};
use crate::advice::{Goal, Scenario};
use crate::error::Result;
use crate::recording::Process;
use crate::report::{Advice, BottleneckKind, Detail, Report, Warning, WarningKind};

/// Calibrates, solves, advises and diagnoses, and then puts it all into words.
pub(super) fn analyse(
    process: &Process,
    learned: &Learned,
    question: Question<'_>,
    tier: Tier,
) -> Result<Report> {
    question.check()?;

    let calibration = Calibration::knowing(process, learned);
    let replay = Replay::of(&calibration);
    let mut report = tables::observed(&calibration);

    let timed = replay.as_ref().and_then(|replay| match replay.recorded.limit {
        Limit::Timer { stage } => Some(&*calibration.layout.stages[stage?].name),
        _ => None,
    });
    let solution = match (solve(&calibration, timed, question, tier), &replay, question) {
        // A stage that the steady part does not show can still be replayed.
        (Err(_), Some(replay), Question::Predict(asked)) if replay.seconds(asked).is_some() => {
            Err(Lack::NoSteadyState)
        }
        (solution, ..) => solution?,
    };
    solution.iter().for_each(|solution| show_solution(&mut report, solution));

    let conclusion = conclude(&calibration, &solution, question, &report, tier);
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

    let asked = match question {
        Question::Predict(scenario) => scenario,
        Question::Advise(_) => &Scenario::new(),
    };
    let findings = diagnose(&calibration, solution.as_ref().ok(), whole_run.as_ref(), asked);
    let assumed = (gaining(question, &conclusion, whole_run.as_ref()))
        .map(|scenario| assumptions::of(&calibration, replay.as_ref(), &scenario))
        .unwrap_or_default();

    put_into_words(&mut report, &calibration, question, &conclusion, &findings, &assumed);
    if let Some(whole_run) = &whole_run {
        show_whole_run(&mut report, whole_run, question, solution.as_ref().ok(), &conclusion);
        report.verdict = wording::whole_run::verdict(&report, whole_run, question, &assumed);
    }
    if let Some(Finding::Stall(stall)) =
        findings.iter().find(|found| matches!(found, Finding::Stall(_)))
    {
        report.verdict = verdict::stalled(&report.verdict, stall, solution.err());
    }
    Ok(report)
}

/// The configuration that the answer is about, if it is promised a gain.
fn gaining(
    question: Question<'_>,
    conclusion: &Conclusion<'_>,
    run: Option<&WholeRun<'_>>,
) -> Option<Scenario> {
    let (changes, gain) = match (run, conclusion) {
        (Some(WholeRun { advised: Some((plan, then)), .. }), _) => {
            (plan.changes.clone(), then.wall.observed / then.wall.predicted)
        }
        (Some(WholeRun { asked, .. }), _) => {
            (Scenario::new(), asked.wall.observed / asked.wall.predicted)
        }
        (None, Conclusion::Predicted(now)) => {
            (Scenario::new(), now.rates().0 / now.throughput.observed)
        }
        (None, Conclusion::Advised(now, _, advice)) => {
            (advice.figures.scenario(), advice.figures.throughput / now.throughput.observed)
        }
        (None, _) => return None,
    };
    (gain >= WORTHWHILE || conclusion.is_hurried()).then(|| match question {
        Question::Predict(scenario) => scenario.clone(),
        Question::Advise(goal) => Scenario { cores: goal.cores, ..changes },
    })
}

/// The kinds of answer.
enum Conclusion<'a> {
    Lacking(Lack),
    Predicted(&'a Solution),
    /// Something that is not measured is the limit, so any advice would be a guess.
    Unexplained,
    KeepsUp(KeepingUp),
    Advised(&'a Solution, &'a Goal, Box<Recommendation>),
}

impl Conclusion<'_> {
    fn steps(&self) -> &[(Step, f64)] {
        if let Self::Advised(_, _, recommendation) = self { &recommendation.steps } else { &[] }
    }

    /// The plan is for more load than its sources offered.
    fn is_hurried(&self) -> bool {
        matches!(self, Self::Advised(.., advice) if !advice.hurried.is_empty())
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
    calibration: &Calibration<'_>,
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
        (Ok(solution), Question::Advise(goal))
            if goal.target.is_none()
                && goal.threads.is_none_or(|threads| threads >= solution.workload.threads())
                && let Some(keeping_up) = keeping_up(calibration, solution) =>
        {
            Conclusion::KeepsUp(keeping_up)
        }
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

fn put_into_words(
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
            if matches!(lack, Lack::TooShort | Lack::Idle | Lack::NoChannels) {
                let warning = Warning::new(WarningKind::TooShort, verdict.clone());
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
fn show_whole_run(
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
        !advice.workers.is_empty()
            && run.replay.in_flight(&advice.scenario(), keeper) > keeper.limit.most
    });
    let sentences =
        grows_with_workers.map(|keeper| wording::whole_run::grows_with_workers(keeper, run.replay));
    let sentences = Vec::from_iter(sentences);
    advice.next_steps.splice(..0, sentences);
    [advice.wall, advice.wall_low, advice.wall_high] =
        [then.wall.predicted, then.wall.low, then.wall.high].map(Some);
}
