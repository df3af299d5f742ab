//! `stagewise run`.

use std::ffi::OsString;
use std::io::{self, IsTerminal};
use std::path::Path;
use std::process::{Command, ExitCode};

use super::colour;
use super::inbox::{Inbox, joined};
use super::output::{BAD_INPUT, complain, failed, status, write};
use super::parent::{end_like, wait};
use super::progress::{ANALYSING, Progress, WRITING};
use crate::Recording;
use crate::analysis::Tier;
use crate::common::error::{InputError, Result};
use crate::record::probe::write_stderr;
use crate::report::question::Limits;

const NOT_MEASURED: &str = "\
stagewise: the program left no recording. It may have been killed early, or have
left its work to a child as a daemon does. Or else it is not built for measuring.
In its project,

    cargo stagewise build

builds it so, changes no file, and prints where the program is. If it depends on
stagewise already, keep the default features on, or at least `record`.
";

pub(super) fn run(command: &[OsString], out: Option<&Path>, limits: &Limits) -> Result<ExitCode> {
    let inbox = Inbox::new()?;
    let mut child = Command::new(&command[0]);
    inbox.receive_from(child.args(&command[1..]));
    let ended = wait(&mut child)
        .map_err(|error| failed(&format!("run `{}`", command[0].display()), &error))?
        .status;

    inbox.close(Progress::on_a_terminal());
    // From here on, the program's own status matters more than any fault of ours.
    let recording = report(&inbox, out).inspect_err(|error| complain(&error.to_string()));
    drop(inbox);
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

/// `None` if the program left no recording.
fn report(inbox: &Inbox, out: Option<&Path>) -> Result<Option<Recording>> {
    let answer = || {
        Ok(joined(inbox.recordings()?)?
            .map(|recording| (recording.report_by(Tier::Full), recording)))
    };
    let Some((report, recording)) = Progress::on_a_terminal().during(ANALYSING, answer)? else {
        write_stderr(NOT_MEASURED);
        return Ok(None);
    };
    write_stderr(&report.text(colour::is_wanted(io::stderr().is_terminal())));
    if let Some(path) = out {
        let contents = || recording.for_file(path, crate::analysis::Tier::Full);
        write(path, &Progress::on_a_terminal().during(WRITING, contents))?;
    }
    Ok(Some(recording))
}
