//! Turns what a node does per item into the steps of one thread.

use std::collections::VecDeque;

use fastrand::Rng;

use super::draw::Sampler;
use super::{Node, Output};

/// Where an item's token must be returned to, if anywhere.
pub(super) type Tag = Option<u32>;

#[derive(Clone, Copy, Debug)]
pub(super) enum Step {
    /// Takes the next item from any of the node's inputs.
    TakeItem,
    /// Takes a token or a further input.
    Take(usize),
    Put(usize, Tag),
    /// Puts the item's own tag, the first time; none after that.
    Forward(usize),
    /// Returns the item's tag, if it still has one.
    Reply,
    Run(f64),
    Sleep(f64),
    /// Hands the result to an ordered farm's buffer.
    Deposit,
    /// Sends the buffer's next result, if it is there.
    Flush,
    Done,
}

/// An item with more outputs than this is served in slices, so that they are spread over its work.
const MAX_BURST: f64 = 4.0;

pub(super) struct Planner<'a> {
    pub node: &'a Node,
    /// The queue of an ordered farm's permits.
    pub permits: Option<usize>,
    /// The share of an item that one round of steps covers.
    pub slice: f64,
    on_core: Sampler,
    off_core: Sampler,
    /// Fractions owed: for each further input, hold, call and output.
    owed: [Vec<f64>; 4],
}

impl<'a> Planner<'a> {
    pub fn new(node: &'a Node, permits: Option<usize>) -> Self {
        let requests = node.calls.iter().map(|call| &call.request);
        let sends: f64 = node.outputs.iter().chain(requests).map(|o| o.per_item).sum();
        let most = node.all_of.iter().map(|input| input.per_item).fold(sends, f64::max);
        let slice = 1.0 / (most / MAX_BURST.max(node.outputs.len() as f64)).ceil().max(1.0);
        Self {
            node,
            permits: permits.filter(|_| slice == 1.0),
            slice,
            on_core: Sampler::new(&node.on_core, slice),
            off_core: Sampler::new(&node.off_core, slice),
            owed: [node.all_of.len(), node.holds.len(), node.calls.len(), node.outputs.len()]
                .map(|n| vec![0.5; n]),
        }
    }

    /// Plans one round. `left` is how much of the thread's current item is still to serve.
    pub fn plan(&mut self, steps: &mut VecDeque<Step>, left: &mut f64, rng: &mut Rng) {
        let (node, slice) = (self.node, self.slice);
        steps.extend(self.permits.map(Step::Take));
        if *left < slice / 2.0 {
            *left = 1.0;
            steps.push_back(Step::TakeItem);
        }
        *left -= slice;
        let [inputs, holds, calls, _] = &mut self.owed;
        for (input, owed) in node.all_of.iter().zip(inputs) {
            steps.extend((0..due(owed, input.per_item * slice)).map(|_| Step::Take(input.queue)));
        }
        work(steps, self.on_core.draw(rng), self.off_core.draw(rng));
        for (hold, owed) in node.holds.iter().zip(holds) {
            let wanted = hold.lock.per_item * slice;
            let merged = (wanted / MAX_BURST).max(1.0);
            for _ in 0..due(owed, wanted / merged) {
                steps.push_back(Step::Take(hold.lock.queue));
                work(steps, hold.on_core * merged, hold.off_core * merged);
                steps.push_back(Step::Put(hold.lock.queue, None));
            }
        }
        for (call, owed) in node.calls.iter().zip(calls) {
            for _ in 0..due(owed, call.request.per_item * slice) {
                steps.extend([
                    Step::Put(call.request.queue, Some(call.reply as u32)),
                    Step::Take(call.reply),
                ]);
            }
        }
        if node.replies {
            steps.push_back(Step::Reply);
        }
        if self.permits.is_some() {
            steps.push_back(Step::Deposit);
        } else {
            self.plan_outputs(steps, rng);
        }
    }

    pub fn plan_outputs(&mut self, steps: &mut VecDeque<Step>, rng: &mut Rng) {
        // One random offset for all outputs: shares that add up to 1 then exclude each other.
        let mut shared = if self.node.regular { 0.0 } else { rng.f64() };
        for (&Output { queue, per_item }, owed) in self.node.outputs.iter().zip(&mut self.owed[3]) {
            let owed = if self.node.regular { owed } else { &mut shared };
            steps.extend((0..due(owed, per_item * self.slice)).map(|_| Step::Forward(queue)));
        }
        steps.extend([Step::Reply, Step::Done]);
    }
}

fn work(steps: &mut VecDeque<Step>, on_core: f64, off_core: f64) {
    if off_core > 0.0 {
        steps.push_back(Step::Sleep(off_core));
    }
    if on_core > 0.0 {
        steps.push_back(Step::Run(on_core));
    }
}

/// Adds to a running fraction and takes out the whole units.
fn due(owed: &mut f64, add: f64) -> usize {
    *owed += add;
    let whole = *owed as usize;
    *owed -= whole as f64;
    whole
}
