//! A seeded discrete-event simulation of threads, queues and cores.
//!
//! A [`System`] says what each node's workers do per item. `plan` turns that into steps, `engine`
//! runs the steps against the queues until the throughput is steady. `replay` runs a program that
//! ends instead. Both run on the `scheduler`, and `cores` decides which thread runs where.

mod cores;
mod draw;
mod engine;
mod plan;
mod queues;
pub(crate) mod replay;
mod scheduler;
mod system;

pub(crate) use draw::{Shape, Time};
use engine::Engine;
pub(crate) use system::{
    Call, Handoff, Hold, Machine, Node, Outcome, Output, Queue, System, Throttle,
};

#[derive(Clone, Copy, Debug)]
pub(crate) struct Effort {
    /// The most events for a small system. Larger ones get more, in proportion to their threads.
    pub events: u64,
    /// Stop once the relative standard error of the throughput is below this.
    pub error: f64,
    pub seed: u64,
}

/// `None` when the system deadlocks or nothing leaves it.
pub(crate) fn run(system: &System, effort: Effort) -> Option<Outcome> {
    const BATCHES: u64 = 40;
    const WARM_UP: u64 = 4;
    const LEAST: usize = 8;
    const SMALL_SYSTEM: u64 = 24;
    const MAX_EVENTS: u64 = 40_000_000;
    let threads: u64 = system.nodes.iter().map(|node| node.workers as u64).sum();
    let budget = (effort.events * threads.max(SMALL_SYSTEM) / SMALL_SYSTEM).min(MAX_EVENTS);
    let mut engine = Engine::new(system, effort.seed);
    engine.run_to_exit(0, budget * 4)?;
    engine.run_to_exit(budget * WARM_UP / BATCHES, budget * 4)?;
    engine.start_counting();

    let end = engine.events() + budget;
    let mut batches: Vec<(f64, f64)> = Vec::new();
    let (mut throughput, mut error) = (0.0, f64::INFINITY);
    while batches.len() < 2
        || (engine.events() < end && (batches.len() < LEAST || error > effort.error))
    {
        batches.push(engine.run_to_exit(budget / BATCHES, budget * 4)?);
        let (exits, seconds) = batches.iter().fold((0.0, 0.0), |sum, b| (sum.0 + b.0, sum.1 + b.1));
        throughput = exits / seconds;
        let squares: f64 = batches.iter().map(|b| (b.0 - throughput * b.1).powi(2)).sum();
        let n = batches.len() as f64;
        error = (squares * n / (n - 1.0)).sqrt() / exits;
    }
    throughput.is_finite().then(|| engine.outcome(throughput, error))
}
