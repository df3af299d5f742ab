//! Simulates a [`Graph`] whose queues are finite.

use super::flow::{self, Traffic};
use super::{Distribution, Graph, Stage, StageAnswer};
use crate::sim::{self, Effort, Output, Shape, Time};

const MAX_WORKERS: usize = 20_000;
/// Stands in for an absent capacity.
const ROOMY: usize = 2_000;

/// `None` when no queue is finite; an error when the graph cannot be simulated.
pub(super) fn throughput(
    graph: &Graph,
    traffic: &Traffic,
    ideal: &[StageAnswer],
) -> Result<Option<f64>, String> {
    let stages = &graph.stages;
    if stages.iter().all(|stage| stage.capacity.is_none()) {
        return Ok(None);
    }
    if stages.iter().map(|stage| stage.workers).sum::<usize>() > MAX_WORKERS {
        return Err(format!("more than {MAX_WORKERS} workers are too many to simulate"));
    }
    let busiest =
        (0..ideal.len()).max_by(|&a, &b| ideal[a].utilization.total_cmp(&ideal[b].utilization));
    let backed_up = flow::upstream_of(traffic, busiest.as_slice());
    let mut system = sim::System {
        machine: graph.cores.map(sim::Machine::frictionless),
        queues: (stages.iter().zip(backed_up))
            .map(|(stage, backed_up)| {
                let capacity = stage.capacity.unwrap_or(ROOMY);
                sim::Queue {
                    capacity: Some(capacity),
                    initial: if backed_up { capacity } else { 0 },
                    ..sim::Queue::default()
                }
            })
            .collect(),
        ..sim::System::default()
    };
    let sources = traffic.sources();
    for (i, stage) in stages.iter().enumerate() {
        // A source that feeds itself always has work, so those routes change nothing.
        let is_source = sources.binary_search(&i).is_ok();
        let mut input = (!is_source).then_some(i);
        if stage.distributor > 0.0 {
            input = Some(add_helper(&mut system, input, stage.distributor));
        }
        let on_core = if stage.service > 0.0 { stage.on_core() / stage.service } else { 0.0 };
        system.nodes.push(sim::Node {
            workers: if stage.data_parallel { 1 } else { stage.workers },
            any_of: input.into_iter().collect(),
            on_core: Time { mean: stage.work() * on_core, shape: shape(stage) },
            off_core: Time { mean: stage.work() * (1.0 - on_core), shape: shape(stage) },
            ..sim::Node::default()
        });
        if stage.collector > 0.0 {
            let results = pass_on(&mut system);
            system.nodes.push(helper(Some(results), stage.collector));
        }
        let onward = traffic.leaving(i).iter().filter(|edge| !(is_source && edge.to == i));
        if let Some(last) = system.nodes.last_mut() {
            last.outputs =
                onward.map(|edge| Output { queue: edge.to, per_item: edge.gain }).collect();
            last.exits = graph.exits(traffic, i);
        }
    }
    let outcome = sim::settle(system, Effort { events: 6_000_000, error: 0.001, seed: 1 });
    outcome.map(|outcome| Some(outcome.throughput)).ok_or_else(|| {
        "the simulation deadlocks, or no item gets through it; enlarge the queues in any loop"
            .into()
    })
}

fn helper(input: Option<usize>, seconds: f64) -> sim::Node {
    let any_of = input.into_iter().collect();
    sim::Node { workers: 1, any_of, on_core: Time::fixed(seconds), ..sim::Node::default() }
}

fn add_helper(system: &mut sim::System, input: Option<usize>, seconds: f64) -> usize {
    system.nodes.push(helper(input, seconds));
    pass_on(system)
}

/// Gives the newest node a queue with no places to send to.
fn pass_on(system: &mut sim::System) -> usize {
    let queue = system.queues.len();
    system.queues.push(sim::Queue { capacity: Some(0), ..sim::Queue::default() });
    if let Some(last) = system.nodes.last_mut() {
        last.outputs = vec![Output { queue, per_item: 1.0 }];
    }
    queue
}

fn shape(stage: &Stage) -> Shape {
    match stage.distribution {
        Distribution::Exponential => Shape::Exponential,
        Distribution::Uniform => Shape::Uniform,
        Distribution::Lognormal if stage.service > 0.0 => {
            let spread = stage.variance.unwrap_or(0.0) / stage.service.powi(2);
            Shape::Lognormal { sigma: spread.ln_1p().sqrt() }
        }
        Distribution::Lognormal | Distribution::Deterministic => Shape::Fixed,
    }
}
