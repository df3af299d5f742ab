//! Puts taps on a new channel's ends.

use std::sync::Arc;

use crossbeam_channel as raw;

use super::{Receiver, Sender};
use crate::record::probe::{Session, Spec};
use crate::record::taps::tap::made;

#[inline]
pub(crate) fn measured<T>(
    session: Option<&Arc<Session>>,
    spec: Spec<'_>,
) -> (Sender<T>, Receiver<T>) {
    let make = || spec.capacity.map_or_else(raw::unbounded, raw::bounded);
    let ((sender, receiver), send, receive) = made(session, spec, make);
    (Sender { inner: sender, tap: send }, Receiver { inner: receiver, tap: receive })
}
