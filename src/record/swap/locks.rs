//! `Mutex` and `RwLock`. While nobody waits, a lock notes its holder, and a few holds are timed.

use std::fmt;
use std::panic::Location;
use std::sync::{self, LockResult, PoisonError, RwLockReadGuard, TryLockError, TryLockResult};

use crate::format::PauseKind;
use crate::record::global::started_session;
use crate::record::probe::{Line, LockTap, Paused, TimedHold};

#[inline(always)]
pub(super) fn map<A, B>(result: LockResult<A>, wrap: impl FnOnce(A) -> B) -> LockResult<B> {
    match result {
        Ok(guard) => Ok(wrap(guard)),
        Err(poisoned) => Err(PoisonError::new(wrap(poisoned.into_inner()))),
    }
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
            // First, so that the timing ends before a waiter is woken.
            pub(super) hold: TimedHold,
            pub(super) inner: sync::$guard<'a, T>,
            pub(super) tap: &'a LockTap,
        }

        impl<'a, T: ?Sized> $guard<'a, T> {
            /// For a lock that this thread has just taken, with no wait that was timed.
            #[inline(always)]
            pub(super) fn taken(inner: sync::$guard<'a, T>, tap: &'a LockTap, line: Line) -> Self {
                Self { hold: tap.taken(started_session, line), inner, tap }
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
                let taken = match self.inner.$try_take() {
                    Ok(inner) => Ok(inner),
                    Err(TryLockError::Poisoned(poisoned)) => Err(poisoned),
                    Err(TryLockError::WouldBlock) => return Err(TryLockError::WouldBlock),
                };
                let line = Location::caller();
                Ok(map(taken, |inner| $guard::taken(inner, &self.tap, line))?)
            }

            #[track_caller]
            #[cold]
            #[inline(never)]
            fn contended(&self) -> LockResult<$guard<'_, T>> {
                let (taken, hold) = self.tap.wait(started_session(), || self.inner.$take());
                map(taken, |inner| $guard { hold, inner, tap: &self.tap })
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

        impl<T: ?Sized> std::ops::Deref for $guard<'_, T> {
            type Target = T;

            #[inline(always)]
            fn deref(&self) -> &T {
                &self.inner
            }
        }

        impl<T: ?Sized> std::ops::DerefMut for $guard<'_, T> {
            #[inline(always)]
            fn deref_mut(&mut self) -> &mut T {
                &mut self.inner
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

exclusive_lock!(Mutex, MutexGuard, lock, try_lock, try_lock);
exclusive_lock!(RwLock, RwLockWriteGuard, write, try_write, try_read);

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

    #[inline(always)]
    pub fn try_read(&self) -> TryLockResult<RwLockReadGuard<'_, T>> {
        let tried = self.inner.try_read();
        if !matches!(tried, Err(TryLockError::WouldBlock)) {
            self.tap.taken_to_read();
        }
        tried
    }

    #[track_caller]
    #[cold]
    #[inline(never)]
    fn read_later(&self) -> LockResult<RwLockReadGuard<'_, T>> {
        let _paused = Paused::begin(PauseKind::Read, self.tap.location(Location::caller()));
        self.tap.wait_to_read(|| self.inner.read())
    }
}

impl<'a, T: ?Sized> RwLockWriteGuard<'a, T> {
    pub fn downgrade(s: Self) -> RwLockReadGuard<'a, T> {
        drop(s.hold);
        s.tap.taken_to_read();
        sync::RwLockWriteGuard::downgrade(s.inner)
    }
}
