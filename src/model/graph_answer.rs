//! Solving a [`Graph`].

use serde::Serialize;

use super::flow::{self, Node, Resource, Traffic};
use super::{Graph, graph_sim};
use crate::error::Result;

/// The steady state of a [`Graph`].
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

impl Graph {
    /// Finds the steady state, in time linear in the size of the graph.
    pub fn solve(&self) -> Result<GraphAnswer> {
        let traffic = self.traffic()?;
        let nodes: Vec<Node> = self
            .stages
            .iter()
            .map(|stage| Node { period: stage.period(), workers: stage.workers })
            .collect();
        let cores = self.cores.map(|supply| Resource {
            supply,
            demands: self
                .stages
                .iter()
                .map(|s| s.on_core() + s.distributor + s.collector)
                .enumerate()
                .collect(),
        });
        let rates = flow::steady_rates(&traffic, &nodes, cores.as_slice())?;
        let ideal: f64 =
            rates.iter().enumerate().map(|(i, rate)| rate * self.exits(&traffic, i)).sum();

        let sources = traffic.sources();
        let full_speed =
            |&i: &usize| (i, if nodes[i].period > 0.0 { 1.0 / nodes[i].period } else { rates[i] });
        let unthrottled = traffic.visits(&sources.iter().map(full_speed).collect::<Vec<_>>());
        let stages: Vec<StageAnswer> = (self.stages.iter().zip(&rates).zip(&unthrottled))
            .map(|((stage, &rate), &offered)| StageAnswer {
                name: stage.name.clone(),
                workers: stage.workers,
                throughput: rate,
                inter_departure: Mean { mean: 1.0 / rate },
                utilization: rate * stage.period(),
                transient_utilization: offered * stage.period(),
                workers_needed: ((offered * stage.service - 1e-9).ceil() as usize).max(1),
                latency: stage.distributor + stage.work() + stage.collector,
            })
            .collect();

        let limits = limits(&stages, cores.map(|cores| cores.utilization(&rates)), ideal);
        let mut notes = Vec::new();
        let predicted = graph_sim::throughput(self, &traffic, &stages).unwrap_or_else(|reason| {
            notes.push(format!("`predicted` repeats `ideal`: {reason}."));
            None
        });
        Ok(GraphAnswer {
            throughput: GraphThroughput {
                ideal,
                // Noise aside, randomness never helps one source. Several may share differently.
                predicted: predicted
                    .map_or(ideal, |p| if sources.len() == 1 { p.min(ideal) } else { p }),
            },
            bottleneck: limits[0].clone(),
            latency: latency(&traffic, &stages, &sources),
            transient: overloads(&traffic, &stages),
            limits,
            stages,
            notes,
        })
    }
}

fn limits(stages: &[StageAnswer], cores: Option<f64>, ideal: f64) -> Vec<Limit> {
    const LISTED: usize = 100;
    // Rounded, so that stages that tie keep their input order.
    let rank = |utilization: f64| std::cmp::Reverse((utilization * 1e12).round() as u64);
    let loads = cores.map(|load| (None, load)).into_iter();
    let loads = loads.chain(stages.iter().enumerate().map(|(i, s)| (Some(i), s.utilization)));
    let mut loads: Vec<(Option<usize>, f64)> = loads.filter(|&(_, load)| load > 0.0).collect();
    if loads.len() > LISTED {
        loads.select_nth_unstable_by_key(LISTED, |&(i, load)| (rank(load), i));
        loads.truncate(LISTED);
    }
    loads.sort_by_key(|&(i, load)| (rank(load), i));
    let limit = |(stage, load): (Option<usize>, f64)| Limit {
        kind: if stage.is_some() { "stage" } else { "cores" },
        name: stage.map_or("cores", |i| &stages[i].name).to_owned(),
        throughput: ideal / load,
    };
    loads.into_iter().map(limit).collect()
}

/// What the restarting algorithm would meet: each new maximum in topological order.
fn overloads(traffic: &Traffic, stages: &[StageAnswer]) -> Vec<Overload> {
    let mut slowdown = 1.0;
    let mut met = Vec::new();
    for stage in traffic.order().iter().map(|&i| &stages[i]) {
        let utilization = stage.transient_utilization / slowdown;
        if utilization > 1.0 + 1e-9 {
            met.push(Overload { name: stage.name.clone(), utilization });
            slowdown = stage.transient_utilization;
        }
    }
    met
}

/// Follows one item: its visits come from the shares alone, whatever each stage yields.
fn latency(traffic: &Traffic, stages: &[StageAnswer], sources: &[usize]) -> f64 {
    let total: f64 = sources.iter().map(|&i| stages[i].throughput).sum();
    let has_loop = |i: usize| traffic.leaving(i).iter().any(|edge| !traffic.is_forward(edge));
    if (0..stages.len()).any(has_loop) {
        return stages.iter().map(|stage| stage.throughput * stage.latency).sum::<f64>() / total;
    }
    let mut remaining = vec![0.0; stages.len()];
    for &i in traffic.order().iter().rev() {
        let onward = traffic.leaving(i);
        let sent = onward.iter().map(|edge| edge.gain).sum::<f64>().max(1.0);
        remaining[i] =
            stages[i].latency + onward.iter().map(|e| e.gain / sent * remaining[e.to]).sum::<f64>();
    }
    sources.iter().map(|&i| stages[i].throughput * remaining[i]).sum::<f64>() / total
}
