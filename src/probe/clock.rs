//! The wall clock.

use std::sync::OnceLock;
use std::time::Instant;

/// Nanoseconds since the first call; never 0.
#[inline]
pub(super) fn now() -> u64 {
    static EPOCH: OnceLock<Instant> = OnceLock::new();
    EPOCH.get_or_init(Instant::now).elapsed().as_nanos() as u64 + 1
}

pub(super) fn seconds(nanos: u64) -> f64 {
    nanos as f64 / 1e9
}
