//! Writes the file that `STAGEWISE_OUT` names.

use std::path::Path;
use std::time::SystemTime;

use super::own_thread::warn;
#[cfg(not(feature = "analysis"))]
use super::settings::Settings;
use crate::common::files;
use crate::format::Recording;

pub(crate) struct OutFile {
    /// The time on the file that was last saved.
    saved: Option<SystemTime>,
    warned: bool,
}

impl OutFile {
    pub const fn new() -> Self {
        Self { saved: None, warned: false }
    }

    /// `contents` are made from the `recording` of a process that began at `started`.
    pub fn save(
        &mut self,
        path: &Path,
        recording: &Recording,
        started: SystemTime,
        contents: impl FnOnce() -> String,
    ) {
        let modified = || path.metadata().and_then(|file| file.modified()).ok();
        // A launcher with no channels must not overwrite what its child has recorded.
        let is_foreign = |at: SystemTime| at > started && Some(at) != self.saved;
        if recording.processes[0].channels.is_empty() && modified().is_some_and(is_foreign) {
            return;
        }
        let replaced = files::replace(path, contents().as_bytes());
        self.saved = modified();
        if let (Err(error), false) = (replaced, self.warned) {
            self.warned = true;
            warn(format!(
                "cannot write STAGEWISE_OUT ({}): {error}. The program goes on.",
                path.display()
            ));
        }
    }
}

/// Without the analysis, the recording itself is the only output.
#[cfg(not(feature = "analysis"))]
impl OutFile {
    pub fn refresh(&mut self, settings: &Settings, recording: Recording, started: SystemTime) {
        self.finish(settings, &recording, started);
    }

    pub fn finish(&mut self, settings: &Settings, recording: &Recording, started: SystemTime) {
        if let Some(path) = &settings.out {
            self.save(path, recording, started, || recording.to_json());
        }
    }
}
