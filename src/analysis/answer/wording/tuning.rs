//! The outcome of `stagewise tune`, in words.

use std::collections::BTreeMap;

use super::costs::listed;
use super::limit::does;
use crate::analysis::calibrate::numbers::Size;
use crate::common::text::{bytes, duration, number, plural};
use crate::report::tuning::{Best, MOST_RUNS, Stopped, Tuning, label};
use crate::report::{BottleneckKind, SettingKind};

/// The note for a program that left no recording.
pub(crate) const NOT_RECORDED: &str = "The program left no recording, so it was tuned by wall and \
    CPU time alone. If it has channels, build it with `cargo stagewise build --release`, which \
    changes no file. It then needs fewer runs, and is told which stage limits it and why.";

/// The note for one whose recordings cannot guide the choice.
pub(crate) const NOT_MODELLED: &str = "The program is measured, but only the whole run of one \
    process with channels, a pool or tasks can guide the choice. So it was tuned by wall and CPU time alone.";

/// The note for a program whose output cannot vouch for a setting.
pub(crate) const OUTPUT_VARIES: &str = "The program prints something else each time it runs, so its \
    output does not show whether a setting keeps its results right.";

/// The note for one whose output has ruled out a setting.
pub(crate) const OTHER_OUTPUT: &str = "A setting at which the program prints something else is not \
    recommended. If that difference is harmless, add `--any-output`.";

pub(crate) struct Outcome {
    /// The first setting is the one that the source has.
    pub is_of_source: bool,
    /// No other setting has a time that counts.
    pub is_alone: bool,
    /// The first setting that worked, and its seconds.
    pub first: (BTreeMap<String, u64>, f64),
    /// The best is faster than that by more than noise.
    pub is_gain: bool,
    pub cores: usize,
    pub busy_cores: Option<f64>,
    /// A knob whose best value is its greatest.
    pub is_at_its_end: Option<String>,
}

pub(crate) fn nothing_worked(tuning: &Tuning, is_of_source: bool) -> String {
    match tuning.runs.first().and_then(|run| run.failure.as_ref()) {
        Some(failure) if is_of_source => {
            format!(
                "Nothing was tuned, since the program does not work with the numbers that its source has. It {failure}."
            )
        }
        Some(failure) => format!(
            "The command worked at none of the settings that were tried. At the first, it {failure}."
        ),
        None => "It was stopped before a run had ended.".into(),
    }
}

pub(crate) fn verdict(tuning: &Tuning, best: &Best, outcome: &Outcome) -> String {
    let (first, first_wall) = (label(&outcome.first.0), duration(outcome.first.1));
    let noise = format!("runs differ by about {:.0}%", (100.0 * tuning.noise).max(1.0));
    let gain = match outcome.is_gain {
        true => format!("{} times as fast as {first} ({first_wall})", number(best.gain)),
        false if outcome.is_alone => "and no other setting was there to compare it with".into(),
        false if best.knobs == outcome.first.0 => {
            format!("and no other was faster by more than noise ({noise})")
        }
        false => format!("no different from {first} ({first_wall}) beyond noise ({noise})"),
    };
    let opening = match tuning.stopped {
        Stopped::Done if outcome.is_of_source && best.knobs == outcome.first.0 => "Keep",
        Stopped::Done => "Use",
        Stopped::OutOfRuns => "The runs are used up. The best so far is",
        Stopped::Interrupted => "Interrupted. The best so far is",
        Stopped::PrepareFailed => "The preparing command failed. The best so far is",
    };
    let limit = match (best.bottleneck.kind, outcome.busy_cores) {
        (BottleneckKind::Unknown, Some(busy)) => format!(
            " There it keeps {busy:.1} of the {} busy, so waiting or serial work limits it.",
            plural(outcome.cores, "core")
        ),
        (BottleneckKind::Unknown, None) => String::new(),
        _ => {
            format!(" {} it there.", does(&best.bottleneck, Some(outcome.cores), "limit"))
        }
    };
    let end = outcome
        .is_at_its_end
        .as_ref()
        .map(|knob| format!(" That is the end of the range of {knob}, and more may be faster."));
    format!(
        "{opening} {}: {}, {gain}.{limit}{}",
        label(&best.knobs),
        duration(best.wall),
        end.unwrap_or_default()
    )
}

pub(crate) fn undecided(rivals: &[BTreeMap<String, u64>], noise: f64, runs: usize) -> String {
    format!(
        "Runs differ by about {:.0}%, which hides whether {} is faster. To tell, allow more runs: \
         `--runs {}`.",
        100.0 * noise,
        Vec::from_iter(rivals.iter().map(label)).join(" or "),
        runs.min(MOST_RUNS.into()),
    )
}

pub(crate) fn may_be_drift(first: &BTreeMap<String, u64>) -> String {
    format!(
        "The runs ended before {} could run again. If the machine's speed changed meanwhile, the \
         gain may be only that.",
        label(first)
    )
}

pub(crate) fn cold(read: u64, has_run_again: bool) -> String {
    format!(
        "The first run read {} from a disk, which the next found in the cache. {}",
        bytes(read as f64),
        match has_run_again {
            true => "So its setting was run again, and only the later times count.",
            false => "A gain over it may be only that.",
        }
    )
}

pub(crate) fn size(Size { setting, shown, .. }: &Size) -> String {
    match setting.kind {
        SettingKind::Workers => format!("the workers of `{shown}`"),
        SettingKind::Threads => format!("the threads of `{shown}`"),
        SettingKind::Capacity => format!("the capacity of `{shown}`"),
        SettingKind::Permits => format!("the permits of the semaphore at {shown}"),
        SettingKind::Concurrency => format!("the number that is under way at once at {shown}"),
    }
}

pub(crate) fn no_size(knob: &str, why: &str) -> String {
    format!(
        "{knob} was left as it is, since it is no size: it {why}. If you know another value to be safe, try it with `cargo stagewise run --set`."
    )
}

pub(crate) fn sets(knob: &str, targets: Vec<String>) -> String {
    match targets.is_empty() {
        true => {
            format!("{knob} sets no measured stage or channel, so it was tuned by the times alone.")
        }
        false => format!("{knob} sets {}.", listed(targets.into_iter())),
    }
}
