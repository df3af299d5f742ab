//! Keeps output off the host's threads.

use std::sync::Arc;
use std::time::{Duration, Instant};

use crate::common::text;
use crate::record::probe::{self, OwnThread, write_stderr};

/// Output runs where signals are blocked, and the host waits for it only so long: a full pipe or
/// a dead disk must not keep the program from going on or from ending.
pub(super) fn on_own_thread<T: Send + 'static>(work: fn(T), input: T) {
    const PATIENCE: Duration = Duration::from_secs(20);
    /// A thread that stops on a panic says no word, so that is looked for at this interval.
    const STEP: Duration = Duration::from_millis(50);
    let (began, stopped) = (Instant::now(), probe::stopped_threads());
    let done = Arc::new((std::sync::Mutex::new(false), std::sync::Condvar::new()));
    let theirs = done.clone();
    let spawned = OwnThread::Output.spawn(move || {
        let _ = std::panic::catch_unwind(std::panic::AssertUnwindSafe(|| work(input)));
        if let Ok(mut done) = theirs.0.lock() {
            *done = true;
        }
        theirs.1.notify_one();
    });
    // std's condition variable needs no thread-local, and this thread's may be gone.
    let is_done = || {
        let waited = done.1.wait_timeout_while(done.0.lock().ok()?, STEP, |done| !*done);
        Some(*waited.ok()?.0)
    };
    let may_end = || began.elapsed() < PATIENCE && probe::stopped_threads() == stopped;
    while spawned.is_some() && is_done() == Some(false) && may_end() {}
}

pub(super) fn warn(message: String) {
    write_stderr(&format!("stagewise: {}\n", text::printable(&message)));
}
