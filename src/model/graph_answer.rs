//! The answer for a graph.

use serde::Serialize;

/// The steady state of a [`Graph`](super::Graph).
#[derive(Clone, Debug, Serialize)]
#[non_exhaustive]
pub struct GraphAnswer {
    /// Items that leave the system per second.
    pub throughput: GraphThroughput,
    /// What limits it.
    pub bottleneck: Limit,
    /// Mean seconds from a source to the exit, waits in queues left out.
    pub latency: f64,
    /// The stages, in input order.
    pub stages: Vec<StageAnswer>,
    /// The overloads that back-pressure meets, one after another, from the moment of starting.
    pub transient: Vec<Overload>,
    /// The first hundred limits, in the order in which they would take over.
    pub limits: Vec<Limit>,
    /// What the answer leaves out, if anything.
    pub notes: Vec<String>,
}

/// A graph's throughput without and with randomness.
#[derive(Clone, Debug, Serialize)]
#[non_exhaustive]
pub struct GraphThroughput {
    /// With no randomness.
    pub ideal: f64,
    /// With the stages' distributions and capacities, simulated when any capacity is set.
    pub predicted: f64,
}

/// Something that caps a graph's throughput.
#[derive(Clone, Debug, Serialize)]
#[non_exhaustive]
pub struct Limit {
    /// `"stage"` or `"cores"`.
    pub kind: &'static str,
    /// The stage's name, or `"cores"`.
    pub name: String,
    /// The throughput at which it is full.
    pub throughput: f64,
}

/// A stage that receives more than it can serve, until back-pressure slows the source.
#[derive(Clone, Debug, Serialize)]
#[non_exhaustive]
pub struct Overload {
    /// The stage.
    pub name: String,
    /// Its utilization at that moment, above 1.
    pub utilization: f64,
}

/// A time of which only the mean is known.
#[derive(Clone, Debug, Serialize)]
#[non_exhaustive]
pub struct Mean {
    /// Seconds; infinite (`null` in JSON) for a stage that no item reaches.
    pub mean: f64,
}

/// One stage in the ideal steady state.
#[derive(Clone, Debug, Serialize)]
#[non_exhaustive]
pub struct StageAnswer {
    /// The stage's name.
    pub name: String,
    /// Its workers.
    pub workers: usize,
    /// Items served per second.
    pub throughput: f64,
    /// The time between items served.
    pub inter_departure: Mean,
    /// The share of time that it is busy.
    pub utilization: f64,
    /// Its utilization if the sources ran at full speed.
    pub transient_utilization: f64,
    /// The workers with which it keeps up with sources at full speed.
    pub workers_needed: usize,
    /// Seconds per item through distributor, worker and collector.
    pub latency: f64,
}
