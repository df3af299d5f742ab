//! Makes up the acts of a [`Node`]'s workers, one item after another.
//!
//! An item's number is its tag: 0, or one more than the queue on which its sender waits for a reply.

use std::collections::VecDeque;

use fastrand::Rng;

use super::draw::Sampler;
use super::{Act, Node, Output};

/// An item with more outputs than this is served in slices, so that they are spread over its work.
const MAX_BURST: f64 = 4.0;
pub(super) const UNTAGGED: u32 = 0;

/// What a worker does once its present acts are done.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(super) enum Next {
    #[default]
    Begin,
    TakeItem,
    TakeFurtherInputs,
    PassOn,
    /// Counts a slice whose outputs were sent.
    Count,
    /// Sends an ordered farm's next result, if it is there.
    Flush,
}

#[derive(Clone, Debug, Default)]
pub(super) struct Round {
    pub next: Next,
    pub tag: u32,
    /// How much of its item is still to serve.
    pub left: f64,
    /// The further inputs that it has yet to take from.
    pub wanted: Vec<usize>,
    /// Its item's place in the order of an ordered farm.
    pub ticket: usize,
    pub began: f64,
    /// The scheduler's event in which its last round began.
    pub event: u64,
}

/// The state of a node and its workers.
pub(super) struct Stage {
    pub rounds: Vec<Round>,
    /// The queue of an ordered farm's permits.
    pub permits: Option<usize>,
    /// The share of an item that one round covers.
    pub slice: f64,
    /// An ordered farm's results from ticket `sent` on, each `None` until it is there.
    pub results: VecDeque<Option<u32>>,
    pub sent: usize,
    /// One of the workers is sending those on.
    pub is_flushing: bool,
    /// The items that it has served, and their seconds.
    pub items: f64,
    pub seconds: f64,
    on_core: Sampler,
    off_core: Sampler,
    owed: Owed,
}

/// The fractions of a use that have not yet added up to a whole one.
struct Owed {
    inputs: Vec<f64>,
    holds: Vec<f64>,
    calls: Vec<f64>,
    outputs: Vec<f64>,
}

impl Stage {
    pub fn new(node: &Node) -> Self {
        let requests = node.calls.iter().map(|call| &call.request);
        let sends: f64 = node.outputs.iter().chain(requests).map(|o| o.per_item).sum();
        let most = node.all_of.iter().map(|input| input.per_item).fold(sends, f64::max);
        let slice = 1.0 / (most / MAX_BURST.max(node.outputs.len() as f64)).ceil().max(1.0);
        let [inputs, holds, calls, outputs] =
            [node.all_of.len(), node.holds.len(), node.calls.len(), node.outputs.len()]
                .map(|uses| vec![0.5; uses]);
        Self {
            rounds: vec![Round::default(); node.workers],
            permits: node.permits.filter(|_| slice == 1.0),
            slice,
            results: VecDeque::new(),
            sent: 0,
            is_flushing: false,
            items: 0.0,
            seconds: 0.0,
            on_core: Sampler::new(&node.on_core, slice),
            off_core: Sampler::new(&node.off_core, slice),
            owed: Owed { inputs, holds, calls, outputs },
        }
    }

    pub fn plan_further_inputs(&mut self, node: &Node, member: usize) {
        for (input, owed) in node.all_of.iter().zip(&mut self.owed.inputs).rev() {
            let takes = due(owed, input.per_item * self.slice);
            self.rounds[member].wanted.extend(std::iter::repeat_n(input.queue, takes));
        }
    }

    pub fn plan_work(
        &mut self,
        node: &Node,
        member: usize,
        acts: &mut VecDeque<Act>,
        rng: &mut Rng,
    ) {
        let work = |acts: &mut VecDeque<Act>, on_core: f64, off_core: f64| {
            let sleep = if node.sleep_costs { Act::Nap } else { Act::Sleep };
            acts.extend((off_core > 0.0).then(|| sleep(off_core)));
            acts.extend((on_core > 0.0).then_some(Act::Run(on_core)));
        };
        work(acts, self.on_core.draw(rng), self.off_core.draw(rng));
        for (hold, owed) in node.holds.iter().zip(&mut self.owed.holds) {
            let wanted = hold.lock.per_item * self.slice;
            let merged = (wanted / MAX_BURST).max(1.0);
            for _ in 0..due(owed, wanted / merged) {
                acts.push_back(Act::Take(hold.lock.queue));
                work(acts, hold.on_core * merged, hold.off_core * merged);
                acts.push_back(Act::PutNumber(hold.lock.queue, UNTAGGED));
            }
        }
        for (call, owed) in node.calls.iter().zip(&mut self.owed.calls) {
            let request = Act::PutNumber(call.request.queue, call.reply as u32 + 1);
            for _ in 0..due(owed, call.request.per_item * self.slice) {
                acts.extend([request, Act::Take(call.reply)]);
            }
        }
        if node.replies {
            acts.extend(reply(std::mem::take(&mut self.rounds[member].tag)));
        }
    }

    /// The first output carries the `tag` on. If there is none, the item is answered here.
    pub fn plan_outputs(
        &mut self,
        node: &Node,
        mut tag: u32,
        acts: &mut VecDeque<Act>,
        rng: &mut Rng,
    ) {
        // One random offset for all outputs: shares that add up to 1 then exclude each other.
        let mut shared = if node.regular { 0.0 } else { rng.f64() };
        for (&Output { queue, per_item }, owed) in node.outputs.iter().zip(&mut self.owed.outputs) {
            let owed = if node.regular { owed } else { &mut shared };
            for _ in 0..due(owed, per_item * self.slice) {
                acts.push_back(Act::PutNumber(queue, std::mem::take(&mut tag)));
            }
        }
        acts.extend(reply(tag));
    }
}

/// The answer to an item with this tag, if one is awaited.
pub(super) fn reply(tag: u32) -> Option<Act> {
    Some(Act::PutNumber(tag.checked_sub(1)? as usize, UNTAGGED))
}

/// Adds to a running fraction and takes out the whole units.
fn due(owed: &mut f64, add: f64) -> usize {
    *owed += add;
    let whole = *owed as usize;
    *owed -= whole as f64;
    whole
}
