//! Tells a child made by `fork` from its parent. It has the probe's memory but none of the other
//! threads, so a lock that one of them held is held for ever.
#![allow(unsafe_code)]

use std::sync::atomic::{AtomicBool, AtomicU32, Ordering::Relaxed};

static FORKS: AtomicU32 = AtomicU32::new(0);

/// The process in which something was made.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Origin(u32);

impl Origin {
    pub fn here() -> Self {
        Self(FORKS.load(Relaxed))
    }

    pub fn is_inherited(self) -> bool {
        self.0 != FORKS.load(Relaxed)
    }
}

/// Whether a parent had begun to measure when it made this process.
pub(crate) fn is_forked() -> bool {
    Origin(0).is_inherited()
}

#[cfg(unix)]
pub(crate) fn count_forks() {
    static REGISTERED: std::sync::Once = std::sync::Once::new();
    extern "C" fn in_child() {
        FORKS.fetch_add(1, Relaxed);
    }
    // SAFETY: the handler only adds to an atomic, which is allowed right after a fork.
    REGISTERED.call_once(|| _ = unsafe { libc::pthread_atfork(None, None, Some(in_child)) });
}

static HAS_FORKED: AtomicBool = AtomicBool::new(false);

/// Whether this process has made a child by `fork` since `notice_forks`.
pub(crate) fn has_forked() -> bool {
    HAS_FORKED.load(Relaxed)
}

#[cfg(unix)]
pub(crate) fn notice_forks() {
    extern "C" fn in_parent() {
        HAS_FORKED.store(true, Relaxed);
    }
    extern "C" fn in_child() {
        HAS_FORKED.store(false, Relaxed);
    }
    // SAFETY: the handlers only set an atomic, which is allowed right after a fork.
    unsafe { libc::pthread_atfork(None, Some(in_parent), Some(in_child)) };
}

#[cfg(not(unix))]
pub(crate) fn notice_forks() {}

#[cfg(not(unix))]
pub(crate) fn count_forks() {}
