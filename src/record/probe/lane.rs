//! What the handles of a measured channel share.

use std::sync::atomic::Ordering::Relaxed;
use std::sync::atomic::{AtomicBool, AtomicU64};
use std::sync::{Arc, OnceLock, Weak};
use std::time::Duration;

use super::lock_free::Stamps;
use super::worker::Admit;
use crate::format::{ChannelId, Side, Sides};

/// Set in an end's key, it matches no thread's cache, so every operation takes the slow path and
/// is stamped with its time. The sampler sets it, and a burst of operations clears it.
const STAMPING: u64 = 1 << 63;
const BURST: usize = 48;
/// A thread with many ends shares so many stamps among them, or its cost would grow with them.
const STAMPS_PER_THREAD: usize = 8 * BURST;

/// One channel, or all the short-lived ones of a site.
#[derive(Debug)]
pub(crate) struct Lane {
    pub id: ChannelId,
    pub(super) session: Weak<dyn Admit>,
    pub partial: AtomicBool,
    pub has_tasks: AtomicBool,
    /// When the first operation began since a thread on the other side started to wait.
    pub first_after_wait: Sides<AtomicU64>,
    ends: OnceLock<Sides<Weak<End>>>,
    pub(super) timetable: Option<Timetable>,
}

/// When a timer's items come. A timer belongs to no session, and shows only in the log.
#[derive(Clone, Copy, Debug)]
pub(super) enum Timetable {
    /// The period in nanoseconds, and the thread that made it.
    Every(u64, usize),
    Once,
}

/// One side of a lane. Each sender or receiver holds an `Arc` of it, which counts them.
#[derive(Debug)]
#[repr(align(64))]
pub(crate) struct End {
    pub(super) key: AtomicU64,
    /// How many threads have used it.
    pub(super) users: AtomicU64,
    pub(super) side: Side,
    pub(super) lane: Arc<Lane>,
    pub(super) stamps: Box<Stamps<BURST>>,
    /// Items passed while stamping, which tells a channel that is used once from a busy one.
    pub(super) stamped: AtomicU64,
    /// Items passed by threads that can no longer count for themselves.
    pub(super) strays: AtomicU64,
    /// One more than the longest time-out in nanoseconds; 0 if none was used.
    patience: AtomicU64,
}

impl End {
    pub(super) fn pair(
        id: ChannelId,
        session: Weak<dyn Admit>,
        timetable: Option<Timetable>,
    ) -> Sides<Arc<End>> {
        static NEXT_KEY: AtomicU64 = AtomicU64::new(1);
        let lane = Arc::new(Lane {
            id,
            session,
            partial: false.into(),
            has_tasks: false.into(),
            first_after_wait: Sides::default(),
            ends: OnceLock::new(),
            timetable,
        });
        let ends = Sides::from_fn(|side| {
            Arc::new(End {
                key: AtomicU64::new(NEXT_KEY.fetch_add(1, Relaxed) | STAMPING),
                users: AtomicU64::new(0),
                side,
                lane: lane.clone(),
                stamps: Box::new(Stamps::new()),
                stamped: AtomicU64::new(0),
                strays: AtomicU64::new(0),
                patience: AtomicU64::new(0),
            })
        });
        lane.ends.get_or_init(|| Sides::from_fn(|side| Arc::downgrade(&ends[side])));
        ends
    }

    /// Has the next operation at the other end note when it begins.
    pub(super) fn watch_other_end(&self) {
        let other = self.side.other();
        self.lane.first_after_wait[other].store(0, Relaxed);
        self.lane
            .ends
            .get()
            .and_then(|ends| ends[other].upgrade())
            .inspect(|end| end.set_stamping(true));
    }

    /// Whether the program still holds a handle of the other side. The session holds one too.
    pub(super) fn has_other_end(&self) -> bool {
        self.lane.ends.get().is_some_and(|ends| ends[self.side.other()].strong_count() > 1)
    }

    pub fn downgrade(&self) -> Weak<Self> {
        self.lane.ends.get().map_or_else(Weak::new, |ends| ends[self.side].clone())
    }

    /// Unique in the process, for ever.
    #[inline]
    pub(super) fn id(&self) -> u64 {
        self.key.load(Relaxed) & !STAMPING
    }

    #[inline]
    pub fn is_stamping(&self) -> bool {
        self.key.load(Relaxed) & STAMPING != 0
    }

    pub(super) fn set_stamping(&self, on: bool) {
        if on != self.is_stamping() {
            self.key.store(self.id() | if on { STAMPING } else { 0 }, Relaxed);
        }
    }

    /// For a thread that uses so many `ends`.
    pub(super) fn stamp(&self, now: u64, ends: usize) {
        /// One spacing takes two times.
        const LEAST: usize = 2;
        self.stamped.fetch_add(1, Relaxed);
        if !self.stamps.add(now, (STAMPS_PER_THREAD / ends.max(1)).max(LEAST)) {
            self.set_stamping(false);
        }
    }

    /// Whether there are `any` items or places, and they cannot be gone before this thread gets to them.
    #[inline]
    pub fn is_sure_of(&self, any: bool, available: impl FnOnce() -> usize) -> bool {
        const PLENTY: usize = 16;
        any && (self.users.load(Relaxed) == 1 || available() >= PLENTY)
    }

    #[inline]
    pub(super) fn is_timer(&self) -> bool {
        self.lane.timetable.is_some()
    }

    #[cold]
    pub(super) fn note_patience(&self, timeout: Duration) {
        /// Nanoseconds: 36 years are as good as for ever.
        const LONGEST: u128 = 1 << 60;
        let patience = timeout.as_nanos().min(LONGEST) as u64 + 1;
        if patience > self.patience.load(Relaxed) {
            self.patience.fetch_max(patience, Relaxed);
        }
    }

    pub(super) fn patience(&self) -> Option<u64> {
        self.patience.load(Relaxed).checked_sub(1)
    }

    /// Notes that an async task uses it.
    #[cfg(any(feature = "__flume", feature = "__swap"))]
    #[inline]
    pub fn mark_task(&self) {
        if !self.lane.has_tasks.load(Relaxed) {
            self.lane.has_tasks.store(true, Relaxed);
        }
    }

    /// Notes that not all of its operations are seen.
    pub fn mark_partial(&self) {
        self.lane.partial.store(true, Relaxed);
    }
}
