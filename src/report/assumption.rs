//! What an answer rests on, and the recordings did not show.

use serde::Serialize;

/// Something that a predicted gain rests on, and that no recording showed.
#[derive(Clone, Debug, PartialEq, Eq, Serialize)]
#[non_exhaustive]
pub struct Assumption {
    /// What kind it is.
    pub kind: AssumptionKind,
    /// The stage that it is about.
    pub stage: String,
    /// In words.
    pub message: String,
}

/// The kinds of [`Assumption`].
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize)]
#[serde(rename_all = "snake_case")]
#[non_exhaustive]
pub enum AssumptionKind {
    /// What the stage waits for will serve more at once.
    OutsideKeepsUp,
    /// More workers will not slow each other on the core.
    RunsInParallel,
}
