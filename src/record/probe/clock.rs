//! The wall clock.

use std::sync::OnceLock;
use std::time::{Duration, Instant};

/// Nanoseconds. A shorter stretch is taken to be all on the core, which saves a system call.
pub(super) const NO_SWITCH: u64 = 3_000;
/// No sleep is shorter than this.
pub(super) const SHORTEST_SLEEP: u64 = 10_000;

static EPOCH: OnceLock<Instant> = OnceLock::new();

/// Nanoseconds since the process began, if that was noted, or else since the first call. Never 0.
#[inline]
pub(super) fn now() -> u64 {
    EPOCH.get_or_init(Instant::now).elapsed().as_nanos() as u64 + 1
}

/// The same for another moment.
#[cfg(feature = "__swap")]
pub(super) fn time_of(moment: Instant) -> u64 {
    let since = moment.saturating_duration_since(*EPOCH.get_or_init(Instant::now));
    since.as_nanos().try_into().unwrap_or(u64::MAX)
}

/// `age` is how long the process has been running.
pub(crate) fn note_process_start(age: Duration) {
    EPOCH.get_or_init(|| Instant::now().checked_sub(age).unwrap_or_else(Instant::now));
}

pub(super) fn seconds(nanos: u64) -> f64 {
    nanos as f64 / 1e9
}
