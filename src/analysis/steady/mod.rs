//! The steady state: the analytic tier, and the simulation tier on top of it.

mod analytic;
mod buffers;
pub(super) mod export;
mod forecast;
mod range;
mod simulated;
mod solution;

pub(super) use analytic::Analytic;
pub(super) use buffers::{enlarge_buffers, roomy_capacity};
pub(super) use forecast::{Forecast, WORTHWHILE, stage_as_limit};
pub(super) use range::Trust;
pub(super) use solution::{Solution, solve};
