//! Who waits for whom at this moment, on any thread, so that a hang can be explained.
//!
//! The wait may be for the allocator's lock, so a waiter allocates nothing.
#![cfg_attr(not(feature = "__swap"), allow(dead_code))]

use std::cell::Cell;
use std::panic::Location;
use std::sync::atomic::Ordering::Relaxed;
use std::sync::atomic::{AtomicBool, AtomicPtr, AtomicU8, AtomicU32};
use std::sync::{Mutex, MutexGuard, PoisonError};
use std::thread::ThreadId;

use super::clock::{now, seconds};
use super::os::{self, ThreadHandle};
use super::source::{Line, source_line};
use super::starts::Start;
use crate::format::{Awaited, MAX_WAITS, Party, Wait};

/// Nanoseconds. A shorter wait is no sign of a hang, and is left out of a recording.
const LONG: u64 = 100_000_000;

/// Std's mutex, since parking_lot's may allocate.
static SLOTS: [Mutex<Option<Waiter>>; MAX_WAITS] = [const { Mutex::new(None) }; MAX_WAITS];

thread_local!(static THREAD: Cell<u32> = const { Cell::new(0) });

/// The system's number for this thread, which a [`Holder`] can note from then on.
pub(super) fn this_thread() -> u32 {
    if THREAD.get() == 0 {
        THREAD.set(ThreadHandle::current().id() as u32);
    }
    THREAD.get()
}

/// The thread that took a lock last, and where.
#[derive(Debug)]
pub(crate) struct Holder {
    /// 0 for readers.
    thread: AtomicU32,
    taken_at: AtomicPtr<Location<'static>>,
    /// These lie here to use the padding: whether a hold of the lock has been sampled, whether a
    /// turn has been logged, and how the hold is timed if no guard keeps that.
    is_seen: AtomicBool,
    is_logged: AtomicBool,
    pub timing: AtomicU8,
}

impl Holder {
    pub const fn new() -> Self {
        Self {
            thread: AtomicU32::new(0),
            taken_at: AtomicPtr::new(std::ptr::null_mut()),
            is_seen: AtomicBool::new(false),
            is_logged: AtomicBool::new(false),
            timing: AtomicU8::new(0),
        }
    }

    /// Says whether it was marked before, which tells a lock from an earlier one in its place.
    pub fn mark_as_seen(&self) -> bool {
        self.is_seen.swap(true, Relaxed)
    }

    /// The same for the log of all threads.
    pub fn mark_as_logged(&self) -> bool {
        self.is_logged.swap(true, Relaxed)
    }

    #[inline(always)]
    pub fn note(&self, at: Line) {
        self.thread.store(THREAD.get(), Relaxed);
        self.taken_at.store(std::ptr::from_ref(at).cast_mut(), Relaxed);
    }

    #[inline(always)]
    pub fn note_readers(&self) {
        self.thread.store(0, Relaxed);
    }

    #[allow(unsafe_code)]
    fn read(&self) -> Option<(u32, Line)> {
        // SAFETY: it is null, or `note` made it from a `'static` reference.
        let taken_at = unsafe { self.taken_at.load(Relaxed).as_ref() };
        Some(self.thread.load(Relaxed)).filter(|&thread| thread != 0).zip(taken_at)
    }
}

/// What a thread waits for, with no time-out.
#[derive(Clone, Copy)]
pub(crate) enum Object<'a> {
    Lock { made_at: Line, holder: &'a Holder },
    Condvar,
    Barrier { parties: usize },
    Park,
    Join { thread: ThreadId, started_at: Line },
    Scope,
    Child,
    Pool,
}

struct Waiter {
    thread: u32,
    /// It lives only for as long as the waiter is in its slot.
    object: Object<'static>,
    at: Line,
    since: u64,
}

/// Shows that this thread waits, until it is dropped.
pub(crate) struct Waiting(Option<&'static Mutex<Option<Waiter>>>);

impl Waiting {
    pub fn begin(object: Object<'static>, at: Line) -> Self {
        let thread = this_thread();
        // In a child made by `fork`, the slots are the parent's.
        let may_show = thread != 0 && !os::is_forked();
        let slots = SLOTS.iter().cycle().skip(thread as usize % MAX_WAITS);
        Self(slots.take(if may_show { MAX_WAITS } else { 0 }).find(|slot| {
            let free = slot.try_lock().ok().filter(|slot| slot.is_none());
            free.map(|mut slot| *slot = Some(Waiter { thread, object, at, since: now() })).is_some()
        }))
    }

    /// The same for as long as `wait` runs, on an object that is only borrowed.
    #[allow(unsafe_code)]
    pub fn during<R>(object: Object<'_>, at: Line, wait: impl FnOnce() -> R) -> R {
        // SAFETY: the object is read only under its slot's lock, and has left the slot by the time
        // that this returns or unwinds.
        let object = unsafe { std::mem::transmute::<Object<'_>, Object<'static>>(object) };
        let _waiting = Self::begin(object, at);
        wait()
    }
}

impl Drop for Waiting {
    fn drop(&mut self) {
        if let Some(slot) = self.0 {
            *locked(slot) = None;
        }
    }
}

fn locked(slot: &Mutex<Option<Waiter>>) -> MutexGuard<'_, Option<Waiter>> {
    slot.lock().unwrap_or_else(PoisonError::into_inner)
}

/// The waits that have gone on for long. `party` describes the thread of a number.
pub(super) fn long_waits(party: impl Fn(u64) -> Party) -> Vec<Wait> {
    let time = now();
    let wait = |slot| {
        // Nothing is allocated while the slot is held.
        let guard = locked(slot);
        let &Waiter { thread, object, at, since } = guard.as_ref()?;
        let waited = time.checked_sub(since).filter(|&waited| waited >= LONG)?;
        let on = match object {
            Object::Lock { made_at, holder } => {
                let holder = holder.read();
                drop(guard);
                let made_at = source_line(made_at);
                match holder {
                    Some((id, at)) => Awaited::Lock {
                        made_at,
                        holder: party(id.into()),
                        taken_at: source_line(at),
                    },
                    None => Awaited::Readers { made_at },
                }
            }
            Object::Join { thread, started_at } => {
                drop(guard);
                let joined = Start::number_of(thread).map(&party).unwrap_or_default();
                Awaited::Join(Party { started_at: Some(source_line(started_at)), ..joined })
            }
            Object::Condvar => Awaited::Condvar,
            Object::Barrier { parties } => Awaited::Barrier { parties },
            Object::Park => Awaited::Park,
            Object::Scope => Awaited::Scope,
            Object::Child => Awaited::Child,
            Object::Pool => Awaited::Pool,
        };
        Some((thread, on, at, waited))
    };
    let described = |(thread, on, at, waited): (u32, _, _, _)| Wait {
        thread: party(thread.into()),
        on,
        at: source_line(at),
        seconds: seconds(waited),
    };
    // After a `fork`, a slot may be locked for good, or point into a stack that is gone.
    SLOTS.iter().filter(|_| !os::is_forked()).filter_map(wait).map(described).collect()
}

#[cfg(all(test, target_os = "linux"))]
mod tests {
    use super::*;

    #[test]
    fn a_wait_shows_whoever_holds_the_lock_by_now_and_only_until_it_ends() {
        let (holder, line) = (Holder::new(), Location::caller());
        let me = u64::from(this_thread());
        let shown = || {
            let waits = long_waits(|id| Party { id, ..Party::default() });
            waits.into_iter().find(|wait| wait.thread.id == me).map(|wait| wait.on)
        };
        Waiting::during(Object::Lock { made_at: line, holder: &holder }, line, || {
            std::thread::sleep(std::time::Duration::from_nanos(LONG));
            holder.note(line);
            assert_eq!(shown().unwrap().thread().unwrap().id, me);
            holder.note_readers();
            assert_eq!(shown(), Some(Awaited::Readers { made_at: source_line(line) }));
        });
        assert_eq!(shown(), None);
    }
}
