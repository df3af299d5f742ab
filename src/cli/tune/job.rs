//! Job control for a command that runs in a process group of its own.
//!
//! The terminal does not know of that group. Ctrl-Z stops only us, and the command is stopped as
//! soon as it turns to the terminal. So we do for it what a shell does for a job.
#![allow(unsafe_code)]

use std::fs::File;
use std::os::fd::AsRawFd;
use std::process::Child;
use std::sync::atomic::{AtomicBool, Ordering::SeqCst};
use std::sync::{Arc, LazyLock};

use libc::{SIGCONT, SIGSTOP, SIGTSTP, SIGTTIN, SIGTTOU, c_int, pid_t};

use crate::cli::parent::is_ignored;
use crate::record::probe::with_signals_blocked;

/// Whether we were asked to stop, and whether we have gone on after a stop.
static TO_STOP: LazyLock<Arc<AtomicBool>> = LazyLock::new(|| flag(SIGTSTP));
static WENT_ON: LazyLock<Arc<AtomicBool>> = LazyLock::new(|| flag(SIGCONT));

fn flag(signal: c_int) -> Arc<AtomicBool> {
    let flag = Arc::new(AtomicBool::new(false));
    if !is_ignored(signal) {
        let _ = signal_hook::flag::register(signal, flag.clone());
    }
    flag
}

pub(super) enum Happened {
    Nothing,
    /// We or the command were stopped, and go on now.
    Pause,
    /// The command has turned to the terminal, and stays stopped.
    Question,
}

pub(super) struct Job {
    /// While the command has it.
    terminal: Option<File>,
}

impl Job {
    /// To be called before the command starts.
    pub fn begin() -> Self {
        if TO_STOP.swap(false, SeqCst) {
            stop_ourselves();
        }
        WENT_ON.store(false, SeqCst);
        Self { terminal: None }
    }

    pub fn look(&mut self, child: &Child, has_ended: bool, may_ask: bool) -> Happened {
        let group = child.id() as pid_t;
        let stopped_by = if has_ended { None } else { stop_signal(child) };
        if let Some(SIGTTIN | SIGTTOU) = stopped_by {
            if !(may_ask && self.lend_terminal(group)) {
                return Happened::Question;
            }
            signal(group, SIGCONT);
        } else if !has_ended && (TO_STOP.swap(false, SeqCst) || stopped_by == Some(SIGTSTP)) {
            signal(group, SIGSTOP);
            self.take_terminal_back();
            stop_ourselves();
            signal(group, SIGCONT);
        }
        if WENT_ON.swap(false, SeqCst) || stopped_by == Some(SIGSTOP) {
            Happened::Pause
        } else {
            Happened::Nothing
        }
    }

    /// If we are in the background, this stops us until the user brings us forward.
    fn lend_terminal(&mut self, group: pid_t) -> bool {
        self.take_terminal_back();
        let terminal = File::open("/dev/tty").ok();
        // SAFETY: the call takes no pointer, and the descriptor is open.
        self.terminal =
            terminal.filter(|tty| unsafe { libc::tcsetpgrp(tty.as_raw_fd(), group) } == 0);
        self.terminal.is_some()
    }

    fn take_terminal_back(&mut self) {
        if let Some(tty) = self.terminal.take() {
            // From the background, that is allowed only with SIGTTOU blocked.
            // SAFETY: as in `lend_terminal`.
            with_signals_blocked(|| unsafe { libc::tcsetpgrp(tty.as_raw_fd(), libc::getpgrp()) });
        }
    }
}

impl Drop for Job {
    fn drop(&mut self) {
        self.take_terminal_back();
    }
}

fn stop_ourselves() {
    let _ = signal_hook::low_level::raise(SIGSTOP);
}

fn signal(group: pid_t, signal: c_int) {
    // SAFETY: `killpg` touches no memory, and the child is not yet reaped, so the group is its own.
    unsafe { libc::killpg(group, signal) };
}

/// The signal that has stopped the child since the last call.
fn stop_signal(child: &Child) -> Option<c_int> {
    // SAFETY: all zeroes is a valid siginfo, which the call fills in only for a stopped child.
    unsafe {
        let mut info: libc::siginfo_t = std::mem::zeroed();
        libc::waitid(libc::P_PID, child.id(), &mut info, libc::WSTOPPED | libc::WNOHANG);
        (info.si_pid() != 0).then(|| info.si_status())
    }
}
