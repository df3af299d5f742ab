//! What a kind of channel needs that is also compiled outside this crate, as flume's is.

use std::sync::Weak;

use super::start::session;
use crate::record::probe::{End, Op, Outcome, Spec, Tap};
use crate::record::taps::tap::made;

/// The channel that `make` makes and its two taps, for one that takes memory only as it fills.
#[track_caller]
#[inline]
pub fn growing<T, C>(capacity: Option<usize>, make: impl FnOnce() -> C) -> (C, Tap, Tap) {
    made(session(), Spec { grows: true, ..Spec::of::<T>(None, capacity) }, make)
}

/// A tap that does not count as a handle.
#[derive(Clone, Debug)]
pub struct WeakTap(Weak<End>);

impl WeakTap {
    /// The tap again.
    pub fn upgrade(&self) -> Tap {
        self.0.upgrade().map_or(Tap::NONE, Tap::new)
    }
}

impl std::panic::UnwindSafe for WeakTap {}
impl std::panic::RefUnwindSafe for WeakTap {}

impl Tap {
    /// For a handle that does not keep its channel open.
    pub fn downgrade(&self) -> WeakTap {
        WeakTap(self.end().map_or_else(Weak::new, End::downgrade))
    }

    /// Counts an item that an async task has passed.
    #[inline]
    pub fn count_for_task(&self) {
        if let Some(end) = self.end() {
            end.mark_task();
            Op::begin(end).finish(Outcome::Passed);
        }
    }

    /// Tells a log of tasks of a poll that has to wait.
    #[inline]
    pub fn polled(&self, is_pending: bool) {
        self.end().filter(|_| is_pending).inspect(|end| {
            end.mark_task();
            #[cfg(feature = "__swap")]
            crate::record::probe::tasks::pend_at(end);
        });
    }

    /// Notes what an async receive has got: an item, or else the end of the channel.
    #[inline]
    pub fn received_by_task(&self, has_item: bool) {
        match self.end() {
            Some(end) if !has_item => Op::begin(end).finish(Outcome::Closed),
            _ => self.count_for_task(),
        }
    }

    /// Times a select over `taps`. `wait` gives its result, and unless it timed out the number of
    /// the tap that it chose and whether an item passed there.
    pub fn select<R>(taps: &[&Tap], wait: impl FnOnce() -> (R, Option<(usize, bool)>)) -> R {
        let Some(op) = Op::begin_select(taps.iter().filter_map(|tap| tap.end())) else {
            return wait().0;
        };
        let op = op.start_wait();
        let (result, chosen) = wait();
        op.stop_wait();
        match chosen.and_then(|(number, passed)| Some((taps.get(number)?.end()?, passed))) {
            Some((end, passed)) => Op::complete_selected(end, passed),
            None => op.finish(Outcome::TimedOut),
        }
        result
    }
}
