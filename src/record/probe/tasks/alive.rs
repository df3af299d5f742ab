//! What each task waits for at this moment, so that a hang can be explained when no window is open.

use std::panic::Location;
use std::sync::atomic::Ordering::Relaxed;
use std::sync::atomic::{AtomicBool, AtomicPtr, AtomicU64, AtomicUsize};

use parking_lot::Mutex;

use super::store;
use super::tag::{Kind, Tag};
use crate::format::tasks::MAX_WATCHED;
use crate::record::probe::clock::now;

/// A task looks at so many places for a free one.
const TRIES: usize = 8;
/// Spreads the threads' consecutive numbers over the places.
const SCATTER: u64 = 0x9e37_79b9_7f4a_7c15;

/// What the poll that is under way has found not ready.
#[derive(Clone, Copy)]
pub(super) enum Awaited {
    Nothing,
    /// A timer, or else the latest object that only another task or thread can make ready.
    Object(Tag),
    /// A socket as well, so the wait may end by itself.
    Outside,
}

/// A tag without its number, which one thread writes and another reads.
struct Shown {
    line: AtomicPtr<Location<'static>>,
    /// The size, and above it the kind.
    rest: AtomicU64,
}

impl Shown {
    const fn new() -> Self {
        Self { line: AtomicPtr::new(std::ptr::null_mut()), rest: AtomicU64::new(0) }
    }

    #[inline]
    fn set(&self, tag: Tag) {
        self.line.store(tag.line.map_or(std::ptr::null(), std::ptr::from_ref).cast_mut(), Relaxed);
        self.rest.store((tag.kind as u64) << u32::BITS | u64::from(tag.size), Relaxed);
    }

    #[allow(unsafe_code)]
    fn get(&self) -> Tag {
        // SAFETY: it is null, or `set` made it from a `'static` reference.
        let line = unsafe { self.line.load(Relaxed).as_ref() };
        let rest = self.rest.load(Relaxed);
        let kind = Kind::ALL.into_iter().find(|&kind| kind as u64 == rest >> u32::BITS);
        Tag { id: 0, line, size: rest as u32, kind: kind.unwrap_or_default() }
    }
}

/// On a cache line of its own, since neighbours run on other cores.
#[repr(align(64))]
struct Place {
    is_taken: AtomicBool,
    /// Twice the number of its polls, plus 1 while it waits for an object.
    state: AtomicU64,
    task: Shown,
    awaited: Shown,
}

static PLACES: [Place; MAX_WATCHED] = [const {
    let (is_taken, state) = (AtomicBool::new(false), AtomicU64::new(0));
    Place { is_taken, state, task: Shown::new(), awaited: Shown::new() }
}; MAX_WATCHED];
static UNWATCHED: AtomicUsize = AtomicUsize::new(0);

/// Each place's state as it was last seen, and since when it has had that.
static SEEN: Mutex<Vec<(u64, u64)>> = Mutex::new(Vec::new());

/// A task's place, if it found one.
#[derive(Clone, Copy, Debug)]
pub(super) struct Watch(u16);

impl Watch {
    #[inline]
    pub fn begin(task: Tag) -> Self {
        let first = (task.id.wrapping_mul(SCATTER) >> u32::BITS) as usize;
        let take = |&number: &usize| {
            PLACES.get(number).is_some_and(|place| {
                !place.is_taken.load(Relaxed) && !place.is_taken.swap(true, Relaxed)
            })
        };
        let number = (first..first + TRIES).map(|number| number % MAX_WATCHED).find(take);
        let watch = Self(number.unwrap_or(MAX_WATCHED) as u16);
        match watch.place() {
            Some(place) => place.task.set(task),
            None => _ = UNWATCHED.fetch_add(1, Relaxed),
        }
        watch
    }

    #[inline]
    fn place(self) -> Option<&'static Place> {
        PLACES.get(usize::from(self.0))
    }

    #[inline]
    pub fn show(self, awaited: Awaited) {
        let Some(place) = self.place() else { return };
        let next = (place.state.load(Relaxed) | 1) + 1;
        if let Awaited::Object(object) = awaited {
            place.awaited.set(object);
        }
        place.state.store(next + u64::from(matches!(awaited, Awaited::Object(_))), Relaxed);
    }

    #[inline]
    pub fn end(self) {
        match self.place() {
            Some(place) => place.is_taken.store(false, Relaxed),
            None => _ = UNWATCHED.fetch_sub(1, Relaxed),
        }
    }
}

/// Notes which tasks have been polled since the last look.
pub(in crate::record::probe) fn look_at_tasks() {
    if !store::is_recording() {
        return;
    }
    let (time, mut seen) = (now(), SEEN.lock());
    seen.resize(MAX_WATCHED, (0, time));
    for (place, seen) in PLACES.iter().zip(seen.iter_mut()) {
        let state = place.state.load(Relaxed);
        if state != seen.0 {
            *seen = (state, time);
        }
    }
}

/// Gives `read` each task, any object that it waits for, and the nanoseconds since its last poll.
/// Returns the number of tasks that have no place.
pub(super) fn read_alive(mut read: impl FnMut(Tag, Option<Tag>, u64)) -> usize {
    look_at_tasks();
    let (seen, time) = (SEEN.lock(), now());
    let places = PLACES.iter().zip(seen.iter()).filter(|(place, _)| place.is_taken.load(Relaxed));
    for (place, &(state, since)) in places {
        read(place.task.get(), (state % 2 == 1).then(|| place.awaited.get()), time - since);
    }
    UNWATCHED.load(Relaxed)
}
