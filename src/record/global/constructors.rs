//! The constructors that need no advisor: the environment says whether they measure.

use super::start::session;
use crate::record::probe::{Session, Spec};
use crate::record::taps::channel::{Receiver, Sender, measured, timer};
use crate::record::taps::lock::Mutex;
use crate::record::taps::mpsc;
use crossbeam_channel as raw;
use std::time::{Duration, Instant};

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
    measured(session(), Spec::of::<T>(None, Some(cap)))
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
    measured(session(), Spec::of::<T>(None, None))
}

/// Makes a channel that holds any number of items, as `std::sync::mpsc::channel` does.
///
/// It is measured if `STAGEWISE` or `STAGEWISE_OUT` is set, and named after the calling line.
///
/// ```
/// let (sender, receiver) = stagewise::mpsc::channel();
/// std::thread::spawn(move || (1..=3).try_for_each(|n| sender.send(n)));
/// assert_eq!(receiver.iter().sum::<i32>(), 6);
/// ```
#[must_use]
#[track_caller]
#[inline]
pub fn channel<T>() -> (mpsc::Sender<T>, mpsc::Receiver<T>) {
    mpsc::unbounded(session(), Spec::of::<T>(None, None))
}

/// Makes a channel that holds at most `bound` items. With 0, each send meets a receive.
///
/// It is measured if `STAGEWISE` or `STAGEWISE_OUT` is set, and named after the calling line.
///
/// ```
/// let (sender, receiver) = stagewise::mpsc::sync_channel(1);
/// sender.send("first").unwrap();
/// assert!(sender.try_send("second").is_err());
/// assert_eq!(receiver.recv(), Ok("first"));
/// ```
#[must_use]
#[track_caller]
#[inline]
pub fn sync_channel<T>(bound: usize) -> (mpsc::SyncSender<T>, mpsc::Receiver<T>) {
    mpsc::bounded(session(), Spec::of::<T>(None, Some(bound)))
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

/// A receiver that gets the time once, at `when`.
///
/// ```
/// use std::time::{Duration, Instant};
///
/// let deadline = Instant::now() + Duration::from_millis(1);
/// assert_eq!(stagewise::at(deadline).recv(), Ok(deadline));
/// ```
pub fn at(when: Instant) -> Receiver<Instant> {
    timer(raw::at(when), None, is_measuring())
}

/// A receiver that gets the time after every `duration`.
///
/// ```
/// let ticks = stagewise::tick(std::time::Duration::from_millis(1));
/// let times: Vec<_> = ticks.iter().take(3).collect();
/// assert!(times.is_sorted());
/// ```
pub fn tick(duration: Duration) -> Receiver<Instant> {
    timer(raw::tick(duration), Some(duration), is_measuring())
}

fn is_measuring() -> bool {
    cfg!(feature = "record") && (session().is_some() || Session::any_started())
}
