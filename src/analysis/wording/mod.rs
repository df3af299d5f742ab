//! The one place where what the analysis found becomes sentences. Nothing reads them back.

pub(super) mod advice;
pub(super) mod assumptions;
mod causes;
pub(super) mod costs;
pub(super) mod diff;
pub(super) mod findings;
pub(super) mod fleet;
pub(super) mod pool;
pub(super) mod resize;
mod stall;
#[cfg(feature = "cli")]
pub(super) mod tuning;
pub(super) mod verdict;
pub(super) mod whole_run;
