//! The failures that people really have, and the places where we cannot see enough.

mod channels;
mod finding;
mod run;
mod stages;
mod stall;
mod whole_run;

pub(super) use finding::Finding;
pub(super) use stall::{Cause, Stall};

use crate::analysis::calibrate::Lack;
use crate::analysis::predict::{Outlook, Predictor};
use crate::analysis::search::{few_buffers, remarks};
use crate::report::question::Goal;

/// More warnings of one kind than this would bury the others.
const MOST_OF_A_KIND: usize = 5;

/// All findings, the gravest first, for the program as it is `now` and as `advised`.
pub(super) fn diagnose(
    predictor: &Predictor<'_>,
    now: &Outlook,
    advised: Option<&Outlook>,
    goal: Option<&Goal>,
) -> Vec<Finding> {
    let (calibration, costs, scenario) = (predictor.calibration, &predictor.costs, &now.scenario);
    let layout = &calibration.layout;
    let mut found = Vec::from_iter(calibration.process.debug_build.then_some(Finding::DebugBuild));
    let distorted = run::distorted(calibration);
    found.extend(distorted.clone());
    found.extend(stall::find(calibration).map(Finding::Stall));
    found.extend(calibration.process.unhooked.iter().cloned().map(Finding::Unhooked));
    found.extend(whole_run::find(predictor, now, advised.unwrap_or(now)));
    for stage in 0..layout.stages.len() {
        found.extend(stages::scaling(calibration, stage));
        found.extend(stages::contended_channel(calibration, stage, scenario));
    }
    for link in 0..layout.links.len() {
        found.extend(channels::growing_queue(costs, link));
        found.extend(channels::unused_capacity(calibration, link));
        found.extend(channels::unseen_end(calibration, link));
    }
    for stage in 0..layout.stages.len() {
        found.extend(stages::misses(
            calibration,
            costs.replay().map(|replay| &replay.study.offerings),
            stage,
        ));
    }
    if let Ok(workload) = &calibration.workload {
        for stage in (0..layout.stages.len()).filter(|&stage| calibration.is_modelled(stage)) {
            found.extend(stages::uneven_load(calibration, stage));
            found.extend(stages::hidden_waits(calibration, stage, workload));
            found.extend(stages::mixed_roles(calibration, stage));
        }
        found.extend(few_buffers(workload).into_iter().map(Finding::FewBuffers));
        found.extend(run::pieces(calibration));
        found.extend(run::phases(calibration));
        found.extend(run::rivals(calibration));
    }
    match predictor.steady {
        Ok(ref trust) => found.extend(run::mismatch(trust)),
        Err(Lack::NotMeasuring | Lack::TooLarge | Lack::NoSteadyState) => {}
        Err(lack) => found.extend(
            (predictor.seconds().is_none() && predictor.actors.is_none())
                .then_some(Finding::Lacking(lack)),
        ),
    }
    found.retain(|finding| !whole_run::explains(predictor, now, advised, finding));
    if goal.is_some_and(|goal| !goal.limits.any()) {
        // A queue that grows has its warning already.
        let grows = |remarked| {
            found
                .iter()
                .any(|f| matches!(*f, Finding::GrowingQueue { link, .. } if link == remarked))
        };
        let remarks =
            Vec::from_iter(remarks(costs).into_iter().filter(|remark| !grows(remark.link())));
        found.extend(remarks.into_iter().map(|remark| Finding::Capacity(Box::new(remark))));
    }

    // The threads may have been waiting for locks of ours.
    found.retain(|finding| distorted.is_none() || !matches!(finding, Finding::HiddenLock { .. }));

    // It says why the models miss.
    if found.iter().any(|finding| matches!(finding, Finding::TinyItems { .. })) {
        found.retain(|finding| {
            !matches!(finding, Finding::Mismatch { .. } | Finding::ReplayMismatch { .. })
        });
    }

    let mut kept: Vec<Finding> = Vec::new();
    for finding in found {
        if kept.iter().filter(|other| other.kind() == finding.kind()).count() < MOST_OF_A_KIND {
            kept.push(finding);
        }
    }
    kept
}
