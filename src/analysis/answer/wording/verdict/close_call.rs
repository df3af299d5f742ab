//! Says so where another run of the same program may well name another limit.

use super::parts::Verdict;
use crate::analysis::answer::conclude::Answer;
use crate::analysis::answer::wording::limit::subject;
use crate::analysis::calibrate::FULL_CORES;
use crate::analysis::predict::replay::{CloseCall, Limit};
use crate::analysis::predict::steady::WORTHWHILE;
use crate::common::text::{duration, percent};
use crate::report::question::Scenario;
use crate::report::{Bottleneck, BottleneckKind, Detail, Stage};

impl Verdict<'_, '_> {
    pub fn runner_up(&self) -> Option<String> {
        let figures = self
            .stage_as_busy()
            .or_else(|| self.part_as_long())
            .or_else(|| self.cores_nearly_full())?;
        Some(format!("That is a close call: {figures}."))
    }

    fn part_as_long(&self) -> Option<String> {
        let Answer { predictor, now, .. } = self.answer;
        let estimate = now.estimate().filter(|_| now.cause.is_none())?;
        let CloseCall { runner_up, seconds } = estimate.close_call?;
        let named = |limit: Limit| {
            let name = |stage: usize| &predictor.calibration.layout.stages[stage].name;
            match limit {
                Limit::Outside => Bottleneck::new(BottleneckKind::Serial, ""),
                Limit::Timer { stage } => {
                    Bottleneck::new(BottleneckKind::Timer, stage.map_or("", |s| name(s)))
                }
                Limit::Item { stage, .. } => Bottleneck::new(BottleneckKind::Item, name(stage)),
                Limit::Stage(stage) => Bottleneck::new(BottleneckKind::Stage, name(stage)),
            }
        };
        let [first, second] =
            [estimate.limit, runner_up].map(|limit| subject(&named(limit), None).0);
        let [longest, next] = seconds.map(duration);
        (named(estimate.limit) == *self.limit)
            .then(|| format!("{first} takes {longest} of the run, and {second} {next}"))
    }

    fn cores_nearly_full(&self) -> Option<String> {
        let in_use = self.answer.now.estimate()?.cores_in_use;
        let busiest = self.stages.iter().max_by(|a, b| a.utilization.total_cmp(&b.utilization))?;
        let is_either = self.limit.kind == BottleneckKind::Cores || self.limit.name == busiest.name;
        (is_either && (in_use / FULL_CORES).ln().abs() < WORTHWHILE.ln()).then(|| {
            let [cores, stage] = [in_use, busiest.utilization].map(percent);
            format!(
                "the stages use {cores} of the cores, and `{}` is busy for {stage} of its time",
                busiest.name
            )
        })
    }

    fn stage_as_busy(&self) -> Option<String> {
        let is_plain =
            self.limit.kind == BottleneckKind::Stage && self.limit.detail == Detail::None;
        let first = self.stages.iter().find(|stage| is_plain && stage.name == self.limit.name)?;
        let load = |stage: &Stage| stage.utilization - stage.time.waiting_for_core;
        // A source that mostly sleeps looks busy at any pace.
        let is_paced =
            |stage: &Stage| stage.inputs.is_empty() && stage.time.off_core > stage.time.on_core;
        let others =
            self.stages.iter().filter(|stage| stage.name != first.name && !is_paced(stage));
        let second = others.max_by(|a, b| load(a).total_cmp(&load(b)))?;
        // If the other is as much of a limit, halving the time of the first alone gains little.
        let halved =
            || self.answer.predictor.speed(&Scenario::new().faster(&first.name, 100.0).into());
        ((load(second) / load(first)).ln().abs() < WORTHWHILE.ln()
            && halved()? < WORTHWHILE.powi(2))
        .then(|| {
            let [a, b] = [first, second].map(|stage| percent(stage.utilization));
            format!("`{}` is busy for {a} of its time, and `{}` for {b}", first.name, second.name)
        })
    }
}
