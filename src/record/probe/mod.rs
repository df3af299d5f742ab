//! Measurement. Knows no settings, no analysis and no output.
//!
//! A thread counts its own operations in `hot`, and now and then takes a sample in `local`. A
//! session's sampler thread gathers both into a `ledger`, which can be read as a recording.
//!
//! It runs on the host's threads, and a host may be built to abort on a panic. So nothing here
//! indexes or unwraps.
#![cfg_attr(
    not(test),
    deny(clippy::indexing_slicing, clippy::unwrap_used, clippy::expect_used, clippy::panic)
)]

#[cfg(feature = "__swap")]
pub(crate) mod actors;
mod budget;
mod cache;
mod clock;
#[cfg(feature = "__swap")]
mod contended;
#[cfg(feature = "__swap")]
mod deadlines;
mod faults;
mod gauge;
mod hang;
mod history;
mod holding;
#[cfg(feature = "__swap")]
mod holds;
mod hot;
mod lane;
mod ledger;
mod local;
mod lock_free;
#[cfg(feature = "__swap")]
mod lock_table;
mod log;
mod member;
mod os;
mod outcome;
mod own_threads;
mod pace;
#[cfg(feature = "__swap")]
mod pauses;
mod poll;
mod registry;
mod rehearsal;
mod resident;
mod sampling;
mod session;
mod sites;
mod source;
mod stack;
mod starts;
#[cfg(feature = "__swap")]
pub(crate) mod tasks;
mod timer;
mod turn;
#[cfg(feature = "__swap")]
mod unhooked;
mod waits;
mod worker;

use std::sync::atomic;

pub(crate) use clock::note_process_start;
#[cfg(feature = "__swap")]
pub use faults::note_that_host_unwinds;
pub(crate) use faults::{stopped_threads, stopping_on_panic};
pub(crate) use holding::Holding;
pub(crate) use hot::Op;
pub use hot::Tap;
pub(crate) use lane::End;
pub(crate) use local::Held;
#[cfg(all(target_os = "linux", target_arch = "x86_64", feature = "cli"))]
pub(crate) use os::{allowed_cpus, monotonic_time};
#[cfg(all(unix, feature = "cli"))]
pub(crate) use os::{children_bytes_read, children_cpu_time, with_signals_blocked};
pub(crate) use os::{
    cpu_cost, first_clocks, first_stderr, has_children, has_forked, is_alive, is_alone, is_forked,
    is_privileged, loading_time, notice_forks, terminal_rows, write_stderr,
};
pub use outcome::Outcome;
pub(crate) use own_threads::OwnThread;
pub(crate) use session::{Ending, Events, Session, SessionSource};
pub(crate) use sites::Spec;
pub use stack::LARGE_ITEM;
pub(crate) use stack::make_room_for;
pub(crate) use timer::timer_tap;
#[cfg(feature = "__swap")]
pub use unhooked::note_unhooked;
#[cfg(feature = "__swap")]
pub(crate) use {
    contended::{LockTap, Queued, TimedHold},
    deadlines::compared,
    pauses::{Paused, meeting, sleep},
    source::Line,
    stack::{default_stack, roomy_stack},
    starts::Start,
    waits::{Object, Waiting},
};
