//! Finds threads that keep a limited number of items under way, and changes that number.
//!
//! Such a thread turns to receiving with the same number under way each time, and sends again
//! before all are back. A number of one to two times a channel's capacity is taken to follow that
//! capacity, and else one that equals a stage's workers to follow those.

use std::collections::BTreeMap;

use super::crews::StageFacts;
use super::script::Script;
use crate::analysis::calibrate::{Calibration, InFlight};
use crate::analysis::trace::{Op, commonest};
use crate::format::Side;
use crate::sim::Act;

/// With fewer turns from sending to receiving than this, a match may be chance.
const LEAST_TURNS: usize = 8;
/// The start and the end of a run, and stop messages, break the rule now and then.
const MOSTLY: f64 = 0.7;

#[derive(Clone, Debug)]
pub(crate) struct Keeper {
    pub thread: usize,
    pub stage: usize,
    /// The link on which the results come back.
    pub reply: usize,
    pub limit: InFlight,
    /// The stage that has as many workers as it keeps items under way.
    pub one_for_each: Option<usize>,
}

/// How many items a thread with these operations keeps under way, if that is a set number. Unlike
/// one that works in rounds, it sends again before all are back.
pub(crate) fn window<'a>(ops: impl Iterator<Item = &'a Op>) -> Option<usize> {
    let (mut under_way, mut last) = (0_i64, Side::Receive);
    let (mut peaks, mut lows) = (Vec::new(), Vec::new());
    for side in ops.filter(|op| op.event.passed_item()).flat_map(|op| op.event.side()) {
        match (last, side) {
            (Side::Send, Side::Receive) => peaks.push(under_way),
            (Side::Receive, Side::Send) => lows.push(under_way),
            _ => {}
        }
        (under_way, last) = (under_way + if side == Side::Send { 1 } else { -1 }, side);
    }
    let (most, share) = commonest(peaks.iter().copied())?;
    let overlaps = 2 * lows.iter().filter(|&&low| low > 0).count() > lows.len();
    (peaks.len() >= LEAST_TURNS && share >= MOSTLY && most > 1 && overlaps).then_some(most as usize)
}

pub(crate) fn find(
    script: &Script,
    calibration: &Calibration<'_>,
    facts: &BTreeMap<usize, StageFacts>,
) -> Vec<Keeper> {
    let Calibration { layout, shape, .. } = calibration;
    let keeper = |t: usize| {
        let thread = &script.threads[t];
        let (stage, most) = (thread.stage?, window(thread.ops.iter())?);
        if shape.loops.iter().any(|round| round.primed && round.head == stage) {
            return None;
        }
        let link = |side: Side| thread.channels(side).first().map(|used| layout.link_of[used.0]);
        let (request, reply) = (link(Side::Send)?, link(Side::Receive)?);
        let limit = InFlight::new(most, [request, reply], layout);
        let takers = Vec::from_iter(layout.links[request].users.receive.keys().copied());
        let has_as_many = |farm: &usize| facts.get(farm).is_some_and(|farm| farm.workers == most);
        // Of several senders, each may keep as many by chance.
        let is_alone = layout.links[request].users.send.len() == 1
            && facts.get(&stage).is_some_and(|own| own.workers == 1);
        let is_plain = is_alone && takers.len() == 1 && limit.sized_by.is_empty();
        let one_for_each = takers.into_iter().find(|farm| is_plain && has_as_many(farm));
        Some(Keeper { thread: t, stage, reply, limit, one_for_each })
    };
    // Thinned items are no longer as many as were under way.
    (0..script.threads.len()).filter(|_| script.scale <= 1.0).filter_map(keeper).collect()
}

/// The thread's `acts` with each send as much earlier or later as the new limit asks for.
/// `is_channel` tells the run's own queues.
pub(crate) fn resize(
    acts: Vec<Act>,
    is_channel: &dyn Fn(usize) -> bool,
    from: usize,
    to: usize,
) -> Vec<Act> {
    let is_send = |act: &Act| matches!(act, Act::Put(queue) if is_channel(*queue));
    let is_take = |act: &Act| matches!(act, Act::Take(queue) if is_channel(*queue));
    let sends = Vec::from_iter(acts.iter().copied().filter(is_send));
    let takes = acts.iter().filter(|act| is_take(act)).count();
    let (mut resized, mut due, mut sent, mut taken) = (Vec::new(), 0, 0, 0);
    for act in acts {
        due += usize::from(is_send(&act));
        taken += usize::from(is_take(&act));
        resized.extend((!is_send(&act)).then_some(act));
        if is_send(&act) || is_take(&act) {
            // Sends that get no answer, such as stop messages, stay where they were.
            let early = if due >= from { (due + to.saturating_sub(from)).min(takes) } else { 0 };
            let room = if taken < takes { taken + to } else { usize::MAX };
            let until = due.max(early).min(room).min(sends.len()).max(sent);
            resized.extend(&sends[sent..until]);
            sent = until;
        }
    }
    resized
}
