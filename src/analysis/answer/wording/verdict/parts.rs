//! What a verdict is made from.

use crate::analysis::answer::conclude::Answer;
use crate::analysis::answer::wording::limit::{self};
use crate::analysis::predict::replay::Limit;
use crate::analysis::rules::Helpers;
use crate::report::{Bottleneck, BottleneckKind, Stage, Throughput};

/// An answer with the figures that its report shows.
pub(super) struct Verdict<'a, 'p> {
    pub answer: &'a Answer<'a, 'p>,
    pub limit: &'a Bottleneck,
    pub rates: &'a Throughput,
    pub stages: &'a [Stage],
}

impl Verdict<'_, '_> {
    pub fn helped(&self) -> Option<String> {
        let (replay, estimate) = (self.answer.predictor.replay?, self.answer.now.estimate()?);
        let is_the_limit = |helpers: &&Helpers| {
            self.limit.kind == BottleneckKind::Cores
                || estimate.limit == Limit::Stage(helpers.stage)
        };
        let helpers = replay.study.script.helpers.iter().find(is_the_limit)?;
        let stage = &replay.calibration.layout.stages[helpers.stage].name;
        Some(format!("The work of `{stage}` is done by {}.", limit::helpers(helpers)))
    }
}
