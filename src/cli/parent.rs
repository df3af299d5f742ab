//! Stays as a command's parent, so that signals and the exit status are still the command's own.

use std::io;
use std::process::{Command, ExitCode, ExitStatus};

#[cfg(unix)]
use super::witness::Witness;

pub(super) struct Ended {
    pub status: ExitStatus,
    /// We got a signal that asks a program to end, whatever the command made of it.
    pub was_interrupted: bool,
}

/// Runs the command, and passes on the signals that are sent to us alone. Those for our process
/// group, such as a terminal's, reach it by themselves.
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
    let mut witness = Witness::start();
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
        let mut arrived = Vec::from_iter(signals.wait().filter(|info| info.si_signo != SIGCHLD));
        if arrived.is_empty() {
            continue;
        }
        // SAFETY: the calls take no pointer.
        let (shares_group, leads_session) = unsafe {
            let child_group = libc::getpgid(child.id() as libc::pid_t);
            (child_group == libc::getpgrp(), libc::getsid(0) == libc::getpid())
        };
        let sent_to_group = witness.as_mut().and_then(Witness::signals);
        // Those that came while the witness was being replaced.
        arrived.extend(signals.pending().filter(|info| info.si_signo != SIGCHLD));
        for info in arrived {
            was_interrupted |= interrupts(&info);
            let has_got_it = match &sent_to_group {
                Some(signals) => signals.contains(&info.si_signo),
                // A terminal signals the group, but tells only its session's leader of a hang-up.
                None => !(is_from_a_process(&info) || (info.si_signo == SIGHUP && leads_session)),
            };
            if has_got_it && shares_group {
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

/// A core file of ours would replace that of the program that crashed.
#[cfg(unix)]
#[allow(unsafe_code)]
fn dump_no_core() {
    // SAFETY: the first call reads one rlimit, and the second takes no pointer.
    unsafe {
        libc::setrlimit(libc::RLIMIT_CORE, &libc::rlimit { rlim_cur: 0, rlim_max: 0 });
        // The limit does not hold for a core that is piped to a collector.
        #[cfg(target_os = "linux")]
        libc::prctl(libc::PR_SET_DUMPABLE, 0 as libc::c_ulong);
    }
}

pub(super) fn end_like(status: ExitStatus) -> ExitCode {
    #[cfg(unix)]
    if let Some(signal) = std::os::unix::process::ExitStatusExt::signal(&status) {
        // A container's first process cannot end itself by a signal.
        if std::process::id() != 1 {
            dump_no_core();
            let _ = signal_hook::low_level::emulate_default_handler(signal);
        }
        return ExitCode::from(128 + signal as u8);
    }
    let code = status.code().unwrap_or(1);
    u8::try_from(code).map_or_else(|_| std::process::exit(code), ExitCode::from)
}
