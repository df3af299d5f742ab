//! The steady state of the configuration that a question is about.

use super::{Analytic, Forecast, Trust};
use crate::advice::{Goal, Scenario};
use crate::analysis::calibrate::{Calibration, Lack, Workload};
use crate::analysis::{Question, Tier};
use crate::error::Result;
use crate::report::{Bottleneck, Throughput};

/// Below this share of the model's rate, with no stage busy, the limit is none that we see.
const UNEXPLAINED: f64 = 0.5;
/// A stage that serves for less of its time than this cannot be what holds the others up.
const BUSY: f64 = 0.6;
/// Observed over modelled rates outside this are twice as far off as identical runs ever are.
const AGREEMENT: std::ops::RangeInclusive<f64> = 0.8..=1.25;

pub(crate) struct Solution {
    /// How `workload` differs from the recorded one.
    pub scenario: Scenario,
    pub workload: Workload,
    pub forecast: Forecast,
    pub throughput: Throughput,
    pub bottleneck: Bottleneck,
    pub trust: Trust,
    /// What the model gives for the recorded configuration.
    pub as_recorded: f64,
}

/// The outer error is a question that does not fit the recording.
pub(crate) fn solve(
    calibration: &Calibration<'_>,
    question: Question<'_>,
    tier: Tier,
) -> Result<Result<Solution, Lack>> {
    let recorded = match &calibration.workload {
        Ok(recorded) => recorded,
        Err(lack) => return Ok(Err(*lack)),
    };
    let (workload, scenario) = match question {
        Question::Advise(goal) => {
            let cores = goal.cores.filter(|&cores| cores != recorded.cores);
            (constrained(recorded, goal)?, Scenario { cores, ..Scenario::new() })
        }
        Question::Predict(scenario) => (recorded.with(scenario)?, scenario.clone()),
    };
    let (Some(baseline), Some(forecast)) =
        (Forecast::of(recorded, tier.for_search()), Forecast::of(&workload, tier))
    else {
        return Ok(Err(Lack::NoSteadyState));
    };
    let trust = Trust::of(calibration, &baseline);
    let (low, high) = trust.range(&workload, &forecast);
    let throughput = Throughput {
        observed: calibration.window.rate(),
        predicted: forecast.throughput,
        low,
        high,
        analytic: Analytic::of(&workload, true).map_or(0.0, |analytic| analytic.throughput),
    };
    Ok(Ok(Solution {
        bottleneck: forecast.bottleneck(&workload),
        as_recorded: baseline.throughput,
        scenario,
        workload,
        forecast,
        throughput,
        trust,
    }))
}

impl Solution {
    /// The observed rate over the model's, both for the recorded configuration.
    pub fn explained(&self) -> f64 {
        self.throughput.observed / self.as_recorded
    }

    /// The throughput with further `changes`, and the two ends of its range.
    pub fn with(&self, changes: &Scenario) -> Option<(f64, f64, f64)> {
        let workload = self.workload.with(changes).ok()?;
        let forecast = Forecast::of(&workload, Tier::Search)?;
        let (low, high) = self.trust.range(&workload, &forecast);
        Some((forecast.throughput, low, high))
    }

    pub fn agrees(&self) -> bool {
        AGREEMENT.contains(&self.explained())
    }

    /// Whether something unmeasured holds the program back, given each stage's utilization.
    pub fn is_unexplained(&self, mut utilizations: impl Iterator<Item = f64>) -> bool {
        self.explained() < UNEXPLAINED
            && self.forecast.error.is_some()
            && utilizations.all(|busy| busy < BUSY)
    }
}

/// The workload as the goal sees it: on its cores, and with its serial stages marked.
fn constrained(workload: &Workload, goal: &Goal) -> Result<Workload> {
    goal.check()?;
    let mut constrained = workload.clone();
    constrained.cores = goal.cores.unwrap_or(workload.cores);
    for name in &goal.serial {
        constrained.stages[workload.find_stage(name)?].replicable = Some(false);
    }
    Ok(constrained)
}
