//! The progress and the outcome of `stagewise tune`, as text.

use crate::common::text::{duration, printable, wrap};
use crate::report::tuning::{Tuning, TuningRun, label};

/// What follows a run's setting once it has ended.
pub(crate) fn outcome(run: &TuningRun) -> String {
    let predicted = run.predicted.map_or("-".into(), duration);
    match (&run.failure, run.wall) {
        (Some(failure), _) => format!("avoided from now on: it {}\n", printable(failure)),
        (None, wall) => {
            format!("predicted {predicted:>8}   measured {:>8}\n", duration(wall.unwrap_or(0.0)))
        }
    }
}

pub(crate) fn text(tuning: &Tuning) -> String {
    let failed = tuning
        .runs
        .iter()
        .filter_map(|run| Some(format!("At {} it {}.", label(&run.knobs), run.failure.as_ref()?)));
    let failed = failed.filter(|_| tuning.best.is_some()).map(|failure| wrap("! ", &failure));
    let notes: String = tuning.notes.iter().map(|note| wrap("- ", note)).chain(failed).collect();
    let command = tuning.best.as_ref().map(|best| format!("    {}\n", printable(&best.command)));
    // A terminal would act on the control characters of a line, but a tab is only white space.
    let line = |line: &str| Vec::from_iter(line.split('\t').map(printable)).join("\t") + "\n";
    let patch: String = tuning.patch.iter().flat_map(|patch| patch.lines()).map(line).collect();
    let sections = [notes, wrap("", &tuning.verdict), command.unwrap_or_default(), patch];
    Vec::from_iter(sections.into_iter().filter(|section| !section.is_empty())).join("\n")
}
