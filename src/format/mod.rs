//! Plain data: all that was measured. Knows no threads and no clocks.

mod decision;
mod excerpt;
mod histogram;
mod ids;
pub(crate) mod log;
mod memory;
mod pause;
mod process;
mod tally;
mod validate;

use std::path::Path;
use std::time::Duration;

pub use decision::Decision;
pub(crate) use excerpt::{LONG_EXCERPT, SHORT_EXCERPT, excerpt, latest};
pub(crate) use histogram::Histogram;
pub(crate) use ids::{ChannelId, Side, Sides, ThreadId};
pub(crate) use memory::{Memory, MemorySample};
pub(crate) use pause::{MAX_PAUSES, Pause, PauseKind};
pub(crate) use process::{
    Channel, Declared, End, Handoffs, Host, Interval, Length, MAIN_THREAD, Process, Thread, Usage,
    order_window, stem,
};
use serde::{Deserialize, Serialize};
pub(crate) use tally::{MachineTally, PortTally, Tally, ThreadTally};
pub(crate) use validate::{MAX_CHANNELS, MAX_CORES, MAX_THREADS};

use crate::common::error::{InputError, Result, ensure};
use crate::common::files;

const VERSION: u64 = 1;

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

#[derive(Serialize, Deserialize)]
struct File<P> {
    format: Option<String>,
    version: Option<u64>,
    processes: Option<P>,
}

impl Recording {
    pub(crate) fn checked(processes: Vec<Process>) -> Result<Self> {
        validate::processes(&processes)?;
        Ok(Self { processes })
    }

    /// A recording with nothing in it.
    pub(crate) fn blank(measuring: bool) -> Self {
        let host = Host { cores: 1, cpus: 1, ..Host::default() };
        Self { processes: vec![Process { measuring, host, ..Process::default() }] }
    }

    /// Reads a saved recording.
    pub fn open(path: impl AsRef<Path>) -> Result<Self> {
        files::open(path.as_ref(), |bytes| Self::parse(bytes))
    }

    /// Reads a recording from its JSON.
    pub fn parse(json: impl AsRef<[u8]>) -> Result<Self> {
        const FOREIGN: &str =
            "not a stagewise recording; make one by running with STAGEWISE_OUT=run.json";
        let text = files::decode(json.as_ref())?;
        ensure!(text.trim_start().starts_with('{'), "{FOREIGN}");
        let explain = |error: serde_json::Error| {
            let fault = if error.is_eof() {
                "the recording is cut short"
            } else {
                "damaged or foreign recording"
            };
            InputError::new(format!(
                "{fault}: {}",
                crate::common::text::shorten(&error.to_string(), 200)
            ))
        };
        // The header first: a newer file may not fit today's structs at all.
        let header: File<serde::de::IgnoredAny> = serde_json::from_str(&text).map_err(explain)?;
        ensure!(header.format.as_deref() == Some(files::RECORDING_FORMAT), "{FOREIGN}");
        let version = header.version.unwrap_or(0);
        ensure!(version > 0, "damaged recording: it has no version");
        ensure!(
            version <= VERSION,
            "the recording has format version {version}, newer than the {VERSION} that this stagewise reads; upgrade it"
        );
        validate::size(&text)?;
        let file: File<Vec<Process>> = serde_json::from_str(&text).map_err(explain)?;
        Self::checked(file.processes.unwrap_or_default())
    }

    /// The recording as JSON.
    pub fn to_json(&self) -> String {
        let file = File {
            format: Some(files::RECORDING_FORMAT.to_owned()),
            version: Some(VERSION),
            processes: Some(&self.processes),
        };
        serde_json::to_string(&file).expect("a recording has only text and integer keys") + "\n"
    }

    /// Writes the recording, replacing any file at `path` atomically.
    pub fn save(&self, path: impl AsRef<Path>) -> std::io::Result<()> {
        files::replace(path.as_ref(), self.to_json().as_bytes())
    }

    /// Joins the recordings of several processes into one of a fleet. Nothing is lost, and each
    /// process keeps its own cores.
    ///
    /// ```
    /// let recording = stagewise::Recording::open("tests/data/recording-v1.json")?;
    /// let fleet = stagewise::Recording::merge([recording.clone(), recording])?;
    /// assert_eq!(fleet.report().instances.len(), 2);
    /// # Ok::<(), stagewise::InputError>(())
    /// ```
    pub fn merge(recordings: impl IntoIterator<Item = Recording>) -> Result<Self> {
        Self::checked(recordings.into_iter().flat_map(|recording| recording.processes).collect())
    }

    /// The same recording, with answers drawn from only its last `span`. Totals stay whole.
    #[must_use]
    pub fn recent(mut self, span: Duration) -> Self {
        self.processes.iter_mut().for_each(|process| process.focus_on_last(span.as_secs_f64()));
        self
    }
}
