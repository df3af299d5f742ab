//! Receivers that follow the clock.

use std::time::{Duration, Instant};

use crossbeam_channel as raw;

use super::Receiver;
use crate::probe::Tap;

/// A receiver that gets the time once, after `duration`. Timers are not measured.
pub fn after(duration: Duration) -> Receiver<Instant> {
    raw::after(duration).into()
}

/// A receiver that gets the time once, at `when`.
pub fn at(when: Instant) -> Receiver<Instant> {
    raw::at(when).into()
}

/// A receiver that gets the time after every `duration`.
pub fn tick(duration: Duration) -> Receiver<Instant> {
    raw::tick(duration).into()
}

/// A receiver that never gets anything, to switch off a case of a [`select!`].
pub const fn never<T>() -> Receiver<T> {
    Receiver { inner: raw::never(), tap: Tap::NONE }
}
