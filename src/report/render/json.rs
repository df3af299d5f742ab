//! Answers as JSON.

use crate::report::Report;

pub(crate) fn json(value: &impl serde::Serialize) -> String {
    serde_json::to_string_pretty(value).expect("answers have only text keys") + "\n"
}

impl Report {
    /// The report as indented JSON.
    pub fn to_json(&self) -> String {
        json(self)
    }
}
