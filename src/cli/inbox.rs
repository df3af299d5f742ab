//! The temporary folder in which each process of a command leaves its recording.

use std::path::{Path, PathBuf};
use std::process::Command;
use std::time::{Duration, Instant};

use super::output::{complain, failed};
use super::progress::Progress;
use crate::Recording;
use crate::common::error::Result;
use crate::record::global::tree::{self, Tree};

pub(super) struct Inbox {
    tree: Tree,
    _around: tempfile::TempDir,
}

impl Inbox {
    /// A server may give up its user's rights, so anyone who knows the folder's name may write
    /// there. Only the command is told the name, and nobody else can list the folder around it.
    pub fn new() -> Result<Self> {
        let make = || {
            let around = tempfile::tempdir()?;
            allow(around.path(), 0o711)?;
            let folder = tempfile::Builder::new().rand_bytes(22).tempdir_in(&around)?.keep();
            allow(&folder, 0o733)?;
            std::fs::write(folder.join(tree::STATE), "")?;
            allow(&folder.join(tree::STATE), 0o666)?;
            Ok(Self { tree: Tree::new(None, folder, None), _around: around })
        };
        make().map_err(|error: std::io::Error| failed("make a temporary directory", &error))
    }

    pub fn folder(&self) -> &Path {
        &self.tree.folder
    }

    /// Makes the command, and all that it starts, record here and report nothing by itself.
    pub fn receive_from(&self, command: &mut Command) {
        let out = self.folder().join("{pid}.json");
        command.env(tree::VARIABLE, self.tree.value(&format!("|{}", out.display())));
        command.env("STAGEWISE_OUT", out).env_remove("STAGEWISE");
    }

    /// Gives the processes that the program has left running a moment to end, and then takes no
    /// more recordings. A daemon never ends, and must not keep the answer back.
    pub fn close(&self, progress: Progress) {
        const PATIENCE: Duration = Duration::from_secs(2);
        const STEP: Duration = Duration::from_millis(20);
        let began = Instant::now();
        progress.during("waiting for the processes that the program has left running", || {
            while !self.tree.running().is_empty() && began.elapsed() < PATIENCE {
                std::thread::sleep(STEP);
            }
        });
        let running = self.tree.running().len();
        let left_out = self.tree.end().map_or(0, |state| state.left_out);
        tree::shortfalls(running, left_out).iter().for_each(|shortfall| complain(shortfall));
    }

    pub fn files(&self) -> Vec<PathBuf> {
        self.tree.files()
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

/// One recording of the processes that measured anything, or else that of the first.
pub(super) fn joined(recordings: Vec<Recording>) -> Result<Option<Recording>> {
    let (blank, measured): (Vec<_>, Vec<_>) =
        recordings.into_iter().partition(|recording| recording.processes[0].intervals.is_empty());
    if measured.is_empty() {
        return Ok(blank.into_iter().next());
    }
    Recording::merge(measured).map(Some)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_helper_that_measured_nothing_does_not_stand_for_a_program_without_channels() {
        let mut program = Recording::blank(true);
        let mut interval = crate::format::Interval::default();
        interval.machine.elapsed_seconds = 1.0;
        program.processes[0].intervals.push(interval);
        assert_eq!(joined(vec![Recording::blank(true), program.clone()]), Ok(Some(program)));
    }
}
