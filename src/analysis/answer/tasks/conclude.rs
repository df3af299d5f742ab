//! All that an answer about tasks says, and the figures that its parts share.

use super::sentences;
use super::stall::Stall;
use crate::analysis::answer::functions::Functions;
use crate::analysis::predict::Rate;
use crate::analysis::predict::steady::WORTHWHILE;
use crate::analysis::predict::tasks::{Knob, TaskPredictor};
use crate::analysis::search::tasks::TaskFix;
use crate::report::question::{Goal, Scenario};
use crate::report::{Assumption, Wall};

pub(super) struct Answer<'a> {
    pub predictor: &'a TaskPredictor<'a>,
    /// Items or requests per second, as recorded.
    pub rate: f64,
    pub asked: Scenario,
    /// `None` for a what-if.
    pub goal: Option<&'a Goal>,
    pub is_missed: bool,
    pub plan: Vec<(&'a Knob, usize)>,
    /// What was asked, with the plan.
    pub planned: Scenario,
    pub fixes: Vec<(TaskFix<'a>, f64)>,
    pub stall: Option<Stall<'a>>,
}

impl Answer<'_> {
    pub fn wall(&self, Rate { expected, low, high }: Rate) -> Option<Wall> {
        let observed = self.predictor.length()?;
        let (predicted, low, high) = (observed / expected, observed / high, observed / low);
        let wall = Wall { observed, predicted, low, high, outside: 0.0 };
        Some(if self.predictor.deadline().is_some() { wall.unchanged() } else { wall })
    }

    pub fn functions(&self) -> Functions<'_> {
        Functions {
            process: self.predictor.calibration.process,
            samples: self.predictor.samples.as_ref(),
        }
    }

    pub fn figure(&self, speed: f64) -> String {
        sentences::figure(self.predictor, self.rate, speed)
    }

    /// Each with its clause, if the scenario gains.
    pub fn assumed(&self, scenario: &Scenario) -> Vec<(Assumption, String)> {
        let gains = self.predictor.speed(scenario) >= Some(WORTHWHILE);
        if gains { sentences::assumptions(self.predictor, scenario) } else { Vec::new() }
    }

    pub fn condition(&self, scenario: &Scenario) -> String {
        self.assumed(scenario).into_iter().next().map(|assumed| assumed.1).unwrap_or_default()
    }
}
