use std::iter::FusedIterator;
use std::time::{Duration, Instant};

use super::handle::handle;
use super::{RecvError, RecvTimeoutError, TryRecvError};
use crate::record::probe::{Outcome, Tap};

/// The receiving end of a channel. Clones share its items: each goes to one of them.
///
/// ```
/// let (sender, receiver) = stagewise::bounded(4);
/// std::thread::spawn(move || (1..=3).try_for_each(|n| sender.send(n)));
/// assert_eq!(receiver.iter().collect::<Vec<_>>(), [1, 2, 3]);
/// ```
pub struct Receiver<T> {
    pub(crate) inner: crossbeam_channel::Receiver<T>,
    pub(crate) tap: Tap,
}

handle!(Receiver);
crate::__iterators!();

impl<T> FusedIterator for Iter<'_, T> {}
impl<T> FusedIterator for IntoIter<T> {}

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

    /// Like [`recv`](Self::recv), but waits for at most `timeout`.
    pub fn recv_timeout(&self, timeout: Duration) -> Result<T, RecvTimeoutError> {
        crate::__return_if_large!(self.recv_timeout(timeout));
        self.recv_by(|| self.inner.recv_timeout(timeout), Some(timeout), timed_out)
    }

    /// Like [`recv`](Self::recv), but waits only until `deadline`.
    pub fn recv_deadline(&self, deadline: Instant) -> Result<T, RecvTimeoutError> {
        crate::__return_if_large!(self.recv_deadline(deadline));
        self.recv_by(|| self.inner.recv_deadline(deadline), None, timed_out)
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
    if error.is_timeout() { Outcome::TimedOut } else { Outcome::Closed }
}
