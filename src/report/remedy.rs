//! What can be changed, and the changes that pay.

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
    /// Another value for a [`Setting`], or for a number that only the program knows.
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

/// A number that a prediction can be asked about.
#[derive(Clone, Debug, PartialEq, Eq, Serialize)]
#[non_exhaustive]
pub struct Setting {
    /// What `predict --set` takes.
    pub name: String,
    /// What it counts.
    pub kind: SettingKind,
    /// In the recorded run.
    pub value: usize,
    /// The file and line that made the channel or started the threads, if those are known.
    pub at: Option<String>,
}

/// The kinds of [`Setting`].
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize)]
#[serde(rename_all = "snake_case")]
#[non_exhaustive]
pub enum SettingKind {
    /// A stage's threads or tasks.
    Workers,
    /// Those of a pool or a runtime, or threads that use no measured channel.
    Threads,
    /// The places in a bounded channel.
    Capacity,
    /// Those of a semaphore.
    Permits,
    /// The futures or tasks that are under way at once, as with `buffer_unordered`.
    Concurrency,
}
