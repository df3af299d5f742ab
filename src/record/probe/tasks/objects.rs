//! What tasks do at permits, channels, signals and timers, and how they wait for each other.
//!
//! What lets another go on is logged before it takes effect, and the end of a wait after it. So a
//! cause always comes first in the log.

use std::cell::Cell;
use std::task::Poll;
use std::time::{Duration, Instant};

use super::own::{log, pend};
use super::polls::TaskTap;
use super::store;
use super::tag::{Kind, Tag};
use crate::format::tasks::Deed;
use crate::record::probe::clock::time_of;

thread_local!(static IS_IN_JOIN_SET: Cell<bool> = const { Cell::new(false) });

impl Tag {
    #[inline]
    pub fn acquired<E>(&self, permits: usize, result: &Poll<Result<(), E>>) {
        match result {
            Poll::Pending => self.pending(),
            Poll::Ready(Ok(())) => _ = log(Deed::Acquire, self, permits as u64, 0),
            Poll::Ready(Err(_)) => self.got(0),
        }
    }

    #[inline]
    pub fn tried(&self, permits: usize, is_won: bool) {
        log(if is_won { Deed::Acquire } else { Deed::Refuse }, self, permits as u64, 1);
    }

    #[inline]
    pub fn releasing(&self, permits: usize) {
        log(Deed::Release, self, permits as u64, 0);
    }

    #[inline]
    pub fn putting(&self, number: usize) {
        log(Deed::Put, self, number as u64, 0);
    }

    #[inline]
    pub fn took(&self, number: usize) {
        log(Deed::Take, self, number as u64, 0);
    }

    #[inline]
    pub fn drained(&self, most: usize) {
        log(Deed::Drain, self, most as u64, 0);
    }

    #[inline]
    pub fn abandoning(&self) {
        log(Deed::Abandon, self, 0, 0);
    }

    #[inline]
    pub fn giving(&self, number: u64) {
        log(Deed::Give, self, number, 0);
    }

    #[inline]
    pub fn got(&self, number: u64) {
        log(Deed::Got, self, number, 0);
    }

    #[inline]
    pub fn pending(&self) {
        pend(self, 0);
    }

    /// For a poll of a signal.
    #[inline]
    pub fn polled(&self, is_ready: bool) {
        if is_ready { self.got(0) } else { self.pending() }
    }
}

impl TaskTap {
    #[inline]
    pub fn joined(self, is_ready: bool) {
        match is_ready {
            true => _ = log(Deed::Join, &self.tag, IS_IN_JOIN_SET.get().into(), 0),
            false => self.tag.pending(),
        }
    }
}

/// Lasts for as long as a `JoinSet` looks for any task that has ended.
pub struct Joining(());

impl Joining {
    #[inline]
    pub fn begin() -> Self {
        IS_IN_JOIN_SET.set(true);
        Self(())
    }

    #[inline]
    pub fn end(self, is_pending: bool) {
        if is_pending {
            pend(&Tag::of(Kind::JoinSet), 0);
        }
    }
}

impl Drop for Joining {
    #[inline]
    fn drop(&mut self) {
        IS_IN_JOIN_SET.set(false);
    }
}

#[inline]
pub fn timer(deadline: Instant, is_due: bool) {
    const TIMER: &Tag = &Tag::of(Kind::Timer);
    let deadline = if store::open_window() > 0 { time_of(deadline) } else { 0 };
    match is_due {
        true => _ = log(Deed::Sleep, TIMER, deadline, 0),
        false => pend(TIMER, deadline),
    }
}

#[inline]
#[track_caller]
pub fn sleeping_until(deadline: Instant) {
    if store::open_window() > 0 {
        log(Deed::Until, &Tag::constant(Kind::Timer, 0), time_of(deadline), 0);
    }
}

/// An interval is known by the address of its boxed `timer`.
#[inline]
pub fn made_interval<T>(timer: &T) {
    let tag = Tag { id: Tag::at(Kind::Interval, timer).id, ..Tag::new(Kind::Interval, &[]) };
    log(Deed::Start, &tag, 0, 0);
}

#[inline]
pub fn ticked<T>(timer: &T, period: Duration, catches_up: bool) {
    log(
        Deed::Tick,
        &Tag::at(Kind::Interval, timer),
        period.as_nanos().try_into().unwrap_or(u64::MAX),
        catches_up.into(),
    );
}

#[inline]
pub fn waits_for_socket(is_pending: bool) {
    if is_pending {
        pend(&Tag::of(Kind::Socket), 0);
    }
}

/// The task lets others run, and waits for nothing else.
#[inline]
pub fn deferring() {
    pend(&Tag::of(Kind::Turn), 0);
}
