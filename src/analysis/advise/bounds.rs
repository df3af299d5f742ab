//! Which stages may be advised more workers, and how many at most.

use crate::analysis::calibrate::workload::Stage;
use crate::analysis::calibrate::{Sample, Scaling, WAKE, Workload};
use crate::format::MAIN_THREAD;
use crate::model::INSTANT;
use crate::report::question::{Goal, MAX_WORKERS};

/// With more than this share, a worker for each core is about all that it can use.
const MOSTLY_COMPUTES: f64 = 0.7;
/// So many times the workers that would fill the cores make up for their uneven timing.
pub(super) const HEADROOM: f64 = 1.5;
/// A few more workers than would fill a lock make up for their uneven timing.
const AT_LOCK: f64 = 1.15;

/// Which stages may get more workers.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) enum Freedom {
    /// Those known to run in parallel.
    Known,
    /// Also those that take items from a channel on a thread of their own.
    Likely,
    /// Also sources, clients and the main thread.
    Any,
}

impl Freedom {
    pub fn needed_by(stage: &Stage) -> Option<Self> {
        match stage.replicable {
            Some(false) => None,
            _ if stage.is_paced() => None,
            _ if stage.is_client() => Some(Self::Any),
            Some(true) => Some(Self::Known),
            None if stage.is_source() || stage.name == MAIN_THREAD => Some(Self::Any),
            None => Some(Self::Likely),
        }
    }
}

/// The most workers that a stage may be advised.
pub(super) fn most_workers(stage: &Stage, workload: &Workload, goal: &Goal) -> usize {
    let demand =
        Sample { on_core: stage.cpu(), off_core: stage.off_core.mean, ..stage.scaling.own };
    let most = if stage.is_client() {
        MAX_WORKERS
    } else {
        most_for(&stage.scaling, demand, workload.cores, goal)
    };
    let is_woken = stage.service() < WAKE && !stage.is_source() && !goal.limits.any();
    let all_cpu = workload.stages.iter().map(|stage| stage.total_items * stage.cpu()).sum();
    let needed =
        is_woken.then(|| keeping_up(stage.total_items * stage.service(), all_cpu, workload.cores));
    most.min(at_locks(stage).min(needed.unwrap_or(MAX_WORKERS)).max(stage.workers))
}

/// The workers that keep up with full cores, for a stage with `work` seconds of tiny items.
/// More would only change who is woken when, and that is no gain to promise.
pub(super) fn keeping_up(work: f64, all_cpu: f64, cores: usize) -> usize {
    (HEADROOM * work * cores as f64 / all_cpu.max(INSTANT)).ceil().min(MAX_WORKERS as f64) as usize
}

/// The same for a stage with this `demand`, whichever tier plans.
pub(super) fn most_for(scaling: &Scaling, demand: Sample, cores: usize, goal: &Goal) -> usize {
    if let Some(useful) = scaling.useful_workers(cores) {
        return useful;
    }
    if goal.threads.is_some() || goal.target.is_some() || goal.limits.any() {
        return MAX_WORKERS;
    }
    let share = demand.on_core / demand.service();
    let filling =
        if share > MOSTLY_COMPUTES { (cores as f64 / share).round() as usize } else { MAX_WORKERS };
    scaling.step(demand).min(filling.max(demand.workers)).min(MAX_WORKERS)
}

/// The workers that keep a stage's busiest lock taken. Any more only queue for it.
pub(super) fn at_locks(stage: &Stage) -> usize {
    let held = stage.holds.iter().map(|hold| hold.per_item * (hold.on_core + hold.off_core));
    (stage.service() / held.fold(0.0, f64::max) * AT_LOCK).ceil().min(MAX_WORKERS as f64) as usize
}
