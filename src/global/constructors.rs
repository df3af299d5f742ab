//! The constructors that need no advisor: the environment says whether they measure.

use crossbeam_channel as raw;

use super::start::session;
use crate::measured::channel::{Receiver, Sender, measured};
use crate::measured::lock::Mutex;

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
    measured(raw::bounded(cap), session(), None)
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
    measured(raw::unbounded(), session(), None)
}

impl<T> Mutex<T> {
    /// A mutex named after the calling line. Like [`bounded`], it is measured if `STAGEWISE` or
    /// `STAGEWISE_OUT` is set.
    ///
    /// ```
    /// static TOTAL: stagewise::lock::Mutex<u64> = stagewise::lock::Mutex::new(0);
    /// *TOTAL.lock() += 2;
    /// assert_eq!(*TOTAL.lock(), 2);
    /// ```
    #[track_caller]
    pub const fn new(value: T) -> Self {
        Self::measured_by(session, value)
    }
}

impl<T: Default> Default for Mutex<T> {
    #[track_caller]
    fn default() -> Self {
        Self::new(T::default())
    }
}
