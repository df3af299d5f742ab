//! Receivers that follow the clock.

use std::time::{Duration, Instant};

use crossbeam_channel as raw;

use super::Receiver;
use crate::probe::Tap;

/// A receiver that gets the time once, after `duration`. Timers are not measured.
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

/// A receiver that gets the time once, at `when`.
///
/// ```
/// use std::time::{Duration, Instant};
///
/// let deadline = Instant::now() + Duration::from_millis(1);
/// assert_eq!(stagewise::at(deadline).recv(), Ok(deadline));
/// ```
pub fn at(when: Instant) -> Receiver<Instant> {
    raw::at(when).into()
}

/// A receiver that gets the time after every `duration`.
///
/// ```
/// let ticks = stagewise::tick(std::time::Duration::from_millis(1));
/// let times: Vec<_> = ticks.iter().take(3).collect();
/// assert!(times.is_sorted());
/// ```
pub fn tick(duration: Duration) -> Receiver<Instant> {
    raw::tick(duration).into()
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
