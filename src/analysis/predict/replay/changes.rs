//! An experiment in the replay's terms.

use std::collections::{BTreeMap, BTreeSet};
use std::sync::Arc;

use crate::analysis::calibrate::Stretch;
use crate::analysis::predict::Rework;
use crate::analysis::rules::Keeper;
use crate::report::question::Speedup;

/// By the layout's numbers for stages and links.
#[derive(Clone, Debug, Default, PartialEq)]
pub(super) struct Changes {
    pub workers: BTreeMap<usize, usize>,
    pub capacities: BTreeMap<usize, Option<usize>>,
    pub times: BTreeMap<usize, Stretch>,
    pub speedup: Option<Arc<Speedup>>,
    pub cores: Option<usize>,
    /// Locks of the workload whose work is done outside them.
    pub unlocked: BTreeSet<usize>,
    /// The lines of the barriers at which nobody waits.
    pub without_barriers: BTreeSet<String>,
    /// Stages whose workers take from one queue.
    pub shared_queues: BTreeSet<usize>,
    pub rework: Option<Rework>,
    /// Sources that may keep a timetable do.
    pub keeping_time: bool,
    /// All that one worker was dealt has one key, and so stays together.
    pub whole_lanes: bool,
    /// The stage that tries a refused item again, although none was refused in the run.
    pub retrying: Option<usize>,
    /// For an excerpt: the items in each channel as it begins.
    pub backlog: Option<BTreeMap<usize, usize>>,
}

impl Changes {
    pub fn in_flight(&self, keeper: &Keeper) -> usize {
        let workers = keeper.one_for_each.and_then(|farm| self.workers.get(&farm).copied());
        let most =
            workers.unwrap_or_else(|| keeper.limit.with(|link| *self.capacities.get(&link)?));
        if self.rework == Some(Rework::MoreInFlight) { 2 * most } else { most }
    }
}
