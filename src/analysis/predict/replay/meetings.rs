//! What a replay does at each barrier.

use std::collections::BTreeSet;

use super::changes::Changes;
use crate::analysis::rules::Study;
use crate::analysis::rules::crews::Generation;
use crate::analysis::trace::{Barrier, Op, Thread};
use crate::format::log::Event;

#[derive(Clone, Copy, Debug)]
pub(super) enum Meeting {
    Played,
    /// Each thread sleeps for as long as it waited in the recorded run.
    Slept,
    Dropped,
}

/// `sharing` are the generations whose jobs go to any worker, each with whether it does every job
/// once.
pub(super) fn decide(
    study: &Study,
    changes: &Changes,
    sharing: &[(&Generation, bool)],
) -> Vec<Meeting> {
    let meeting = |barrier: usize| {
        let Barrier { stages, location, .. } = &study.script.barriers[barrier];
        // The run does not show how many of other workers would meet, nor when.
        let is_resized = stages.iter().any(|stage| changes.workers.contains_key(stage));
        let mut own = sharing.iter().filter(|own| own.0.stage.is_some_and(|s| stages.contains(&s)));
        match () {
            () if changes.without_barriers.contains(location) => Meeting::Dropped,
            () if is_resized => Meeting::Slept,
            () if own.all(|&(g, is_once)| is_once && is_even(study, g, barrier)) => Meeting::Played,
            () => Meeting::Slept,
        }
    };
    (0..study.script.barriers.len()).map(meeting).collect()
}

/// Whether all workers meet as often before their first job, and after their last. If not, one
/// could take the job that holds the meeting of another, and wait for itself.
fn is_even(study: &Study, generation: &Generation, barrier: usize) -> bool {
    let meetings = |ops: &[Op]| {
        ops.iter().filter(|op| op.event == Event::Met && op.channel == barrier).count()
    };
    let outside_jobs = |thread: &Thread| {
        let parts = generation.parts(thread);
        let first = parts.jobs.first().map_or(parts.closing, |job| job.start);
        (meetings(&thread.ops[..first]), meetings(&thread.ops[parts.closing..]))
    };
    BTreeSet::from_iter(generation.members(&study.script).iter().map(outside_jobs)).len() == 1
}
