//! What rayon's pools add to the log of tasks, so that both are one graph.

use std::cell::Cell;
use std::sync::atomic::AtomicU8;
use std::sync::atomic::Ordering::Relaxed;

use parking_lot::Mutex;

use super::own::{OWN, log};
use super::polls::{InTask, Polling, TaskTap};
use super::store;
use super::tag::{Kind, Tag};
use crate::format::actors::Seat;
use crate::format::tasks::{Deed, MAX_RUNTIMES};
use crate::record::probe::source::Line;

/// The address and the threads of each pool.
pub(super) static POOLS: Mutex<Vec<(u64, usize)>> = Mutex::new(Vec::new());

/// Past the limit, a pool's threads are taken for those of the last one.
pub(in crate::record::probe) fn seated(Seat { pool, size, .. }: Seat) {
    let mut pools = POOLS.lock();
    let known = pools.iter().position(|&known| known == (pool, size));
    if known.is_none() && pools.len() < MAX_RUNTIMES {
        pools.push((pool, size));
    }
    OWN.with(|own| own.pool.set(known.map_or(pools.len(), |place| place + 1) as u32));
}

/// A job that is spawned, or that a thread outside its pool waits for.
#[derive(Clone, Copy, Debug)]
pub(in crate::record::probe) struct JobTap(TaskTap);

impl JobTap {
    /// `None` in a program without tasks. `scope` is an address or 0.
    pub fn handed(line: Line, scope: usize) -> Option<Self> {
        store::is_recording().then(|| {
            let tag = Tag { line: Some(line), size: 0, ..Tag::new(Kind::Job, &[]) };
            log(Deed::Spawn, &tag, 0, scope as u64);
            Self(TaskTap::watched(tag))
        })
    }

    pub fn enter(self) -> InTask {
        self.0.enter(0)
    }

    pub fn awaited(self) -> Awaiting {
        Awaiting::begin(self.0.tag, 0)
    }
}

/// Lasts for as long as a wait for one job, or for those of a scope.
#[derive(Debug)]
pub(in crate::record::probe) struct Awaiting {
    job: Tag,
    scope: usize,
}

impl Awaiting {
    fn begin(job: Tag, scope: usize) -> Self {
        log(Deed::Pend, &job, 0, 0);
        Self { job, scope }
    }

    pub fn scope(scope: usize) -> Self {
        Self::begin(Tag::of(Kind::Job), scope)
    }
}

impl Drop for Awaiting {
    fn drop(&mut self) {
        log(Deed::Join, &self.job, 0, self.scope as u64);
    }
}

/// Where a thread is in a job, as far as this log goes. It is one byte, since each fork copies it.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(in crate::record::probe) struct Split(u8);

/// The share of the thread that does a split's job.
#[derive(Clone, Copy, Debug)]
pub(in crate::record::probe) struct FirstShare {
    pub split: Split,
    count: u64,
}

thread_local!(static BEGUN_OUTSIDE: Cell<Option<FirstShare>> = const { Cell::new(None) });

impl FirstShare {
    pub fn begin(self) -> Polling {
        self.split.share(self.count)
    }
}

impl Split {
    pub const UNSEEN: Self = Self(0);
    pub const NOT_YET: Self = Self(1);

    /// Parallel work begins, on so many `items` if that is not 0. Its number comes round again, but
    /// only a few are under way at once. A thread outside the pool gets no share: it hands the work over.
    pub fn begin(items: usize) -> (Self, Option<Polling>) {
        static LAST: AtomicU8 = AtomicU8::new(0);
        if !store::is_recording() {
            return (Self::UNSEEN, None);
        }
        let split = Self(LAST.fetch_add(1, Relaxed).max(Self::NOT_YET.0 + 1));
        let first = FirstShare { split, count: (items as u64).saturating_add(1) };
        let is_in_a_pool = OWN.with(|own| own.pool.get() > 0);
        BEGUN_OUTSIDE.set((!is_in_a_pool).then_some(first));
        (split, is_in_a_pool.then(|| first.begin()))
    }

    /// What the job that this thread is about to wait for begins with.
    pub fn handed_over(self) -> Option<FirstShare> {
        BEGUN_OUTSIDE.get().filter(|first| first.split == self)
    }

    /// For a thread that was in `outer`, and now does some of this work.
    pub fn stolen(self, outer: Self) -> Option<Polling> {
        (self.0 > Self::NOT_YET.0 && self != outer).then(|| self.share(0))
    }

    fn share(self, count: u64) -> Polling {
        Polling::begin(&Tag { id: self.0.into(), ..Tag::of(Kind::Share) }, count, 0)
    }
}

/// Lasts for as long as a thread of a pool looks for work.
pub(in crate::record::probe) fn looking() -> Polling {
    Polling::begin(&Tag::of(Kind::Turn), 0, 0)
}
