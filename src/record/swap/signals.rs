//! `Condvar` and `Barrier`, whose waits are timed.

use std::fmt;
use std::panic::Location;
use std::sync::{self, BarrierWaitResult, LockResult, WaitTimeoutResult};
use std::time::Duration;

use super::locks::{MutexGuard, Turn, map};
use crate::format::PauseKind;
use crate::format::actors::Deed;
use crate::record::global::started_session;
use crate::record::probe::actors::{self, Logged};
use crate::record::probe::{Line, LockTap, Object, Paused, Waiting, meeting};

#[derive(Default)]
pub struct Condvar(sync::Condvar);

/// With the number of threads that it waits for.
pub struct Barrier(sync::Barrier, usize);

type Timed<G> = LockResult<(G, WaitTimeoutResult)>;

/// Runs `wait`, which is for the `signal` at that address and lets go of the `lock` meanwhile.
pub(super) fn paused<R>(
    signal: usize,
    lock: &LockTap,
    line: Line,
    wait: impl FnOnce() -> R,
    has_timed_out: impl FnOnce(&R) -> bool,
) -> R {
    let _paused = Paused::begin(PauseKind::Condvar, line);
    actors::at_signal(signal, lock.address(), line, wait, has_timed_out)
}

fn taken_again<'a, T>(
    inner: sync::MutexGuard<'a, T>,
    turn: Turn<'a>,
    line: Line,
) -> MutexGuard<'a, T> {
    MutexGuard { hold: turn.0.taken_again(started_session, line), turn, inner }
}

fn has_timed_out<G>(waited: &Timed<G>) -> bool {
    waited.as_ref().is_ok_and(|(_, result)| result.timed_out())
}

impl Condvar {
    #[must_use]
    pub const fn new() -> Self {
        Self(sync::Condvar::new())
    }

    #[track_caller]
    pub fn wait<'a, T>(&self, guard: MutexGuard<'a, T>) -> LockResult<MutexGuard<'a, T>> {
        let (MutexGuard { hold, turn, inner }, line) = (guard, Location::caller());
        drop(hold);
        let wait = || Waiting::during(Object::Condvar, line, || self.0.wait(inner));
        let waited = paused(self.address(), turn.0, line, wait, |_| false);
        map(waited, |inner| taken_again(inner, turn, line))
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
        actors::checked(self.address(), guard.turn.0.address());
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
        let (MutexGuard { hold, turn, inner }, line) = (guard, Location::caller());
        drop(hold);
        let wait = || self.0.wait_timeout(inner, dur);
        let waited = paused(self.address(), turn.0, line, wait, has_timed_out);
        map(waited, |(inner, result)| (taken_again(inner, turn, line), result))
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
        let (MutexGuard { hold, turn, inner }, line) = (guard, Location::caller());
        drop(hold);
        let condition = |value: &mut T| {
            turn.0.taken_untimed(line);
            condition(value)
        };
        let wait = || self.0.wait_timeout_while(inner, dur, condition);
        let waited = paused(self.address(), turn.0, line, wait, has_timed_out);
        map(waited, |(inner, result)| (taken_again(inner, turn, line), result))
    }

    #[inline]
    #[track_caller]
    pub fn notify_one(&self) {
        actors::notifying(|| self.address(), Location::caller());
        self.0.notify_one();
    }

    #[inline]
    #[track_caller]
    pub fn notify_all(&self) {
        actors::notifying(|| self.address(), Location::caller());
        self.0.notify_all();
    }

    #[inline]
    fn address(&self) -> usize {
        std::ptr::from_ref(self).addr()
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
        let address = std::ptr::from_ref(self).addr();
        let _logged = Logged::begin(Deed::Meet, address, parties, line);
        meeting(address, parties, line, || self.0.wait())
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
