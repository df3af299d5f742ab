//! A thread reads no file while it may hold a lock of the host's, for which others would wait.

use std::cell::Cell;

use super::os;

thread_local! {
    static LOCKS: Cell<u32> = const { Cell::new(0) };
    /// The last answer of [`runnable_time`].
    static RUNNABLE: Cell<u64> = const { Cell::new(0) };
}

/// Lives for as long as the thread holds a measured mutex, or waits for it.
#[derive(Debug)]
pub(crate) struct Holding(());

impl Holding {
    #[inline]
    pub fn new() -> Self {
        LOCKS.set(LOCKS.get().wrapping_add(1));
        Self(())
    }

    pub(super) fn any() -> bool {
        LOCKS.get() > 0
    }
}

impl Drop for Holding {
    #[inline]
    fn drop(&mut self) {
        LOCKS.set(LOCKS.get().saturating_sub(1));
    }
}

/// How long this thread has waited for a core, if the file that says so may be read.
pub(super) fn runnable_time() -> Option<u64> {
    (!Holding::any()).then(os::runnable_time)?.inspect(|&time| RUNNABLE.set(time))
}

/// The same, or else as it was last read.
pub(super) fn known_runnable_time() -> u64 {
    runnable_time().unwrap_or_else(|| RUNNABLE.get())
}
