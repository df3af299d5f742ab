//! Writes the file, the live view and the summary.

mod panel;

use std::io::IsTerminal;
use std::path::Path;
use std::time::{Duration, SystemTime};

use panel::Panel;

use crate::analysis::Tier;
use crate::common::files::{self, FileKind};
use crate::format::Recording;
use crate::record::global::{Settings, warn};
use crate::record::probe::{stopping_on_panic, terminal_rows, write_stderr};
use crate::report::render::terminal::wants_colour;

/// What the live view looks back on.
pub(crate) const RECENT: Duration = Duration::from_secs(3);
/// When stderr is not a terminal, one refresh in so many is printed.
const PLAIN_EVERY: u64 = 2;

pub(crate) struct Outputs {
    panel: Option<Panel>,
    refreshes: u64,
    /// The time on the file that was last saved.
    saved: Option<SystemTime>,
    warned: bool,
    finished: bool,
}

impl Outputs {
    pub const fn new() -> Self {
        Self { panel: None, refreshes: 0, saved: None, warned: false, finished: false }
    }

    pub fn refresh(&mut self, settings: &Settings, recording: Recording, started: SystemTime) {
        if self.finished {
            return;
        }
        if let Some(path) = &settings.out {
            self.save(path, &recording, Tier::Analytic, started);
        }
        let rows = terminal_rows().filter(|&rows| {
            rows >= 8 && std::env::var_os("TERM").is_none_or(|term| term != "dumb")
        });
        if settings.live && (rows.is_some() || self.refreshes.is_multiple_of(PLAIN_EVERY)) {
            let view = stopping_on_panic(|| {
                let report = recording.recent(RECENT).report_by(Tier::Analytic);
                report.live_text(wants_colour(rows.is_some()))
            });
            match rows {
                Some(rows) => {
                    write_stderr(&self.panel.get_or_insert_with(Panel::new).draw(&view, rows))
                }
                None => write_stderr(&view),
            }
        }
        self.refreshes += 1;
    }

    pub fn finish(&mut self, settings: &Settings, recording: &Recording, started: SystemTime) {
        self.finished = true;
        if let Some(panel) = self.panel.take() {
            write_stderr(&panel.close());
        }
        if let Some(path) = &settings.out {
            self.save(path, recording, Tier::Full, started);
        }
        if settings.summary {
            write_stderr(&recording.report().text(wants_colour(std::io::stderr().is_terminal())));
        }
    }

    fn save(&mut self, path: &Path, recording: &Recording, tier: Tier, started: SystemTime) {
        let modified = || path.metadata().and_then(|file| file.modified()).ok();
        // A launcher with no channels must not overwrite what its child has recorded.
        let is_foreign = |at: SystemTime| at > started && Some(at) != self.saved;
        if recording.processes[0].channels.is_empty() && modified().is_some_and(is_foreign) {
            return;
        }
        // A recording needs no analysis, and so no panic hook.
        let contents = match FileKind::of(path) {
            FileKind::Recording => recording.to_json(),
            _ => stopping_on_panic(|| recording.for_file(path, tier)),
        };
        let replaced = files::replace(path, contents.as_bytes());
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
