//! What came of a simulation. Times are seconds.

#[derive(Clone, Debug, Default)]
pub(crate) struct Played {
    pub wall: f64,
    pub busy_seconds: f64,
    /// One for each member of each crew, in order.
    pub tracks: Vec<Track>,
}

/// Why a script did not come to its end.
#[derive(Clone, Debug, PartialEq, Eq)]
pub(crate) enum Unfinished {
    /// No thread could go on, and these queues had senders that waited for room.
    Stuck { full: Vec<usize> },
    /// It would take seconds to play.
    TooLong,
}

/// The steady state of a drawn script.
#[derive(Clone, Debug, Default)]
pub(crate) struct Settled {
    pub throughput: f64,
    /// The relative standard error of `throughput`.
    pub error: f64,
    /// Mean number of cores in use.
    pub busy_cores: f64,
    /// Per node: mean seconds from taking an item to having sent its results.
    pub residence: Vec<f64>,
    /// Per queue: mean seconds that an item waits in it.
    pub waits: Vec<f64>,
}

#[derive(Clone, Debug, Default)]
pub(crate) struct Track {
    pub crew: usize,
    pub start: f64,
    pub end: f64,
    /// Every take and put, whether it had to wait or not, and every other wait. Only if asked for.
    pub waits: Vec<Wait>,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct Wait {
    pub from: f64,
    pub to: f64,
    pub what: WaitFor,
    /// The items that then passed, or were dropped.
    pub items: f32,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) enum WaitFor {
    Item(usize),
    Room(usize),
    /// Room that did not come, so that the item was dropped.
    Refusal(usize),
    /// A try that found nothing.
    Emptied(usize),
    Timer,
    /// Others to end, or to get so far.
    Threads,
    Barrier(usize),
    Lock(usize),
    /// A task to do, or for others to finish theirs.
    Task,
}
