//! A thread's cache of its counters, which is all that the hot path looks at.

use std::cell::Cell;

use super::worker::Counters;

/// More channel ends than a thread of a pipeline usually has.
const SLOTS: usize = 32;

/// Has no destructor, so reaching it costs no check and it outlives the thread's other locals.
pub(super) struct Cache {
    /// Operations that may still take the hot path.
    pub countdown: Cell<u32>,
    /// The end that was last chosen in a `select`.
    pub chosen: Cell<u64>,
    pub has_made_channel: Cell<bool>,
    slots: [Cell<(u64, Option<&'static Counters>)>; SLOTS],
}

thread_local! {
    pub(super) static CACHE: Cache = const {
        Cache {
            countdown: Cell::new(0),
            chosen: Cell::new(0),
            has_made_channel: Cell::new(false),
            slots: [const { Cell::new((0, None)) }; SLOTS],
        }
    };
}

impl Cache {
    /// The key and the counters that are in `key`'s slot.
    #[inline(always)]
    pub fn slot(&self, key: u64) -> (u64, Option<&'static Counters>) {
        self.slots[key as usize % SLOTS].get()
    }

    pub fn remember(&self, id: u64, counters: &'static Counters) {
        self.slots[id as usize % SLOTS].set((id, Some(counters)));
    }

    pub fn forget_all(&self) {
        self.slots.iter().for_each(|slot| slot.set((0, None)));
    }
}

/// Differs between threads that are alive together.
pub(super) fn thread_token() -> usize {
    CACHE.with(|cache| std::ptr::from_ref(cache).addr())
}
