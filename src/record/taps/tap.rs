//! How any kind of channel brackets its operations with a [`Tap`].

use std::sync::Arc;
use std::time::{Duration, Instant};

use crate::record::probe::{Op, Outcome, Session, Spec, Tap};

/// The channel that `make` makes, with the taps for its sender and its receiver.
#[inline]
pub(crate) fn made<C>(
    session: Option<&Arc<Session>>,
    spec: Spec<'_>,
    make: impl FnOnce() -> C,
) -> (C, Tap, Tap) {
    /// Making a channel writes to every place. With fewer than this, that takes no time to speak of.
    const LARGE: usize = 4_096;
    let began = (session.is_some() && spec.capacity >= Some(LARGE)).then(Instant::now);
    let channel = make();
    let Some(session) = session else { return (channel, Tap::NONE, Tap::NONE) };
    let making = began.map_or(0, |began| began.elapsed().as_nanos() as u64);
    let ends = session.open(Spec { making, ..spec });
    (channel, Tap::new(ends.send), Tap::new(ends.receive))
}

impl Tap {
    /// Runs an operation that does not wait. `refuses` says that it may drop an item.
    #[inline(always)]
    pub fn at_once<R>(
        &self,
        refuses: bool,
        operation: impl FnOnce() -> R,
        judge: impl FnOnce(&R) -> Outcome,
    ) -> R {
        let op =
            self.end().map(|end| Op::begin(end).gives_up(|| refuses.then_some(Duration::ZERO)));
        // Called from one place, so that it is inlined as it would be without us.
        let result = operation();
        op.inspect(|op| op.finish(judge(&result)));
        result
    }

    /// Runs an operation that may wait. It is tried first, and `block` is timed only if that gives
    /// the `message` back.
    #[inline(always)]
    pub fn waiting<M, T, E>(
        &self,
        message: M,
        attempt: impl FnOnce(M) -> Result<T, M>,
        block: impl FnOnce(M) -> Result<T, E>,
        timeout: impl FnOnce() -> Option<Duration>,
        failed: fn(&E) -> Outcome,
    ) -> Result<T, E> {
        if !cfg!(feature = "record") {
            return block(message);
        }
        let op = self.end().map(|end| Op::begin(end).gives_up(timeout));
        match attempt(message) {
            Ok(passed) => {
                op.inspect(|op| op.finish(Outcome::Passed));
                Ok(passed)
            }
            Err(message) => wait(op, || block(message), failed),
        }
    }
}

/// Unmeasured handles come here after a try as well: a try is cheaper than a blocking call, which
/// pays for the check on the tap.
#[inline(never)]
fn wait<T, E>(
    op: Option<Op<'_>>,
    block: impl FnOnce() -> Result<T, E>,
    failed: fn(&E) -> Outcome,
) -> Result<T, E> {
    match op {
        Some(op) => {
            op.wait(block, |result| result.as_ref().map_or_else(failed, |_| Outcome::Passed))
        }
        None => block(),
    }
}
