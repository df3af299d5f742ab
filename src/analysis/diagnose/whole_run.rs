//! Findings about a run that has ended.

use super::{Finding, NoReplay};
use crate::analysis::causes::Cause;
use crate::analysis::replay::Limit;
use crate::analysis::steady::WORTHWHILE;
use crate::analysis::whole_run::WholeRun;
use crate::report::BottleneckKind;

/// Seconds. A pipeline that ran for less than this was mostly starting and ending.
const BRIEF: f64 = 0.03;
/// A replay of the recorded run that is off by more than this factor has missed something.
const AGREEMENT: f64 = 1.15;

pub(super) fn find(run: &WholeRun<'_>) -> Vec<Finding> {
    let replay = run.replay;
    let recorded = replay.recorded.wall;
    let is_brief =
        recorded.observed - recorded.outside < BRIEF && replay.calibration.workload.is_err();
    let last = run.advised.as_ref().map_or(&run.asked, |advised| &advised.1);
    let is_changed = last.wall.predicted != recorded.observed;
    let mut found = Vec::from_iter(is_brief.then_some(Finding::Brief));
    let mut causes =
        Vec::from_iter([&run.asked, last].into_iter().flat_map(|outlook| &outlook.cause));
    causes.dedup_by_key(|cause| std::mem::discriminant(&cause.0));
    found.extend(
        causes.into_iter().map(|(cause, seconds)| Finding::Cause(cause.clone(), Some(*seconds))),
    );
    match &last.estimate {
        Some(estimate) => {
            found.extend(estimate.deadlock.map(|link| Finding::MayDeadlock { link }));
            if let (Limit::Item { stage, seconds }, false) = (estimate.limit, is_brief)
                && last.bottleneck.kind != BottleneckKind::Lock
            {
                let items = replay.facts.get(&stage).map_or(0, |facts| facts.jobs);
                let may_gain = last.bottleneck.kind != BottleneckKind::Cores;
                found.extend(match estimate.may_be_cut {
                    Some((_, cut)) => (may_gain || is_changed).then(|| Finding::MayBeCut {
                        stage,
                        items,
                        seconds: Some(cut).filter(|cut| cut * WORTHWHILE < last.wall.predicted),
                    }),
                    None => may_gain.then_some(Finding::LongItem { stage, seconds, items }),
                });
            }
            found.extend(
                estimate
                    .doubted
                    .iter()
                    .map(|&stage| Finding::Doubted { stage, high: estimate.wall.high }),
            );
            found.extend(
                estimate
                    .may_catch_up
                    .map(|(stage, seconds)| Finding::MayCatchUp { stage, seconds }),
            );
            found.extend(
                estimate.may_batch.map(|(stage, seconds)| Finding::MayBatch { stage, seconds }),
            );
            found.extend(
                estimate
                    .may_not_divide
                    .map(|(stage, seconds)| Finding::MayNotDivide { stage, seconds }),
            );
            let is_off =
                |replayed: &f64| (replayed / recorded.observed).ln().abs() > AGREEMENT.ln();
            let replayed = replay.as_recorded.filter(is_off).filter(|_| is_changed && !is_brief);
            found.extend(
                replayed.map(|replayed| Finding::ReplayMismatch {
                    replayed,
                    observed: recorded.observed,
                }),
            );
            found.extend(
                replay.tiny_items().map(|(stage, seconds)| Finding::TinyItems { stage, seconds }),
            );
        }
        None => found.push(Finding::NotReplayed(match () {
            () if !replay.has_log() => NoReplay::TooManyThreads,
            () if !replay.calibration.process.decisions.is_empty() => NoReplay::Resized,
            () => NoReplay::OtherProgram,
        })),
    }
    let pools = replay.helpers().iter().filter(|helpers| helpers.threads.is_some());
    found.extend(pools.map(|helpers| Finding::Helped {
        helpers: helpers.clone(),
        cores: helpers.cpu / recorded.observed,
    }));
    found
}

/// Whether a finding about the steady part is put right by the log of the whole run.
pub(super) fn explains(run: &WholeRun<'_>, finding: &Finding) -> bool {
    let replay = run.replay;
    let is_helped = |stage: usize| replay.helpers().iter().any(|helpers| helpers.stage == stage);
    let is_replayed = replay.as_recorded.is_some();
    match *finding {
        Finding::GrowingQueue { still_growing, link, .. } => {
            let ends = &replay.calibration.layout.links[link].channel.ends;
            !still_growing && ends.receive.items >= ends.send.items
        }
        Finding::UnmeasuredWait { stage, .. } | Finding::HiddenLock { stage, .. } => {
            is_helped(stage)
                || (replay.idles_between_calls(stage) && is_replayed)
                || replay.facts.get(&stage).is_some_and(|facts| facts.leads && is_replayed)
        }
        Finding::UnseenThreads { .. } => {
            !replay.helpers().is_empty() || (replay.has_calls() && !replay.has_background())
        }
        // Averages are not expected to fit such a run, and the answer does not rest on them.
        Finding::Mismatch { .. } => {
            is_replayed
                && (replay.has_batches()
                    || replay.has_calls()
                    || !run.has_steady_part
                    || run.asked.cause.is_some())
        }
        Finding::FewBuffers { link, .. } => {
            replay.keepers().iter().any(|keeper| keeper.reply == link)
        }
        Finding::UnusedCapacity { link, .. } => {
            matches!(run.asked.cause, Some((Cause::Making { link: made, .. }, _)) if made == link)
        }
        _ => false,
    }
}
