//! The events of all threads, in fixed memory.
//!
//! The first window may take all the room. If it fills that, it keeps only its first part, and later
//! windows take the other parts in turn. Between them nothing is logged, and a poll costs little.

use std::sync::atomic::Ordering::Relaxed;
use std::sync::atomic::{AtomicBool, AtomicU32, AtomicU64};
use std::sync::{Mutex, MutexGuard, PoisonError};

use super::tag::Tag;
use crate::format::tasks::{Deed, MAX_EVENTS, MAX_WINDOWS};
use crate::record::probe::clock::now;
use crate::record::probe::os;

const PART: usize = MAX_EVENTS / MAX_WINDOWS;
/// Nanoseconds between windows. The least is some 50 times what a window costs. In between, the
/// rest grows with the run, which spreads the windows over it.
const LEAST_REST: u64 = 200_000_000;
const MOST_REST: u64 = 10_000_000_000;
const RESTS_IN_A_RUN: u64 = 8;

/// An event as it is kept, with addresses in place of numbers.
#[derive(Clone, Copy, Debug)]
pub(super) struct Kept {
    pub deed: Deed,
    pub slept: bool,
    pub thread: u32,
    /// 0 for a place that has not been written.
    pub at: u64,
    pub away: u64,
    pub tag: Tag,
    pub count: u64,
    pub other: u64,
}

impl Kept {
    pub const fn of(deed: Deed, tag: Tag) -> Self {
        Self { deed, slept: false, thread: 0, at: 0, away: 0, tag, count: 0, other: 0 }
    }
}

/// All zeroes, so it takes no room in the program's file, and no memory until it is written.
static EVENTS: [Mutex<Kept>; MAX_EVENTS] =
    [const { Mutex::new(Kept::of(Deed::Enter, Tag::NONE)) }; MAX_EVENTS];
/// The end of the open window's room in the high half, and its next place in the low one.
static CURSOR: AtomicU64 = AtomicU64::new(0);
/// The number of the open window, or 0.
static OPEN: AtomicU32 = AtomicU32::new(0);
static NEXT_OPENING: AtomicU64 = AtomicU64::new(u64::MAX);
static HAS_BEGUN: AtomicBool = AtomicBool::new(false);
static PARTS: Mutex<Parts> = Mutex::new(Parts { opened: 0, from: [0; MAX_WINDOWS] });

struct Parts {
    opened: u32,
    /// When the window in each part began, or 0.
    from: [u64; MAX_WINDOWS],
}

impl Parts {
    fn open(&mut self, part: usize, room: usize) {
        let Some(from) = self.from.get_mut(part) else { return };
        (*from, self.opened) = (now(), self.opened + 1);
        let start = (part * PART) as u64;
        NEXT_OPENING.store(u64::MAX, Relaxed);
        CURSOR.store((start + room as u64) << u32::BITS | start, Relaxed);
        OPEN.store(self.opened, Relaxed);
    }

    /// A free part, or that of the window which lies nearest to its neighbours. The first and the
    /// latest are kept.
    fn least_missed(&self) -> usize {
        let gap_without = |&(_, &own): &(usize, &u64)| {
            let before = self.from.iter().filter(|&&from| from < own).max();
            let after = self.from.iter().filter(|&&from| from > own).min();
            match before.zip(after) {
                _ if own == 0 => 0,
                Some((before, after)) => after - before,
                None => u64::MAX,
            }
        };
        self.from.iter().enumerate().min_by_key(gap_without).map_or(0, |(part, _)| part)
    }
}

fn locked<T>(mutex: &Mutex<T>) -> MutexGuard<'_, T> {
    mutex.lock().unwrap_or_else(PoisonError::into_inner)
}

#[inline]
pub(crate) fn has_begun() -> bool {
    HAS_BEGUN.load(Relaxed)
}

/// Whether any window has been opened, in this very process.
pub(super) fn is_recording() -> bool {
    CURSOR.load(Relaxed) > 0 && !os::is_forked()
}

/// Opens the first window, if the program `is_measured`.
pub(crate) fn begin(is_measured: bool) {
    if !HAS_BEGUN.swap(true, Relaxed) && is_measured {
        locked(&PARTS).open(0, MAX_EVENTS);
    }
}

#[inline]
pub(super) fn open_window() -> u32 {
    OPEN.load(Relaxed)
}

/// Opens the next window if it is due.
#[cold]
pub(super) fn open_if_due() {
    let is_due = || now() >= NEXT_OPENING.load(Relaxed) && !os::is_forked();
    if let Some(mut parts) = is_due().then(|| PARTS.try_lock().ok()).flatten().filter(|_| is_due())
    {
        let part = parts.least_missed();
        parts.open(part, PART);
    }
}

pub(super) fn push(event: Kept) {
    // After a `fork`, a place may be locked for good.
    if os::is_forked() {
        return OPEN.store(0, Relaxed);
    }
    let cursor = CURSOR.fetch_add(1, Relaxed);
    let (place, end) = (cursor as u32, (cursor >> u32::BITS) as u32);
    if let Some(place) = EVENTS.get(place as usize).filter(|_| place < end) {
        *locked(place) = event;
    } else if place == end {
        OPEN.store(0, Relaxed);
        let rest = (event.at / RESTS_IN_A_RUN).clamp(LEAST_REST, MOST_REST);
        NEXT_OPENING.store(event.at + rest, Relaxed);
    }
}

/// Gives `read` the start and the events of each window, in order. Says whether one holds them all,
/// or gives `None` if there is none.
pub(super) fn read_windows(
    mut read: impl FnMut(u64, &mut dyn Iterator<Item = Kept>),
) -> Option<bool> {
    is_recording().then_some(())?;
    // No window is opened while this is held.
    let parts = locked(&PARTS);
    let room = if parts.opened == 1 { MAX_EVENTS } else { PART };
    let used = CURSOR.load(Relaxed) as u32 as usize;
    let mut windows = Vec::from_iter(parts.from.into_iter().zip(EVENTS.chunks(room)));
    windows.retain(|window| window.0 > 0);
    windows.sort_by_key(|window| window.0);
    for (from, places) in windows {
        let places = places.iter().take(if parts.opened == 1 { used } else { PART });
        let events = places.map(|place| *locked(place));
        // A place may still hold an older window's event, or none.
        read(from, &mut events.filter(|event| event.at >= from));
    }
    Some(parts.opened == 1 && used <= MAX_EVENTS)
}

#[cfg(test)]
mod tests {
    use super::Parts;

    #[test]
    fn a_new_window_takes_a_free_part_or_else_the_one_that_leaves_the_least_gap() {
        let part = |from| Parts { opened: 4, from }.least_missed();
        assert_eq!(part([1, 50, 0, 0]), 2);
        assert_eq!(part([1, 50, 60, 70]), 2);
        assert_eq!(part([1, 900, 20, 10]), 3);
    }
}
