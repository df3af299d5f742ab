//! Where threads were started, if `thread::spawn` has told us.

use std::cell::Cell;
use std::panic::Location;
use std::sync::atomic::{AtomicU64, Ordering};
use std::thread::ThreadId;

use parking_lot::Mutex;

use super::source::{clipped, source_line};

#[derive(Clone, Copy, Debug)]
pub(crate) struct Start {
    pub location: &'static Location<'static>,
    /// The type of what the thread runs, which for a closure holds the function around it.
    pub closure: &'static str,
    /// If not, the system shows it under the name of the thread that started it.
    pub is_named: bool,
    pub thread: ThreadId,
}

/// The system numbers threads in turn, so those of one pool get a slot each.
const SLOTS: usize = 256;

/// By the system's number, for the threads that use no channel and so never come to us.
static LATEST: [Mutex<Option<(u64, Start)>>; SLOTS] = [const { Mutex::new(None) }; SLOTS];

static NOTED: AtomicU64 = AtomicU64::new(0);

thread_local!(static OWN: Cell<Option<Start>> = const { Cell::new(None) });

impl Start {
    pub(super) fn of_this_thread() -> Option<Self> {
        OWN.get()
    }

    /// To be called by a new thread before anything else.
    #[cfg(feature = "__swap")]
    pub fn note(self) {
        OWN.set(Some(self));
        let id = super::os::ThreadHandle::current().id();
        // It never waits: a parent may have held the slot as it forked.
        if let Some(mut slot) = LATEST.get(id as usize % SLOTS).and_then(Mutex::try_lock) {
            *slot = Some((id, self));
        }
        NOTED.fetch_add(1, Ordering::Release);
    }

    /// How many threads have told us.
    pub(super) fn count() -> u64 {
        NOTED.load(Ordering::Acquire)
    }

    pub(super) fn of_thread(id: u64) -> Option<Self> {
        let (known, start) = (*LATEST.get(id as usize % SLOTS)?.try_lock()?)?;
        (known == id).then_some(start)
    }

    /// The system's number for a thread.
    pub(super) fn number_of(thread: ThreadId) -> Option<u64> {
        let mut latest = LATEST.iter().filter_map(|slot| *slot.try_lock()?);
        latest.find(|(_, start)| start.thread == thread).map(|(id, _)| id)
    }

    pub(super) fn line(self) -> String {
        source_line(self.location)
    }

    pub(super) fn function(self) -> String {
        clipped(self.closure)
    }
}
