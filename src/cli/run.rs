//! `stagewise run`.

use std::ffi::OsString;
use std::io::{self, IsTerminal};
use std::path::Path;
use std::process::{Command, ExitCode, ExitStatus};

use super::output::{BAD_INPUT, complain, failed, status, write};
use crate::Recording;
use crate::common::error::{InputError, Result};
use crate::record::probe::write_stderr;
use crate::report::question::Limits;
use crate::report::render::terminal::wants_colour;

const NOT_MEASURED: &str = "\
stagewise: the program left no recording. Either it was killed within its first
second, or it is not built for measuring. In its project,

    cargo stagewise build --release

builds it so, changes no file, and prints where the program is. If it depends on
stagewise already, keep the default features on.
";

pub(super) fn run(command: &[OsString], out: Option<&Path>, limits: &Limits) -> Result<ExitCode> {
    let folder =
        tempfile::tempdir().map_err(|error| failed("make a temporary directory", &error))?;
    let mut child = Command::new(&command[0]);
    // Each process that the command starts writes a file of its own.
    child
        .args(&command[1..])
        .env("STAGEWISE_OUT", folder.path().join("{pid}.json"))
        .env_remove("STAGEWISE");
    let ended = wait(&mut child)
        .map_err(|error| failed(&format!("run `{}`", command[0].display()), &error))?;

    // From here on, the program's own status matters more than any fault of ours.
    let recording = report(folder.path(), out).inspect_err(|error| complain(&error.to_string()));
    drop(folder);
    let checked = limits.any().then(|| check(recording.ok().flatten(), limits));
    Ok(checked.filter(|_| ended.success()).unwrap_or_else(|| end_like(ended)))
}

/// A limit that cannot be checked is not kept.
fn check(recording: Option<Recording>, limits: &Limits) -> ExitCode {
    let recording =
        recording.ok_or_else(|| InputError::new("without a recording, no limit can be checked"));
    match recording.and_then(|recording| recording.check(limits)) {
        Ok(check) => {
            write_stderr(&format!("\n{check}\n"));
            status(check.passed)
        }
        Err(error) => {
            complain(&error.to_string());
            ExitCode::from(BAD_INPUT)
        }
    }
}

/// Those that the processes of a command left, the earliest first.
pub(super) fn recordings_in(folder: &Path) -> Result<Vec<Recording>> {
    let files = std::fs::read_dir(folder).into_iter().flatten().flatten().map(|entry| entry.path());
    let files = files.filter(|path| path.extension().is_some_and(|extension| extension == "json"));
    let mut recordings: Vec<Recording> = files.map(Recording::open).collect::<Result<_>>()?;
    recordings.sort_by(|a, b| a.processes[0].started.total_cmp(&b.processes[0].started));
    Ok(recordings)
}

/// `None` if the program left no recording.
fn report(folder: &Path, out: Option<&Path>) -> Result<Option<Recording>> {
    let mut recordings = recordings_in(folder)?;
    let Some(first) = recordings.first().cloned() else {
        write_stderr(NOT_MEASURED);
        return Ok(None);
    };
    recordings.retain(|recording| !recording.processes[0].channels.is_empty());
    let recording = if recordings.is_empty() { first } else { Recording::merge(recordings)? };
    let report = recording.report();
    write_stderr(&report.text(wants_colour(io::stderr().is_terminal())));
    if let Some(path) = out {
        write(path, &recording.for_file(path, crate::analysis::Tier::Full))?;
    }
    Ok(Some(recording))
}

/// Runs the command, and passes on the signals that other processes send to us. Those from the
/// terminal reach it by themselves.
#[cfg(unix)]
#[allow(unsafe_code)]
fn wait(command: &mut Command) -> io::Result<ExitStatus> {
    use signal_hook::consts::{SIGCHLD, SIGHUP, SIGINT, SIGQUIT, SIGTERM, SIGUSR1, SIGUSR2};
    use signal_hook::iterator::SignalsInfo;
    use signal_hook::iterator::exfiltrator::WithRawSiginfo;

    let passed_on = [SIGHUP, SIGINT, SIGQUIT, SIGTERM, SIGUSR1, SIGUSR2]
        .into_iter()
        .filter(|&signal| !is_ignored(signal));
    let mut signals = SignalsInfo::<WithRawSiginfo>::new(passed_on.chain([SIGCHLD]))?;
    let mut child = command.spawn()?;
    loop {
        if let Some(status) = child.try_wait()? {
            return Ok(status);
        }
        for info in
            signals.wait().filter(|info| info.si_signo != SIGCHLD && is_from_a_process(info))
        {
            // SAFETY: `kill` touches no memory, and the child is not yet reaped, so the id is its own.
            unsafe { libc::kill(child.id() as libc::pid_t, info.si_signo) };
        }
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
fn wait(command: &mut Command) -> io::Result<ExitStatus> {
    command.status()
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
