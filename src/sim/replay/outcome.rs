//! What came of a replay. Times are seconds.

#[derive(Clone, Debug, Default)]
pub(crate) struct Played {
    pub wall: f64,
    pub busy_seconds: f64,
    /// One for each member of each crew, in order.
    pub tracks: Vec<Track>,
    /// The queues that were full when no thread could go on. The replay then made room.
    pub deadlocks: Vec<usize>,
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
}
