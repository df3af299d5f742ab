//! `Mutex` and `RwLock`. While nobody waits, a lock notes its holder, and a few holds are timed.

use std::fmt;
use std::panic::Location;
use std::sync::{self, LockResult, PoisonError, TryLockError, TryLockResult};

use crate::record::global::started_session;
use crate::record::probe::{Line, LockTap, TimedHold};

#[inline(always)]
pub(super) fn map<A, B>(result: LockResult<A>, wrap: impl FnOnce(A) -> B) -> LockResult<B> {
    match result {
        Ok(guard) => Ok(wrap(guard)),
        Err(poisoned) => Err(PoisonError::new(wrap(poisoned.into_inner()))),
    }
}

/// `None` if the lock was not free.
#[inline(always)]
fn tried<G>(result: TryLockResult<G>) -> Option<LockResult<G>> {
    match result {
        Ok(guard) => Some(Ok(guard)),
        Err(TryLockError::Poisoned(poisoned)) => Some(Err(poisoned)),
        Err(TryLockError::WouldBlock) => None,
    }
}

/// Ends a turn at a lock as it is dropped.
pub(super) struct Turn<'a>(pub &'a LockTap);

impl Drop for Turn<'_> {
    #[inline(always)]
    fn drop(&mut self) {
        self.0.releasing();
    }
}

/// Lets a guard show its value as std's own does.
macro_rules! shows_its_value {
    ($guard:ident) => {
        impl<T: ?Sized> std::ops::Deref for $guard<'_, T> {
            type Target = T;

            #[inline(always)]
            fn deref(&self) -> &T {
                &self.inner
            }
        }

        impl<T: ?Sized + fmt::Debug> fmt::Debug for $guard<'_, T> {
            fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
                self.inner.fmt(f)
            }
        }

        impl<T: ?Sized + fmt::Display> fmt::Display for $guard<'_, T> {
            fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
                self.inner.fmt(f)
            }
        }
    };
}

/// Defines a lock around std's of the same name, and its exclusive guard.
macro_rules! exclusive_lock {
    ($lock:ident, $guard:ident, $take:ident, $try_take:ident, $try_look:ident) => {
        pub struct $lock<T: ?Sized> {
            tap: LockTap,
            inner: sync::$lock<T>,
        }

        #[must_use = "the lock is released when the guard is dropped"]
        #[clippy::has_significant_drop]
        pub struct $guard<'a, T: ?Sized + 'a> {
            // These come first, so that the timing ends before a waiter is woken.
            pub(super) hold: TimedHold,
            pub(super) turn: Turn<'a>,
            pub(super) inner: sync::$guard<'a, T>,
        }

        impl<'a, T: ?Sized> $guard<'a, T> {
            /// For a lock that this thread has just taken, with no wait that was timed.
            #[inline(always)]
            fn taken(inner: sync::$guard<'a, T>, tap: &'a LockTap, line: Line) -> Self {
                Self { hold: tap.taken(started_session, line), turn: Turn(tap), inner }
            }
        }

        impl<T> $lock<T> {
            #[track_caller]
            #[inline(always)]
            pub const fn new(t: T) -> Self {
                Self { tap: LockTap::new(), inner: sync::$lock::new(t) }
            }

            #[inline(always)]
            pub fn into_inner(self) -> LockResult<T> {
                self.inner.into_inner()
            }
        }

        impl<T: ?Sized> $lock<T> {
            #[track_caller]
            #[inline(always)]
            pub fn $take(&self) -> LockResult<$guard<'_, T>> {
                match self.$try_take() {
                    Ok(guard) => Ok(guard),
                    Err(TryLockError::Poisoned(poisoned)) => Err(poisoned),
                    Err(TryLockError::WouldBlock) => self.contended(),
                }
            }

            #[track_caller]
            #[inline(always)]
            pub fn $try_take(&self) -> TryLockResult<$guard<'_, T>> {
                let taken = tried(self.inner.$try_take()).ok_or(TryLockError::WouldBlock)?;
                let line = Location::caller();
                // A guard that comes back from a call is copied in pieces, which stalls the core.
                Ok(map(
                    taken,
                    #[inline(always)]
                    |inner| $guard::taken(inner, &self.tap, line),
                )?)
            }

            #[track_caller]
            #[cold]
            #[inline(never)]
            fn contended(&self) -> LockResult<$guard<'_, T>> {
                let take = || self.inner.$take();
                let (taken, hold) = self.tap.wait(started_session(), Location::caller(), take);
                map(taken, |inner| $guard { hold, turn: Turn(&self.tap), inner })
            }

            pub fn is_poisoned(&self) -> bool {
                self.inner.is_poisoned()
            }

            pub fn clear_poison(&self) {
                self.inner.clear_poison();
            }

            pub fn get_mut(&mut self) -> LockResult<&mut T> {
                self.inner.get_mut()
            }
        }

        impl<T: Default> Default for $lock<T> {
            #[track_caller]
            fn default() -> Self {
                Self::new(T::default())
            }
        }

        impl<T> From<T> for $lock<T> {
            #[track_caller]
            fn from(t: T) -> Self {
                Self::new(t)
            }
        }

        impl<T: ?Sized + fmt::Debug> fmt::Debug for $lock<T> {
            fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
                // Std takes the lock unseen, so this notes who is about to hold it.
                drop(self.$try_look());
                self.inner.fmt(f)
            }
        }

        impl<T: ?Sized> std::ops::DerefMut for $guard<'_, T> {
            #[inline(always)]
            fn deref_mut(&mut self) -> &mut T {
                &mut self.inner
            }
        }

        shows_its_value!($guard);
    };
}

exclusive_lock!(Mutex, MutexGuard, lock, try_lock, try_lock);
exclusive_lock!(RwLock, RwLockWriteGuard, write, try_write, try_read);

#[must_use = "the lock is released when the guard is dropped"]
#[clippy::has_significant_drop]
pub struct RwLockReadGuard<'a, T: ?Sized + 'a> {
    _turn: Turn<'a>,
    inner: sync::RwLockReadGuard<'a, T>,
}

shows_its_value!(RwLockReadGuard);

impl<T: ?Sized> RwLock<T> {
    #[track_caller]
    #[inline(always)]
    pub fn read(&self) -> LockResult<RwLockReadGuard<'_, T>> {
        match self.try_read() {
            Ok(guard) => Ok(guard),
            Err(TryLockError::Poisoned(poisoned)) => Err(poisoned),
            Err(TryLockError::WouldBlock) => self.read_later(),
        }
    }

    #[track_caller]
    #[inline(always)]
    pub fn try_read(&self) -> TryLockResult<RwLockReadGuard<'_, T>> {
        let taken = tried(self.inner.try_read()).ok_or(TryLockError::WouldBlock)?;
        self.tap.taken_to_read(Location::caller());
        Ok(map(taken, |inner| RwLockReadGuard { _turn: Turn(&self.tap), inner })?)
    }

    #[track_caller]
    #[cold]
    #[inline(never)]
    fn read_later(&self) -> LockResult<RwLockReadGuard<'_, T>> {
        let taken = self.tap.wait_to_read(Location::caller(), || self.inner.read());
        map(taken, |inner| RwLockReadGuard { _turn: Turn(&self.tap), inner })
    }
}

impl<'a, T: ?Sized> RwLockWriteGuard<'a, T> {
    #[track_caller]
    pub fn downgrade(s: Self) -> RwLockReadGuard<'a, T> {
        let tap = s.turn.0;
        drop((s.hold, s.turn));
        tap.taken_to_read(Location::caller());
        RwLockReadGuard { _turn: Turn(tap), inner: sync::RwLockWriteGuard::downgrade(s.inner) }
    }
}
