//! The phases of a run in words, for the text and the page alike.

use crate::common::text::{duration, file_name, percent, plural, row};
use crate::report::{Parallelism, Phase, Report};

pub(super) const PHASE_WORDS: &str = "A phase that comes again is added up, and begins where it \
    first did. Threads is the mean number of them at work.";

impl Parallelism {
    pub(super) fn header() -> Vec<String> {
        row!["phase", "begins", "takes", "share", "threads"]
    }
}

impl Report {
    pub(super) fn phases(&self) -> &[Phase] {
        self.parallelism.as_ref().map_or(&[], |found| &found.phases)
    }

    pub(super) fn phase_row(&self, phase: &Phase) -> Vec<String> {
        let Phase { stage, at, is_serial, from, seconds, threads } = phase;
        let name = match at {
            Some(line) if *is_serial => format!("{stage} alone, before {line}"),
            None if *is_serial => format!("{stage} alone, at the end"),
            Some(line) if !stage.ends_with(file_name(line)) => format!("{stage}, from {line}"),
            _ => stage.clone(),
        };
        let share = seconds / self.wall.map_or(self.run.seconds, |wall| wall.observed);
        row![name, duration(*from), duration(*seconds), percent(share), format!("{threads:.1}")]
    }

    /// How much is serial, and what any number of threads could reach.
    pub(super) fn serial_sentences(&self) -> Option<String> {
        let (found, wall) = self.parallelism.as_ref().zip(self.wall)?;
        let least = found.least.zip(found.least_with_cores).map(|(here, anywhere)| {
            format!(
                " With any number of threads it would take at least {} on {}, and {} with a core for each.",
                duration(here),
                plural(self.run.cores, "core"),
                duration(anywhere)
            )
        });
        let (seconds, share) = (duration(found.serial), percent(found.serial / wall.observed));
        Some(format!("{seconds} of the run is serial, or {share}.{}", least.unwrap_or_default()))
    }
}
