//! The one place where what the analysis found becomes sentences. Nothing reads them back.

pub(super) mod assumptions;
mod causes;
pub(crate) mod costs;
pub(crate) mod diff;
pub(super) mod findings;
pub(crate) mod fleet;
pub(super) mod functions;
pub(super) mod guesses;
pub(super) mod limit;
pub(super) mod numbers;
pub(super) mod remedies;
pub(crate) mod resize;
mod stall;
#[cfg(feature = "cli")]
pub(crate) mod tuning;
pub(super) mod verdict;
pub(super) mod within;

pub(crate) use limit::lacking;
