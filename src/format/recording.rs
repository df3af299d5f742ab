//! A recording, and the file that it is written as.

use std::path::Path;
use std::time::Duration;

use super::lines::{self, Line};
use super::{Host, Process};
use crate::common::files;

/// Everything that was measured in one process, or in several.
///
/// It comes from [`Advisor::recording`](crate::Advisor::recording) or from the file that
/// `STAGEWISE_OUT` names. All answers are computed from it alone, so they are the same live and
/// offline.
///
/// ```
/// use stagewise::Recording;
/// use stagewise::advice::Scenario;
///
/// let recording = Recording::open("tests/data/recording-v1.json")?;
/// let now = recording.report();
/// let wider = recording.predict(&Scenario::new().workers("fetch", 4))?;
/// assert!(wider.throughput.predicted > now.throughput.predicted);
/// # Ok::<(), stagewise::InputError>(())
/// ```
#[derive(Clone, Debug, PartialEq)]
pub struct Recording {
    pub(crate) processes: Vec<Process>,
}

impl Recording {
    /// A recording with nothing in it.
    pub(crate) fn blank(measuring: bool) -> Self {
        let host = Host { cores: 1, cpus: 1, ..Host::default() };
        Self { processes: vec![Process { measuring, host, ..Process::default() }] }
    }

    /// The recording as JSON.
    pub fn to_json(&self) -> String {
        lines::file(&Vec::from_iter(self.processes.iter().map(Line::of)))
    }

    /// Writes the recording, replacing any file at `path` atomically.
    pub fn save(&self, path: impl AsRef<Path>) -> std::io::Result<()> {
        files::replace(path.as_ref(), self.to_json().as_bytes())
    }

    /// The same recording, with answers drawn from only its last `span`. Totals stay whole.
    #[must_use]
    pub fn recent(mut self, span: Duration) -> Self {
        self.processes.iter_mut().for_each(|process| process.focus_on_last(span.as_secs_f64()));
        self
    }
}
