//! The steady state: the analytic bound, and the drawn simulation on top of it.

mod analytic;
mod buffers;
pub(crate) mod export;
mod forecast;
mod simulated;

pub(crate) use analytic::Analytic;
pub(crate) use buffers::{enlarge_buffers, roomy_capacity};
pub(crate) use forecast::{Forecast, WORTHWHILE, stage_as_limit};
