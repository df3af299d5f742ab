//! The hot path: a look in the thread's own cache and one increment. No lock, allocation, system
//! call or clock. Anything else goes to `local`.

use std::sync::Arc;
use std::sync::atomic::Ordering::Relaxed;
use std::time::Duration;

use super::cache::CACHE;
use super::worker::Counters;
use super::{End, Outcome, local};
use crate::format::Side;

/// A handle's link to the probe. Without the `record` feature it has no size and is never set.
#[derive(Clone, Debug, Default)]
pub struct Tap(#[cfg(feature = "record")] Option<Arc<End>>);

impl Tap {
    pub(crate) const NONE: Tap = Tap(
        #[cfg(feature = "record")]
        None,
    );

    #[cfg(feature = "record")]
    pub(crate) fn new(end: Arc<End>) -> Self {
        Self(Some(end))
    }

    #[cfg(not(feature = "record"))]
    pub(crate) fn new(_: Arc<End>) -> Self {
        Self::NONE
    }

    #[inline(always)]
    pub(crate) fn end(&self) -> Option<&End> {
        #[cfg(feature = "record")]
        return self.0.as_deref();
        #[cfg(not(feature = "record"))]
        None
    }
}

impl Tap {
    /// Runs a `wait` that has no time-out, after a try has failed.
    #[inline]
    pub fn endless<R>(&self, wait: impl FnOnce() -> R) -> R {
        self.end().inspect(|end| local::may_hang(end));
        wait()
    }

    /// Counts `wait` as time spent waiting at this end, though it uses no channel.
    pub(crate) fn wait_beside<R>(&self, wait: impl FnOnce() -> R) -> R {
        match self.end() {
            Some(end) => Op::begin(end).wait(wait, |_| Outcome::Nothing),
            None => wait(),
        }
    }
}

// The probe's state is counters, which no panic can leave half changed.
impl std::panic::UnwindSafe for Tap {}
impl std::panic::RefUnwindSafe for Tap {}

/// A channel operation in progress.
#[derive(Clone, Copy, Debug)]
#[must_use]
pub(crate) struct Op<'a> {
    end: &'a End,
    hot: Option<&'static Counters>,
}

impl<'a> Op<'a> {
    #[inline(always)]
    pub fn begin(end: &'a End) -> Self {
        let key = end.key.load(Relaxed);
        let hot = CACHE.with(|cache| cache.take_turn(key)).or_else(|| local::begin(end));
        Self { end, hot }
    }

    /// Begins a select on the hot path, if the last one chose `end` and this `is_sure` not to wait.
    #[inline(always)]
    pub fn begin_again(end: &'a End, is_sure: impl FnOnce() -> bool) -> Option<Self> {
        let key = end.key.load(Relaxed);
        (CACHE.with(|cache| cache.chosen.get()) == key && is_sure()).then_some(())?;
        Some(Self { end, hot: Some(CACHE.with(|cache| cache.take_turn(key))?) })
    }

    /// Begins a select, whose wait goes to the end that it most likely waits for.
    #[inline]
    pub fn begin_select(ends: impl Iterator<Item = &'a End>) -> Option<Self> {
        let chosen = CACHE.with(|cache| cache.chosen.get());
        let likelier = |first: &End, end: &End| end.id() == chosen || first.is_timer();
        let end = ends.reduce(|first, end| if likelier(first, end) { end } else { first })?;
        CACHE.with(|cache| cache.chosen.set(end.id()));
        Some(Self::begin(end))
    }

    /// The operation gives up after `timeout`. That is noted off the hot path only, which every
    /// thread's first operation at an end takes.
    #[inline(always)]
    pub fn gives_up(self, timeout: impl FnOnce() -> Option<Duration>) -> Self {
        if self.hot.is_none()
            && let Some(timeout) = timeout()
        {
            self.end.note_patience(timeout);
        }
        self
    }

    #[inline(always)]
    pub fn finish(self, outcome: Outcome) {
        #[cfg(feature = "__swap")]
        super::tasks::operated(self.end, outcome);
        match (self.hot, outcome) {
            (Some(counters), Outcome::Passed) => counters.blocking.add(1),
            (Some(counters), Outcome::PassedOptional) => counters.optional.add(1),
            // A channel that is only ever checked, such as a stop signal, is not being polled.
            (Some(counters), Outcome::Missed)
                if counters.not_polled_until.get() > counters.items() =>
            {
                counters.miss();
            }
            (Some(_), Outcome::Nothing) => {}
            _ => local::finish(self.end, outcome),
        }
    }

    /// Finishes a select if an item passed at the end that it began with, on the hot path.
    #[inline(always)]
    pub fn finish_again(self, end: &End) -> bool {
        let counters = self.hot.filter(|_| std::ptr::eq(self.end, end));
        #[cfg(feature = "__swap")]
        counters.inspect(|_| super::tasks::operated(end, Outcome::PassedOptional));
        counters.inspect(|counters| counters.optional.add(1)).is_some()
    }

    /// Finishes any other select.
    pub fn complete_selected(end: &End, passed: bool) {
        if !end.is_timer() {
            CACHE.with(|cache| cache.chosen.set(end.id()));
        }
        // The countdown is 0 while anything is being timed.
        let hot = CACHE.with(|cache| {
            cache.counters(end.key.load(Relaxed)).filter(|_| cache.countdown.get() > 0)
        });
        let failed = if end.side == Side::Receive { Outcome::Closed } else { Outcome::Nothing };
        #[cfg(feature = "__swap")]
        super::tasks::operated(end, if passed { Outcome::PassedOptional } else { failed });
        match hot.filter(|_| passed) {
            Some(counters) => counters.optional.add(1),
            None => local::finish(end, if passed { Outcome::PassedOptional } else { failed }),
        }
    }

    /// Gives the operation that is then being timed.
    pub fn start_wait(self) -> Self {
        local::start_wait(self.end);
        #[cfg(feature = "__swap")]
        super::tasks::park_at(self.end);
        Self { hot: None, ..self }
    }

    /// For one that may have been timed.
    #[inline]
    pub fn stop_wait(self) {
        if self.hot.is_none() {
            local::stop_wait();
            #[cfg(feature = "__swap")]
            super::tasks::unpark();
        }
    }

    /// Times `wait`, then finishes with the outcome that `judge` reads from its result.
    pub fn wait<R>(self, wait: impl FnOnce() -> R, judge: impl FnOnce(&R) -> Outcome) -> R {
        let timed = self.start_wait();
        let result = wait();
        timed.stop_wait();
        self.finish(judge(&result));
        result
    }
}
