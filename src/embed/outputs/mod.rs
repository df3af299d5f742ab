//! The outputs of a program that reports on itself: the file, the live view and the summary.

mod live;
mod panel;

use std::io::IsTerminal;
use std::time::SystemTime;

pub(crate) use live::{LiveView, live_text};

use crate::analysis::Tier;
use crate::common::files::FileKind;
use crate::format::Recording;
use crate::record::global::{OutFile, Settings};
use crate::record::probe::{stopping_on_panic, write_stderr};
use crate::report::render::terminal::wants_colour;

pub(crate) struct Outputs {
    file: OutFile,
    view: LiveView,
}

impl Outputs {
    pub const fn new() -> Self {
        Self { file: OutFile::new(), view: LiveView::new() }
    }

    pub fn refresh(&mut self, settings: &Settings, recording: Recording, started: SystemTime) {
        self.save(settings, &recording, Tier::Analytic, started);
        if settings.live {
            self.view.refresh(|colour| stopping_on_panic(|| live_text(recording, colour)));
        }
    }

    pub fn finish(&mut self, settings: &Settings, recording: &Recording, started: SystemTime) {
        self.view.close();
        self.save(settings, recording, Tier::Full, started);
        if settings.summary {
            write_stderr(&recording.report().text(wants_colour(std::io::stderr().is_terminal())));
        }
    }

    fn save(&mut self, settings: &Settings, recording: &Recording, tier: Tier, since: SystemTime) {
        let Some(path) = &settings.out else { return };
        self.file.save(path, recording, since, || match FileKind::of(path) {
            // A recording needs no analysis, and so no panic hook.
            FileKind::Recording => recording.to_json(),
            _ => stopping_on_panic(|| recording.for_file(path, tier)),
        });
    }
}
