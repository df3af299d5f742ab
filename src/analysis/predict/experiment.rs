//! A change to try.

use crate::report::question::Scenario;

#[derive(Clone, Debug, Default, PartialEq)]
pub(crate) struct Experiment {
    pub scenario: Scenario,
    pub rework: Option<Rework>,
}

/// A change that is no number. Stages are given by their numbers in the layout.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Rework {
    /// Threads wait for an item in place of polling.
    Block,
    /// Threads keep twice as many items under way.
    MoreInFlight,
    /// The work under this lock of the workload is done outside it.
    Unlock(usize),
    /// Threads do not wait at this barrier of the trace.
    NoBarrier(usize),
    /// The stage's workers take from one queue, and not from one each.
    ShareQueue(usize),
    /// Sources with a pace of their own offer enough for this throughput.
    Offer(f64),
}

impl From<Scenario> for Experiment {
    fn from(scenario: Scenario) -> Self {
        Self { scenario, rework: None }
    }
}
