//! Job control for a command that runs in a process group of its own.
//!
//! The terminal does not know of that group. Ctrl-Z stops only us, and the command is stopped as
//! soon as it turns to the terminal. So we do for it what a shell does for a job.
#![allow(unsafe_code)]

use std::fs::File;
use std::os::fd::AsRawFd;
use std::os::unix::process::ExitStatusExt;
use std::process::{Child, ExitStatus};
use std::sync::atomic::{AtomicBool, Ordering::SeqCst};
use std::sync::{Arc, LazyLock};
use std::time::{Duration, Instant};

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
    last_search: Instant,
}

impl Job {
    /// To be called before the command starts.
    pub fn begin() -> Self {
        if TO_STOP.swap(false, SeqCst) {
            stop_ourselves();
        }
        WENT_ON.store(false, SeqCst);
        Self { terminal: None, last_search: Instant::now() }
    }

    pub fn look(&mut self, child: &Child, has_ended: bool, may_ask: bool) -> Happened {
        let group = child.id() as pid_t;
        let stopped_by =
            if has_ended { None } else { stop_signal(child).or_else(|| self.search(group)) };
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

    /// While the command has the terminal, Ctrl-C reaches it and not us.
    pub fn took_ctrl_c(&self, status: ExitStatus) -> bool {
        self.terminal.is_some() && status.signal() == Some(libc::SIGINT)
    }

    /// A wrapper such as `timeout` does not stop with its child, and then only /proc shows that.
    fn search(&mut self, group: pid_t) -> Option<c_int> {
        /// It reads a file of every process, while a run is being timed.
        const PAUSE: Duration = Duration::from_secs(1);
        if self.last_search.elapsed() < PAUSE {
            return None;
        }
        self.last_search = Instant::now();
        File::open("/dev/tty").ok()?;
        let is_stopped_in_group = |process: std::fs::DirEntry| {
            let stat = std::fs::read_to_string(process.path().join("stat")).unwrap_or_default();
            let fields = stat.rsplit(')').next().unwrap_or_default().split_whitespace();
            matches!(Vec::from_iter(fields.take(3))[..], ["T", _, its] if its.parse() == Ok(group))
        };
        std::fs::read_dir("/proc").ok()?.flatten().any(is_stopped_in_group).then_some(SIGTTIN)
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
