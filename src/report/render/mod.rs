//! A report as text, JSON, a page, graphs, traces and metrics. Draws what it is given and computes nothing.

mod advice;
mod costs;
mod graph;
#[cfg(feature = "analysis")]
pub(crate) mod html;
mod json;
#[cfg(feature = "analysis")]
pub(crate) mod metrics;
mod phases;
pub(crate) mod terminal;
#[cfg(feature = "analysis")]
mod trace;
#[cfg(feature = "analysis")]
mod trial;
#[cfg(feature = "cli")]
pub(crate) mod tuning;

pub(crate) use json::json;
#[cfg(feature = "analysis")]
pub(crate) use trace::trace;
