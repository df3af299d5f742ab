//! What a program's queues cost: delay, loss and memory.

use serde::Serialize;

/// The time from an item's first send until the last stage receives it, or until its reply.
#[derive(Clone, Debug, Default, PartialEq, Serialize)]
#[non_exhaustive]
pub struct Delay {
    /// In the recorded run.
    pub observed: DelayTimes,
    /// For the same input; the observed times where nothing is changed. `None` for a change that
    /// the log of the run cannot show.
    pub predicted: Option<DelayTimes>,
    /// What the figures rest on, in words.
    pub rests_on: Vec<String>,
}

/// The delays of all items that got to the end.
#[derive(Clone, Debug, Default, PartialEq, Serialize)]
#[non_exhaustive]
pub struct DelayTimes {
    /// The median.
    pub p50: f64,
    /// The 99th percentile.
    pub p99: f64,
    /// The mean.
    pub mean: f64,
    /// Where the time went, largest share first.
    pub parts: Vec<DelayPart>,
}

/// A queue or a stage, and its share of the mean delay.
#[derive(Clone, Debug, PartialEq, Serialize)]
#[non_exhaustive]
pub struct DelayPart {
    /// Which of the two it is.
    pub kind: DelayPartKind,
    /// The channel or the stage.
    pub name: String,
    /// From 0 to 1.
    pub share: f64,
}

/// The kinds of [`DelayPart`].
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize)]
#[serde(rename_all = "snake_case")]
#[non_exhaustive]
pub enum DelayPartKind {
    /// Time in a channel, or waiting for a place in it.
    Queue,
    /// Time being served, or held in a batch or a reorder buffer.
    Stage,
}

/// The share of `try_send` and `send_timeout` offers that were refused and not tried again.
#[derive(Clone, Debug, Default, PartialEq, Serialize)]
#[non_exhaustive]
pub struct Loss {
    /// In the recorded run, from 0 to 1.
    pub observed: f64,
    /// As in [`Delay::predicted`].
    pub predicted: Option<f64>,
    /// The low end of the range of `observed`. It is 0 if every refused item may have been tried again.
    pub observed_low: f64,
    /// The same for `predicted`.
    pub predicted_low: Option<f64>,
    /// What the figures rest on, in words.
    pub rests_on: Vec<String>,
}

/// The peak of the process's resident memory, in bytes.
#[derive(Clone, Debug, Default, PartialEq, Serialize)]
#[non_exhaustive]
pub struct Memory {
    /// In the recorded run, with what measuring took.
    pub observed: u64,
    /// As in [`Delay::predicted`].
    pub predicted: Option<u64>,
    /// What the figures rest on, in words.
    pub rests_on: Vec<String>,
}

/// A run held against [`Limits`](crate::advice::Limits). It displays as text.
#[derive(Clone, Debug, Default, Serialize)]
#[non_exhaustive]
pub struct Check {
    /// The answer in plain words.
    pub verdict: String,
    /// Whether it keeps them all.
    pub passed: bool,
    /// The 99th percentile in seconds. Each is `None` if it has no limit.
    pub delay: Option<Checked>,
    /// A share.
    pub loss: Option<Checked>,
    /// Bytes.
    pub memory: Option<Checked>,
}

/// One limit of a [`Check`].
#[derive(Clone, Copy, Debug, PartialEq, Serialize)]
#[non_exhaustive]
pub struct Checked {
    /// The most that is allowed.
    pub limit: f64,
    /// In the run; for a fleet, in its worst process.
    pub observed: f64,
    /// Whether that is within the limit.
    pub passed: bool,
}
