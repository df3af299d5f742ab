//! The commands that an answer ends with.

use std::collections::BTreeMap;

use super::kept::{History, Note};
use super::project::Project;
use crate::Report;
use crate::cli::args::Question;
use crate::common::text::{printable, shell_word};
use crate::report::Origin;
use crate::report::question::Scenario;

pub(super) fn after_report(
    report: &Report,
    history: &History,
    note: &Note,
    project: &Project,
) -> String {
    if let Some(command) = with_values(&report.advice.settings, report, note) {
        return lines("try the advised settings with no edit", &command);
    }
    let advised: String = report.advice.settings.iter().map(set).collect();
    let (purpose, question) = match () {
        () if !advised.is_empty() => {
            ("try this or other numbers without a run", format!("predict{advised}"))
        }
        () if history.outcome.is_some() => ("see what the change did", "diff".into()),
        () => ("see the run as a page, with its timeline", "report --open".into()),
    };
    lines(purpose, &format!("cargo stagewise {question}{}", project.typed_options))
}

pub(super) fn after_prediction(
    question: &Question,
    report: Option<&Report>,
    note: &Note,
) -> String {
    let values = |report: &Report| match question {
        Question::Predict { changes, .. } => {
            let mut asked = Scenario::from((**changes).clone());
            let values = std::mem::take(&mut asked.settings);
            with_values(&values, report, note).filter(|_| asked == Scenario::new())
        }
        _ => with_values(&report.advice.settings, report, note),
    };
    match report.and_then(values) {
        Some(command) => lines("try that with no edit", &command),
        None => {
            lines("change the number in the code or in this command, and run again", &note.typed)
        }
    }
}

/// The run's command with these `values`, if all of them are written in the source.
fn with_values(values: &BTreeMap<String, usize>, report: &Report, note: &Note) -> Option<String> {
    let is_written = |name: &String| {
        report
            .settings
            .iter()
            .any(|own| own.name == *name && own.origin.is_some_and(Origin::is_written))
    };
    let named = Vec::from_iter(values.iter().map(|(name, &value)| (name.clone(), value as i128)));
    (!values.is_empty() && values.keys().all(is_written)).then(|| note.again.with(&named))
}

fn set((name, value): (&String, &usize)) -> String {
    // A name that begins with a dash would be taken for an option.
    let between = if name.starts_with('-') { '=' } else { ' ' };
    format!(" --set{between}{}", shell_word(&format!("{name}={value}")))
}

/// The command is never broken, so that it can be copied.
fn lines(purpose: &str, command: &str) -> String {
    format!("\nNext, {purpose}:\n    {}\n", printable(command))
}
