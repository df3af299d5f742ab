//! One run at one setting: its build, its preparation, and the timed program.

use std::fs::File;
use std::io::{BufRead, BufReader, Read, Seek, SeekFrom};
use std::path::Path;
use std::process::{Command, ExitStatus, Stdio};
use std::time::Duration;

use super::child::{self, Ended, Interrupt};
use super::template::Template;
use crate::analysis::{Measured, Printed};
use crate::cli::inbox::Inbox;
use crate::cli::output::{complain, failed};
use crate::common::error::Result;
use crate::common::text::{duration, shorten};
use crate::format::Process;
use crate::record::probe::write_stderr;
use crate::report::tuning::Stopped;

/// Seconds that writing a recording may take. A longer rest of the run is the program's own.
const LONGEST_EXIT: f64 = 0.1;
/// The status of a Rust program that has panicked.
const PANICKED: i32 = 101;

const ASKED: &str = "\
asked on the terminal, where nobody can answer within a timed run. If it is sudo, run `sudo -v` first";

/// What is tuned. By itself a template is a command that needs no build.
pub(crate) trait Program {
    fn template(&self) -> &Template;

    fn command(&self, setting: &[u64]) -> Command {
        self.template().command(setting)
    }

    /// What builds it for a setting.
    fn build(&self, _: &[u64]) -> Result<Option<Command>> {
        Ok(None)
    }

    /// Adds what the process could not record by itself.
    fn complete(&self, _: &mut Process, _: &[u64]) {}

    /// The command as a user would type it.
    fn line(&self, setting: &[u64]) -> String {
        self.template().line(setting, None)
    }
}

impl Program for Template {
    fn template(&self) -> &Template {
        self
    }
}

/// What counts as the same result.
#[derive(Clone, Copy, Default)]
pub(crate) struct Expected {
    pub same_output: bool,
    /// The first run sets the status, which may then be another than 0.
    pub first_status: bool,
}

#[allow(clippy::large_enum_variant)]
pub(super) enum Attempt {
    /// The error says what the command did instead of succeeding.
    Ran(Result<Measured, String>),
    Paused,
    Stopped(Stopped),
}

pub(super) struct Attempts<'a> {
    pub program: &'a dyn Program,
    pub expected: Expected,
    /// Only the user sets one for the preparation.
    pub timeout: Option<f64>,
    pub interrupt: &'a Interrupt,
    /// That of the first run that worked.
    pub status: Option<ExitStatus>,
}

impl Attempts<'_> {
    /// `limit` is the time that the program may take.
    pub fn at(&mut self, setting: &[u64], limit: Option<f64>) -> Result<Attempt> {
        let inbox = Inbox::new()?;
        let [output, errors] = ["stdout", "stderr"].map(|name| inbox.folder().join(name));
        let create = |path: &Path| {
            File::create(path).map_err(|error| failed("make a temporary file", &error))
        };
        let run = |mut command: Command, stdout: Stdio, limit: Option<f64>, may_ask: bool| {
            command.stdin(Stdio::null()).stdout(stdout).stderr(create(&errors)?);
            child::run(&mut command, limit, may_ask, self.interrupt).map_err(|error| {
                failed(&format!("run `{}`", command.get_program().display()), &error)
            })
        };
        let failure = |ended: Ended, limit: Option<f64>| match ended {
            Ended::Exited { status, .. } => format!("ended with {status}{}", last_words(&errors)),
            Ended::Asked => ASKED.into(),
            _ => format!("did not end within {}", duration(limit.unwrap_or(0.0))),
        };
        match self
            .program
            .build(setting)?
            .map(|build| run(build, Stdio::null(), None, true))
            .transpose()?
        {
            None => {}
            Some(Ended::Exited { status, .. }) if status.success() => {}
            Some(Ended::Interrupted) => return Ok(interrupted()),
            Some(_) => {
                return Ok(Attempt::Ran(Err(format!("did not compile{}", first_error(&errors)))));
            }
        }
        let preparation = self.program.template().preparation(setting);
        match preparation
            .map(|command| run(command, Stdio::null(), self.timeout, true))
            .transpose()?
        {
            None => {}
            Some(Ended::Exited { status, .. }) if status.success() => {}
            Some(Ended::Interrupted) => return Ok(interrupted()),
            Some(ended) => {
                write_stderr("not run\n");
                complain(&format!("the preparing command {}", failure(ended, self.timeout)));
                return Ok(Attempt::Stopped(Stopped::PrepareFailed));
            }
        }
        let mut command = self.program.command(setting);
        inbox.receive_from(&mut command);
        let stdout =
            if self.expected.same_output { create(&output)?.into() } else { Stdio::null() };
        let ended = run(command, stdout, limit, false)?;
        let Ended::Exited { status, id, wall, cpu, bytes_read } = ended else {
            return Ok(match ended {
                Ended::Interrupted => interrupted(),
                Ended::Paused => Attempt::Paused,
                _ => Attempt::Ran(Err(failure(ended, limit))),
            });
        };
        let recordings = inbox.recordings().unwrap_or_default();
        let has_recording = !recordings.is_empty();
        let mut process =
            only_worker(recordings.into_iter().flat_map(|each| each.processes).collect());
        if !self.is_usual(status, process.as_ref()) {
            return Ok(Attempt::Ran(Err(failure(ended, limit))));
        }
        self.status = Some(status);
        process.iter_mut().for_each(|process| self.program.complete(process, setting));
        // Its own clock leaves out the writing of the recording, which an ordinary run lacks.
        let own = process.iter().filter(|process| process.instance.ends_with(&format!(":{id}")));
        let own = own
            .flat_map(|process| &process.log)
            .map(|log| Duration::from_nanos(log.wall).as_secs_f64());
        let until_exit = own.filter(|&own| own > wall - LONGEST_EXIT).fold(wall, f64::min);
        let cpu = cpu.map(|cpu| cpu * until_exit / wall);
        let printed = self.expected.same_output.then(|| printed(&output)).transpose();
        let printed = printed.map_err(|error| failed("read the program's output", &error))?;
        Ok(Attempt::Ran(Ok(Measured {
            wall: until_exit,
            cpu,
            bytes_read,
            has_recording,
            process,
            printed,
        })))
    }

    /// A checker may end with 1 whenever it finds something. A program that only refuses its
    /// arguments has started no work.
    fn is_usual(&self, status: ExitStatus, worker: Option<&Process>) -> bool {
        let may_be_its_own =
            self.expected.first_status && status.code().is_some_and(|code| code != PANICKED);
        self.status.map_or(status.success() || (may_be_its_own && worker.is_some()), |usual| {
            usual == status
        })
    }
}

/// The process that has channels, threads or tasks, if just one has.
fn only_worker(mut processes: Vec<Process>) -> Option<Process> {
    let has_threads = |process: &Process| {
        let log = process.log.as_ref();
        log.is_some_and(|log| {
            !log.bystanders.is_empty()
                || log.actors.as_ref().is_some_and(|all| all.threads.len() > 1)
        })
    };
    let has_channels = processes.iter().any(|process| !process.channels.is_empty());
    processes.retain(|process| match has_channels {
        true => !process.channels.is_empty(),
        false => {
            process.tasks.as_ref().is_some_and(|tasks| tasks.sites.len() > 1)
                || has_threads(process)
        }
    });
    processes.pop().filter(|_| processes.is_empty())
}

fn printed(path: &Path) -> std::io::Result<Printed> {
    /// A longer line is taken in pieces, so that binary output needs no more memory.
    const LONGEST: u64 = 1 << 20;
    let (mut file, mut printed, mut line) =
        (BufReader::new(File::open(path)?), Printed::default(), Vec::new());
    while file.by_ref().take(LONGEST).read_until(b'\n', &mut line)? > 0 {
        printed.add_line(&line);
        line.clear();
    }
    Ok(printed)
}

fn interrupted() -> Attempt {
    write_stderr("stopped\n");
    Attempt::Stopped(Stopped::Interrupted)
}

/// A line of error output is cut to this.
const COLUMNS: usize = 160;

/// That of the compiler, in brackets.
fn first_error(path: &Path) -> String {
    let text = std::fs::read_to_string(path).unwrap_or_default();
    let line = text.lines().find(|line| line.starts_with("error"));
    line.map(|line| format!(" ({})", shorten(line, COLUMNS))).unwrap_or_default()
}

/// The last line of a command's error output that says something, in brackets.
fn last_words(path: &Path) -> String {
    const TAIL_BYTES: u64 = 4_096;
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
