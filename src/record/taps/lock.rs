//! A mutex with a tap.

use std::fmt;
use std::ops::{Deref, DerefMut};
use std::panic::Location;
use std::sync::{Arc, OnceLock};

use crate::record::probe::{Held, Holding, Op, Outcome, Session, SessionSource, Spec, Tap};

/// A `parking_lot` mutex whose waits and holds are measured.
///
/// ```
/// let advisor = stagewise::Advisor::new();
/// let index = advisor.mutex("index", Vec::new());
/// index.lock().push(3);
/// assert_eq!(index.into_inner(), [3]);
/// ```
pub struct Mutex<T: ?Sized> {
    location: &'static Location<'static>,
    session: SessionSource,
    tap: OnceLock<Tap>,
    inner: parking_lot::Mutex<T>,
}

/// Holds a [`Mutex`] until it is dropped.
#[must_use = "the lock is released when the guard is dropped"]
pub struct MutexGuard<'a, T: ?Sized> {
    // First, so that the timing ends before a waiter is woken.
    _held: Option<Held>,
    inner: parking_lot::MutexGuard<'a, T>,
    _holding: Option<Holding>,
}

impl<T> Mutex<T> {
    #[track_caller]
    pub(crate) const fn measured_by(session: SessionSource, value: T) -> Self {
        Self {
            location: Location::caller(),
            session,
            tap: OnceLock::new(),
            inner: parking_lot::Mutex::new(value),
        }
    }

    #[track_caller]
    pub(crate) fn named(session: Option<&Arc<Session>>, name: &str, value: T) -> Self {
        let mutex = Self::measured_by(|| None, value);
        mutex.tap.get_or_init(|| mutex.open(session, Some(name)));
        mutex
    }

    /// Gives up the mutex for its value.
    pub fn into_inner(self) -> T {
        self.inner.into_inner()
    }
}

impl<T: ?Sized> Mutex<T> {
    fn open(&self, session: Option<&Arc<Session>>, name: Option<&str>) -> Tap {
        let spec = Spec { location: self.location, is_lock: true, ..Spec::of::<()>(name, None) };
        session.map_or(Tap::NONE, |session| Tap::new(session.open(spec).receive))
    }

    /// Waits for the lock.
    pub fn lock(&self) -> MutexGuard<'_, T> {
        let guard = self.acquire(|op| {
            Some(op.map_or_else(
                || self.inner.lock(),
                |op| op.wait(|| self.inner.lock(), |_| Outcome::Passed),
            ))
        });
        guard.expect("waiting for a lock ends with holding it")
    }

    /// Takes the lock if that needs no waiting.
    pub fn try_lock(&self) -> Option<MutexGuard<'_, T>> {
        self.acquire(|op| {
            op.inspect(|op| op.finish(Outcome::Nothing));
            None
        })
    }

    #[inline]
    fn acquire<'a>(
        &'a self,
        contended: impl FnOnce(Option<Op<'a>>) -> Option<parking_lot::MutexGuard<'a, T>>,
    ) -> Option<MutexGuard<'a, T>> {
        let tap = cfg!(feature = "record")
            .then(|| self.tap.get_or_init(|| self.open((self.session)(), None)));
        let end = tap.and_then(Tap::end);
        let timed = end.filter(|end| end.is_stamping());
        let op = end.map(Op::begin);
        let _holding = end.map(|_| Holding::new());
        let inner = match self.inner.try_lock() {
            Some(inner) => {
                op.inspect(|op| op.finish(Outcome::Passed));
                inner
            }
            None => contended(op)?,
        };
        Some(MutexGuard { _held: timed.and_then(Held::start), inner, _holding })
    }

    /// The value, with no locking: the borrow is exclusive.
    pub fn get_mut(&mut self) -> &mut T {
        self.inner.get_mut()
    }
}

impl<T: ?Sized + fmt::Debug> fmt::Debug for Mutex<T> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.inner.fmt(f)
    }
}

impl<T: ?Sized> Deref for MutexGuard<'_, T> {
    type Target = T;

    fn deref(&self) -> &T {
        &self.inner
    }
}

impl<T: ?Sized> DerefMut for MutexGuard<'_, T> {
    fn deref_mut(&mut self) -> &mut T {
        &mut self.inner
    }
}

impl<T: ?Sized + fmt::Debug> fmt::Debug for MutexGuard<'_, T> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.inner.fmt(f)
    }
}
