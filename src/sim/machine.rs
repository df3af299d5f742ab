//! The cores, and what it costs threads to wait and to wake.

use super::Time;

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
