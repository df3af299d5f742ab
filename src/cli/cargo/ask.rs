//! `cargo stagewise report` and the other questions about a project's latest run.

use std::ffi::OsString;
use std::path::PathBuf;
use std::process::ExitCode;

use clap::builder::Resettable;
use clap::{Arg, CommandFactory, FromArgMatches, Parser};

use super::kept::{History, Kept, Store};
use super::next;
use super::options::Options;
use super::project::Project;
use crate::Recording;
use crate::analysis::Tier;
use crate::cli::args::{Colour, Question};
use crate::cli::colour;
use crate::cli::output::{complain, write};
use crate::cli::progress::{ANALYSING, Progress};
use crate::cli::questions::{Answer, answer, asked_part};
use crate::cli::subject::Subject;
use crate::common::error::{InputError, Result, bail};

/// Answers from the project's latest run, unless a recording is named.
#[derive(Debug, Parser)]
#[command(bin_name = "cargo stagewise")]
struct Request {
    #[command(subcommand)]
    question: Question,
    /// Also show the run as a page in a browser
    #[arg(long, global = true)]
    open: bool,
    #[command(flatten)]
    colour: Colour,
    /// The project's Cargo.toml
    #[arg(long, global = true, value_name = "PATH", help_heading = "Project")]
    manifest_path: Vec<OsString>,
    /// Its target folder
    #[arg(long, global = true, value_name = "DIRECTORY", help_heading = "Project")]
    target_dir: Vec<OsString>,
    /// A setting of cargo's, or a file of them
    #[arg(long, global = true, value_name = "KEY=VALUE|PATH", help_heading = "Project")]
    config: Vec<OsString>,
}

/// The questions, none of which needs a file here.
pub(super) fn command() -> clap::Command {
    let optional = |arg: Arg| match arg.is_positional() {
        true => arg.required(false).required_unless_present(Resettable::Reset),
        false => arg,
    };
    Request::command().mut_subcommands(|question| question.mut_args(optional))
}

impl Request {
    fn from_arguments(args: Vec<OsString>) -> Self {
        let matches =
            command().color(colour::configured()).no_binary_name(true).get_matches_from(args);
        Self::from_arg_matches(&matches).unwrap_or_else(|error| error.exit())
    }

    fn project(&self) -> Result<Project> {
        let mut options = Options::default();
        for (name, values) in [
            ("--manifest-path", &self.manifest_path),
            ("--target-dir", &self.target_dir),
            ("--config", &self.config),
        ] {
            values.iter().for_each(|value| options.push(name, Some(value.clone())));
        }
        Project::find(&options)
    }
}

pub(super) fn ask(args: Vec<OsString>) -> Result<ExitCode> {
    let request = Request::from_arguments(args);
    colour::choose(request.colour.color);
    let (question, project) = (&request.question, request.project()?);
    let progress = Progress { is_shown: true };
    let (answer, recording) = match progress.during(ANALYSING, || question.named_run())? {
        Some(recording) => {
            let subject = Subject::new(&recording, &[]);
            (progress.during(ANALYSING, || answer(question, subject, None))?, recording)
        }
        None => {
            let kept = Store::of(&project).latest();
            let Some((latest, older)) = kept.split_first() else {
                bail!("this project has no run yet; make one with `cargo stagewise run`");
            };
            complain(&latest.note.introduction());
            progress.during(ANALYSING, || answer_from_kept(&request, &project, latest, older))?
        }
    };
    let status = answer.print()?;
    if request.open {
        let page =
            progress.during("drawing the page", || write_page(&answer, &recording, &project))?;
        complain(&format!("opening {}", page.display()));
        opener::open_browser(&page).map_err(|error| {
            InputError::new(format!("cannot start a browser ({error}); set BROWSER to name one"))
        })?;
    }
    Ok(status)
}

/// Also gives the recording that the answer is about.
fn answer_from_kept(
    request: &Request,
    project: &Project,
    latest: &Kept,
    older: &[Kept],
) -> Result<(Answer, Recording)> {
    let question = &request.question;
    if let (Question::Check { .. }, Some(_)) = (question, &latest.note.failure) {
        bail!(
            "a run that failed keeps no limit. To check it anyway, name {}",
            latest.file().display()
        );
    }
    let mut runs = latest.recordings()?;
    if let Some(input) = question.input() {
        runs = runs.into_iter().map(|run| asked_part(run, input)).collect();
    }
    let mut subject = Subject::new(&runs[0], &runs[1..]);
    let answer = match question {
        Question::Check { .. } | Question::Diff { before: Some(_), .. } => {
            answer(question, subject, None)?
        }
        Question::Diff { .. } => {
            let before = older.iter().find(|older| older.note.is_like(&latest.note));
            let recording = before.map(|before| before.recording()).transpose()?;
            let mut answer = answer(question, subject, recording)?;
            if let Some(before) = before.filter(|_| !question.wants_data()) {
                answer.text += &before.note.beside(&latest.note);
            }
            answer
        }
        _ => {
            let history = History::inform(&mut subject, &latest.note, older);
            let mut answer = answer(question, subject, None)?;
            match (question, &answer.report) {
                _ if question.wants_data() || !answer.passed => {}
                (Question::Report { .. }, _) if request.open => answer.text += &history.text(),
                (Question::Report { .. }, Some(report)) => {
                    answer.text += &(history.text()
                        + &next::after_report(report, &history, &latest.note, project));
                }
                (_, report) => {
                    let next = next::after_prediction(question, report.as_ref(), &latest.note);
                    answer.text += &(history.text() + &next);
                }
            }
            answer
        }
    };
    Ok((answer, runs.swap_remove(0)))
}

fn write_page(answer: &Answer, recording: &Recording, project: &Project) -> Result<PathBuf> {
    let page = match &answer.report {
        Some(report) => recording.html(report, Tier::Full),
        None => recording.html(&recording.report_by(Tier::Full), Tier::Full),
    };
    let path = project.folder.join("report.html");
    project.make_folder()?;
    write(&path, &page).map(|_| path)
}
