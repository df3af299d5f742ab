//! Questions that one run leaves open, each with the wall time if the answer is the other one.

use std::collections::BTreeMap;

use super::path::Limit;
use crate::analysis::rules::Study;
use crate::model::INSTANT;

#[derive(Clone, Copy, Debug)]
pub(crate) struct Doubt {
    pub otherwise: Otherwise,
    pub stage: usize,
    pub seconds: f64,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Otherwise {
    /// What the stage waits for serves no more at once than it did.
    ServesNoMore,
    /// A source that is held up makes up for that.
    CatchesUp,
    /// The messages to a stage that does little else grow once the cores are busy.
    Batches,
    /// The program cuts its work into as many items as the stage has workers.
    IsCut,
    /// A pool's work that passes no item does not divide.
    DoesNotDivide,
    /// The items that one worker was dealt all have one key.
    HasFewKeys,
    /// The stage was never refused, and tries again when it is.
    Retries,
}

/// For a run of `seconds` whose limit is an item, where the stage had one for each worker.
pub(super) fn if_cut(
    study: &Study,
    limit: Limit,
    workers: Option<&BTreeMap<usize, usize>>,
    cores: usize,
    seconds: f64,
) -> Option<Doubt> {
    let Limit::Item { stage, seconds: item } = limit else { return None };
    let facts = study.facts.get(&stage).filter(|facts| facts.has_one_item_each())?;
    let workers = workers.and_then(|workers| workers.get(&stage)).unwrap_or(&facts.workers);
    let computing = facts.on_core / (facts.on_core + facts.off_core).max(INSTANT);
    let left = facts.workers as f64 * (*workers as f64).recip().max(computing / cores as f64);
    let seconds = (seconds - item * (1.0 - left).max(0.0)).max(INSTANT);
    Some(Doubt { otherwise: Otherwise::IsCut, stage, seconds })
}

/// For the pool that gains most from work that passes no item.
pub(super) fn if_undivided(
    study: &Study,
    workers: &BTreeMap<usize, usize>,
    cores: usize,
    seconds: f64,
) -> Option<Doubt> {
    let doubts = study.script.pools.iter().filter_map(|(&stage, pool)| {
        let from = study.facts.get(&stage).map_or(1, |facts| facts.workers);
        let [from, to] = [from, *workers.get(&stage)?].map(|n| n.clamp(1, cores) as f64);
        let seconds = seconds + pool.unseen / from - pool.unseen / to;
        Some(Doubt { otherwise: Otherwise::DoesNotDivide, stage, seconds })
    });
    doubts.filter(|doubt| doubt.seconds > seconds).max_by(|a, b| a.seconds.total_cmp(&b.seconds))
}
