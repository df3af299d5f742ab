//! What limits a run that was replayed.

use super::replay::{Estimate, Limit, Replay};
use super::steady::{WORTHWHILE, stage_as_limit};
use crate::analysis::calibrate::FULL_CORES;
use crate::report::question::Scenario;
use crate::report::{Bottleneck, BottleneckKind, Detail};

/// An item that may have spent this share of its time shut out of a lock is not long in itself.
const AT_A_LOCK: f64 = 0.5;

/// The critical path names a stage where that only waits for a lock, a buffer or a core. So the
/// `steady` limit prevails if it is a lock, or if the run `is_steady`.
pub(super) fn of(
    replay: &Replay<'_>,
    estimate: &Estimate,
    scenario: &Scenario,
    steady: Option<&Bottleneck>,
    is_steady: bool,
) -> Bottleneck {
    let name = |stage: usize| replay.calibration.layout.stages[stage].name.as_str();
    let lock = steady
        .filter(|limit| limit.kind == BottleneckKind::Lock && !replay.is_idleness(&limit.name));
    // The replay has tried whether more items under way would help.
    let is_tried = |limit: &&Bottleneck| {
        !replay.study.keepers.is_empty() && matches!(limit.detail, Detail::InFlight(_))
    };
    let prevailing =
        steady.filter(|limit| (is_steady || !replay.has_log) && !is_tried(limit)).or(lock);
    match estimate.limit {
        Limit::Outside if replay.has_log => Bottleneck::new(BottleneckKind::Serial, ""),
        Limit::Outside => steady.cloned().unwrap_or_default(),
        Limit::Timer { stage } => Bottleneck::new(BottleneckKind::Timer, stage.map_or("", name)),
        Limit::Item { stage, seconds }
            if let Some(lock) =
                lock.filter(|_| replay.waits_for_locks(stage) >= AT_A_LOCK * seconds) =>
        {
            lock.clone()
        }
        Limit::Stage(_) if let Some(limit) = prevailing => limit.clone(),
        // Smaller items would find no core to run on.
        _ if estimate.cores_in_use >= FULL_CORES => Bottleneck::new(BottleneckKind::Cores, "cores"),
        Limit::Item { stage, .. } => Bottleneck::new(BottleneckKind::Item, name(stage)),
        Limit::Stage(stage) => {
            let stage = behind_batches(replay, scenario, stage).unwrap_or(stage);
            let scaling = &replay.calibration.scalings[stage];
            let workers = scenario.workers_of(name(stage)).unwrap_or(scaling.own.workers);
            stage_as_limit(name(stage), scaling, workers)
        }
    }
}

/// A stage whose batches size themselves is always busy, and so on the critical path, however little
/// the run waits for it. This gives the busiest other stage, if halving that one's time saves more.
fn behind_batches(replay: &Replay<'_>, scenario: &Scenario, stage: usize) -> Option<usize> {
    replay.batchers().next()?;
    let name = |stage: usize| &replay.calibration.layout.stages[stage].name;
    let others = replay.study.facts.iter().filter(|other| *other.0 != stage).map(|(&s, facts)| {
        let workers = scenario.workers_of(name(s)).unwrap_or(facts.workers);
        (s, (facts.on_core + facts.off_core) / workers as f64)
    });
    let (other, _) = others.max_by(|a, b| a.1.total_cmp(&b.1))?;
    let halved = |s: usize| replay.seconds(&scenario.clone().faster(name(s), 100.0).into());
    (halved(other)? * WORTHWHILE < halved(stage)?).then_some(other)
}
