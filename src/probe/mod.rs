//! Measurement. Knows no models and no output.
//!
//! A thread counts its own operations in `hot`, and now and then takes a sample in `local`. A
//! session's sampler thread gathers both into a `ledger`, which can be read as a recording.

mod gauge;
mod history;
mod hot;
mod lane;
mod ledger;
mod local;
mod lock_free;
mod member;
mod os;
mod pace;
mod rehearsal;
mod session;
mod sites;
mod worker;

use std::sync::OnceLock;
use std::sync::atomic;
use std::time::{Duration, Instant};

pub(crate) use hot::{Op, Outcome, Tap};
pub(crate) use lane::End;
pub(crate) use local::{Held, set_stage};
pub(crate) use os::{block_signals, terminal_rows, write_stderr};
pub(crate) use session::Session;
pub(crate) use sites::Spec;

/// Nanoseconds since the first call; never 0.
#[inline]
fn now() -> u64 {
    static EPOCH: OnceLock<Instant> = OnceLock::new();
    EPOCH.get_or_init(Instant::now).elapsed().as_nanos() as u64 + 1
}

/// The CPU time that `work` takes on this thread.
pub(crate) fn cpu_cost(work: impl FnOnce()) -> Duration {
    let before = os::cpu_time().unwrap_or(0);
    work();
    Duration::from_nanos(os::cpu_time().unwrap_or(0).saturating_sub(before))
}

fn seconds(nanos: u64) -> f64 {
    nanos as f64 / 1e9
}
