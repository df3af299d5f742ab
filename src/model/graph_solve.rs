//! Solving a [`Graph`].

use super::flow::{self, Node, Resource, Traffic};
use super::{Graph, GraphAnswer, GraphThroughput, Limit, Mean, Overload, StageAnswer, graph_sim};
use crate::common::error::Result;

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
    loads.sort_by_cached_key(|&(i, load)| (rank(load), i));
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
