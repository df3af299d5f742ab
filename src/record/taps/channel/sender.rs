use std::time::{Duration, Instant};

use super::handle::handle;
use super::{SendError, SendTimeoutError, TrySendError};
use crate::record::probe::{Outcome, Tap};

/// The sending end of a channel. Clone it to send from several threads.
///
/// ```
/// let (sender, receiver) = stagewise::unbounded();
/// let other = sender.clone();
/// std::thread::spawn(move || other.send(1));
/// std::thread::spawn(move || sender.send(2));
/// assert_eq!(receiver.iter().sum::<i32>(), 3);
/// ```
pub struct Sender<T> {
    pub(crate) inner: crossbeam_channel::Sender<T>,
    pub(crate) tap: Tap,
}

handle!(Sender);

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

    /// Like [`send`](Self::send), but waits for at most `timeout`.
    pub fn send_timeout(&self, msg: T, timeout: Duration) -> Result<(), SendTimeoutError<T>> {
        crate::__return_if_large!(self.send_timeout(msg, timeout));
        self.send_by(msg, |msg| self.inner.send_timeout(msg, timeout), || Some(timeout), timed_out)
    }

    /// Like [`send`](Self::send), but waits only until `deadline`.
    pub fn send_deadline(&self, msg: T, deadline: Instant) -> Result<(), SendTimeoutError<T>> {
        crate::__return_if_large!(self.send_deadline(msg, deadline));
        let timeout = || Some(deadline.saturating_duration_since(Instant::now()));
        self.send_by(msg, |msg| self.inner.send_deadline(msg, deadline), timeout, timed_out)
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
    if error.is_timeout() { Outcome::TimedOut } else { Outcome::Nothing }
}
