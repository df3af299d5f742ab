//! `stagewise tune`.

mod child;
#[cfg(unix)]
mod job;
mod template;

use std::fs::File;
use std::io::{Read, Seek, SeekFrom};
use std::path::Path;
use std::process::{Command, ExitCode, Stdio};
use std::time::Duration;

use child::{Ended, Interrupt};
use template::Template;

use super::args::Tune;
use super::inbox::Inbox;
use super::output::{complain, failed, print, status, write};
use crate::analysis::{Measured, Tuner};
use crate::common::error::Result;
use crate::common::text::{duration, shorten};
use crate::record::probe::write_stderr;
use crate::report::render;
use crate::report::tuning::{Stopped, label};

/// Without `--timeout`, a run hangs if it takes so many times the longest so far.
const PATIENCE: f64 = 10.0;
/// And more than so many seconds.
const LEAST_PATIENCE: f64 = 10.0;
/// Seconds that writing a recording may take. A longer rest of the run is the program's own.
const LONGEST_EXIT: f64 = 0.1;

const ASKED: &str = "\
asked on the terminal, where nobody can answer within a timed run. If it is sudo, run `sudo -v` first";

pub(super) fn tune(request: &Tune) -> Result<ExitCode> {
    let template = Template::new(request)?;
    let interrupt = Interrupt::catch().map_err(|error| failed("catch signals", &error))?;
    let cores = std::thread::available_parallelism().map_or(1, usize::from);
    let mut tuner = Tuner::new(request.knob.clone(), cores, request.runs.map(usize::from));
    let (mut longest, mut number) = (None::<f64>, 0);
    let stopped = 'runs: loop {
        let guess = match tuner.next() {
            Ok(guess) => guess,
            Err(stopped) => break stopped,
        };
        number += 1;
        let knobs = request.knob.iter().map(|knob| knob.name.clone()).zip(guess.0.iter().copied());
        write_stderr(&format!("run {number:>2}   {:<14} ", label(&knobs.collect())));
        let limit = request.timeout.or(longest.map(|wall| (PATIENCE * wall).max(LEAST_PATIENCE)));
        let outcome = loop {
            let attempt = attempt(&template, &guess.0, limit, request.timeout, &interrupt);
            match attempt.inspect_err(|_| write_stderr("\n")) {
                Ok(Attempt::Ran(outcome)) => break outcome,
                Ok(Attempt::Paused) => write_stderr("paused, so once more: "),
                Ok(Attempt::Stopped(stopped)) => break 'runs stopped,
                // The runs so far are still worth their answer.
                Err(error) if longest.is_some() => break Err(format!("could not be run: {error}")),
                Err(error) => return Err(error),
            }
        };
        let run = tuner.add(guess, outcome);
        longest = longest.into_iter().chain(run.wall).reduce(f64::max);
        write_stderr(&render::tuning::outcome(&run));
    };
    write_stderr("\n");
    let tuning = tuner.finish(stopped, |setting| template.line(setting));
    print(&if request.json { render::json(&tuning) } else { render::tuning::text(&tuning) })?;
    if let Some(path) = &request.html {
        write(path, &render::html::tuning::tuning_page(&tuning))?;
    }
    Ok(match interrupt.signal() {
        Some(signal) => ExitCode::from(128 + signal),
        None => status(tuning.best.is_some() && stopped != Stopped::PrepareFailed),
    })
}

#[allow(clippy::large_enum_variant)]
enum Attempt {
    /// The error says what the command did instead of succeeding.
    Ran(Result<Measured, String>),
    Paused,
    Stopped(Stopped),
}

/// `limit` is for the run, and `timeout`, which only the user sets, for its preparation.
fn attempt(
    template: &Template,
    setting: &[u64],
    limit: Option<f64>,
    timeout: Option<f64>,
    interrupt: &Interrupt,
) -> Result<Attempt> {
    let inbox = Inbox::new()?;
    let errors = inbox.folder().join("stderr");
    let run = |mut command: Command, limit: Option<f64>, may_ask: bool| {
        let stderr =
            File::create(&errors).map_err(|error| failed("make a temporary file", &error))?;
        command.stdin(Stdio::null()).stdout(Stdio::null()).stderr(stderr);
        child::run(&mut command, limit, may_ask, interrupt)
            .map_err(|error| failed(&format!("run `{}`", command.get_program().display()), &error))
    };
    let failure = |ended: Ended, limit: Option<f64>| match ended {
        Ended::Exited { status, .. } => format!("ended with {status}{}", last_words(&errors)),
        Ended::Asked => ASKED.into(),
        _ => format!("did not end within {}", duration(limit.unwrap_or(0.0))),
    };
    match template.preparation(setting).map(|command| run(command, timeout, true)).transpose()? {
        None => {}
        Some(Ended::Exited { status, .. }) if status.success() => {}
        Some(Ended::Interrupted) => return Ok(interrupted()),
        Some(ended) => {
            write_stderr("not run\n");
            complain(&format!("the preparing command {}", failure(ended, timeout)));
            return Ok(Attempt::Stopped(Stopped::PrepareFailed));
        }
    }
    let mut command = template.command(setting);
    inbox.receive_from(&mut command);
    Ok(Attempt::Ran(match run(command, limit, false)? {
        Ended::Interrupted => return Ok(interrupted()),
        Ended::Paused => return Ok(Attempt::Paused),
        Ended::Exited { status, id, wall, cpu, bytes_read } if status.success() => {
            let recordings = inbox.recordings().unwrap_or_default();
            let has_recording = !recordings.is_empty();
            let processes = recordings.into_iter().flat_map(|each| each.processes);
            let mut measured =
                Vec::from_iter(processes.filter(|process| !process.channels.is_empty()));
            let process = measured.pop().filter(|_| measured.is_empty());
            // Its own clock leaves out the writing of the recording, which an ordinary run lacks.
            let own =
                process.iter().filter(|process| process.instance.ends_with(&format!(":{id}")));
            let own = own
                .flat_map(|process| &process.log)
                .map(|log| Duration::from_nanos(log.wall).as_secs_f64());
            let until_exit = own.filter(|&own| own > wall - LONGEST_EXIT).fold(wall, f64::min);
            let cpu = cpu.map(|cpu| cpu * until_exit / wall);
            Ok(Measured { wall: until_exit, cpu, bytes_read, has_recording, process })
        }
        ended => Err(failure(ended, limit)),
    }))
}

fn interrupted() -> Attempt {
    write_stderr("stopped\n");
    Attempt::Stopped(Stopped::Interrupted)
}

/// The last line of a command's error output that says something, in brackets.
fn last_words(path: &Path) -> String {
    const TAIL_BYTES: u64 = 4_096;
    const COLUMNS: usize = 160;
    let mut tail = Vec::new();
    let _ = File::open(path).and_then(|mut file| {
        file.seek(SeekFrom::Start(file.metadata()?.len().saturating_sub(TAIL_BYTES)))?;
        file.take(TAIL_BYTES).read_to_end(&mut tail)
    });
    let tail = String::from_utf8_lossy(&tail);
    // A panic ends with a note on how to get a backtrace.
    let last = tail
        .lines()
        .map(str::trim)
        .rfind(|line| !line.is_empty() && !line.contains("RUST_BACKTRACE"));
    last.map(|line| format!(" ({})", shorten(line, COLUMNS))).unwrap_or_default()
}
