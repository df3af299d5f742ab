//! A recording in, a report out. Deterministic: it knows no threads, no clocks and no output.
//!
//! One process goes through `calibrate`, `trace`, `rules`, `predict`, `search` and `answer`, and each
//! of those knows only the ones before it. Each tuned number is a constant in the one file that uses it.

mod answer;
mod calibrate;
mod charts;
mod check;
mod counters;
mod diff;
mod entry;
mod flames;
mod fleet;
mod moves;
mod pool_evidence;
mod predict;
mod published;
mod question;
mod resize;
mod rules;
mod runs;
mod search;
mod task_evidence;
mod together;
mod trace;
#[cfg(feature = "cli")]
mod tuning;

pub(crate) use charts::charts;
pub(crate) use check::check;
pub(crate) use counters::counters;
pub(crate) use diff::diff;
pub(crate) use entry::{answer, answer_from_runs, model, observed_rate, timelines};
#[cfg(feature = "cli")]
pub(crate) use moves::Moves;
pub(crate) use published::Published;
pub(crate) use question::{Question, Tier};
pub(crate) use resize::Resizer;
pub(crate) use together::Together;
#[cfg(feature = "cli")]
pub(crate) use tuning::{Measured, Printed, Tuner};
