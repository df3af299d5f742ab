//! Failures, and reasons to distrust an answer.

use serde::Serialize;

/// A failure, or a reason to distrust the answer.
#[derive(Clone, Debug, Serialize)]
#[non_exhaustive]
pub struct Warning {
    /// What kind it is.
    pub kind: WarningKind,
    /// In words, with the channel and its source line.
    pub message: String,
    /// The verdict says the same or allows for it, so a person is not shown it.
    #[serde(skip)]
    pub(crate) is_in_verdict: bool,
}

/// The kinds of [`Warning`].
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize)]
#[serde(rename_all = "snake_case")]
#[non_exhaustive]
pub enum WarningKind {
    /// Threads wait and nothing moves.
    Stalled,
    /// An unbounded channel fills faster than it empties.
    GrowingQueue,
    /// Too few items or too little time to predict from.
    TooShort,
    /// The throughput varied a lot.
    Unsteady,
    /// A large bounded channel stays nearly empty.
    UnusedCapacity,
    /// Too few recycled buffers.
    FewBuffers,
    /// A thread burns CPU on tries or short time-outs.
    Polling,
    /// Some workers of a farm get much more work than others.
    UnevenLoad,
    /// A full channel refused items.
    DroppedItems,
    /// Different stages were the limit at different times.
    MovingBottleneck,
    /// Other processes used the cores.
    CoresTaken,
    /// Workers hold each other up by means that are not measured.
    HiddenLock,
    /// A part of the program is not measured.
    UnseenWork,
    /// One set of threads plays several roles.
    MixedRoles,
    /// The system does not give all clocks.
    MissingClocks,
    /// The prediction for the recorded configuration is far from what was observed.
    Mismatch,
    /// The items are too few or too large to share among the workers.
    FewItems,
    /// With the capacity that was asked about, threads could wait for each other for ever.
    MayDeadlock,
    /// The program was built with debug assertions, and so most likely without optimisation.
    DebugBuild,
    /// More threads slow each other down, or wait for something that serves no more.
    Contention,
    /// Items come in bursts that a channel cannot hold.
    Burst,
    /// A capacity costs much delay or memory, and buys no speed.
    CostlyCapacity,
    /// Measuring took so much time that the run is not the one that the program has unmeasured.
    Distorted,
}

impl Warning {
    pub(crate) fn new(kind: WarningKind, message: String) -> Self {
        Self { kind, message, is_in_verdict: false }
    }
}
