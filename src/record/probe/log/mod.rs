//! The event log. A thread's `writer` fills its `journal`, which the sampler empties into the
//! `store`. `bystanders` follows the work that no channel shows.

mod bystanders;
mod condense;
mod finish;
mod journal;
mod outside;
mod store;
mod writer;

pub(super) use bystanders::Bystanders;
pub(super) use finish::from_origin;
pub(super) use journal::{Journal, Mark};
pub(super) use store::{MAX_LOGS, Store};
pub(super) use writer::Writer;
