//! crossbeam-channel's API, measured. The crate root offers the same items.
//!
//! Each handle holds a real `crossbeam_channel` end. An operation is tried first, and timed only
//! if it has to wait.

mod iter;
mod macros;
mod receiver;
mod select;
mod sender;
pub(crate) mod watch;

use std::sync::Arc;
use std::time::{Duration, Instant};

use crossbeam_channel as raw;
pub use crossbeam_channel::{
    ReadyTimeoutError, RecvError, RecvTimeoutError, SelectTimeoutError, SendError,
    SendTimeoutError, TryReadyError, TryRecvError, TrySelectError, TrySendError,
};
pub use iter::{IntoIter, Iter, TryIter};
pub use receiver::Receiver;
pub use select::{Select, SelectedOperation};
pub use sender::Sender;

use crate::probe::{Op, Outcome, Session, Spec, Tap};
#[doc(inline)]
pub use crate::{select, select_biased};

/// Makes a channel that holds at most `cap` items. With 0, each send meets a receive.
///
/// It is measured if `STAGEWISE` or `STAGEWISE_OUT` is set, and named after the calling line.
///
/// ```
/// let (sender, receiver) = stagewise::bounded(1);
/// sender.send("first").unwrap();
/// assert!(sender.try_send("second").is_err());
/// assert_eq!(receiver.recv(), Ok("first"));
/// ```
#[track_caller]
#[inline]
pub fn bounded<T>(cap: usize) -> (Sender<T>, Receiver<T>) {
    measured(raw::bounded(cap), crate::global::session(), None)
}

/// Makes a channel that holds any number of items.
///
/// It is measured if `STAGEWISE` or `STAGEWISE_OUT` is set, and named after the calling line.
///
/// ```
/// let (sender, receiver) = stagewise::unbounded();
/// (0..1000).for_each(|n| sender.send(n).unwrap());
/// assert_eq!(receiver.len(), 1000);
/// ```
#[track_caller]
#[inline]
pub fn unbounded<T>() -> (Sender<T>, Receiver<T>) {
    measured(raw::unbounded(), crate::global::session(), None)
}

#[track_caller]
#[inline]
pub(crate) fn measured<T>(
    ends: (raw::Sender<T>, raw::Receiver<T>),
    session: Option<&Arc<Session>>,
    name: Option<&str>,
) -> (Sender<T>, Receiver<T>) {
    tapped(ends, session, Spec::of::<T>(name, None))
}

#[inline]
pub(crate) fn tapped<T>(
    (sender, receiver): (raw::Sender<T>, raw::Receiver<T>),
    session: Option<&Arc<Session>>,
    spec: Spec<'_>,
) -> (Sender<T>, Receiver<T>) {
    let Some(session) = session else { return (sender.into(), receiver.into()) };
    let ends = session.open(Spec { capacity: sender.capacity(), ..spec });
    (
        Sender { inner: sender, tap: Tap::new(ends.send) },
        Receiver { inner: receiver, tap: Tap::new(ends.receive) },
    )
}

/// Runs an operation whose try has failed. Unmeasured handles try first as well: a try is cheaper
/// than crossbeam's blocking call, which pays for the check on the tap.
#[inline(never)]
fn wait<T, E>(
    op: Option<Op<'_>>,
    block: impl FnOnce() -> Result<T, E>,
    failed: fn(&E) -> Outcome,
) -> Result<T, E> {
    match op {
        Some(op) => {
            op.wait(block, |result| result.as_ref().map_or_else(failed, |_| Outcome::Passed))
        }
        None => block(),
    }
}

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

/// What senders and receivers have in common.
macro_rules! handle {
    ($handle:ident) => {
        impl<T> $handle<T> {
            /// Whether the channel holds no items.
            pub fn is_empty(&self) -> bool {
                self.inner.is_empty()
            }

            /// Whether the channel has no free place.
            pub fn is_full(&self) -> bool {
                self.inner.is_full()
            }

            /// The number of items in the channel.
            pub fn len(&self) -> usize {
                self.inner.len()
            }

            /// The most items that the channel holds, if it is bounded.
            pub fn capacity(&self) -> Option<usize> {
                self.inner.capacity()
            }

            /// Whether both handles belong to one channel.
            pub fn same_channel(&self, other: &Self) -> bool {
                self.inner.same_channel(&other.inner)
            }

            /// The raw end, for a library that demands one. What passes through it is not
            /// measured, and the report says so.
            pub fn as_inner(&self) -> &crossbeam_channel::$handle<T> {
                self.tap.end().inspect(|end| end.mark_partial());
                &self.inner
            }

            /// Like [`as_inner`](Self::as_inner), by value.
            pub fn into_inner(self) -> crossbeam_channel::$handle<T> {
                self.as_inner();
                self.inner
            }
        }

        impl<T> Clone for $handle<T> {
            fn clone(&self) -> Self {
                Self { inner: self.inner.clone(), tap: self.tap.clone() }
            }
        }

        impl<T> std::fmt::Debug for $handle<T> {
            fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
                self.inner.fmt(f)
            }
        }

        /// Takes a raw end as it is, unmeasured. To measure it, see [`Advisor`](crate::Advisor).
        impl<T> From<crossbeam_channel::$handle<T>> for $handle<T> {
            #[inline]
            fn from(inner: crossbeam_channel::$handle<T>) -> Self {
                Self { inner, tap: crate::probe::Tap::NONE }
            }
        }

        impl<T> From<$handle<T>> for crossbeam_channel::$handle<T> {
            fn from(handle: $handle<T>) -> Self {
                handle.into_inner()
            }
        }
    };
}
use handle;
