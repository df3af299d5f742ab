//! flume's API, each end with a tap.
//!
//! These files are compiled in two places: here for `stagewise-flume`, and by `cargo stagewise` in
//! place of a project's own flume. So they know nothing of this crate but `__private`.

#[cfg(feature = "__flume-async")]
pub mod r#async;
mod handle;
mod receiver;
#[cfg(feature = "__flume-select")]
pub mod select;
mod sender;

pub use ::flume::{
    Drain, RecvError, RecvTimeoutError, SendError, SendTimeoutError, TryRecvError, TrySendError,
};
pub use receiver::{IntoIter, Iter, Receiver, TryIter};
#[cfg(feature = "__flume-select")]
pub use select::Selector;
pub use sender::{Sender, WeakSender};

use crate::__private::growing;

/// Makes a channel that holds any number of items.
///
/// It is measured if `STAGEWISE` or `STAGEWISE_OUT` is set, and named after the calling line.
#[track_caller]
#[inline]
pub fn unbounded<T>() -> (Sender<T>, Receiver<T>) {
    channel(None)
}

/// Makes a channel that holds at most `cap` items. With 0, each send meets a receive.
///
/// It is measured if `STAGEWISE` or `STAGEWISE_OUT` is set, and named after the calling line.
#[track_caller]
#[inline]
pub fn bounded<T>(cap: usize) -> (Sender<T>, Receiver<T>) {
    channel(Some(cap))
}

#[track_caller]
#[inline]
fn channel<T>(capacity: Option<usize>) -> (Sender<T>, Receiver<T>) {
    let make = || capacity.map_or_else(::flume::unbounded, ::flume::bounded);
    let ((sender, receiver), send, receive) = growing::<T, _>(capacity, make);
    (Sender { inner: sender, tap: send }, Receiver { inner: receiver, tap: receive })
}
