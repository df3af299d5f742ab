//! The temporary folder in which each process of a command leaves its recording.

use std::path::{Path, PathBuf};
use std::process::Command;

use super::output::failed;
use crate::Recording;
use crate::common::error::Result;

pub(super) struct Inbox(tempfile::TempDir);

impl Inbox {
    pub fn new() -> Result<Self> {
        tempfile::tempdir().map(Self).map_err(|error| failed("make a temporary directory", &error))
    }

    pub fn folder(&self) -> &Path {
        self.0.path()
    }

    /// Makes the command, and all that it starts, record here and report nothing by itself.
    pub fn receive_from(&self, command: &mut Command) {
        command.env("STAGEWISE_OUT", self.folder().join("{pid}.json")).env_remove("STAGEWISE");
    }

    /// Each is named after the id of its process.
    pub fn files(&self) -> Vec<PathBuf> {
        let entries = std::fs::read_dir(self.folder()).into_iter().flatten().flatten();
        let files = entries.map(|entry| entry.path());
        files.filter(|path| path.extension().is_some_and(|kind| kind == "json")).collect()
    }

    /// The earliest first.
    pub fn recordings(&self) -> Result<Vec<Recording>> {
        let mut recordings =
            self.files().iter().map(Recording::open).collect::<Result<Vec<_>>>()?;
        recordings.sort_by(|a, b| a.processes[0].started.total_cmp(&b.processes[0].started));
        Ok(recordings)
    }
}

/// One recording of the processes that made channels, or else that of the first process.
pub(super) fn joined(recordings: Vec<Recording>) -> Result<Option<Recording>> {
    let (with_channels, others): (Vec<_>, Vec<_>) =
        recordings.into_iter().partition(|recording| !recording.processes[0].channels.is_empty());
    if with_channels.is_empty() {
        return Ok(others.into_iter().next());
    }
    Recording::merge(with_channels).map(Some)
}
