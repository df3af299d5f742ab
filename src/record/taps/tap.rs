//! How any kind of channel brackets its operations with a [`Tap`].

use std::sync::Arc;
use std::time::{Duration, Instant};

use crate::record::probe::{Op, Outcome, Session, Spec, Tap, make_room_for};

/// The channel that `make` makes, with the taps for its sender and its receiver.
#[inline]
pub(crate) fn made<C>(
    session: Option<&Arc<Session>>,
    spec: Spec<'_>,
    make: impl FnOnce() -> C,
) -> (C, Tap, Tap) {
    /// Making a channel writes to every place. With fewer than this, that takes no time to speak of.
    const LARGE: usize = 4_096;
    make_room_for(spec.item_bytes);
    let began = (session.is_some() && spec.capacity >= Some(LARGE)).then(Instant::now);
    let channel = make();
    let Some(session) = session else { return (channel, Tap::NONE, Tap::NONE) };
    let making = began.map_or(0, |began| began.elapsed().as_nanos() as u64);
    let ends = session.open(Spec { making, ..spec });
    (channel, Tap::new(ends.send), Tap::new(ends.receive))
}

/// Returns from a method of a channel's end with the result of the real one, if items are large.
///
/// Trying first, and passing an item through closures, would put several copies of it on the stack.
/// So the real method is called once, right here, and if it may wait it is timed as a wait every
/// time. Patterns tell the outcome, since they leave the result in its place. The error types are
/// those in scope where this is used.
#[doc(hidden)]
#[macro_export]
macro_rules! __return_if_large {
    ($end:ident.send($item:ident), at once) => {
        $crate::__return_if_large!(@ $end.begin(None) send($item) Passed else Nothing)
    };
    ($end:ident.send($item:ident)) => {
        $crate::__return_if_large!(@ $end.begin_waiting(None) send($item) Passed else Nothing)
    };
    ($end:ident.try_send($item:ident)) => {
        $crate::__return_if_large!(@ $end.begin(Some(Duration::ZERO)) try_send($item)
            PassedOptional, TrySendError::Full(_) => Missed, else Nothing)
    };
    ($end:ident.send_timeout($item:ident, $timeout:ident)) => {
        $crate::__return_if_large!(@ $end.begin_waiting(Some($timeout)) send_timeout($item, $timeout)
            Passed, SendTimeoutError::Timeout(_) => TimedOut, else Nothing)
    };
    ($end:ident.send_deadline($item:ident, $at:ident)) => {
        $crate::__return_if_large!(@ $end.begin_until($at) send_deadline($item, $at)
            Passed, SendTimeoutError::Timeout(_) => TimedOut, else Nothing)
    };
    ($end:ident.recv()) => {
        $crate::__return_if_large!(@ $end.begin_waiting(None) recv() Passed else Closed)
    };
    ($end:ident.try_recv()) => {
        $crate::__return_if_large!(@ $end.begin(None) try_recv()
            PassedOptional, TryRecvError::Empty => Missed, else Closed)
    };
    ($end:ident.recv_timeout($timeout:ident)) => {
        $crate::__return_if_large!(@ $end.begin_waiting(Some($timeout)) recv_timeout($timeout)
            Passed, RecvTimeoutError::Timeout => TimedOut, else Closed)
    };
    ($end:ident.recv_deadline($at:ident)) => {
        $crate::__return_if_large!(@ $end.begin_waiting(None) recv_deadline($at)
            Passed, RecvTimeoutError::Timeout => TimedOut, else Closed)
    };
    (@ $end:ident.$begin:ident($timeout:expr) $method:ident($($argument:ident),*)
        $passed:ident $(, $error:pat => $outcome:ident,)? else $failed:ident) => {
        if const { size_of::<T>() > $crate::__private::LARGE_ITEM } {
            // Moved out at once, so that this branch shares no clean-up of the item with the other.
            $(let $argument = $argument;)*
            let mut begun = $end.tap.$begin($timeout);
            let result = $end.inner.$method($($argument),*);
            begun.outcome = match result {
                Ok(_) => Outcome::$passed,
                $(Err($error) => Outcome::$outcome,)?
                Err(_) => Outcome::$failed,
            };
            return result;
        }
    };
}

/// An operation on a large item. It is counted when this is dropped, which is after the result has
/// been returned: a call before that would make the compiler keep a copy of the result.
#[derive(Debug)]
pub struct Begun<'a> {
    op: Option<Op<'a>>,
    is_timed: bool,
    /// What came of it.
    pub outcome: Outcome,
}

impl Drop for Begun<'_> {
    fn drop(&mut self) {
        let Some(op) = self.op else { return };
        if self.is_timed {
            op.stop_wait();
        }
        op.finish(self.outcome);
    }
}

// `extern "C"` says that these never unwind. If they could, the caller would have to drop its item
// on that path, and would keep a second copy of it on the stack for the purpose.
#[expect(improper_ctypes_definitions, reason = "only Rust calls them")]
impl Tap {
    /// Begins an operation on a large item, which gives up after `timeout`.
    #[inline(never)]
    pub extern "C" fn begin(&self, timeout: Option<Duration>) -> Begun<'_> {
        let op = self.end().map(|end| Op::begin(end).gives_up(|| timeout));
        Begun { op, is_timed: false, outcome: Outcome::Nothing }
    }

    /// The same for an operation that may wait.
    #[inline(never)]
    pub extern "C" fn begin_waiting(&self, timeout: Option<Duration>) -> Begun<'_> {
        let op = self.end().map(|end| Op::begin(end).gives_up(|| timeout).start_wait());
        Begun { op, is_timed: true, outcome: Outcome::Nothing }
    }

    /// The same for one that waits until `deadline`.
    #[inline(never)]
    pub extern "C" fn begin_until(&self, deadline: Instant) -> Begun<'_> {
        self.begin_waiting(Some(deadline.saturating_duration_since(Instant::now())))
    }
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
