use std::time::{Duration, Instant};

use ::flume::{Drain, RecvError, RecvTimeoutError, TryRecvError};

use super::handle::handle;
use crate::__private::{Outcome, Tap};

/// The receiving end of a channel. Clones share its items: each goes to one of them.
pub struct Receiver<T> {
    pub(super) inner: ::flume::Receiver<T>,
    pub(super) tap: Tap,
}

handle!(Receiver);
crate::__iterators!("receiver");

impl<T> Receiver<T> {
    /// Waits for an item. Fails once the channel is empty and all senders are gone.
    #[inline]
    pub fn recv(&self) -> Result<T, RecvError> {
        crate::__return_if_large!(self.recv());
        self.recv_by(|| self.tap.endless(|| self.inner.recv()), None, |_| Outcome::Closed)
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

    /// Like [`recv`](Self::recv), but waits for at most `dur`.
    pub fn recv_timeout(&self, dur: Duration) -> Result<T, RecvTimeoutError> {
        crate::__return_if_large!(self.recv_timeout(dur));
        self.recv_by(|| self.inner.recv_timeout(dur), Some(dur), timed_out)
    }

    /// Like [`recv`](Self::recv), but waits only until `deadline`.
    pub fn recv_deadline(&self, deadline: Instant) -> Result<T, RecvTimeoutError> {
        crate::__return_if_large!(self.recv_deadline(deadline));
        self.recv_by(|| self.inner.recv_deadline(deadline), None, timed_out)
    }

    /// Takes all the items that are there now, at once.
    pub fn drain(&self) -> Drain<'_, T> {
        let drained = self.inner.drain();
        // As a loop of tries would be seen: each item, and then an empty channel.
        let outcomes = std::iter::repeat_n(Outcome::PassedOptional, drained.len());
        for outcome in outcomes.chain([Outcome::Missed]) {
            self.tap.at_once(false, || (), |()| outcome);
        }
        drained
    }

    #[inline(always)]
    fn recv_by<E>(
        &self,
        recv: impl FnOnce() -> Result<T, E>,
        timeout: Option<Duration>,
        failed: fn(&E) -> Outcome,
    ) -> Result<T, E> {
        let attempt = |()| self.inner.try_recv().map_err(drop);
        self.tap.waiting((), attempt, |()| recv(), || timeout, failed)
    }
}

fn timed_out(error: &RecvTimeoutError) -> Outcome {
    match error {
        RecvTimeoutError::Timeout => Outcome::TimedOut,
        RecvTimeoutError::Disconnected => Outcome::Closed,
    }
}
