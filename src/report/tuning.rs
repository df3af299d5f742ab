//! What `stagewise tune` found.

use std::collections::BTreeMap;

use serde::Serialize;

use super::Bottleneck;

/// The largest `--runs`.
pub(crate) const MOST_RUNS: u16 = 1_000;

#[derive(Clone, Debug, Default, Serialize)]
pub(crate) struct Tuning {
    pub verdict: String,
    /// `None` if no run succeeded.
    pub best: Option<Best>,
    pub runs: Vec<TuningRun>,
    /// What each knob was found to set, and other remarks.
    pub notes: Vec<String>,
    /// The relative difference between runs at one setting.
    pub noise: f64,
    pub stopped: Stopped,
    /// For knobs in the source: the best values as a unified diff, which is empty if none changes.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub patch: Option<String>,
}

#[derive(Clone, Debug, Serialize)]
pub(crate) struct Best {
    pub knobs: BTreeMap<String, u64>,
    /// The mean of its runs.
    pub wall: f64,
    /// The time at the first setting that worked, over `wall`.
    pub gain: f64,
    /// As a shell takes it.
    pub command: String,
    pub bottleneck: Bottleneck,
}

#[derive(Clone, Debug, Serialize)]
pub(crate) struct TuningRun {
    pub knobs: BTreeMap<String, u64>,
    /// `None` for a run that did not end well.
    pub wall: Option<f64>,
    pub cpu: Option<f64>,
    /// From the runs before it.
    pub predicted: Option<f64>,
    pub failure: Option<String>,
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize)]
#[serde(rename_all = "snake_case")]
pub(crate) enum Stopped {
    /// Another run would not pay.
    #[default]
    Done,
    OutOfRuns,
    Interrupted,
    PrepareFailed,
}

/// `n=4 size=16`.
pub(crate) fn label(knobs: &BTreeMap<String, u64>) -> String {
    Vec::from_iter(knobs.iter().map(|(name, value)| format!("{name}={value}"))).join(" ")
}
