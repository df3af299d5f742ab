//! Keeps a panic on one of our threads from ending a host that aborts on panics.
//!
//! Such a host cannot catch one, but its panic hook runs first. Ours never returns on our threads,
//! and calls the host's on all others.

use std::cell::Cell;
use std::panic::PanicHookInfo;
use std::sync::atomic::Ordering::Relaxed;
use std::sync::atomic::{AtomicBool, AtomicUsize};
use std::time::Duration;

use super::{OwnThread, os};

/// `cargo stagewise` builds this library apart, so there the host's choice is not known.
const MAY_ABORT: bool = cfg!(any(panic = "abort", feature = "__swap"));

static IS_HOOKED: AtomicBool = AtomicBool::new(false);
static FAULTS: AtomicUsize = AtomicUsize::new(0);

thread_local!(static STOPS: Cell<bool> = const { Cell::new(false) });

/// The threads that have stopped for good, with whatever locks they held.
pub(crate) fn stopped_threads() -> usize {
    FAULTS.load(Relaxed)
}

/// To be called by a thread of ours before each analysis, since the host may replace the hook.
pub(crate) fn stop_on_panic() {
    /// Setting a hook waits for one that is running, and that may be the one which called `exit`.
    const PATIENCE: Duration = Duration::from_millis(200);
    STOPS.set(true);
    if MAY_ABORT && !IS_HOOKED.swap(true, Relaxed) {
        let (done, is_done) = crossbeam_channel::bounded::<()>(0);
        let _ = OwnThread::Output.builder().spawn(move || {
            let hook = Hook(std::panic::take_hook());
            std::panic::set_hook(Box::new(move |panic| hook.call(panic)));
            drop(done);
        });
        let _ = is_done.recv_timeout(PATIENCE);
    }
}

/// Holds the host's own.
struct Hook(Box<dyn Fn(&PanicHookInfo<'_>) + Send + Sync>);

impl Hook {
    fn call(&self, panic: &PanicHookInfo<'_>) {
        if !STOPS.get() {
            return self.0(panic);
        }
        let said = crate::text::printable(&panic.to_string().replace('\n', " "));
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
