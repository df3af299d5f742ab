//! The steps of all threads, in the order in which they were written, in fixed memory.

use std::sync::atomic::Ordering::Relaxed;
use std::sync::atomic::{AtomicBool, AtomicUsize};
use std::sync::{Mutex, OnceLock, PoisonError};

use crate::format::actors::{Deed, MAX_STEPS};
use crate::record::probe::os;
use crate::record::probe::source::Line;

/// A step as it is kept, with addresses in place of numbers. Times are nanoseconds.
#[derive(Clone, Copy, Debug)]
pub(super) struct Kept {
    /// 0 for a place that has not been written.
    pub actor: u16,
    pub deed: Deed,
    pub slept: bool,
    /// The lock is not the one that was last seen at its address.
    pub is_new: bool,
    pub began: u64,
    pub ended: u64,
    pub cpu: u64,
    pub waited: u64,
    pub parts: u32,
    pub count: u32,
    pub object: usize,
    pub other: usize,
    pub line: Option<Line>,
    pub made_at: Option<Line>,
}

impl Kept {
    pub const fn of(deed: Deed) -> Self {
        Self {
            actor: 0,
            deed,
            slept: false,
            is_new: false,
            began: 0,
            ended: 0,
            cpu: 0,
            waited: 0,
            parts: 0,
            count: 0,
            object: 0,
            other: 0,
            line: None,
            made_at: None,
        }
    }

    pub fn at(line: Line, deed: Deed, object: usize) -> Self {
        Self { object, line: Some(line), ..Self::of(deed) }
    }
}

/// All zeroes, so it takes no room in the program's file, and no memory until it is written.
static STEPS: [Mutex<Kept>; MAX_STEPS] = [const { Mutex::new(Kept::of(Deed::Mark)) }; MAX_STEPS];
static USED: AtomicUsize = AtomicUsize::new(0);

static IS_ASKED_FOR: OnceLock<fn() -> bool> = OnceLock::new();
static HAS_BEGUN: AtomicBool = AtomicBool::new(false);

/// The log will begin with the program's second thread, if this then says so.
pub(crate) fn log_actors_if(is_asked_for: fn() -> bool) {
    IS_ASKED_FOR.get_or_init(|| is_asked_for);
}

/// Says whether steps are logged from now on.
pub(super) fn begin() -> bool {
    if !HAS_BEGUN.load(Relaxed) && IS_ASKED_FOR.get().is_some_and(|is_asked_for| is_asked_for()) {
        os::count_forks();
        HAS_BEGUN.store(true, Relaxed);
    }
    is_on()
}

#[inline]
pub(super) fn is_on() -> bool {
    HAS_BEGUN.load(Relaxed) && used() <= MAX_STEPS && !os::is_forked()
}

#[inline]
pub(super) fn used() -> usize {
    USED.load(Relaxed)
}

/// A log that lacks a thread or a step would mislead, so there is then none.
pub(super) fn give_up() {
    USED.store(MAX_STEPS + 1, Relaxed);
}

pub(super) fn push(step: Kept) {
    if let Some(place) = STEPS.get(USED.fetch_add(1, Relaxed)) {
        *place.lock().unwrap_or_else(PoisonError::into_inner) = step;
    }
}

/// `None` if they were too many.
pub(super) fn steps() -> Option<impl Iterator<Item = Kept>> {
    let places = STEPS.get(..used()).filter(|_| is_on())?;
    let steps = places.iter().map(|place| *place.lock().unwrap_or_else(PoisonError::into_inner));
    Some(steps.filter(|step| step.actor > 0))
}
