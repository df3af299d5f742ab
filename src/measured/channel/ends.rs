//! Puts taps on a new channel's ends.

use std::sync::Arc;

use crossbeam_channel as raw;

use super::{Receiver, Sender};
use crate::probe::{Session, Spec, Tap};
use std::time::Instant;

/// A new channel; with no `capacity`, an unbounded one.
#[track_caller]
#[inline]
pub(crate) fn measured<T>(
    capacity: Option<usize>,
    session: Option<&Arc<Session>>,
    name: Option<&str>,
) -> (Sender<T>, Receiver<T>) {
    /// Making a channel writes to every place. With fewer than this, that takes no time to speak of.
    const LARGE: usize = 4_096;
    let began = (session.is_some() && capacity >= Some(LARGE)).then(Instant::now);
    let ends = capacity.map_or_else(raw::unbounded, raw::bounded);
    let making = began.map_or(0, |began| began.elapsed().as_nanos() as u64);
    tapped(ends, session, Spec { making, ..Spec::of::<T>(name, None) })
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
