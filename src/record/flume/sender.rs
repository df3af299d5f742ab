use std::sync::Arc;
use std::time::{Duration, Instant};

use ::flume::{SendError, SendTimeoutError, TrySendError};

use super::handle::{debug, handle};
use crate::__private::{Outcome, Tap, WeakTap};

/// The sending end of a channel. Clone it to send from several threads.
pub struct Sender<T> {
    pub(super) inner: ::flume::Sender<T>,
    pub(super) tap: Tap,
}

/// A sender that does not keep its channel open.
pub struct WeakSender<T> {
    /// Shared, since not every version of flume can clone it.
    inner: Arc<::flume::WeakSender<T>>,
    tap: WeakTap,
}

handle!(Sender);
debug!(WeakSender);

impl<T> Sender<T> {
    /// Sends `msg`, waiting for a free place. Gives it back if all receivers are gone.
    #[inline]
    pub fn send(&self, msg: T) -> Result<(), SendError<T>> {
        crate::__return_if_large!(self.send(msg));
        let send = |msg| self.tap.endless(|| self.inner.send(msg));
        self.send_by(msg, send, || None, |_| Outcome::Nothing)
    }

    /// Sends `msg` if that needs no waiting, and gives it back otherwise.
    #[inline]
    pub fn try_send(&self, msg: T) -> Result<(), TrySendError<T>> {
        crate::__return_if_large!(self.try_send(msg));
        let judge = |sent: &Result<(), TrySendError<T>>| match sent {
            Ok(()) => Outcome::PassedOptional,
            Err(TrySendError::Full(_)) => Outcome::Missed,
            Err(TrySendError::Disconnected(_)) => Outcome::Nothing,
        };
        self.tap.at_once(true, || self.inner.try_send(msg), judge)
    }

    /// Like [`send`](Self::send), but waits for at most `dur`.
    pub fn send_timeout(&self, msg: T, dur: Duration) -> Result<(), SendTimeoutError<T>> {
        crate::__return_if_large!(self.send_timeout(msg, dur));
        self.send_by(msg, |msg| self.inner.send_timeout(msg, dur), || Some(dur), timed_out)
    }

    /// Like [`send`](Self::send), but waits only until `deadline`.
    pub fn send_deadline(&self, msg: T, deadline: Instant) -> Result<(), SendTimeoutError<T>> {
        crate::__return_if_large!(self.send_deadline(msg, deadline));
        let timeout = || Some(deadline.saturating_duration_since(Instant::now()));
        self.send_by(msg, |msg| self.inner.send_deadline(msg, deadline), timeout, timed_out)
    }

    /// A handle that gives a sender for as long as there is another.
    pub fn downgrade(&self) -> WeakSender<T> {
        WeakSender { inner: Arc::new(self.inner.downgrade()), tap: self.tap.downgrade() }
    }

    #[inline(always)]
    fn send_by<E>(
        &self,
        msg: T,
        send: impl FnOnce(T) -> Result<(), E>,
        timeout: impl FnOnce() -> Option<Duration>,
        failed: fn(&E) -> Outcome,
    ) -> Result<(), E> {
        let attempt = |msg| self.inner.try_send(msg).map_err(TrySendError::into_inner);
        self.tap.waiting(msg, attempt, send, timeout, failed)
    }
}

fn timed_out<T>(error: &SendTimeoutError<T>) -> Outcome {
    match error {
        SendTimeoutError::Timeout(_) => Outcome::TimedOut,
        SendTimeoutError::Disconnected(_) => Outcome::Nothing,
    }
}

impl<T> WeakSender<T> {
    /// `None` once all senders are gone.
    pub fn upgrade(&self) -> Option<Sender<T>> {
        Some(Sender { inner: self.inner.upgrade()?, tap: self.tap.upgrade() })
    }
}

impl<T> Clone for WeakSender<T> {
    fn clone(&self) -> Self {
        Self { inner: self.inner.clone(), tap: self.tap.clone() }
    }
}
