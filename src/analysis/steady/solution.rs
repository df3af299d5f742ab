//! The steady state of the configuration that a question is about.

use std::sync::Arc;

use super::{Analytic, Forecast, Trust};
use crate::analysis::calibrate::workload::Stage;
use crate::analysis::calibrate::{Calibration, Holder, Lack, Workload};
use crate::analysis::{Question, Tier};
use crate::common::error::Result;
use crate::report::question::{Goal, Scenario};
use crate::report::{Bottleneck, Throughput};

/// Below this share of the model's rate, with no stage busy, the limit is none that we see.
const UNEXPLAINED: f64 = 0.5;
/// A stage that serves for less of its time than this cannot be what holds the others up.
const BUSY: f64 = 0.6;

pub(crate) struct Solution {
    /// How `workload` differs from the recorded one.
    pub scenario: Scenario,
    pub workload: Workload,
    pub forecast: Forecast,
    pub throughput: Throughput,
    pub bottleneck: Bottleneck,
    pub trust: Trust,
}

/// The outer error is a question that does not fit the recording. `timed` is a stage that the log
/// shows to wait for a timer, which more workers do not hurry.
pub(crate) fn solve(
    calibration: &Calibration<'_>,
    timed: Option<&str>,
    question: Question<'_>,
    tier: Tier,
) -> Result<Result<Solution, Lack>> {
    let mut recorded = match &calibration.workload {
        Ok(recorded) => recorded.clone(),
        Err(lack) => return Ok(Err(*lack)),
    };
    let is_timed = |stage: &&mut Stage| Some(&*stage.name) == timed && !stage.is_source();
    for stage in recorded.stages.iter_mut().filter(is_timed) {
        Arc::make_mut(&mut stage.scaling).holder = Some(Holder::Timer);
    }
    let recorded = &recorded;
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
    let trust = Trust::of(calibration, recorded, &baseline);
    let (expected, low, high) = trust.rates(&workload, &forecast);
    // A report shows the model beside what was observed. A what-if is a promise.
    let is_check =
        scenario == Scenario::new() && (trust.agrees() || matches!(question, Question::Advise(_)));
    let predicted = if is_check { forecast.throughput } else { expected };
    let (low, high) = (low.min(predicted), high.max(predicted));
    let throughput = Throughput {
        observed: calibration.window.rate(),
        predicted,
        modelled: forecast.throughput,
        low,
        high,
        analytic: Analytic::of(&workload, true).map_or(0.0, |analytic| analytic.throughput),
    };
    let reached = if scenario == Scenario::new() { throughput.observed } else { 0.0 };
    Ok(Ok(Solution {
        bottleneck: forecast.bottleneck_of_run(&workload, reached),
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
        self.throughput.observed / self.trust.as_recorded
    }

    /// The throughput with further `changes`, and the two ends of its range.
    pub fn with(&self, changes: &Scenario) -> Option<(f64, f64, f64)> {
        let workload = self.workload.with(changes).ok()?;
        Some(self.trust.rates(&workload, &Forecast::of(&workload, Tier::Search)?))
    }

    /// The same with no further changes.
    pub fn rates(&self) -> (f64, f64, f64) {
        self.trust.rates(&self.workload, &self.forecast)
    }

    pub fn agrees(&self) -> bool {
        self.trust.agrees()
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
