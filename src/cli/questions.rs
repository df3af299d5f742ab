//! `report`, `predict`, `advise`, `check` and `diff`, for both commands.

use std::io::IsTerminal;
use std::path::PathBuf;
use std::process::ExitCode;
use std::time::Duration;

use super::args::{Input, Output, Question};
use super::colour;
use super::output::{print, status, write_apart_from};
use super::subject::Subject;
use super::{firefox, prometheus};
use crate::analysis::Tier;
use crate::common::error::{Result, bail};
use crate::report::question::{Goal, Limits};
use crate::report::render::json;
use crate::{Recording, Report};

pub(super) struct Answer {
    pub text: String,
    /// False for a failed check or an impossible request.
    pub passed: bool,
    /// `None` for a check or a comparison.
    pub report: Option<Report>,
}

impl Answer {
    fn of(report: Report, as_json: bool, passed: bool) -> Self {
        let colour = colour::is_wanted(std::io::stdout().is_terminal());
        let text = if as_json { report.to_json() } else { report.text(colour) };
        Self { text, passed, report: Some(report) }
    }

    pub fn print(&self) -> Result<ExitCode> {
        print(&self.text).map(|_| status(self.passed))
    }
}

impl Question {
    /// `None` for `diff`, which names two files.
    pub fn input(&self) -> Option<&Input> {
        match self {
            Self::Report { input, .. }
            | Self::Predict { input, .. }
            | Self::Advise { input, .. }
            | Self::Check { input, .. } => Some(input),
            Self::Diff { .. } => None,
        }
    }

    /// Whether the answer is for a program to read.
    pub fn wants_data(&self) -> bool {
        match self {
            Self::Report { output, .. } => {
                output.json || output.dot || output.mermaid || output.metrics
            }
            Self::Predict { json, .. }
            | Self::Advise { json, .. }
            | Self::Check { json, .. }
            | Self::Diff { json, .. } => *json,
        }
    }

    /// The run that it is about, if the command line names one.
    pub fn named_run(&self) -> Result<Option<Recording>> {
        match (self, self.input()) {
            (Self::Diff { after: Some(after), .. }, _) => Recording::open(after).map(Some),
            (_, Some(input)) if input.prometheus.is_some() || !input.files.is_empty() => {
                load(input).map(Some)
            }
            _ => Ok(None),
        }
    }
}

pub(super) fn answer_from_files(question: &Question) -> Result<Answer> {
    let Some(recording) = question.named_run()? else { bail!("name a recording") };
    answer(question, Subject::new(&recording, &[]), None)
}

/// `earlier` is what `diff` compares with, unless the command line names a file for that.
pub(super) fn answer(
    question: &Question,
    subject: Subject<'_>,
    earlier: Option<Recording>,
) -> Result<Answer> {
    match question {
        Question::Report { input, output } => report(&subject, output, &input.files),
        Question::Predict { changes, also, json, .. } => {
            let report = informed(subject, also)?.predict(&(**changes).clone().into())?;
            let passed = report.throughput.predicted > 0.0 || report.wall.is_some();
            Ok(Answer::of(report, *json, passed))
        }
        &Question::Advise {
            limits, cores, threads, target, ref serial, ref also, json, ..
        } => {
            let goal =
                Goal { cores, threads, target, serial: serial.clone(), ..Goal::of_a_command() };
            let report = informed(subject, also)?.advise(&goal.within(limits.into()))?;
            let passed = report.advice.feasible;
            Ok(Answer::of(report, json, passed))
        }
        &Question::Check { limits, json, .. } => check(&subject, &limits.into(), json),
        Question::Diff { before, threshold, json, .. } => {
            let Some(before) = before.as_ref().map(Recording::open).transpose()?.or(earlier) else {
                bail!(
                    "no earlier run of this program is kept, so there is nothing to compare with"
                );
            };
            diff(&before, subject.recording(), *threshold, *json)
        }
    }
}

pub(super) fn load(input: &Input) -> Result<Recording> {
    if let Some(server) = &input.prometheus {
        return prometheus::read(server, input);
    }
    let recordings = input.files.iter().map(Recording::open).collect::<Result<Vec<_>>>()?;
    Ok(asked_part(Recording::merge(recordings)?, input))
}

pub(super) fn asked_part(recording: Recording, input: &Input) -> Recording {
    match input.last {
        Some(seconds) => recording.recent(Duration::from_secs_f64(seconds)),
        None => recording,
    }
}

fn informed<'a>(mut subject: Subject<'a>, also: &[PathBuf]) -> Result<Subject<'a>> {
    for path in also {
        subject.also(&Recording::open(path)?).map_err(|error| {
            match subject.recording().runs() {
                Ok(_) => error.at(path.display()),
                Err(own) => own.at("--also cannot add to this recording"),
            }
        })?;
    }
    Ok(subject)
}

fn report(subject: &Subject<'_>, output: &Output, inputs: &[PathBuf]) -> Result<Answer> {
    let (recording, report) = (subject.recording(), subject.report());
    if let Some(path) = &output.html {
        write_apart_from(path, &recording.html(&report, Tier::Full), inputs)?;
    }
    if let Some(path) = &output.trace {
        write_apart_from(path, &recording.trace(&report)?, inputs)?;
    }
    if let Some(path) = &output.profile {
        write_apart_from(path, &firefox::profile(recording)?, inputs)?;
    }
    let text = match output {
        Output { dot: true, .. } => report.to_dot(),
        Output { mermaid: true, .. } => report.to_mermaid(),
        Output { metrics: true, .. } => recording.to_prometheus(),
        _ => return Ok(Answer::of(report, output.json, true)),
    };
    Ok(Answer { text, passed: true, report: Some(report) })
}

/// Every repeat has to keep the limits. The answer shows one that does not.
fn check(subject: &Subject<'_>, limits: &Limits, as_json: bool) -> Result<Answer> {
    let mut check = subject.recording().check(limits)?;
    for repeat in subject.repeats() {
        if check.passed {
            check = Some(repeat.check(limits)?).filter(|other| !other.passed).unwrap_or(check);
        }
    }
    let text = if as_json { json(&check) } else { format!("{check}\n") };
    Ok(Answer { text, passed: check.passed, report: None })
}

fn diff(
    before: &Recording,
    after: &Recording,
    threshold: Option<f64>,
    as_json: bool,
) -> Result<Answer> {
    let diff = before.diff(after)?;
    let of_wall =
        diff.wall.filter(|wall| wall.significant).map(|wall| wall.before / wall.after - 1.0);
    let slowed =
        diff.significant.then_some(diff.change).into_iter().chain(of_wall).reduce(f64::min);
    let passed =
        threshold.is_none_or(|percent| slowed.is_none_or(|change| change >= -percent / 100.0));
    let text = if as_json { json(&diff) } else { format!("{diff}\n") };
    Ok(Answer { text, passed, report: None })
}
