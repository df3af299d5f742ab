//! `stagewise watch`.

use std::io::IsTerminal;
use std::path::Path;
use std::process::ExitCode;
use std::time::{Duration, Instant};

use super::colour;
use super::output::{complain, print};
use crate::Recording;
use crate::common::error::Result;
use crate::embed::outputs::live_text;
use crate::record::global::ENDED_AFTER;

const POLL: Duration = Duration::from_millis(250);

pub(super) fn watch(file: &Path, once: bool) -> Result<ExitCode> {
    let is_terminal = std::io::stdout().is_terminal();
    let view = || Ok(live_text(Recording::open(file)?, colour::is_wanted(is_terminal)));
    if once {
        return print(&view()?);
    }
    let modified = || file.metadata().and_then(|found| found.modified()).ok();
    if modified().is_none() {
        complain(&format!(
            "waiting for {0}; start the program with STAGEWISE_OUT={0}",
            file.display()
        ));
    }
    let mut shown = None;
    let mut changed = Instant::now();
    while shown.is_none() || changed.elapsed() < ENDED_AFTER {
        if let Some(now) = modified().filter(|&now| Some(now) != shown) {
            (shown, changed) = (Some(now), Instant::now());
            print(&if is_terminal {
                format!("\x1b[H{}\x1b[J", view()?.replace('\n', "\x1b[K\n"))
            } else {
                view()?
            })?;
        }
        std::thread::sleep(POLL);
    }
    complain("the recording no longer changes; the program has ended");
    Ok(ExitCode::SUCCESS)
}
