//! The questions that a report answers, as plain data.

#[cfg(feature = "cli")]
pub(crate) mod knob;
mod limits;
mod scenario;
mod speedup;

pub use limits::Limits;
pub(crate) use scenario::Asker;
pub(crate) use scenario::MAX_WORKERS;
pub use scenario::{Goal, Scenario};
pub(crate) use speedup::{Factors, Saving, Speedup, Under};
