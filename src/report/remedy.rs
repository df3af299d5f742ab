//! The changes that pay.

use serde::Serialize;

/// One change, and what it alone gives.
#[derive(Clone, Debug, PartialEq, Serialize)]
#[non_exhaustive]
pub struct Remedy {
    /// What kind of change it is.
    pub kind: RemedyKind,
    /// The file and line that it is about, if the recording knows them.
    pub at: Option<String>,
    /// The seconds that the whole run takes after it. `None` for a run without an end.
    pub wall: Option<f64>,
    /// For a run without an end: the items per second after it.
    pub throughput: Option<f64>,
    /// The change and its figure in words, with any large cost in delay or memory.
    pub message: String,
    /// It is the whole advice, so the text and the page show the advice instead.
    #[serde(skip)]
    pub(crate) is_the_advice: bool,
}

/// The kinds of [`Remedy`].
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize)]
#[serde(rename_all = "snake_case")]
#[non_exhaustive]
pub enum RemedyKind {
    /// Another value for a [`Setting`](super::Setting), or for a number that only the program knows.
    Setting,
    /// The work or the wait is moved out of a lock.
    Unlock,
    /// Workers do not wait for each other after a round.
    NoBarrier,
    /// Workers take from one queue, and not from one each.
    ShareQueue,
    /// A stage, or the work outside the pipeline, takes half its time.
    Faster,
    /// A thread waits for an item in place of polling for it.
    Block,
    /// Items are sent in batches.
    Batch,
    /// Two stages become one.
    Fuse,
    /// Uneven shares of work are made even.
    Balance,
    /// Phases that take turns run side by side, as a pipeline.
    Overlap,
    /// Results are taken as they come, and not in their order.
    Unorder,
    /// A blocking call or a long computation leaves the runtime's threads.
    MoveBlocking,
}
