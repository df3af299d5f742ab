//! Measurement. Knows no settings, no analysis and no output.
//!
//! A thread counts its own operations in `hot`, and now and then takes a sample in `local`. A
//! session's sampler thread gathers both into a `ledger`, which can be read as a recording.

mod cache;
mod clock;
mod gauge;
mod history;
mod hot;
mod lane;
mod ledger;
mod local;
mod lock_free;
mod member;
mod os;
mod outcome;
mod pace;
mod registry;
mod rehearsal;
mod session;
mod sites;
mod worker;

use std::sync::atomic;

pub(crate) use hot::{Op, Tap};
pub(crate) use lane::End;
pub(crate) use local::Held;
pub(crate) use os::{block_signals, cpu_cost, terminal_rows, write_stderr};
pub(crate) use outcome::Outcome;
pub(crate) use session::Session;
pub(crate) use sites::Spec;
