//! Reads and joins recordings, and lets none through that is not sound.

use std::path::Path;

use super::lines::VERSION;
use super::{Process, Recording, validate};
use crate::common::error::{InputError, Result, ensure};
use crate::common::{files, input};

#[derive(serde::Deserialize)]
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

    /// Reads a saved recording.
    pub fn open(path: impl AsRef<Path>) -> Result<Self> {
        input::open(path.as_ref(), |bytes| Self::parse(bytes))
    }

    /// Reads a recording from its JSON.
    pub fn parse(json: impl AsRef<[u8]>) -> Result<Self> {
        const FOREIGN: &str =
            "not a stagewise recording; make one by running with STAGEWISE_OUT=run.json";
        let text = input::decode(json.as_ref())?.whole()?;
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

    /// Joins the recordings of several processes into one of a fleet. Each process keeps its own
    /// cores. One that is in several of the recordings counts once, as it was at the latest moment.
    ///
    /// ```
    /// use stagewise::Recording;
    ///
    /// let one = Recording::open("tests/data/recording-v1.json")?;
    /// let other = Recording::open("tests/data/recording-v1-log.json")?;
    /// let fleet = Recording::merge([one.clone(), other, one])?;
    /// assert_eq!(fleet.report().instances.len(), 2);
    /// # Ok::<(), stagewise::InputError>(())
    /// ```
    pub fn merge(recordings: impl IntoIterator<Item = Recording>) -> Result<Self> {
        let mut kept: Vec<Process> = Vec::new();
        for process in recordings.into_iter().flat_map(|recording| recording.processes) {
            if !kept.iter().any(|known| holds(known, &process)) {
                kept.retain(|known| !holds(&process, known));
                kept.push(process);
            }
        }
        Self::checked(kept)
    }
}

/// Whether `part` is the same recording as `whole`, or one from an earlier moment of that run.
fn holds(whole: &Process, part: &Process) -> bool {
    (whole.started, &whole.instance) == (part.started, &part.instance)
        && (whole == part || (part.log.is_none() && whole.seconds() > part.seconds()))
}
