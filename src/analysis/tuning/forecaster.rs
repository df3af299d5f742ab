//! What the search needs of a recording, whether its program runs on threads or on tasks.

use crate::analysis::Tier;
use crate::analysis::answer::tasks;
use crate::analysis::calibrate::Calibration;
use crate::analysis::calibrate::numbers::Numbers;
use crate::analysis::predict::{Knowledge, Predictor};
use crate::format::Process;
use crate::report::question::Scenario;

pub(super) struct Forecaster<'a> {
    pub numbers: &'a Numbers,
    /// Those of the recorded run. `None` unless it can be played with changes.
    pub seconds: Option<f64>,
    /// How many times as fast as that.
    pub speed: &'a dyn Fn(&Scenario) -> Option<f64>,
}

pub(super) fn consult<T>(
    process: &Process,
    knowledge: Knowledge<'_>,
    ask: impl FnOnce(&Forecaster<'_>) -> T,
) -> T {
    let calibration = process.tasks.as_ref().map(|_| Calibration::of(process));
    if let Some(predictor) =
        calibration.as_ref().and_then(|own| tasks::predictor(own, knowledge.task_runs))
    {
        return ask(&Forecaster {
            numbers: &predictor.numbers,
            seconds: predictor.seconds().filter(|_| predictor.no_figure().is_none()),
            speed: &|scenario| predictor.speed(scenario),
        });
    }
    Predictor::consult(process, knowledge, Tier::Search, |predictor| {
        let is_played = predictor.playable().is_some() || predictor.actors.is_some();
        ask(&Forecaster {
            numbers: predictor.numbers(),
            seconds: predictor.seconds().filter(|_| is_played),
            speed: &|scenario| predictor.speed(&scenario.clone().into()),
        })
    })
}
