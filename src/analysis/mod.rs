//! A recording in, a report out. Deterministic: it knows no threads, no clocks and no output.
//!
//! `steps::analyse` is the whole way for one process: `calibrate`, solve (`steady`), `advise`, `replay`,
//! `costs`, `diagnose`, and then `wording`. Each tuned number is a constant in the one file that uses it.

mod advise;
mod assemble;
mod assumptions;
mod calibrate;
mod causes;
mod charts;
mod check;
mod conclusion;
mod costs;
mod counters;
mod diagnose;
mod diff;
mod entry;
mod fleet;
mod moves;
mod pools;
mod published;
mod question;
mod replay;
mod resize;
mod runs;
mod show_costs;
mod steady;
mod steps;
mod tables;
#[cfg(feature = "cli")]
mod tuning;
mod whole_run;
mod wording;

pub(crate) use charts::charts;
pub(crate) use check::check;
pub(crate) use counters::counters;
pub(crate) use diff::diff;
pub(crate) use entry::{answer, answer_from_runs, model, observed_rate, timelines};
pub(crate) use moves::Moves;
pub(crate) use pools::{PoolEvidence, PoolRun};
pub(crate) use published::Published;
pub(crate) use question::{Question, Tier};
pub(crate) use resize::Resizer;
pub(crate) use runs::{Evidence, Learned, learn};
#[cfg(feature = "cli")]
pub(crate) use tuning::{Measured, Tuner};
