//! Which kind of answer the steady state calls for.

use super::advise::{KeepingUp, Recommendation, Step, advise, keeping_up};
use super::calibrate::{Calibration, Lack};
use super::steady::{Solution, WORTHWHILE};
use super::whole_run::WholeRun;
use super::{Question, Tier};
use crate::report::Report;
use crate::report::question::{Goal, Scenario};

/// The kinds of answer.
pub(super) enum Conclusion<'a> {
    Lacking(Lack),
    Predicted(&'a Solution),
    /// Something that is not measured is the limit, so any advice would be a guess.
    Unexplained,
    KeepsUp(KeepingUp),
    Advised(&'a Solution, &'a Goal, Box<Recommendation>),
}

impl Conclusion<'_> {
    pub fn steps(&self) -> &[(Step, f64)] {
        if let Self::Advised(_, _, recommendation) = self { &recommendation.steps } else { &[] }
    }

    /// The plan is for more load than its sources offered.
    pub fn is_hurried(&self) -> bool {
        matches!(self, Self::Advised(.., advice) if !advice.hurried.is_empty())
    }

    pub fn plan(&self) -> Option<Scenario> {
        if let Self::Advised(_, _, recommendation) = self {
            Some(recommendation.figures.scenario())
        } else {
            None
        }
    }
}

pub(super) fn conclude<'a>(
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

/// The configuration that the answer is about, if it is promised a gain.
pub(super) fn gaining(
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
