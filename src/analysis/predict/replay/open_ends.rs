//! The channels whose number of items the replay decides, and the log does not.
//!
//! With another capacity other offers are dropped, and with other workers other batches form. The
//! stages behind those serve as many items as come, with their recorded jobs over again.

use std::collections::BTreeSet;

use crate::analysis::rules::Script;
use crate::analysis::rules::crews::Generation;
use crate::analysis::trace::Op;
use crate::format::{ChannelId, Side};
use crate::sim::Queue;

type Channels = BTreeSet<ChannelId>;

/// In an excerpt, a queue with this share more items than were taken from it is not kept up with.
const LEFT_OVER: f64 = 0.1;

/// `batches` are the outputs of stages that send a batch for every so many items.
pub(super) fn find(
    script: &Script,
    generations: &[Generation],
    queues: &[Queue],
    batches: impl Iterator<Item = ChannelId>,
) -> Channels {
    let ops = || script.threads.iter().flat_map(|thread| &thread.ops);
    let lossy = ops().filter(|op| op.lossy && queues[op.channel].capacity.is_some());
    let mut open = BTreeSet::from_iter(lossy.map(|op| op.channel).chain(batches));
    if script.backlog.is_some() {
        let mut items = Vec::from_iter(queues.iter().map(|queue| [0.0, queue.initial as f64]));
        for op in ops().filter(|op| op.event.passed_item()) {
            items[op.channel][usize::from(op.passes(Side::Send))] += 1.0;
        }
        open.extend((0..items.len()).filter(|&c| items[c][1] > (1.0 + LEFT_OVER) * items[c][0]));
    }
    if open.is_empty() {
        return open;
    }
    let sent = |generation: &Generation| {
        outputs(generation.members(script).iter().flat_map(|thread| &thread.ops))
    };
    let stages =
        Vec::from_iter(generations.iter().map(|generation| (&generation.inputs, sent(generation))));
    let mut open = downstream(&stages, open);
    // Jobs that make their own successors could go round for ever.
    for (inputs, outputs) in &stages {
        if !inputs.is_disjoint(&open) && !inputs.is_disjoint(&downstream(&stages, outputs.clone()))
        {
            open.retain(|channel| !inputs.contains(channel));
        }
    }
    open
}

/// `channels`, and all that their items lead to. Each stage is its inputs and its outputs.
fn downstream(stages: &[(&Channels, Channels)], mut channels: Channels) -> Channels {
    let mut rest = Vec::from_iter(stages);
    while let Some(at) = rest.iter().position(|stage| !stage.0.is_disjoint(&channels)) {
        channels.extend(&rest.swap_remove(at).1);
    }
    channels
}

pub(super) fn outputs<'a>(ops: impl Iterator<Item = &'a Op>) -> Channels {
    ops.filter(|op| op.passes(Side::Send) || op.lossy).map(|op| op.channel).collect()
}
