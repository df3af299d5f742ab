//! Writes the file that `STAGEWISE_OUT` names.

use std::path::Path;

use super::family::Family;
use super::own_thread::warn;
use super::settings::Settings;
use crate::common::files;

pub(crate) struct OutFile {
    has_warned: bool,
}

impl OutFile {
    pub const fn new() -> Self {
        Self { has_warned: false }
    }

    /// Does nothing unless a file is asked for.
    pub fn save(&mut self, settings: &Settings, contents: impl FnOnce(&Path) -> String) {
        let Some(path) = &settings.out else { return };
        let replaced = files::replace(path, contents(path).as_bytes());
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
        self.save(settings, |_| match settings.is_per_process {
            true => family.own.to_json(),
            false => family.to_json(),
        });
    }
}
