//! Says on stderr what a command is doing, once that takes a while.

use std::io::IsTerminal;
use std::time::{Duration, Instant};

use crossbeam_channel::RecvTimeoutError;

use crate::record::probe::write_stderr;

pub(super) const ANALYSING: &str = "analysing the run";
pub(super) const WRITING: &str = "making the file";

/// Shorter waits pass without a word.
const FIRST_PAUSE: Duration = Duration::from_millis(800);
const PAUSE: Duration = Duration::from_secs(1);
/// Erases the line that the cursor is in.
const ERASE: &str = "\r\x1b[K";

#[derive(Clone, Copy, Debug)]
pub(super) struct Progress {
    pub is_shown: bool,
}

impl Progress {
    /// For commands whose stderr a script may read.
    pub fn on_a_terminal() -> Self {
        Self { is_shown: std::io::stderr().is_terminal() }
    }

    /// Counts the seconds of `work`, which must print nothing. A terminal gets one line, which is
    /// erased at the end, and a log gets a line for each second.
    pub fn during<T>(self, what: &str, work: impl FnOnce() -> T) -> T {
        if !self.is_shown {
            return work();
        }
        let in_place = std::io::stderr().is_terminal()
            && std::env::var_os("TERM").is_some_and(|term| term != "dumb");
        let (working, done) = crossbeam_channel::bounded::<()>(0);
        let count = move || {
            let (began, mut pause) = (Instant::now(), FIRST_PAUSE);
            while done.recv_timeout(pause) == Err(RecvTimeoutError::Timeout) {
                let line = format!("stagewise: {what} ({:.0} s)", began.elapsed().as_secs_f64());
                write_stderr(&if in_place { format!("{ERASE}{line}") } else { line + "\n" });
                pause = PAUSE;
            }
            if in_place && pause != FIRST_PAUSE {
                write_stderr(ERASE);
            }
        };
        std::thread::scope(|threads| {
            threads.spawn(count);
            let _working = working;
            work()
        })
    }
}
