//! The analytic tier: instant, and it explains the answer.
//!
//! Throughput is capped by each stage's workers, by the cores, by each lock and by the number of
//! items in each loop. Buffers are taken to be roomy.

use crate::analysis::calibrate::Workload;
use crate::analysis::calibrate::workload::{Call, Lock, Stage, Tokens};
use crate::model::INSTANT;
use crate::model::flow::{self, Edge, Node, Resource, Traffic};
use crate::model::{Class, Discipline, Network, Station};
use crate::report::{Bottleneck, BottleneckKind, Detail};

/// A loop is always full, so it is the limit only if nothing in it is this busy.
const LOOP_WEIGHT: f64 = 0.85;
/// In a tie this near the cores or a lock are the limit, since more workers would not help.
const SHARED_WEIGHT: f64 = 1.04;
/// Requests per item that keep a loop which is never used from dividing by zero.
const RAREST_REQUEST: f64 = 1e-9;

pub(crate) struct Analytic {
    pub throughput: f64,
    /// Per stage: items per second.
    pub rates: Vec<f64>,
    /// Everything that caps the throughput, with its utilization; fullest first.
    pub limits: Vec<(Bottleneck, f64)>,
    pub traffic: Traffic,
    /// Per stage: seconds per item for which a worker is taken up, replies included.
    pub occupied: Vec<f64>,
}

impl Analytic {
    /// `handoffs`: whether the recorded cost of spinning, parking and waking stays as it was.
    /// `None` for routes that have no steady state.
    pub fn of(workload: &Workload, handoffs: bool) -> Option<Self> {
        let workload = &*workload.settled();
        let stages = &workload.stages;
        let traffic = traffic(workload)?;
        let batch = |stage: &Stage| {
            let links = || stage.inputs.iter().copied().chain(stage.sends());
            links().map(|flow| 1.0 / workload.links[flow.link].batch as f64).sum::<f64>()
                / links().count().max(1) as f64
        };
        let saved = |stage: &Stage| {
            if stage.inputs.len() + stage.outputs.len() > 0 {
                stage.operations * (1.0 - batch(stage))
            } else {
                0.0
            }
        };
        let service = |stage: &Stage| stage.service() - saved(stage);
        let mut nodes: Vec<Node> = stages
            .iter()
            .map(|s| Node { period: service(s) * s.skew / s.workers as f64, workers: s.workers })
            .collect();
        nodes.resize(traffic.order().len(), Node { period: 0.0, workers: 1 });

        let cpu = |stage: &Stage| {
            stage.cpu() - saved(stage)
                + stage.exits * workload.delegated.unwrap_or_default().per_item
                + if handoffs { stage.handoff_cpu * batch(stage) } else { 0.0 }
        };
        let mut names = vec![Bottleneck::new(BottleneckKind::Cores, "cores")];
        let mut resources = vec![Resource {
            supply: workload.free_cores(),
            demands: stages.iter().map(cpu).enumerate().collect(),
        }];
        for (lock, Lock { name, inside }) in workload.locks.iter().enumerate() {
            let held = |stage: &Stage| {
                stage
                    .holds
                    .iter()
                    .filter(|h| h.lock == lock)
                    .map(|h| h.per_item * (h.on_core + h.off_core))
                    .sum()
            };
            names.push(Bottleneck::new(BottleneckKind::Lock, name).with(if inside.is_some() {
                Detail::Inferred
            } else {
                Detail::None
            }));
            resources.push(Resource {
                supply: 1.0,
                demands: stages.iter().map(held).enumerate().collect(),
            });
        }
        let mut occupied: Vec<f64> =
            stages.iter().map(|stage| service(stage) * stage.skew).collect();
        // Inner loops first: a server's own calls are part of its service.
        for &head in traffic.order().iter().rev().filter(|&&node| node < stages.len()) {
            for call in &stages[head].calls {
                let (rate, round_trip) = loop_rate(workload, &traffic, &occupied, head, call)?;
                resources.push(Resource {
                    supply: 1.0,
                    demands: vec![(head, call.request.per_item / rate)],
                });
                names.push(match call.tokens {
                    Tokens::Fixed(_) => {
                        let reply = &workload.links[call.reply];
                        let limit = Bottleneck::new(BottleneckKind::Buffer, &reply.name);
                        let keeper = reply.in_flight.as_ref().map(|_| stages[head].name.clone());
                        limit.with(keeper.map_or(Detail::None, Detail::InFlight))
                    }
                    _ if stages[head].is_source() => {
                        Bottleneck::new(BottleneckKind::Clients, &stages[head].name)
                    }
                    _ => Bottleneck::new(BottleneckKind::Stage, &stages[head].name),
                });
                if call.tokens == Tokens::OnePerWorker {
                    occupied[head] += call.request.per_item * round_trip;
                }
            }
        }

        let mut rates = flow::steady_rates(&traffic, &nodes, &resources).ok()?;
        let looping = |limit: &Bottleneck| {
            !matches!(limit.kind, BottleneckKind::Cores | BottleneckKind::Lock)
        };
        let shared = names
            .into_iter()
            .zip(&resources)
            .map(|(name, resource)| (name, resource.utilization(&rates)));
        let own = stages.iter().enumerate().map(|(s, stage)| {
            let kind =
                if stage.is_client() { BottleneckKind::Clients } else { BottleneckKind::Stage };
            (Bottleneck::new(kind, &stage.name), rates[s] * nodes[s].period)
        });
        let weight = |shared: bool, limit: &Bottleneck| {
            if !shared {
                1.0
            } else if looping(limit) {
                LOOP_WEIGHT
            } else {
                SHARED_WEIGHT
            }
        };
        let mut limits: Vec<(f64, Bottleneck, f64)> =
            (shared.map(|limit| (true, limit)).chain(own.map(|limit| (false, limit))))
                .map(|(shared, (limit, used))| (used * weight(shared, &limit), limit, used))
                .collect();
        limits.sort_by(|a, b| b.0.total_cmp(&a.0));
        rates.truncate(stages.len());
        let throughput: f64 =
            stages.iter().zip(&rates).map(|(stage, rate)| stage.exits * rate).sum();
        let limits = limits.into_iter().map(|(_, limit, used)| (limit, used)).collect();
        (throughput > 0.0 && throughput.is_finite()).then_some(Self {
            throughput,
            rates,
            limits,
            traffic,
            occupied,
        })
    }

    /// Items per second on each link.
    pub fn link_rates(&self, workload: &Workload) -> Vec<f64> {
        let mut rates = vec![0.0; workload.links.len()];
        for (stage, rate) in workload.stages.iter().zip(&self.rates) {
            stage.sends().for_each(|flow| rates[flow.link] += rate * flow.per_item);
        }
        rates
    }

    /// Mean seconds from a source to an exit, given each stage's and each link's own.
    pub fn latency(&self, workload: &Workload, in_stage: &[f64], in_link: &[f64]) -> f64 {
        let stages = &workload.stages;
        let link_rates = self.link_rates(workload);
        let mut sent_at = vec![0.0; workload.links.len()];
        let mut total = 0.0;
        for &s in self.traffic.order().iter().filter(|&&s| s < stages.len()) {
            let stage = &stages[s];
            let arrivals = stage.inputs.iter().map(|input| {
                (sent_at[input.link] + in_link[input.link], link_rates[input.link] * input.per_item)
            });
            let arrived = match stage.joins {
                true => arrivals.map(|(at, _)| at).fold(0.0, f64::max),
                false => arrivals
                    .map(|(at, rate)| at * rate / self.rates[s].max(f64::MIN_POSITIVE))
                    .sum(),
            };
            // An item's time starts once it is made, and a client's once it has thought.
            let done = arrived
                + (in_stage[s] - if stage.is_source() { stage.service() } else { 0.0 }).max(0.0);
            for flow in stage.sends().filter(|flow| link_rates[flow.link] > 0.0) {
                sent_at[flow.link] += done * self.rates[s] * flow.per_item / link_rates[flow.link];
            }
            total += done * self.rates[s] * stage.exits;
        }
        total / self.throughput
    }
}

/// The routes between stages. A join is counted along its busiest input only; the sources then
/// have to keep step, so one more node feeds them all in their recorded proportions.
fn traffic(workload: &Workload) -> Option<Traffic> {
    let stages = &workload.stages;
    let mut takers = vec![Vec::new(); workload.links.len()];
    for (s, stage) in stages.iter().enumerate() {
        let counted = if stage.joins { 1 } else { usize::MAX };
        stage
            .inputs
            .iter()
            .take(counted)
            .for_each(|input| takers[input.link].push((s, input.per_item)));
    }
    let mut edges = Vec::new();
    for (from, stage) in stages.iter().enumerate() {
        for flow in stage.sends() {
            edges.extend(takers[flow.link].iter().map(|&(to, share)| Edge {
                from,
                to,
                gain: flow.per_item * share,
            }));
        }
    }
    let tied = stages.iter().any(|stage| stage.joins);
    let sources = stages.iter().enumerate().filter(|(_, stage)| tied && stage.is_source());
    edges.extend(sources.map(|(to, stage)| Edge {
        from: stages.len(),
        to,
        gain: stage.total_items,
    }));
    Traffic::new(stages.len() + usize::from(tied), edges, |_| "").ok()
}

/// The stages that a request passes before it is answered, with their visits per request.
pub(super) fn loop_members(
    workload: &Workload,
    traffic: &Traffic,
    call: &Call,
) -> Vec<(usize, f64)> {
    let stages = &workload.stages;
    let entering = |(s, stage): (usize, &Stage)| {
        Some((s, stage.inputs.iter().find(|i| i.link == call.request.link)?.per_item))
    };
    let entering: Vec<(usize, f64)> = stages.iter().enumerate().filter_map(entering).collect();
    let visits = traffic.visits(&entering);
    let mut inside = vec![false; visits.len()];
    entering.iter().for_each(|&(s, _)| inside[s] = true);
    for &s in traffic.order().iter().filter(|&&s| s < stages.len()) {
        if inside[s] && !stages[s].replies {
            let onward = |to: usize| {
                stages[s].outputs.iter().any(|output| stages[to].takes_from(output.link))
            };
            traffic
                .leaving(s)
                .iter()
                .filter(|edge| onward(edge.to))
                .for_each(|edge| inside[edge.to] = true);
        }
    }
    (0..stages.len()).filter(|&s| inside[s] && visits[s] > 0.0).map(|s| (s, visits[s])).collect()
}

/// Requests per second in one loop, and a request's seconds in it when it never queues.
///
/// Exact mean value analysis holds for exponential times and the asymptotic bound for steady ones;
/// the measured variability chooses between them.
fn loop_rate(
    workload: &Workload,
    traffic: &Traffic,
    occupied: &[f64],
    head: usize,
    call: &Call,
) -> Option<(f64, f64)> {
    /// With more items than this in a loop, randomness no longer matters much.
    const CROWD: usize = 300;
    let stages = &workload.stages;
    let tokens = stages[head].tokens(call);
    let mut members = loop_members(workload, traffic, call);
    let waking = workload.handoff.latency.mean * (members.len() + 1) as f64;
    let round_trip = waking + members.iter().map(|&(s, visits)| visits * occupied[s]).sum::<f64>();
    members.push((head, 1.0 / call.request.per_item.max(RAREST_REQUEST)));
    let demand = |&(s, visits): &(usize, f64)| visits * occupied[s];
    let cycle = waking + members.iter().map(demand).sum::<f64>();
    let bound = members
        .iter()
        .map(|m| stages[m.0].workers as f64 / demand(m))
        .fold(tokens as f64 / cycle, f64::min);
    if tokens > CROWD {
        return Some((bound, round_trip));
    }
    let mut network = Network::new().station(Station::new("waking", Discipline::Delay));
    let mut class = Class::closed("requests", tokens).service("waking", waking);
    let mut spread = 0.0;
    for (i, member) in members.iter().enumerate() {
        let stage = &stages[member.0];
        let station = match stage.workers {
            workers if workers < tokens => {
                Station::new(i.to_string(), Discipline::Fcfs).servers(workers)
            }
            _ => Station::new(i.to_string(), Discipline::Delay),
        };
        network = network.station(station);
        class = class.service(i.to_string(), demand(member).max(INSTANT));
        spread += stage.spread().min(1.0) * demand(member) / cycle;
    }
    let exponential = network.class(class).solve().ok()?.classes[0].throughput;
    Some((bound + spread * (exponential - bound), round_trip))
}
