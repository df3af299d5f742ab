//! The failures that people really have, and the places where we cannot see enough.

mod channels;
mod finding;
mod run;
mod stages;
mod stall;
mod whole_run;

pub(super) use finding::{Finding, NoReplay};
pub(super) use stall::{Cause, Stall};

use super::causes;
use super::costs::Costs;
use super::replay::Replay;
use super::steady::Solution;
use super::whole_run::WholeRun;
use crate::report::question::Scenario;

/// More warnings of one kind than this would bury the others.
const MOST_OF_A_KIND: usize = 5;

/// All findings, the gravest first. `scenario` is what is asked about.
pub(super) fn diagnose(
    costs: &Costs<'_>,
    solution: Option<&Solution>,
    run: Option<&WholeRun<'_>>,
    scenario: &Scenario,
) -> Vec<Finding> {
    let (calibration, layout) = (costs.calibration, &costs.calibration.layout);
    let mut found = Vec::from_iter(calibration.process.debug_build.then_some(Finding::DebugBuild));
    let distorted = run::distorted(calibration);
    found.extend(distorted.clone());
    found.extend(stall::find(calibration).map(Finding::Stall));
    found.extend(run.into_iter().flat_map(whole_run::find));
    if run.is_none_or(|run| run.replay.as_recorded.is_none()) {
        let is_slow =
            solution.is_some_and(|solution| !solution.agrees() && solution.explained() < 1.0);
        let cause = is_slow.then(|| causes::suspected(calibration)).flatten();
        found.extend(cause.map(|cause| Finding::Cause(cause, None)));
    }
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
        found.extend(stages::misses(calibration, costs.replay().map(Replay::offerings), stage));
    }
    if let Ok(workload) = &calibration.workload {
        for stage in (0..layout.stages.len()).filter(|&stage| calibration.is_modelled(stage)) {
            found.extend(stages::uneven_load(calibration, stage));
            found.extend(stages::hidden_waits(calibration, stage, workload));
            found.extend(stages::mixed_roles(calibration, stage));
        }
        found.extend(channels::few_buffers(workload));
        found.extend(run::pieces(calibration));
        found.extend(run::phases(calibration));
        found.extend(run::rivals(calibration));
    }
    found.extend(solution.and_then(run::mismatch));

    found.retain(|finding| !run.is_some_and(|run| whole_run::explains(run, finding)));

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
