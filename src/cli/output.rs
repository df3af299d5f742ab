//! What the command prints and writes.

use std::io::Write;
use std::path::Path;
use std::process::ExitCode;

use crate::common::error::{InputError, Result, ensure};
use crate::common::files;

pub(super) const BAD_INPUT: u8 = 2;

pub(super) fn status(passed: bool) -> ExitCode {
    if passed { ExitCode::SUCCESS } else { ExitCode::FAILURE }
}

/// A reader that has had enough, as `head` does, is no error.
pub(super) fn print(text: &str) -> Result<ExitCode> {
    let mut stdout = std::io::stdout();
    match stdout.write_all(text.as_bytes()).and_then(|()| stdout.flush()) {
        Err(error) if error.kind() != std::io::ErrorKind::BrokenPipe => {
            Err(InputError::new(format!("cannot print: {error}")))
        }
        _ => Ok(ExitCode::SUCCESS),
    }
}

pub(super) fn complain(message: &str) {
    crate::record::probe::write_stderr(&format!(
        "stagewise: {}\n",
        crate::common::text::printable(message)
    ));
}

pub(super) fn write(path: &Path, contents: &str) -> Result<ExitCode> {
    let failed = |error| InputError::new(format!("cannot write {}: {error}", path.display()));
    files::replace(path, contents.as_bytes()).map(|()| ExitCode::SUCCESS).map_err(failed)
}

pub(super) fn write_apart_from(
    path: &Path,
    contents: &str,
    inputs: &[impl AsRef<Path>],
) -> Result<ExitCode> {
    let is_input = |target| {
        inputs.iter().any(|input| input.as_ref().canonicalize().is_ok_and(|input| input == target))
    };
    ensure!(
        !path.canonicalize().is_ok_and(is_input),
        "{} is the input, which would be lost; name another file",
        path.display()
    );
    write(path, contents)
}

/// The error for something that the system would not do.
pub(super) fn failed(what: &str, error: &std::io::Error) -> InputError {
    InputError::new(format!("cannot {what}: {error}"))
}
