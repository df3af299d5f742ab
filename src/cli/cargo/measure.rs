//! Runs a measured project as its parent, keeps what it recorded, and reports on that.

use std::io::IsTerminal;
use std::process::{Command, ExitCode};
use std::time::SystemTime;

use super::arguments::Arguments;
use super::follow::Follower;
use super::kept::{History, Input, Note, Promise, Store, rewind_stdin};
use super::project::Project;
use super::{next, process};
use crate::Recording;
use crate::analysis::Tier;
use crate::cli::colour;
use crate::cli::inbox::{Inbox, joined};
use crate::cli::output::complain;
use crate::cli::parent::{Ended, end_like};
use crate::cli::progress::{ANALYSING, WRITING};
use crate::cli::subject::Subject;
use crate::common::error::Result;
use crate::common::files::FileKind;
use crate::common::text::{printable, wrap};
use crate::record::probe::write_stderr;

const NO_RECORDING: &str = "\
the program left no recording. It may have left its work to a child as a daemon does, or a runner may \
have started it where our temporary folder is out of reach, or `--unmeasured` has left nothing to measure.";
const NO_STAGES: &str =
    "nothing is reported, since no program used a channel or a pool of threads.";
const ONE_FILE: &str = "\
STAGEWISE_OUT holds the last of the programs. With `{pid}` in its name, each gets a file of its own.";

/// One program's recordings, of each time that the command was run.
struct Program {
    name: String,
    failure: Option<String>,
    runs: Vec<Recording>,
}

pub(super) fn measure(
    mut cargo: Command,
    project: &Project,
    arguments: &Arguments,
    mut follower: Follower,
) -> Result<ExitCode> {
    if follower.settings.off {
        return process::become_it(&mut cargo);
    }
    let input = Input::of(arguments);
    let (ended, programs) = record(&mut cargo, arguments, &mut follower)?;
    let input = input.without_outputs();
    if programs.is_empty() && ended.status.success() {
        complain(if arguments.subcommand == "run" { NO_RECORDING } else { NO_STAGES });
    }
    let count = programs.len();
    for (number, Program { name, failure, runs }) in programs.into_iter().enumerate() {
        let note = Note {
            program: name,
            typed: arguments.typed.clone(),
            again: arguments.again(arguments.subcommand),
            ended: SystemTime::now(),
            failure,
            input: input.clone(),
            promise: None,
        };
        report(runs, note, project, arguments, &mut follower, number + 1 == count);
    }
    if count > 1 && follower.has_one_file() {
        complain(ONE_FILE);
    }
    Ok(end_like(ended.status))
}

/// Runs the command as often as was asked, or until it fails. Gives how it last ended.
fn record(
    cargo: &mut Command,
    arguments: &Arguments,
    follower: &mut Follower,
) -> Result<(Ended, Vec<Program>)> {
    let (progress, rewind) = (arguments.options.progress(), rewind_stdin());
    let (mut programs, mut number) = (Vec::<Program>::new(), 1);
    loop {
        if arguments.runs > 1 && progress.is_shown {
            complain(&format!("run {number} of {}", arguments.runs));
        }
        let inbox = Inbox::new()?;
        let ended = follower.run(cargo, &inbox)?;
        let is_whole = ended.status.success() && !ended.was_interrupted;
        // From here on, the program's own status matters more than any fault of ours.
        let recorded =
            progress.during("reading the recording", || by_program(&inbox, follower, arguments));
        let recorded = recorded.inspect_err(|error| complain(&error.to_string()));
        for (name, recording) in recorded.unwrap_or_default() {
            match programs.iter_mut().find(|known| known.name == name) {
                Some(known) if is_whole => known.runs.push(recording),
                Some(_) => complain(&format!("run {number} is left out: it did not end well")),
                None => {
                    let has_failed = !ended.status.success() && !ended.was_interrupted;
                    let failure = has_failed.then(|| ended.status.to_string());
                    programs.push(Program { name, failure, runs: vec![recording] });
                }
            }
        }
        if !is_whole || number == arguments.runs {
            return Ok((ended, programs));
        }
        number += 1;
        rewind();
    }
}

/// All processes of `run` are one program. Tests and benchmarks are several, most of which may
/// have no stage to report on.
fn by_program(
    inbox: &Inbox,
    follower: &Follower,
    arguments: &Arguments,
) -> Result<Vec<(String, Recording)>> {
    let is_one = arguments.subcommand == "run";
    let mut groups: Vec<Vec<Recording>> = Vec::new();
    for recording in inbox.recordings()? {
        let recording = follower.completed(recording);
        let name = &recording.processes[0].program;
        match groups.iter_mut().find(|group| is_one || group[0].processes[0].program == *name) {
            Some(group) => group.push(recording),
            None => groups.push(vec![recording]),
        }
    }
    let mut programs = Vec::new();
    for group in groups {
        let is_of_interest =
            |all: &Recording| is_one || !all.report_by(Tier::Analytic).stages.is_empty();
        if let Some(recording) = joined(group)?.filter(is_of_interest) {
            programs.push((recording.processes[0].program.clone(), recording));
        }
    }
    Ok(programs)
}

/// The runs on the first one's input, with the one of the median length first, and why any others
/// are left out.
fn comparable(mut runs: Vec<Recording>) -> (Vec<Recording>, Vec<String>) {
    let (others, mut reasons) = (runs.split_off(1), Vec::new());
    let items = |run: &Recording| {
        let channels = run.processes.iter().flat_map(|process| &process.channels);
        channels.filter(|channel| !channel.is_lock).map(|c| c.ends.receive.items).sum::<u64>()
    };
    let mut alike = Vec::new();
    let first = (!others.is_empty()).then(|| runs[0].runs().ok()).flatten();
    for (number, other) in (2..).zip(others) {
        let reason = match &first {
            Some(first) => first.clone().also(&other).err().map(|error| error.to_string()),
            None => (items(&other) != items(&runs[0])).then(|| "it has other items".into()),
        };
        match reason {
            Some(reason) => reasons.push(format!("run {number} is left out: {reason}")),
            None => alike.push(other),
        }
    }
    runs.extend(alike);
    runs.sort_by(|a, b| a.processes[0].length().total_cmp(&b.processes[0].length()));
    let middle = runs.len() / 2;
    runs.swap(0, middle);
    (runs, reasons)
}

fn report(
    runs: Vec<Recording>,
    mut note: Note,
    project: &Project,
    arguments: &Arguments,
    follower: &mut Follower,
    is_last: bool,
) {
    let (store, progress) = (Store::of(project), arguments.options.progress());
    let (runs, left_out) = progress.during(ANALYSING, || comparable(runs));
    left_out.iter().for_each(|reason| complain(reason));
    let page = follower.settings.out.as_deref().map(FileKind::of);
    let is_asked = follower.settings.summary || matches!(page, Some(FileKind::Page));
    let answer = || {
        let mut subject = Subject::new(&runs[0], &runs[1..]);
        let history = History::inform(&mut subject, &note, &store.latest());
        (subject.report(), history)
    };
    let answer = is_asked.then(|| progress.during(ANALYSING, answer));
    note.promise = answer.as_ref().and_then(|(report, _)| Promise::of(report));
    let kept = progress.during("keeping the run", || store.keep(&note, &runs));
    let kept = kept.inspect_err(|error| complain(&error.to_string()));
    follower.save_joined(|path| {
        progress.during(WRITING, || match (FileKind::of(path), &answer) {
            (FileKind::Page, Some((report, _))) => runs[0].html(report, Tier::Full),
            _ => runs[0].for_file(path, Tier::Full),
        })
    });
    let Some((report, history)) = answer.filter(|_| follower.settings.summary) else { return };
    let mut text = String::from("\n");
    if let (Ok(file), false) = (&kept, arguments.subcommand == "run") {
        text += &wrap("", &format!("The report on `{}`, from", note.program));
        text += &format!("{}:\n\n", printable(&file.to_string_lossy()));
    }
    text += &report.text(colour::is_wanted(std::io::stderr().is_terminal()));
    text += &history.text();
    if is_last && kept.is_ok() {
        text += &next::after_report(&report, &history, &note, project);
    }
    write_stderr(&text);
}
