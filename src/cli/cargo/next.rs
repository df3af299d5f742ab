//! The commands that an answer ends with.

use super::kept::History;
use super::project::Project;
use crate::Report;
use crate::common::text::{printable, shell_word};

pub(super) fn after_report(report: &Report, history: &History, project: &Project) -> String {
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

/// `typed` is the command that made the run.
pub(super) fn after_prediction(typed: &str) -> String {
    lines("change the number in the code or in this command, and run again", typed)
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
