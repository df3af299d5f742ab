//! A recording in, a report out. Deterministic: it knows no threads, no clocks and no output.
//!
//! `steps::analyse` is the whole way for one process: `calibrate`, solve (`steady`), `advise`, `replay`,
//! `diagnose`, and then `wording`. Each tuned number is a constant in the one file that uses it.

mod advise;
mod calibrate;
mod charts;
mod counters;
mod diagnose;
mod diff;
mod entry;
mod fleet;
mod question;
mod replay;
mod resize;
mod steady;
mod steps;
mod tables;
mod whole_run;
mod wording;

pub(crate) use charts::charts;
pub(crate) use counters::counters;
pub(crate) use diff::diff;
pub(crate) use entry::{answer, model, observed_rate, timelines};
pub(crate) use question::{Question, Tier};
pub(crate) use resize::Resizer;
