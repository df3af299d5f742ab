//! The questions that a report answers, as plain data.

#[cfg(feature = "cli")]
pub(crate) mod knob;
mod limits;
mod scenario;

pub use limits::Limits;
pub(crate) use scenario::MAX_WORKERS;
pub use scenario::{Goal, Scenario};
