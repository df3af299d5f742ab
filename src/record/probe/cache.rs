//! A thread's cache of its counters, which is all that the hot path looks at.

use std::cell::Cell;

use super::worker::Counters;

/// Both ends of 128 channels, in one page of memory. A thread that uses more has a slower look-up.
const SLOTS: usize = 256;

/// Has no destructor, so reaching it costs no check and it outlives the thread's other locals.
pub(super) struct Cache {
    /// Operations that may still take the hot path.
    pub countdown: Cell<u32>,
    /// The end that was last chosen in a `select`.
    pub chosen: Cell<u64>,
    /// Keeps the thread off the slow path; see [`suspended`].
    pub is_suspended: Cell<bool>,
    pub has_made_channel: Cell<bool>,
    pub has_used_channel: Cell<bool>,
    /// How many ends it uses.
    pub ends: Cell<usize>,
    slots: [Slot; SLOTS],
}

/// No end has the key 0, so the counters of an empty slot are never reached.
struct Slot {
    key: Cell<u64>,
    counters: Cell<&'static Counters>,
}

static UNUSED: Counters = Counters::new();

thread_local! {
    pub(super) static CACHE: Cache = const {
        Cache {
            countdown: Cell::new(0),
            chosen: Cell::new(0),
            is_suspended: Cell::new(false),
            has_made_channel: Cell::new(false),
            has_used_channel: Cell::new(false),
            ends: Cell::new(0),
            slots: [const { Slot { key: Cell::new(0), counters: Cell::new(&UNUSED) } }; SLOTS],
        }
    };
}

impl Cache {
    /// The counters for `key`, if an operation may take the hot path. It is then counted down.
    #[inline(always)]
    pub fn take_turn(&self, key: u64) -> Option<&'static Counters> {
        let counters = self.counters(key)?;
        self.count_down().map(|()| counters)
    }

    /// `None` if the next operation has to take the slow path.
    #[inline(always)]
    pub fn count_down(&self) -> Option<()> {
        self.countdown.get().checked_sub(1).map(|left| self.countdown.set(left))
    }

    #[inline(always)]
    pub fn counters(&self, key: u64) -> Option<&'static Counters> {
        let slot = self.slots.get(key as usize % SLOTS)?;
        (slot.key.get() == key).then(|| slot.counters.get())
    }

    pub fn remember(&self, id: u64, counters: &'static Counters) {
        if let Some(slot) = self.slots.get(id as usize % SLOTS) {
            slot.key.set(id);
            slot.counters.set(counters);
        }
        self.has_used_channel.set(true);
    }

    pub fn forget_all(&self) {
        self.slots.iter().for_each(|slot| slot.key.set(0));
    }
}

/// Differs between threads that are alive together.
pub(super) fn thread_token() -> usize {
    CACHE.with(|cache| std::ptr::from_ref(cache).addr())
}

/// For `work` that allocates while it holds a lock of the probe. The host's allocator may use a
/// measured channel, whose items are then only counted: the slow path would wait for that lock.
pub(super) fn suspended<R>(work: impl FnOnce() -> R) -> R {
    struct Restore(bool);
    impl Drop for Restore {
        fn drop(&mut self) {
            CACHE.with(|cache| cache.is_suspended.set(self.0));
        }
    }
    let _restore = Restore(CACHE.with(|cache| cache.is_suspended.replace(true)));
    work()
}
