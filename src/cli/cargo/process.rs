//! Runs cargo and the compiler.

use std::path::PathBuf;
use std::process::{Command, ExitCode, Stdio};

use crate::cli::output::failed;
use crate::common::error::{InputError, Result};

pub(super) fn own_path() -> Result<PathBuf> {
    std::env::current_exe().map_err(|error| failed("find this program's own file", &error))
}

pub(super) fn cannot_run(command: &Command, error: &std::io::Error) -> InputError {
    failed(&format!("run `{}`", command.get_program().display()), error)
}

/// What it prints, or `None` if it fails. Its errors go to ours.
pub(super) fn output(command: &mut Command) -> Result<Option<Vec<u8>>> {
    let output = command.stderr(Stdio::inherit()).output();
    let output = output.map_err(|error| cannot_run(command, &error))?;
    Ok(output.status.success().then_some(output.stdout))
}

/// Replaces this process, so that input, output, signals and status are the command's own.
#[cfg(unix)]
pub(super) fn become_it(command: &mut Command) -> Result<ExitCode> {
    let error = std::os::unix::process::CommandExt::exec(command);
    Err(cannot_run(command, &error))
}

#[cfg(not(unix))]
pub(super) fn become_it(command: &mut Command) -> Result<ExitCode> {
    let status = command.status().map_err(|error| cannot_run(command, &error))?;
    Ok(crate::cli::run::end_like(status))
}
