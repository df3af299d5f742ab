//! The difference between two runs, as data.

use serde::Serialize;

use super::{Bottleneck, Stage};

/// The difference between two runs. It displays as text.
#[derive(Clone, Debug, Serialize)]
#[non_exhaustive]
pub struct Diff {
    /// The answer in plain words.
    pub verdict: String,
    /// The wall times, if both runs have ended.
    pub wall: Option<WallDiff>,
    /// The median delay, if both runs have one.
    pub delay_p50: Option<Shift>,
    /// Its 99th percentile.
    pub delay_p99: Option<Shift>,
    /// The share of offers dropped, if either run can drop any.
    pub loss: Option<Shift>,
    /// The peak memory in bytes, if both runs measured it.
    pub memory: Option<Shift>,
    /// The observed throughput of the first run; 0 if either has none.
    pub before: f64,
    /// That of the second.
    pub after: f64,
    /// `after / before - 1`. Without throughputs, the same for the speed of the whole run.
    pub change: f64,
    /// The largest change that noise explains.
    pub noise: f64,
    /// Whether the change is larger than that.
    pub significant: bool,
    /// The stage that explains a significant change, if one does.
    pub cause: Option<String>,
    /// The function that does, if both runs have samples of their stacks.
    pub function: Option<FunctionDiff>,
    /// What limits the second run.
    pub bottleneck: Bottleneck,
    /// The stages of either run.
    pub stages: Vec<StageDiff>,
}

/// The seconds on the cores that a function took for the work of the first run.
#[derive(Clone, Debug, Serialize)]
#[non_exhaustive]
pub struct FunctionDiff {
    /// With its crate and modules.
    pub name: String,
    /// Its dearest line.
    pub at: String,
    /// In the first run.
    pub before: f64,
    /// In the second.
    pub after: f64,
}

/// How long two runs took.
#[derive(Clone, Copy, Debug, Serialize)]
#[non_exhaustive]
pub struct WallDiff {
    /// The first.
    pub before: f64,
    /// The second.
    pub after: f64,
    /// `after / before - 1`.
    pub change: f64,
    /// Whether that is more than two runs of one program differ by.
    pub significant: bool,
}

/// One figure in two runs.
#[derive(Clone, Copy, Debug, Serialize)]
#[non_exhaustive]
pub struct Shift {
    /// The first.
    pub before: f64,
    /// The second.
    pub after: f64,
    /// Whether they differ by more than two runs of one program do.
    pub significant: bool,
}

/// One stage in two runs, each `None` if it has no such stage.
#[derive(Clone, Debug, Serialize)]
#[non_exhaustive]
pub struct StageDiff {
    /// Its name in the second run, or else in the first.
    pub name: String,
    /// In the first run.
    pub before: Option<Stage>,
    /// In the second.
    pub after: Option<Stage>,
}
