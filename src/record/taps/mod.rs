//! What the user's threads call: real channels and locks, each with a tap for the probe.
//!
//! They are told which session measures them, and know nothing of settings or output.

pub(crate) mod channel;
mod iterators;
pub(crate) mod lock;
pub(crate) mod mpsc;
pub(crate) mod tap;
