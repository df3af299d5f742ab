//! Stays as a command's parent, so that signals and the exit status are still the command's own.

use std::io;
use std::process::{Command, ExitCode, ExitStatus};

pub(super) struct Ended {
    pub status: ExitStatus,
    /// We got a signal that asks a program to end, whatever the command made of it.
    pub was_interrupted: bool,
}

/// Runs the command, and passes on the signals that other processes send to us. Those from the
/// terminal reach it by themselves.
#[cfg(unix)]
pub(super) fn wait(command: &mut Command) -> io::Result<Ended> {
    use std::sync::atomic::{AtomicBool, Ordering};
    use std::sync::{Arc, LazyLock};

    /// Once a signal has been caught, it would otherwise stay without effect between commands.
    static ENDS_US: LazyLock<Arc<AtomicBool>> = LazyLock::new(|| {
        let ends_us = Arc::new(AtomicBool::new(false));
        for signal in passed_on() {
            let _ = signal_hook::flag::register_conditional_default(signal, ends_us.clone());
        }
        ends_us
    });
    let mut signals = Signals::new(passed_on().chain([libc::SIGCHLD]))?;
    ENDS_US.store(false, Ordering::SeqCst);
    let ended = relay(command, &mut signals);
    ENDS_US.store(true, Ordering::SeqCst);
    ended
}

#[cfg(unix)]
type Signals =
    signal_hook::iterator::SignalsInfo<signal_hook::iterator::exfiltrator::WithRawSiginfo>;

#[cfg(unix)]
fn passed_on() -> impl Iterator<Item = libc::c_int> {
    use libc::{SIGALRM, SIGHUP, SIGINT, SIGQUIT, SIGTERM, SIGUSR1, SIGUSR2};
    let all = [SIGALRM, SIGHUP, SIGINT, SIGQUIT, SIGTERM, SIGUSR1, SIGUSR2];
    all.into_iter().filter(|&signal| !is_ignored(signal))
}

#[cfg(unix)]
#[allow(unsafe_code)]
fn relay(command: &mut Command, signals: &mut Signals) -> io::Result<Ended> {
    use libc::{SIGCHLD, SIGHUP, SIGINT, SIGQUIT, SIGTERM};
    // SAFETY: the call takes no pointer.
    let leads_session = unsafe { libc::getsid(0) } == std::process::id() as libc::pid_t;
    #[cfg(target_os = "linux")]
    end_with_us(command);
    let mut child = command.spawn()?;
    let interrupts =
        |info: &libc::siginfo_t| [SIGHUP, SIGINT, SIGQUIT, SIGTERM].contains(&info.si_signo);
    let mut was_interrupted = false;
    loop {
        if let Some(status) = child.try_wait()? {
            was_interrupted |= signals.pending().any(|info| interrupts(&info));
            return Ok(Ended { status, was_interrupted });
        }
        for info in signals.wait() {
            was_interrupted |= interrupts(&info);
            // A terminal that hangs up tells only the leader of its session.
            let is_ours_alone =
                is_from_a_process(&info) || (info.si_signo == SIGHUP && leads_session);
            if info.si_signo == SIGCHLD || !is_ours_alone {
                continue;
            }
            // SAFETY: `kill` touches no memory, and the child is not yet reaped, so the id is its own.
            unsafe { libc::kill(child.id() as libc::pid_t, info.si_signo) };
        }
    }
}

/// We cannot pass on a SIGKILL, so the system is asked to.
#[cfg(target_os = "linux")]
#[allow(unsafe_code)]
fn end_with_us(command: &mut Command) {
    use std::os::unix::process::CommandExt;
    // SAFETY: between fork and exec this makes one system call, which takes no pointer.
    unsafe {
        command.pre_exec(|| {
            libc::prctl(libc::PR_SET_PDEATHSIG, libc::SIGKILL as libc::c_ulong);
            Ok(())
        });
    }
}

#[cfg(unix)]
#[allow(unsafe_code)]
fn is_from_a_process(info: &libc::siginfo_t) -> bool {
    // A sender outside our container has no id in it, but Linux's codes for all senders are below 1.
    let has_senders_code = cfg!(target_os = "linux") && info.si_code <= 0;
    // SAFETY: every signal that we wait for carries its sender, which is 0 for the terminal.
    has_senders_code || unsafe { info.si_pid() } != 0
}

/// A signal that we inherit as ignored, as under nohup, must stay so for the command.
#[cfg(unix)]
#[allow(unsafe_code)]
pub(super) fn is_ignored(signal: libc::c_int) -> bool {
    // SAFETY: with no new action this only reads the old one, and all zeroes is a valid one.
    unsafe {
        let mut action: libc::sigaction = std::mem::zeroed();
        libc::sigaction(signal, std::ptr::null(), &mut action) == 0
            && action.sa_sigaction == libc::SIG_IGN
    }
}

#[cfg(not(unix))]
pub(super) fn wait(command: &mut Command) -> io::Result<Ended> {
    command.status().map(|status| Ended { status, was_interrupted: false })
}

pub(super) fn end_like(status: ExitStatus) -> ExitCode {
    #[cfg(unix)]
    if let Some(signal) = std::os::unix::process::ExitStatusExt::signal(&status) {
        // A container's first process cannot end itself by a signal.
        if std::process::id() != 1 {
            let _ = signal_hook::low_level::emulate_default_handler(signal);
        }
        return ExitCode::from(128 + signal as u8);
    }
    let code = status.code().unwrap_or(1);
    u8::try_from(code).map_or_else(|_| std::process::exit(code), ExitCode::from)
}
