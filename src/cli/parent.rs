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
#[allow(unsafe_code)]
pub(super) fn wait(command: &mut Command) -> io::Result<Ended> {
    use signal_hook::consts::{SIGCHLD, SIGHUP, SIGINT, SIGQUIT, SIGTERM, SIGUSR1, SIGUSR2};
    use signal_hook::iterator::SignalsInfo;
    use signal_hook::iterator::exfiltrator::WithRawSiginfo;

    let passed_on = [SIGHUP, SIGINT, SIGQUIT, SIGTERM, SIGUSR1, SIGUSR2]
        .into_iter()
        .filter(|&signal| !is_ignored(signal));
    let mut signals = SignalsInfo::<WithRawSiginfo>::new(passed_on.chain([SIGCHLD]))?;
    #[cfg(target_os = "linux")]
    end_with_us(command);
    let mut child = command.spawn()?;
    let interrupts = |info: &libc::siginfo_t| ![SIGCHLD, SIGUSR1, SIGUSR2].contains(&info.si_signo);
    let mut was_interrupted = false;
    loop {
        if let Some(status) = child.try_wait()? {
            was_interrupted |= signals.pending().any(|info| interrupts(&info));
            return Ok(Ended { status, was_interrupted });
        }
        for info in signals.wait() {
            was_interrupted |= interrupts(&info);
            if info.si_signo == SIGCHLD || !is_from_a_process(&info) {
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
