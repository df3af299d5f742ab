//! The answer to one question about one process.
//!
//! `conclude` asks the predictor and the search, and `diagnose` finds what else is worth saying.
//! `assemble` builds the report from that, once, with its `tables`, `costs` and `settings`. All
//! sentences come from `wording`.

mod assemble;
mod conclude;
mod costs;
mod crews;
mod diagnose;
mod functions;
mod settings;
pub(super) mod tables;
pub(super) mod tasks;
pub(super) mod wording;

pub(super) use assemble::analyse;
