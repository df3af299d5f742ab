//! Puts taps on a new channel's ends.

use std::sync::Arc;

use crossbeam_channel as raw;

use super::{Receiver, Sender};
use crate::probe::{Session, Spec, Tap};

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
