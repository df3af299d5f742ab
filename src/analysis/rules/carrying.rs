//! Which of the items that a stage has taken go on with each item that it sends.

use std::collections::BTreeMap;

use super::batches::{self, Batching};
use super::crews::Generation;
use super::script::Script;
use crate::analysis::calibrate::{Calibration, Role};
use crate::format::log::Event;
use crate::format::{Channel, ChannelId, Side};

/// Counts in and out that differ by less than this share differ only by stop messages.
const SAME_COUNT: f64 = 0.02;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Carrying {
    /// It takes nothing that is followed, so its items begin with it.
    Source,
    Relay,
    /// It holds items for a while, as to put them in order, and the oldest goes first.
    Buffer,
    Batch,
    /// It sends fewer than it takes, and the others end with it.
    Filter,
    /// It sends fewer than it takes, and nothing shows whether it gathers the others or drops them.
    FilterOrBatch,
    Split,
    /// It needs several, and goes on with the oldest.
    Join,
}

/// How items are followed through a run, whether that is recorded or played.
#[derive(Clone)]
pub(crate) struct Routes {
    /// Per channel: its link, if its items are followed.
    pub links: Vec<Option<usize>>,
    pub stages: BTreeMap<usize, Carrying>,
    /// Where an item's way ends: stage, side and link.
    pub exits: Vec<(usize, Side, usize)>,
}

impl Routes {
    /// A stage that may gather items or drop them.
    pub fn undecided(&self) -> Option<usize> {
        self.stages.iter().find(|stage| *stage.1 == Carrying::FilterOrBatch).map(|stage| *stage.0)
    }
}

pub(crate) fn find(
    script: &Script,
    calibration: &Calibration<'_>,
    generations: &[Generation],
    batching: &[Option<Batching>],
) -> Routes {
    let Calibration { process, layout, shape, .. } = calibration;
    let followed = |&link: &usize| {
        let channel = &layout.links[link].channel;
        let recycles = shape.loops.iter().any(|round| round.primed && round.reply == link);
        let carries = !matches!(shape.roles[link], Role::Signal | Role::Lock) && !recycles;
        (carries && channel.ends.send.items > 0 && !channel.partial).then_some(link)
    };
    let mut links = Vec::from_iter(layout.link_of.iter().map(followed));
    let mut exits = shape.exits.clone();
    // A few large batches look like signals, but their items go on with them.
    for (generation, batching) in generations.iter().zip(batching) {
        let Some(output) = batching.as_ref().and_then(|batching| batching.output) else { continue };
        let link = layout.link_of[output];
        if shape.roles[link] == Role::Signal {
            links[output] = Some(link);
            exits.retain(|exit| Some(exit.0) != generation.stage);
            exits.extend(
                layout.links[link].users.receive.keys().map(|&stage| (stage, Side::Receive, link)),
            );
        }
    }
    let carrying = |stage: usize| {
        let threads = || script.threads.iter().filter(move |thread| thread.stage == Some(stage));
        let counts = |channel: ChannelId, side: Side| {
            links[channel]
                .is_some_and(|link| side == Side::Send || !exits.contains(&(stage, side, link)))
        };
        let (mut items, mut repeats, mut timed) = ([0.0; 2], [0; 2], 0.0);
        let mut channels = [None; 2];
        for thread in threads() {
            let (mut last, mut is_due) = (None, false);
            for op in &thread.ops {
                is_due |= matches!(
                    op.event,
                    Event::Tick | Event::OptionalTick | Event::TimedOut | Event::Empty
                );
                let side =
                    op.event.side().filter(|&side| op.items > 0.0 && counts(op.channel, side));
                let Some(sends) = side.map(|side| usize::from(side == Side::Send)) else {
                    continue;
                };
                items[sends] += op.items;
                repeats[sends] += usize::from(last.replace(sends) == Some(sends));
                timed += f64::from(std::mem::take(&mut is_due) && sends == 1) * op.items;
                channels[sends] = Some(op.channel);
            }
        }
        let ([taken, sent], [Some(input), Some(output)]) = (items, channels) else {
            let takes = |(l, link): (usize, &crate::analysis::calibrate::Link)| {
                link.users.receive.get(&stage) > Some(&0.0)
                    && counts(layout.links[l].lanes[0], Side::Receive)
            };
            return if layout.links.iter().enumerate().any(takes) {
                Carrying::Relay
            } else {
                Carrying::Source
            };
        };
        let forms_batches = generations.iter().zip(batching).any(|(generation, batching)| {
            generation.stage == Some(stage) && batching.as_ref().is_some_and(|b| b.output.is_some())
        });
        let is_ordered =
            layout.stages[stage].declared.as_ref().is_some_and(|declared| declared.ordered);
        let slack = SAME_COUNT * taken + threads().count() as f64;
        let is_regular =
            || threads().any(|thread| batches::has_set_size(thread, input, output, process));
        match () {
            () if forms_batches => Carrying::Batch,
            () if sent > taken + slack => Carrying::Split,
            () if sent >= taken - slack && (is_ordered || !repeats.contains(&0)) => {
                Carrying::Buffer
            }
            () if sent >= taken - slack => Carrying::Relay,
            () if shape.joins[stage] => Carrying::Join,
            () if !batches::may_hold(process, input, output) => Carrying::Filter,
            () if 2.0 * timed > sent || is_regular() => Carrying::Batch,
            () => by_types(&process.channels[input], &process.channels[output]),
        }
    };
    let stages = (0..layout.stages.len()).map(|stage| (stage, carrying(stage))).collect();
    Routes { links, stages, exits }
}

/// For a stage that sends fewer items than it takes, at no regular times.
pub(super) fn by_types(input: &Channel, output: &Channel) -> Carrying {
    /// Types that grow as more is put into them.
    const COLLECTIONS: [&str; 6] = ["Vec<", "VecDeque<", "Map<", "Set<", "String", "Bytes"];
    let (Some(taken), Some(sent)) = (&input.item_type, &output.item_type) else {
        return Carrying::FilterOrBatch;
    };
    let element = sent.strip_prefix("alloc::vec::Vec<").and_then(|rest| rest.strip_suffix('>'));
    // Bytes and numbers are in all kinds of item, so a list of them proves nothing.
    let is_taken =
        |element: &str| element == taken || (element.contains("::") && taken.contains(element));
    match () {
        () if taken == sent && !COLLECTIONS.iter().any(|name| sent.contains(name)) => {
            Carrying::Filter
        }
        () if taken != sent && element.is_some_and(is_taken) && !taken.contains(sent) => {
            Carrying::Batch
        }
        () => Carrying::FilterOrBatch,
    }
}
