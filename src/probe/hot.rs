//! The hot path: a look in the thread's own cache and one increment. No lock, allocation, system
//! call or clock. Anything else goes to `local`.

use std::cell::Cell;
use std::sync::Arc;
use std::sync::atomic::Ordering::Relaxed;

use super::worker::Counters;
use super::{End, local};

const SLOTS: usize = 32;

/// Has no destructor, so reaching it costs no check and it outlives the thread's other locals.
pub(super) struct Hot {
    /// Operations that may still take the hot path.
    pub countdown: Cell<u32>,
    /// The end that was last chosen in a `select`.
    pub chosen: Cell<u64>,
    slots: [Cell<(u64, Option<&'static Counters>)>; SLOTS],
}

thread_local! {
    pub(super) static HOT: Hot = const {
        Hot { countdown: Cell::new(0), chosen: Cell::new(0), slots: [const { Cell::new((0, None)) }; SLOTS] }
    };
}

impl Hot {
    pub fn remember(&self, id: u64, counters: &'static Counters) {
        self.slots[id as usize % SLOTS].set((id, Some(counters)));
    }

    pub fn forget_all(&self) {
        self.slots.iter().for_each(|slot| slot.set((0, None)));
    }
}

/// A handle's link to the probe. Without the `measure` feature it has no size and is never set.
#[derive(Clone, Debug, Default)]
pub(crate) struct Tap(#[cfg(feature = "measure")] Option<Arc<End>>);

impl Tap {
    pub const NONE: Tap = Tap(
        #[cfg(feature = "measure")]
        None,
    );

    #[cfg(feature = "measure")]
    pub fn new(end: Arc<End>) -> Self {
        Self(Some(end))
    }

    #[cfg(not(feature = "measure"))]
    pub fn new(_: Arc<End>) -> Self {
        Self::NONE
    }

    #[inline(always)]
    pub fn end(&self) -> Option<&End> {
        #[cfg(feature = "measure")]
        return self.0.as_deref();
        #[cfg(not(feature = "measure"))]
        None
    }
}

impl Tap {
    /// Counts `wait` as time spent waiting at this end, though it uses no channel.
    pub fn wait_beside<R>(&self, wait: impl FnOnce() -> R) -> R {
        match self.end() {
            Some(end) => Op::begin(end).wait(wait, |_| Outcome::Nothing),
            None => wait(),
        }
    }
}

// The probe's state is counters, which no panic can leave half changed.
impl std::panic::UnwindSafe for Tap {}
impl std::panic::RefUnwindSafe for Tap {}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Outcome {
    /// An item passed, in a call that would have waited for it.
    Passed,
    /// An item passed in a try or a select.
    PassedOptional,
    /// A try found the channel empty or full.
    Missed,
    TimedOut,
    /// The channel is disconnected, or a select chose something else.
    Nothing,
}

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
        let hot = HOT.with(|hot| {
            let (cached, counters) = hot.slots[key as usize % SLOTS].get();
            let left = hot.countdown.get().checked_sub(1).filter(|_| cached == key)?;
            hot.countdown.set(left);
            counters
        });
        if hot.is_none() {
            local::begin(end);
        }
        Self { end, hot }
    }

    /// Begins a select, whose wait goes to the end that it most likely waits for.
    #[inline]
    pub fn begin_select(ends: impl Iterator<Item = &'a End>) -> Option<Self> {
        let chosen = HOT.with(|hot| hot.chosen.get());
        ends.reduce(|first, end| if end.id() == chosen { end } else { first }).map(Self::begin)
    }

    #[inline(always)]
    pub fn finish(self, outcome: Outcome) {
        match (self.hot, outcome) {
            (Some(counters), Outcome::Passed) => counters.blocking.add(1),
            (Some(counters), Outcome::PassedOptional) => counters.optional.add(1),
            // A channel that is only ever checked, such as a stop signal, is not being polled.
            (Some(counters), Outcome::Missed) if counters.innocent_at.get() > counters.items() => {
                counters.misses.add(1);
            }
            (Some(_), Outcome::Nothing) => {}
            _ => local::finish(self.end, outcome),
        }
    }

    /// Finishes a select in which an item passed at `end`.
    #[inline]
    pub fn finish_select(self, end: &End) {
        HOT.with(|hot| hot.chosen.set(end.id()));
        if std::ptr::eq(self.end, end) {
            self.finish(Outcome::PassedOptional);
        } else {
            local::finish(end, Outcome::PassedOptional);
        }
    }

    /// Finishes a select whose `Op` is no longer at hand.
    pub fn complete_selected(end: &End, passed: bool) {
        HOT.with(|hot| hot.chosen.set(end.id()));
        local::finish(end, if passed { Outcome::PassedOptional } else { Outcome::Nothing });
    }

    pub fn start_wait(self) {
        local::start_wait(self.end);
    }

    pub fn stop_wait(self) {
        local::stop_wait();
    }

    /// Times `wait`, then finishes with the outcome that `judge` reads from its result.
    pub fn wait<R>(self, wait: impl FnOnce() -> R, judge: impl FnOnce(&R) -> Outcome) -> R {
        self.start_wait();
        let result = wait();
        self.stop_wait();
        self.finish(judge(&result));
        result
    }
}
