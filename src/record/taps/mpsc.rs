//! The standard library's channels, each end with a tap.

use std::fmt;
use std::sync::Arc;
use std::sync::mpsc::{self as raw, RecvError, RecvTimeoutError, SendError};
use std::sync::mpsc::{TryRecvError, TrySendError};
use std::time::Duration;

use super::tap::made;
use crate::record::probe::{Outcome, Session, Spec, Tap};

/// The sending end of a [`channel`](crate::mpsc::channel). Clone it to send from several threads.
pub struct Sender<T> {
    inner: raw::Sender<T>,
    tap: Tap,
}

/// The sending end of a [`sync_channel`](crate::mpsc::sync_channel).
pub struct SyncSender<T> {
    inner: raw::SyncSender<T>,
    tap: Tap,
}

/// The one receiving end of a channel.
pub struct Receiver<T> {
    inner: raw::Receiver<T>,
    tap: Tap,
}

crate::__iterators!("rx");

#[inline]
pub(crate) fn unbounded<T>(
    session: Option<&Arc<Session>>,
    spec: Spec<'_>,
) -> (Sender<T>, Receiver<T>) {
    let ((sender, receiver), send, receive) = made(session, spec, raw::channel);
    (Sender { inner: sender, tap: send }, Receiver { inner: receiver, tap: receive })
}

#[inline]
pub(crate) fn bounded<T>(
    session: Option<&Arc<Session>>,
    spec: Spec<'_>,
) -> (SyncSender<T>, Receiver<T>) {
    let make = || raw::sync_channel(spec.capacity.unwrap_or(0));
    let ((sender, receiver), send, receive) = made(session, spec, make);
    (SyncSender { inner: sender, tap: send }, Receiver { inner: receiver, tap: receive })
}

impl<T> Sender<T> {
    /// Sends `t`, which never waits. Gives it back if the receiver is gone.
    #[inline]
    pub fn send(&self, t: T) -> Result<(), SendError<T>> {
        crate::__return_if_large!(self.send(t), at once);
        let judge =
            |sent: &Result<(), _>| sent.as_ref().map_or(Outcome::Nothing, |()| Outcome::Passed);
        self.tap.at_once(false, || self.inner.send(t), judge)
    }
}

impl<T> SyncSender<T> {
    /// Sends `t`, waiting for a free place. Gives it back if the receiver is gone.
    #[inline]
    pub fn send(&self, t: T) -> Result<(), SendError<T>> {
        crate::__return_if_large!(self.send(t));
        let attempt = |t| {
            self.inner
                .try_send(t)
                .map_err(|(TrySendError::Full(t) | TrySendError::Disconnected(t))| t)
        };
        self.tap.waiting(
            t,
            attempt,
            |t| self.tap.endless(|| self.inner.send(t)),
            || None,
            |_| Outcome::Nothing,
        )
    }

    /// Sends `t` if that needs no waiting, and gives it back otherwise.
    #[inline]
    pub fn try_send(&self, t: T) -> Result<(), TrySendError<T>> {
        crate::__return_if_large!(self.try_send(t));
        let judge = |sent: &Result<(), TrySendError<T>>| match sent {
            Ok(()) => Outcome::PassedOptional,
            Err(TrySendError::Full(_)) => Outcome::Missed,
            Err(TrySendError::Disconnected(_)) => Outcome::Nothing,
        };
        self.tap.at_once(true, || self.inner.try_send(t), judge)
    }
}

impl<T> Receiver<T> {
    /// Waits for an item. Fails once the channel is empty and all senders are gone.
    #[inline]
    pub fn recv(&self) -> Result<T, RecvError> {
        crate::__return_if_large!(self.recv());
        let attempt = |()| self.inner.try_recv().map_err(drop);
        self.tap.waiting(
            (),
            attempt,
            |()| self.tap.endless(|| self.inner.recv()),
            || None,
            |_| Outcome::Closed,
        )
    }

    /// Takes an item if that needs no waiting.
    #[inline]
    pub fn try_recv(&self) -> Result<T, TryRecvError> {
        crate::__return_if_large!(self.try_recv());
        let judge = |received: &Result<T, TryRecvError>| match received {
            Ok(_) => Outcome::PassedOptional,
            Err(TryRecvError::Empty) => Outcome::Missed,
            Err(TryRecvError::Disconnected) => Outcome::Closed,
        };
        self.tap.at_once(false, || self.inner.try_recv(), judge)
    }

    /// Like [`recv`](Self::recv), but waits for at most `timeout`.
    pub fn recv_timeout(&self, timeout: Duration) -> Result<T, RecvTimeoutError> {
        crate::__return_if_large!(self.recv_timeout(timeout));
        let attempt = |()| self.inner.try_recv().map_err(drop);
        let failed = |error: &RecvTimeoutError| match error {
            RecvTimeoutError::Timeout => Outcome::TimedOut,
            RecvTimeoutError::Disconnected => Outcome::Closed,
        };
        let block = |()| self.inner.recv_timeout(timeout);
        self.tap.waiting((), attempt, block, || Some(timeout), failed)
    }
}

impl<T> Clone for Sender<T> {
    fn clone(&self) -> Self {
        Self { inner: self.inner.clone(), tap: self.tap.clone() }
    }
}

impl<T> Clone for SyncSender<T> {
    fn clone(&self) -> Self {
        Self { inner: self.inner.clone(), tap: self.tap.clone() }
    }
}

macro_rules! debug {
    ($($handle:ident),*) => {$(
        impl<T> fmt::Debug for $handle<T> {
            fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
                self.inner.fmt(f)
            }
        }
    )*};
}

debug!(Sender, SyncSender, Receiver);
