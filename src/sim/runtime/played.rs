//! What a played program comes to.

use super::program::Act;

#[derive(Clone, Debug, Default)]
pub(crate) struct Played {
    pub wall: f64,
    pub busy: f64,
    /// When each message was sent and received.
    pub passages: Vec<(Option<f64>, Option<f64>)>,
    /// The most messages that each queue held.
    pub peaks: Vec<usize>,
    pub offered: usize,
    pub dropped: usize,
    /// Of each offer that was not dropped, until it left its last queue.
    pub offer_delays: Vec<f64>,
    /// In order, if the program is traced.
    pub marks: Vec<Mark>,
}

#[derive(Clone, Copy, Debug)]
pub(crate) struct Mark {
    pub strand: usize,
    pub at: f64,
    pub what: Marked,
}

#[derive(Clone, Copy, Debug)]
pub(crate) enum Marked {
    Begins(Act),
    /// With the strand that woke it, unless a timer did.
    Woken(Option<usize>),
    Ends,
}
