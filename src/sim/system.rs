//! What is simulated, and what comes of it.

use super::Time;

#[derive(Clone, Debug, Default)]
pub(crate) struct System {
    /// `None`: every thread has a core of its own and hand-offs are free.
    pub machine: Option<Machine>,
    pub nodes: Vec<Node>,
    pub queues: Vec<Queue>,
}

#[derive(Clone, Debug)]
pub(crate) struct Machine {
    pub cores: f64,
    /// Seconds between the scheduler's ticks; 0 for ideal, even sharing.
    pub tick: f64,
    pub handoff: Handoff,
    pub throttle: Option<Throttle>,
}

/// Cores that each run at full speed alone, but give less together: under a quota, or as
/// hyper-threads.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct Throttle {
    /// It holds for a machine of so many, which together do the work of `worth`.
    pub cores: usize,
    pub worth: f64,
    /// Core-seconds that may be saved up and spent on top.
    pub burst: f64,
}

impl Throttle {
    /// It says nothing of a machine of another size.
    pub fn holds_for(&self, cores: f64) -> bool {
        self.cores as f64 == cores
    }
}

impl Machine {
    pub fn frictionless(cores: f64) -> Self {
        Self { cores, tick: 0.0, handoff: Handoff::default(), throttle: None }
    }
}

/// What it costs, in seconds, when a thread has to wait for a queue.
#[derive(Clone, Debug, Default)]
pub(crate) struct Handoff {
    /// CPU spent spinning before the thread yields.
    pub spin: f64,
    /// CPU for changing from one thread to another, or for waking one onto a busy core.
    pub switch: f64,
    /// CPU spent on leaving the core idle and coming back.
    pub park: f64,
    /// CPU spent by a thread that wakes one onto an idle core.
    pub wake: f64,
    /// From then until that core runs it.
    pub latency: Time,
}

#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Queue {
    pub capacity: Option<usize>,
    pub initial: usize,
    /// It stands in for an unbounded queue. Its senders are woken only when it is half empty, so
    /// that holding them back costs next to nothing.
    pub lazy: bool,
}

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
    /// It sends results in input order, with at most this many items under way.
    pub window: Option<usize>,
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

#[derive(Clone, Debug)]
pub(crate) struct Outcome {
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
