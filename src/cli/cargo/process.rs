//! Runs cargo and the compiler.

use std::ffi::OsString;
use std::io::Write;
use std::path::{Path, PathBuf};
use std::process::{Command, ExitCode, Output, Stdio};

use crate::cli::output::failed;
use crate::cli::progress::Progress;
use crate::common::error::{InputError, Result};

pub(super) const ASKING_CARGO: &str = "asking cargo about the project";

pub(super) fn own_path() -> Result<PathBuf> {
    std::env::current_exe().map_err(|error| failed("find this program's own file", &error))
}

pub(super) fn cannot_run(command: &Command, error: &std::io::Error) -> InputError {
    failed(&format!("run `{}`", command.get_program().display()), error)
}

/// The cargo that called us.
pub(super) fn cargo() -> Command {
    Command::new(std::env::var_os("CARGO").unwrap_or("cargo".into()))
}

/// One of cargo's settings, as an argument. Of several for one key, the last counts.
pub(super) fn setting(key: &str, path: &Path) -> String {
    format!("--config={key}={}", toml::Value::from(&*path.to_string_lossy()))
}

/// The arguments that put all of a build into `folder`, whatever the configuration says.
pub(super) fn build_in(folder: &Path) -> [OsString; 3] {
    ["--target-dir".into(), folder.into(), setting("build.build-dir", folder).into()]
}

/// The same for a package of ours in `folder`, which must keep away from the project's lock file.
pub(super) fn own_package(folder: &Path) -> Vec<OsString> {
    let lock_file = setting("resolver.lockfile-path", &folder.join("Cargo.lock"));
    let mut args = vec!["--manifest-path".into(), folder.join("Cargo.toml").into()];
    args.extend(build_in(&folder.join("target")));
    args.push(lock_file.into());
    args
}

/// Runs it with no input, which is the measured program's, and keeps all that it prints.
pub(super) fn output(command: &mut Command, progress: Progress, what: &str) -> Result<Output> {
    let output = progress.during(what, || command.stdin(Stdio::null()).output());
    output.map_err(|error| cannot_run(command, &error))
}

/// Shows a command's own errors, and then gives ours.
pub(super) fn refusal(output: &Output, message: &str) -> InputError {
    let _ = std::io::stderr().write_all(&output.stderr);
    InputError::new(message)
}

/// What a query of cargo or the compiler prints. `otherwise` is the error if it fails.
pub(super) fn ask(command: &mut Command, progress: Progress, otherwise: &str) -> Result<String> {
    let output = output(command, progress, ASKING_CARGO)?;
    if !output.status.success() {
        return Err(refusal(&output, otherwise));
    }
    Ok(String::from_utf8_lossy(&output.stdout).into_owned())
}

pub(super) fn help_of(subcommand: &str) -> Result<String> {
    let mut cargo = cargo();
    cargo.args([subcommand, "--help"]).env("CARGO_TERM_COLOR", "never");
    ask(&mut cargo, Progress { is_shown: false }, "cargo does not list its options")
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
    Ok(crate::cli::parent::end_like(status))
}
