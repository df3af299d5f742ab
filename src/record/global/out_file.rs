//! Writes the file that `STAGEWISE_OUT` names.

use std::path::Path;
use std::time::SystemTime;

use super::family::{self, Family};
use super::own_thread::warn;
use super::settings::Settings;
use crate::common::files;

pub(crate) struct OutFile {
    /// The time on the file that was last saved.
    saved: Option<SystemTime>,
    has_warned: bool,
}

impl OutFile {
    pub const fn new() -> Self {
        Self { saved: None, has_warned: false }
    }

    /// Does nothing unless a file is asked for.
    pub fn save(
        &mut self,
        settings: &Settings,
        family: &Family,
        contents: impl FnOnce(&Path) -> String,
    ) {
        let Some(path) = &settings.out else { return };
        let modified = || path.metadata().and_then(|file| file.modified()).ok();
        // A launcher with no channels must not replace what a program outside its tree has recorded.
        let is_foreign = |at: SystemTime| at > family::started() && Some(at) != self.saved;
        if family.has_no_channels() && modified().is_some_and(is_foreign) {
            return;
        }
        let replaced = files::replace(path, contents(path).as_bytes());
        self.saved = modified();
        if let (Err(error), false) = (replaced, self.has_warned || settings.is_quiet) {
            self.has_warned = true;
            warn(format!(
                "cannot write STAGEWISE_OUT ({}): {error}. The program goes on.",
                path.display()
            ));
        }
    }

    /// Without the analysis, the recording itself is the only output.
    #[cfg(not(feature = "analysis"))]
    pub fn put_out(&mut self, settings: &Settings, family: Family, _is_last: bool) {
        self.save_recording(settings, &family);
    }

    pub fn save_recording(&mut self, settings: &Settings, family: &Family) {
        self.save(settings, family, |_| match settings.is_per_process {
            true => family.own.to_json(),
            false => family.to_json(),
        });
    }
}
