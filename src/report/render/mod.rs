//! A report as text, JSON, a page, graphs, traces and metrics. Draws what it is given and computes nothing.

mod costs;
mod graph;
pub(crate) mod html;
mod json;
pub(crate) mod metrics;
pub(crate) mod terminal;
mod trace;
mod trial;
#[cfg(feature = "cli")]
pub(crate) mod tuning;

pub(crate) use json::json;

pub(crate) use trace::trace;
