//! A change to try.

use crate::report::question::Scenario;

#[derive(Clone, Debug, Default, PartialEq)]
pub(crate) struct Experiment {
    pub scenario: Scenario,
    pub rework: Option<Rework>,
}

/// A change that no scenario can ask for.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Rework {
    /// Threads wait for an item in place of polling.
    Block,
    /// Threads keep twice as many items under way.
    MoreInFlight,
    /// Sources that mostly sleep take no time on a core, as if nothing drew their bursts out.
    QuickSources,
    /// Sources with a pace of their own offer enough for this throughput.
    Offer(f64),
}

impl From<Scenario> for Experiment {
    fn from(scenario: Scenario) -> Self {
        Self { scenario, rework: None }
    }
}
