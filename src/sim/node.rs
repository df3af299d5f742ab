//! A stage whose work is drawn from distributions. Times are seconds per item.

use super::Time;

#[derive(Clone, Debug, Default)]
pub(crate) struct Node {
    pub workers: usize,
    /// Each item comes from one of these queues. None: the node is a source.
    pub any_of: Vec<usize>,
    /// Further inputs that it needs, as in a join.
    pub all_of: Vec<Output>,
    pub on_core: Time,
    pub off_core: Time,
    /// Leaving the core for `off_core` costs as much as parking.
    pub sleep_costs: bool,
    pub holds: Vec<Hold>,
    pub calls: Vec<Call>,
    pub outputs: Vec<Output>,
    /// Fractional outputs come at even intervals, not at random.
    pub regular: bool,
    /// It answers the calls that reach it.
    pub replies: bool,
    /// It sends results in input order, and each item under way holds a token of this queue.
    pub permits: Option<usize>,
    /// What one item served here adds to the throughput.
    pub exits: f64,
}

#[derive(Clone, Copy, Debug)]
pub(crate) struct Output {
    pub queue: usize,
    pub per_item: f64,
}

/// Sends a request, then takes a token from `reply`, where the request's own token ends up.
/// Tokens that `reply` starts with allow as many more requests to be under way.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Call {
    pub request: Output,
    pub reply: usize,
}

/// Time with a lock held. The lock is a queue with one token.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Hold {
    pub lock: Output,
    pub on_core: f64,
    pub off_core: f64,
}
