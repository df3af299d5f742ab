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

/// A habit that the replay gives a stage. No recording shows it: it was read from the timing.
#[derive(Clone, Debug, PartialEq, Eq, Serialize)]
#[non_exhaustive]
pub struct Guess {
    /// `None` for a thread that uses no channel.
    pub stage: Option<String>,
    /// The habit, in words.
    pub message: String,
    /// So many observations fit it.
    pub fitting: usize,
    /// Of so many that bear on it.
    pub of: usize,
}
