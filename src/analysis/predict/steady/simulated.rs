//! The simulation tier's view of a workload.

use super::analytic::Analytic;
use crate::analysis::calibrate::Workload;
use crate::analysis::calibrate::workload::{Flow, Stage};
use crate::format::order_window;
use crate::model::flow;
use crate::sim::{self, Machine, Output, Shape, System, Time};

/// Stands in for a queue that is never full in the run but whose sender must not run away.
const ROOMY: usize = 1_024;
/// Queues that cannot start full are cut to this, so that they fill within the warm-up.
const QUICK_TO_FILL: usize = 128;
/// The services of so many items add up to a nearly fixed time.
const AVERAGING_BATCH: f64 = 8.0;
/// A sender that needs less of its time than this is ten times as fast as the rest.
const RUNAWAY_LOAD: f64 = 0.1;
/// Even a queue that is cut keeps so many places for each of its readers.
const PLACES_PER_WORKER: usize = 4;

/// Nodes are the workload's stages and queues its links, in order; others follow.
pub(super) fn system(workload: &Workload, analytic: &Analytic) -> System {
    let link_rates = analytic.link_rates(workload);
    let mut queues = queues(workload, analytic, &link_rates);
    let first_lock = queues.len();
    queues
        .extend(workload.locks.iter().map(|_| sim::Queue { initial: 1, ..sim::Queue::default() }));
    let has_join = workload.stages.iter().any(|stage| stage.joins);

    let mut nodes = Vec::new();
    for (stage, rate) in workload.stages.iter().zip(&analytic.rates) {
        let mut node = node(workload, stage, first_lock);
        node.regular |= has_join;
        if stage.joins {
            // From the flows, so that the branches balance exactly and cannot drift into deadlock.
            let needed = |input: &Flow| Output {
                queue: input.link,
                per_item: link_rates[input.link] * input.per_item / rate,
            };
            node.all_of = stage.inputs[1..].iter().filter(|_| *rate > 0.0).map(needed).collect();
            node.any_of.truncate(1);
        }
        for call in &stage.calls {
            let tokens = stage.tokens(call);
            node.workers = node.workers.min(tokens);
            queues[call.reply].initial += tokens - node.workers;
            // A channel without places parks its receiver at once, where another would let it spin.
            if workload.links[call.reply].capacity == Some(0) && tokens == node.workers {
                queues[call.reply].capacity = Some(0);
            }
        }
        if stage.ordered && stage.workers > 1 {
            node.permits = Some(queues.len());
            queues
                .push(sim::Queue { initial: order_window(stage.workers), ..sim::Queue::default() });
        }
        nodes.push(node);
    }
    let machine = Machine {
        cores: workload.cores as f64,
        tick: workload.tick,
        handoff: workload.handoff.clone(),
        throttle: workload.throttle,
    };
    System { machine: Some(machine), background: workload.background, nodes, queues }
}

fn node(workload: &Workload, stage: &Stage, first_lock: usize) -> sim::Node {
    let batch = |flow: &Flow| workload.links[flow.link].batch as f64;
    // One round serves a whole message.
    let items = stage.inputs.first().or(stage.outputs.first()).map_or(1.0, batch);
    let messages = stage.inputs.iter().chain(&stage.outputs).map(|flow| items / batch(flow));
    let operations = messages.clone().sum::<f64>() / messages.count().max(1) as f64;
    let per_round = |time: &Time, extra: f64| Time {
        mean: (time.mean * items + extra).max(0.0),
        shape: if items >= AVERAGING_BATCH { Shape::Fixed } else { time.shape.clone() },
    };
    let output =
        |flow: &Flow| Output { queue: flow.link, per_item: flow.per_item * items / batch(flow) };
    let hold = |hold: &crate::analysis::calibrate::workload::Hold| sim::Hold {
        lock: Output { queue: first_lock + hold.lock, per_item: hold.per_item * items },
        on_core: hold.on_core,
        off_core: hold.off_core,
    };
    let outputs: Vec<Output> = stage.outputs.iter().map(output).collect();
    sim::Node {
        workers: stage.workers,
        any_of: stage.inputs.iter().map(|input| input.link).collect(),
        all_of: Vec::new(),
        on_core: per_round(&stage.on_core, stage.operations * (operations - items).min(0.0)),
        // The others idle for as long as the busiest worker is behind.
        off_core: per_round(&stage.off_core, stage.service() * items * (stage.skew - 1.0)),
        holds: stage.holds.iter().map(hold).collect(),
        calls: stage
            .calls
            .iter()
            .map(|call| sim::Call { request: output(&call.request), reply: call.reply })
            .collect(),
        // One output for every so many items is a batcher, not a filter.
        regular: matches!(outputs[..], [only] if only.per_item.recip().fract() == 0.0),
        outputs,
        replies: stage.replies,
        sleep_costs: stage.sleeps,
        permits: None,
        exits: stage.exits * items,
    }
}

/// Queues in front of the slowest stage start full, as they are in the steady state.
fn queues(workload: &Workload, analytic: &Analytic, link_rates: &[f64]) -> Vec<sim::Queue> {
    let stages = &workload.stages;
    let load = |s: usize| analytic.rates[s] * analytic.occupied[s] / stages[s].workers as f64;
    let slowest = (0..stages.len()).max_by(|&a, &b| load(a).total_cmp(&load(b)));
    let backed_up = flow::upstream_of(&analytic.traffic, slowest.as_slice());
    let feeds_back = |s: usize| {
        analytic.traffic.leaving(s).iter().any(|edge| !analytic.traffic.is_forward(edge))
    };
    let has_feedback = (0..stages.len()).any(feeds_back);
    let may_fill =
        !has_feedback && stages.iter().all(|stage| !stage.joins && stage.calls.is_empty());

    let mut queues = vec![sim::Queue::default(); workload.links.len()];
    for (s, stage) in stages.iter().enumerate() {
        for input in &stage.inputs {
            let link = &workload.links[input.link];
            let owner = link
                .private_to
                .as_ref()
                .and_then(|name| stages.iter().find(|stage| stage.name == *name));
            let lanes = owner.map_or(1, |owner| owner.workers);
            let senders = || {
                (0..stages.len()).filter(|&u| stages[u].sends().any(|flow| flow.link == input.link))
            };
            // A sender that is many times faster would use up the events. It cannot have kept
            // that up for long in the real run either.
            let runs_away =
                || link_rates[input.link] > 0.0 && senders().all(|u| load(u) < RUNAWAY_LOAD);
            let capacity = match link.capacity {
                _ if link.folded => None,
                // A loop whose queue fills up deadlocks; the real one evidently did not.
                _ if has_feedback && senders().any(feeds_back) => None,
                Some(capacity) => Some(capacity.saturating_mul(lanes)),
                None => (link.backlog || (backed_up[s] && runs_away())).then_some(ROOMY),
            };
            let capacity = capacity.map(|places| {
                if may_fill {
                    places
                } else {
                    places.min(QUICK_TO_FILL.max(PLACES_PER_WORKER * stage.workers))
                }
            });
            let initial = capacity.filter(|_| may_fill && backed_up[s]).unwrap_or(0);
            queues[input.link] = sim::Queue {
                capacity,
                initial,
                lazy: link.capacity.is_none(),
                ..sim::Queue::default()
            };
        }
    }
    queues
}
