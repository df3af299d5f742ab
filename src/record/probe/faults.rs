//! Keeps a panic in our own work from ending a host that aborts on panics.
//!
//! Such a host cannot catch one, but its panic hook runs first. Ours never returns within that work,
//! and calls the host's everywhere else. A host that unwinds keeps its hook as it is.

use std::cell::Cell;
use std::panic::PanicHookInfo;
use std::sync::Arc;
use std::sync::atomic::Ordering::{Relaxed, SeqCst};
use std::sync::atomic::{AtomicBool, AtomicUsize};
use std::time::{Duration, Instant};

use super::{OwnThread, os};

/// `cargo stagewise` builds this library apart, so there the host has to say that it does not.
static MAY_ABORT: AtomicBool = AtomicBool::new(cfg!(any(panic = "abort", feature = "__swap")));

static IS_HOOKED: AtomicBool = AtomicBool::new(false);
static FAULTS: AtomicUsize = AtomicUsize::new(0);

thread_local!(static STOPS: Cell<bool> = const { Cell::new(false) });

/// Runs before `main` in a program that `cargo stagewise` built to unwind.
#[cfg(feature = "__swap")]
pub extern "C" fn note_that_host_unwinds() {
    MAY_ABORT.store(cfg!(panic = "abort"), Relaxed);
}

/// The threads that have stopped for good, with whatever locks they held.
pub(crate) fn stopped_threads() -> usize {
    FAULTS.load(Relaxed)
}

/// For a thread of ours. `work` must take no lock that the host goes on to need.
pub(crate) fn stopping_on_panic<T>(work: impl FnOnce() -> T) -> T {
    /// Setting a hook waits for one that is running, and that may be the one which called `exit`.
    const PATIENCE: Duration = Duration::from_millis(200);
    // The host may have replaced the hook since the last time.
    if MAY_ABORT.load(Relaxed) && !IS_HOOKED.swap(true, Relaxed) {
        let (waiting, began) = (std::thread::current(), Instant::now());
        let is_done = Arc::new(AtomicBool::new(false));
        let done = is_done.clone();
        OwnThread::Output.spawn(move || {
            let hook = Hook(std::panic::take_hook());
            std::panic::set_hook(Box::new(move |panic| hook.call(panic)));
            done.store(true, SeqCst);
            waiting.unpark();
        });
        while !is_done.load(SeqCst) && began.elapsed() < PATIENCE {
            std::thread::park_timeout(PATIENCE.saturating_sub(began.elapsed()));
        }
    }
    let outer = STOPS.replace(true);
    let result = work();
    STOPS.set(outer);
    result
}

/// Holds the host's own.
struct Hook(Box<dyn Fn(&PanicHookInfo<'_>) + Send + Sync>);

impl Hook {
    fn call(&self, panic: &PanicHookInfo<'_>) {
        if !STOPS.get() {
            return self.0(panic);
        }
        let said = crate::common::text::printable(&panic.to_string().replace('\n', " "));
        os::write_stderr(&format!("stagewise: its analysis {said}. The program goes on.\n"));
        FAULTS.fetch_add(1, Relaxed);
        loop {
            std::thread::park();
        }
    }
}

impl Drop for Hook {
    fn drop(&mut self) {
        IS_HOOKED.store(false, Relaxed);
    }
}
