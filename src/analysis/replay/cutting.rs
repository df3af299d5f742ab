//! What changes if a program cuts its work into as many items as it has workers.

use std::collections::BTreeMap;

use super::build::Changes;
use super::path::Limit;
use super::run::StageFacts;
use crate::model::INSTANT;

/// The stage whose long item may be such a part, and the seconds that a run saves if it is.
pub(super) fn saving(
    limit: Limit,
    facts: &BTreeMap<usize, StageFacts>,
    changes: &Changes,
    cores: usize,
) -> Option<(usize, f64)> {
    let Limit::Item { stage, seconds } = limit else { return None };
    let facts = facts.get(&stage).filter(|facts| facts.has_one_item_each())?;
    let workers = changes.workers.get(&stage).copied().unwrap_or(facts.workers);
    let computing = facts.on_core / (facts.on_core + facts.off_core).max(INSTANT);
    let left = facts.workers as f64 * (workers as f64).recip().max(computing / cores as f64);
    Some((stage, seconds * (1.0 - left).max(0.0)))
}
