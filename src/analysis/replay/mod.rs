//! The replay tier: the run's own events, played again with other workers, places or cores.
//!
//! `read` turns the log into each thread's operations, with the help of `sleeps` and `expand`.
//! `calls`, with `teams` and `unseen`, takes the idleness out of pools such as rayon's.
//! `drains`, `habits`, `arrivals`, `order`, `progress`, `in_flight` and `bystanders` find the rules
//! behind the rest. For each question, `crews`, `gates`, `batches`, `open_ends`, `pool` and `build`
//! make a program of that, and `estimate` plays it. `trace` and `path` say what a run, recorded or
//! played, was waiting for, and `flow` what became of its items, which `follow` tracks by the rules
//! of `carrying`. `offers` tells dropping from trying again.

mod acts;
mod arrivals;
mod batches;
mod build;
mod bystanders;
mod calls;
mod carrying;
mod crews;
mod cutting;
mod drains;
mod estimate;
mod expand;
mod flow;
mod follow;
mod gates;
mod habits;
mod in_flight;
mod making;
mod offers;
mod open_ends;
mod order;
mod path;
mod pool;
mod progress;
mod read;
mod readers;
mod run;
mod scenario;
mod sleeps;
mod teams;
mod timeline;
mod timetable;
mod trace;
mod unseen;
mod waits;

pub(super) use carrying::Carrying;
pub(super) use estimate::{Estimate, FULL_CORES, Remedy, Replay};
pub(super) use flow::Flow;
pub(super) use follow::{Delays, Part};
pub(super) use in_flight::Keeper;
pub(super) use offers::{Offering, Offerings};
pub(super) use path::Limit;
pub(super) use run::{Helpers, StageFacts, seconds};
pub(super) use timeline::timeline;
