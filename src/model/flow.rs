//! The steady state of a graph under back-pressure, with no randomness.
//!
//! With one source this is one pass: its period is the largest visits * service. With several, all
//! sources speed up together and each stops when something that it feeds is full. A shared
//! bottleneck is thereby divided in proportion to the threads that wait to send to it.

pub(crate) use super::traffic::{Edge, Traffic};
use crate::common::error::{Result, ensure};

const MAX_SOURCE_WORK: usize = 20_000_000;

#[derive(Clone, Copy, Debug)]
pub(crate) struct Node {
    /// Seconds between items when the whole stage is busy.
    pub period: f64,
    pub workers: usize,
}

/// Something that several nodes use up: the cores, a lock.
#[derive(Clone, Debug)]
pub(crate) struct Resource {
    pub supply: f64,
    /// Node, and seconds per item there.
    pub demands: Vec<(usize, f64)>,
}

impl Resource {
    pub fn utilization(&self, rates: &[f64]) -> f64 {
        self.demands.iter().map(|&(node, seconds)| rates[node] * seconds).sum::<f64>() / self.supply
    }
}

/// Items per second through each node.
pub(crate) fn steady_rates(
    traffic: &Traffic,
    nodes: &[Node],
    resources: &[Resource],
) -> Result<Vec<f64>> {
    let sources = traffic.sources();
    ensure!(
        !sources.is_empty(),
        "every stage is fed by another; add a source that no route leads to"
    );
    let limit = (MAX_SOURCE_WORK / (nodes.len() + sources.len() * 4)).max(1);
    ensure!(sources.len() <= limit, "{} sources; the limit at this size is {limit}", sources.len());
    let utilizations = |rates: &[f64]| -> Vec<f64> {
        let stages = nodes.iter().zip(rates).map(|(node, rate)| node.period * rate);
        stages.chain(resources.iter().map(|resource| resource.utilization(rates))).collect()
    };
    let mut rising = weights(traffic, nodes, &sources);
    let mut rates = vec![0.0; nodes.len()];
    while !rising.is_empty() {
        let growth = traffic.visits(&rising);
        let (used, added) = (utilizations(&rates), utilizations(&growth));
        let room = |i: usize| (1.0 - used[i]).max(0.0) / added[i];
        let tightest = (0..added.len())
            .filter(|&i| added[i] > 0.0)
            .min_by(|&a, &b| room(a).total_cmp(&room(b)));
        let Some(tightest) = tightest else {
            crate::common::error::bail!(
                "a source and all that it feeds take no time; give one of them a `service`"
            );
        };
        ensure!(
            added.iter().all(|load| load.is_finite()),
            "the yields multiply past any finite rate"
        );
        let step = room(tightest);
        for (rate, growth) in rates.iter_mut().zip(&growth) {
            *rate += step * growth;
        }
        let before = rising.len();
        if before > 1 {
            let full = match tightest.checked_sub(nodes.len()) {
                Some(r) => resources[r].demands.iter().filter(|d| d.1 > 0.0).map(|d| d.0).collect(),
                None => vec![tightest],
            };
            let held_back = upstream_of(traffic, &full);
            rising.retain(|&(source, _)| !held_back[source]);
        }
        if rising.len() == before {
            break;
        }
    }
    Ok(rates)
}

/// Marks `targets` and every node with a path to one of them.
pub(crate) fn upstream_of(traffic: &Traffic, targets: &[usize]) -> Vec<bool> {
    let mut marked = vec![false; traffic.order().len()];
    for &target in targets {
        marked[target] = true;
    }
    let mut changed = true;
    while std::mem::take(&mut changed) {
        for &node in traffic.order().iter().rev() {
            if !marked[node] && traffic.leaving(node).iter().any(|edge| marked[edge.to]) {
                (marked[node], changed) = (true, true);
            }
        }
    }
    marked
}

/// How fast each source rises: the threads that carry its items into the first shared stage.
fn weights(traffic: &Traffic, nodes: &[Node], sources: &[usize]) -> Vec<(usize, f64)> {
    if let [only] = *sources {
        return vec![(only, 1.0)];
    }
    let mut feeders = vec![0; nodes.len()];
    for edge in (0..nodes.len()).flat_map(|node| traffic.leaving(node)) {
        feeders[edge.to] += usize::from(traffic.is_forward(edge));
    }
    let weight = |mut node: usize| {
        let mut visits = 1.0;
        while let [edge] = traffic.leaving(node) {
            if !traffic.is_forward(edge) {
                break;
            }
            visits *= edge.gain;
            if feeders[edge.to] > 1 {
                break;
            }
            node = edge.to;
        }
        nodes[node].workers as f64 / visits
    };
    sources.iter().map(|&source| (source, weight(source))).collect()
}
