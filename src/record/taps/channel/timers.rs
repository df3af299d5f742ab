//! Receivers that follow the clock.

use std::time::{Duration, Instant};

use crossbeam_channel as raw;

use super::Receiver;
use crate::record::probe::{Tap, timer_tap};

/// A receiver that gets the time once, after `duration`.
///
/// ```
/// use std::time::Duration;
///
/// let (_sender, silent) = stagewise::unbounded::<u32>();
/// stagewise::select! {
///     recv(silent) -> _ => unreachable!(),
///     recv(stagewise::after(Duration::from_millis(1))) -> _ => eprintln!("timed out"),
/// }
/// ```
pub fn after(duration: Duration) -> Receiver<Instant> {
    raw::after(duration).into()
}

/// A receiver that never gets anything, to switch off a case of a [`select!`](crate::select).
///
/// ```
/// let limit: Option<std::time::Duration> = None;
/// let timeout = limit.map_or(stagewise::never(), stagewise::after);
/// assert!(timeout.try_recv().is_err());
/// ```
pub const fn never<T>() -> Receiver<T> {
    Receiver { inner: raw::never(), tap: Tap::NONE }
}

/// A timer whose timetable is logged: every `period`, or with `None` once.
pub(crate) fn timer(
    inner: raw::Receiver<Instant>,
    period: Option<Duration>,
    measured: bool,
) -> Receiver<Instant> {
    Receiver { inner, tap: if measured { timer_tap(period) } else { Tap::NONE } }
}
