//! `Condvar` and `Barrier`, whose waits are timed.

use std::fmt;
use std::panic::Location;
use std::sync::{self, BarrierWaitResult, LockResult, WaitTimeoutResult};
use std::time::Duration;

use super::locks::{MutexGuard, map};
use crate::format::PauseKind;
use crate::record::probe::{Line, Object, Paused, Waiting, meeting};

#[derive(Default)]
pub struct Condvar(sync::Condvar);

/// With the number of threads that it waits for.
pub struct Barrier(sync::Barrier, usize);

type Timed<G> = LockResult<(G, WaitTimeoutResult)>;

/// Runs `wait`, which lets go of the lock meanwhile.
fn paused<'a, T, R>(
    guard: MutexGuard<'a, T>,
    line: Line,
    wait: impl FnOnce(sync::MutexGuard<'a, T>) -> R,
) -> R {
    drop(guard.hold);
    let _paused = Paused::begin(PauseKind::Condvar, line);
    wait(guard.inner)
}

impl Condvar {
    #[must_use]
    pub const fn new() -> Self {
        Self(sync::Condvar::new())
    }

    #[track_caller]
    pub fn wait<'a, T>(&self, guard: MutexGuard<'a, T>) -> LockResult<MutexGuard<'a, T>> {
        let (tap, line) = (guard.tap, Location::caller());
        let waited = Waiting::during(Object::Condvar, line, || {
            paused(guard, line, |inner| self.0.wait(inner))
        });
        map(waited, |inner| MutexGuard::taken(inner, tap, line))
    }

    #[track_caller]
    pub fn wait_while<'a, T, F>(
        &self,
        mut guard: MutexGuard<'a, T>,
        mut condition: F,
    ) -> LockResult<MutexGuard<'a, T>>
    where
        F: FnMut(&mut T) -> bool,
    {
        while condition(&mut guard) {
            guard = self.wait(guard)?;
        }
        Ok(guard)
    }

    #[deprecated = "replaced by `std::sync::Condvar::wait_timeout`"]
    #[track_caller]
    pub fn wait_timeout_ms<'a, T>(
        &self,
        guard: MutexGuard<'a, T>,
        ms: u32,
    ) -> LockResult<(MutexGuard<'a, T>, bool)> {
        let waited = self.wait_timeout(guard, Duration::from_millis(ms.into()));
        map(waited, |(guard, result)| (guard, !result.timed_out()))
    }

    #[track_caller]
    pub fn wait_timeout<'a, T>(
        &self,
        guard: MutexGuard<'a, T>,
        dur: Duration,
    ) -> Timed<MutexGuard<'a, T>> {
        let (tap, line) = (guard.tap, Location::caller());
        let waited = paused(guard, line, |inner| self.0.wait_timeout(inner, dur));
        map(waited, |(inner, result)| (MutexGuard::taken(inner, tap, line), result))
    }

    #[track_caller]
    pub fn wait_timeout_while<'a, T, F>(
        &self,
        guard: MutexGuard<'a, T>,
        dur: Duration,
        mut condition: F,
    ) -> Timed<MutexGuard<'a, T>>
    where
        F: FnMut(&mut T) -> bool,
    {
        let (tap, line) = (guard.tap, Location::caller());
        let condition = |value: &mut T| {
            tap.taken_untimed(line);
            condition(value)
        };
        let waited = paused(guard, line, |inner| self.0.wait_timeout_while(inner, dur, condition));
        map(waited, |(inner, result)| (MutexGuard::taken(inner, tap, line), result))
    }

    #[inline]
    pub fn notify_one(&self) {
        self.0.notify_one();
    }

    #[inline]
    pub fn notify_all(&self) {
        self.0.notify_all();
    }
}

impl Barrier {
    #[must_use]
    pub const fn new(n: usize) -> Self {
        Self(sync::Barrier::new(n), n)
    }

    #[track_caller]
    pub fn wait(&self) -> BarrierWaitResult {
        let (line, parties) = (Location::caller(), self.1);
        let _waiting = Waiting::begin(Object::Barrier { parties }, line);
        meeting(std::ptr::from_ref(self).addr(), parties, line, || self.0.wait())
    }
}

impl fmt::Debug for Condvar {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.0.fmt(f)
    }
}

impl fmt::Debug for Barrier {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.0.fmt(f)
    }
}
