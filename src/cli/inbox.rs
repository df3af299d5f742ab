//! The temporary folder in which each process of a command leaves its recording.

use std::path::{Path, PathBuf};
use std::process::Command;

use super::output::failed;
use crate::Recording;
use crate::common::error::Result;

pub(super) struct Inbox {
    folder: tempfile::TempDir,
    _around: tempfile::TempDir,
}

impl Inbox {
    /// A server may give up its user's rights, so anyone who knows the folder's name may write
    /// there. Only the command is told the name, and nobody else can list the folder around it.
    pub fn new() -> Result<Self> {
        let make = || {
            let around = tempfile::tempdir()?;
            allow(around.path(), 0o711)?;
            let folder = tempfile::Builder::new().rand_bytes(22).tempdir_in(&around)?;
            allow(folder.path(), 0o733).map(|()| Self { folder, _around: around })
        };
        make().map_err(|error| failed("make a temporary directory", &error))
    }

    pub fn folder(&self) -> &Path {
        self.folder.path()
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

#[cfg(unix)]
fn allow(path: &Path, mode: u32) -> std::io::Result<()> {
    std::fs::set_permissions(path, std::os::unix::fs::PermissionsExt::from_mode(mode))
}

#[cfg(not(unix))]
fn allow(_: &Path, _: u32) -> std::io::Result<()> {
    Ok(())
}

/// One recording of the processes that made channels, or else that of the first one with threads.
pub(super) fn joined(recordings: Vec<Recording>) -> Result<Option<Recording>> {
    let (with_channels, others): (Vec<_>, Vec<_>) =
        recordings.into_iter().partition(|recording| !recording.processes[0].channels.is_empty());
    if with_channels.is_empty() {
        return Ok(others.into_iter().min_by_key(|other| other.processes[0].intervals.is_empty()));
    }
    Recording::merge(with_channels).map(Some)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_helper_that_measured_nothing_does_not_stand_for_a_program_without_channels() {
        let mut program = Recording::blank(true);
        program.processes[0].intervals.push(Default::default());
        assert_eq!(joined(vec![Recording::blank(true), program.clone()]), Ok(Some(program)));
    }
}
