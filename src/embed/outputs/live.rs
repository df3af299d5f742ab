//! The view of a running program, on stderr.

use std::time::Duration;

use super::panel::Panel;
use crate::analysis::Tier;
use crate::format::Recording;
use crate::record::probe::{terminal_rows, write_stderr};
use crate::report::render::terminal::wants_colour;

/// The short report on a recording's last seconds.
pub(crate) fn live_text(recording: Recording, colour: bool) -> String {
    const RECENT: Duration = Duration::from_secs(3);
    recording.recent(RECENT).report_by(Tier::Analytic).live_text(colour)
}

pub(crate) struct LiveView {
    panel: Option<Panel>,
    refreshes: u64,
}

impl LiveView {
    pub const fn new() -> Self {
        Self { panel: None, refreshes: 0 }
    }

    /// `text` is told whether to use colour, and is called only if the view is due.
    pub fn refresh(&mut self, text: impl FnOnce(bool) -> String) {
        /// When stderr is not a terminal, one refresh in so many is printed.
        const PLAIN_EVERY: u64 = 2;
        let rows = terminal_rows().filter(|&rows| {
            rows >= 8 && std::env::var_os("TERM").is_none_or(|term| term != "dumb")
        });
        if let Some(rows) = rows {
            let view = text(wants_colour(true));
            write_stderr(&self.panel.get_or_insert_with(Panel::new).draw(&view, rows));
        } else if self.refreshes.is_multiple_of(PLAIN_EVERY) {
            write_stderr(&text(false));
        }
        self.refreshes += 1;
    }

    /// Gives the terminal's bottom rows back.
    pub fn close(&mut self) {
        if let Some(panel) = self.panel.take() {
            write_stderr(&panel.close());
        }
    }
}
