//! The futures that one task has under way side by side.

use std::sync::atomic::AtomicU64;
use std::sync::atomic::Ordering::Relaxed;
use std::task::Poll;

use super::own::log;
use super::polls::Polling;
use super::tag::{Kind, Tag};
use crate::format::tasks::Deed;

/// What a `FuturesUnordered` carries. Its futures and its results are numbered in their order.
pub struct SetTap {
    tag: Tag,
    added: AtomicU64,
    taken: AtomicU64,
}

/// One task uses a set, so this need not be one atomic step.
#[inline]
fn next(counter: &AtomicU64) -> u64 {
    let number = counter.load(Relaxed);
    counter.store(number + 1, Relaxed);
    number
}

impl SetTap {
    #[inline]
    pub fn made() -> Self {
        Self { tag: Tag::new(Kind::Set, &[]), added: AtomicU64::new(0), taken: AtomicU64::new(0) }
    }

    /// It is part of a `FuturesOrdered`.
    #[inline]
    pub fn order(&mut self) {
        self.tag.kind = Kind::OrderedSet;
    }

    /// Gives the number of the new future.
    #[inline]
    pub fn add(&self) -> u64 {
        let number = next(&self.added);
        log(Deed::Spawn, &self.tag, number, number.saturating_sub(self.taken.load(Relaxed)));
        number
    }

    #[inline]
    pub fn enter(&self, number: u64, waker: usize) -> Polling {
        Polling::begin(&self.tag, number, waker)
    }

    #[inline]
    pub fn enter_source(&self) -> Polling {
        Polling::begin(&Tag { kind: Kind::Source, ..self.tag }, 0, 0)
    }

    /// A set that is ordered gives its results only through the `FuturesOrdered` around it.
    #[inline]
    pub fn polled<T>(&self, is_ordered: bool, result: &Poll<Option<T>>) {
        if is_ordered == (self.tag.kind == Kind::OrderedSet) {
            match result {
                Poll::Pending => _ = log(Deed::Pend, &self.tag, 0, 0),
                Poll::Ready(Some(_)) => _ = log(Deed::Take, &self.tag, next(&self.taken), 0),
                Poll::Ready(None) => {}
            }
        }
    }
}
