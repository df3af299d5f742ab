//! Runs a measured project as its parent, keeps what it recorded, and reports on that.

use std::io::IsTerminal;
use std::process::{Command, ExitCode, ExitStatus};

use super::arguments::Arguments;
use super::follow::Follower;
use super::kept::{History, Input, Note, Promise, Store, rewind_stdin};
use super::project::Project;
use super::{next, process};
use crate::Recording;
use crate::analysis::Tier;
use crate::cli::inbox::{Inbox, joined};
use crate::cli::output::complain;
use crate::cli::parent::end_like;
use crate::cli::progress::ANALYSING;
use crate::cli::subject::Subject;
use crate::common::error::Result;
use crate::common::files::FileKind;
use crate::common::text::wrap;
use crate::record::probe::write_stderr;
use crate::report::render::terminal::wants_colour;

/// Cargo's exit status when it has said itself what went wrong.
const CARGO_FAILED: i32 = 101;

/// One program's recordings, of each time that the command was run.
struct Program {
    name: String,
    runs: Vec<Recording>,
}

pub(super) fn measure(
    mut cargo: Command,
    project: &Project,
    arguments: &Arguments,
) -> Result<ExitCode> {
    let mut follower = Follower::new();
    if follower.settings.off {
        return process::become_it(&mut cargo);
    }
    let input = Input::of(arguments);
    let (status, programs) = record(&mut cargo, arguments, &mut follower)?;
    let input = input.without_outputs();
    if programs.is_empty() && status.code() != Some(CARGO_FAILED) {
        complain(match arguments.subcommand {
            "run" => {
                "the program left no recording. It ended abruptly within its first second, \
                      or none of its crates is measured."
            }
            _ => "nothing is reported, since no program used a channel or a pool of threads.",
        });
    }
    let count = programs.len();
    for (number, program) in programs.into_iter().enumerate() {
        let (name, typed) = (program.name.clone(), arguments.typed.clone());
        let note = Note { program: name, typed, input: input.clone(), promise: None };
        let is_last = number + 1 == count;
        report(program, note, project, arguments, &mut follower, is_last);
    }
    Ok(end_like(status))
}

/// Runs the command as often as was asked, or until it fails. Gives its last status.
fn record(
    cargo: &mut Command,
    arguments: &Arguments,
    follower: &mut Follower,
) -> Result<(ExitStatus, Vec<Program>)> {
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
        let recorded = progress.during("reading the recording", || by_program(&inbox, arguments));
        let recorded = recorded.inspect_err(|error| complain(&error.to_string()));
        for Program { name, runs } in recorded.unwrap_or_default() {
            match programs.iter_mut().find(|known| known.name == name) {
                Some(known) if is_whole => known.runs.extend(runs),
                Some(_) => complain(&format!("run {number} is left out: it did not end well")),
                None => programs.push(Program { name, runs }),
            }
        }
        if !is_whole || number == arguments.runs {
            return Ok((ended.status, programs));
        }
        number += 1;
        rewind();
    }
}

/// All processes of `run` are one program. Tests and benchmarks are several, most of which may
/// have no stage to report on.
fn by_program(inbox: &Inbox, arguments: &Arguments) -> Result<Vec<Program>> {
    let is_one = arguments.subcommand == "run";
    let mut groups: Vec<Vec<Recording>> = Vec::new();
    for recording in inbox.recordings()? {
        let name = &recording.processes[0].program;
        match groups.iter_mut().find(|group| is_one || group[0].processes[0].program == *name) {
            Some(group) => group.push(recording),
            None => groups.push(vec![recording]),
        }
    }
    let mut programs = Vec::new();
    for group in groups {
        let name = group[0].processes[0].program.clone();
        let is_of_interest =
            |all: &Recording| is_one || !all.report_by(Tier::Analytic).stages.is_empty();
        if let Some(recording) = joined(group)?.filter(is_of_interest) {
            programs.push(Program { name, runs: vec![recording] });
        }
    }
    Ok(programs)
}

/// The runs on the first one's input, with the one of the median length first, and why any others
/// are left out.
fn comparable(mut runs: Vec<Recording>) -> (Vec<Recording>, Vec<String>) {
    let (others, mut reasons) = (runs.split_off(1), Vec::new());
    let first = runs[0].clone();
    for (number, other) in (2..).zip(others) {
        match first.runs().map(|known| known.also(&other)) {
            Ok(Err(reason)) => reasons.push(format!("run {number} is left out: {reason}")),
            _ => runs.push(other),
        }
    }
    runs.sort_by(|a, b| a.processes[0].length().total_cmp(&b.processes[0].length()));
    let middle = runs.len() / 2;
    runs.swap(0, middle);
    (runs, reasons)
}

fn report(
    program: Program,
    mut note: Note,
    project: &Project,
    arguments: &Arguments,
    follower: &mut Follower,
    is_last: bool,
) {
    let (store, progress) = (Store::of(project), arguments.options.progress());
    let (runs, left_out) = progress.during(ANALYSING, || comparable(program.runs));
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
    follower.save_joined(|path| match (FileKind::of(path), &answer) {
        (FileKind::Page, Some((report, _))) => runs[0].html(report, Tier::Full),
        _ => runs[0].for_file(path, Tier::Full),
    });
    let Some((report, history)) = answer.filter(|_| follower.settings.summary) else { return };
    let mut text = String::from("\n");
    if let (Ok(file), false) = (&kept, arguments.subcommand == "run") {
        text += &wrap("", &format!("The report on `{}`, from", program.name));
        text += &format!("{}:\n\n", crate::common::text::printable(&file.to_string_lossy()));
    }
    text += &report.text(wants_colour(std::io::stderr().is_terminal()));
    text += &history.text();
    if is_last && kept.is_ok() {
        text += &next::after_report(&report, &history, project);
    }
    write_stderr(&text);
}
