//! The replay tier: the run's own events, played again with other workers, places or cores.
//!
//! `read` turns the log into each thread's operations, with the help of `sleeps` and `expand`.
//! `habits`, `order`, `in_flight` and `bystanders` find the rules behind them. For each question, `crews`,
//! `gates`, `batches`, `pool` and `build` make a program of that, and `estimate` plays it. `trace` and
//! `path` say what a run, recorded or played, was waiting for.

mod acts;
mod batches;
mod build;
mod bystanders;
mod crews;
mod estimate;
mod expand;
mod gates;
mod habits;
mod in_flight;
mod making;
mod order;
mod path;
mod pool;
mod read;
mod run;
mod scenario;
mod sleeps;
mod timeline;
mod trace;

pub(super) use estimate::{Estimate, Remedy, Replay};
pub(super) use in_flight::Keeper;
pub(super) use path::Limit;
pub(super) use run::{Helpers, StageFacts};
pub(super) use timeline::timeline;
