//! What each thread did, in order, as the log has it. Nothing changes a trace once it is read.
//!
//! `read` makes one of a log. `sleeps` tells a thread's own time from its waits for a core, and
//! `expand` turns operations that were only counted into single ones. `barriers` finds those
//! that can be played. `actors` has the trace of all threads and jobs, with channels or without.

pub(super) mod actors;
mod barriers;
mod expand;
mod ops;
mod read;
pub(crate) mod samples;
#[cfg(test)]
pub(super) mod sketch;
mod sleeps;
pub(super) mod tasks;

pub(super) use expand::{Offering, Offerings};
pub(super) use ops::{
    Barrier, Guessed, Op, Place, SIGNALS, Thread, Trace, commonest, median, nanos, seconds,
};
pub(super) use read::read;
