//! Writes a recording with one process on each line.
//!
//! The recorder can then join the recordings of several processes without a JSON parser, which
//! would make every measured program larger. A quote within a name is escaped, so no name can be
//! taken for one of the keys that are looked for here.

use std::collections::HashSet;

use super::Process;
use crate::common::files::RECORDING_FORMAT;

pub(super) const VERSION: u64 = 1;

/// One process as JSON.
#[derive(Clone, Debug)]
pub(crate) struct Line(String);

impl Line {
    pub fn of(process: &Process) -> Self {
        Self(serde_json::to_string(process).expect("a recording has only text and integer keys"))
    }

    /// Whether the process measured nothing at all.
    pub fn is_blank(&self) -> bool {
        self.0.contains(r#""intervals":[]"#)
    }

    pub fn is_of_tree(&self, tree: &str) -> bool {
        self.0.contains(&format!(r#""tree":"{tree}""#))
    }

    /// The same for one process at any two moments of its run.
    pub fn identity(&self) -> &str {
        // The program, the instance and the start come before this key.
        self.0.split(r#","measuring":"#).next().unwrap_or_default()
    }
}

/// The first line of each process.
pub(crate) fn each_once<'a>(lines: impl Iterator<Item = &'a Line>) -> Vec<Line> {
    let mut seen = HashSet::new();
    lines.filter(|line| seen.insert(line.identity())).cloned().collect()
}

pub(crate) fn file(processes: &[Line]) -> String {
    let processes = Vec::from_iter(processes.iter().map(|line| line.0.as_str())).join(",\n");
    format!(
        "{{\"format\":\"{RECORDING_FORMAT}\",\"version\":{VERSION},\"processes\":[\n{processes}\n]}}\n"
    )
}

/// The processes of a text that [`file`] made.
pub(crate) fn in_file(text: &str) -> Vec<Line> {
    let processes = text.lines().filter(|line| line.starts_with(r#"{"program":"#));
    processes.map(|line| Line(line.trim_end_matches(',').to_owned())).collect()
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::format::Interval;

    #[test]
    fn lines_are_told_apart_whatever_their_names_say() {
        let program = "\n\"intervals\":[],\"tree\":\"b\",\"measuring\":".to_owned();
        let early = Process { program, tree: Some("a".into()), ..Process::default() };
        let later = Process { intervals: vec![Interval::default()], ..early.clone() };
        let other = Process { started: 1.0, ..later.clone() };
        let [early, later, other] = &in_file(&file(&[&early, &later, &other].map(Line::of)))[..]
        else {
            panic!()
        };
        assert!(early.is_blank() && !later.is_blank());
        assert!(later.is_of_tree("a") && !later.is_of_tree("b"));
        assert!(early.identity() == later.identity() && later.identity() != other.identity());
    }
}
