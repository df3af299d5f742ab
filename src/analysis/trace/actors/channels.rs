//! Cuts a thread's work at its operations on channels, which have a log of their own.

use super::{Item, What, Work};
use crate::analysis::trace::Op;
use crate::format::Side;
use crate::format::log::Event;

/// The items of a `gap` of work, with those of the `ops` that began by its end.
pub(super) fn within(gap: Item, work: Work, ops: &mut &[Op]) -> Vec<Item> {
    let own;
    (own, *ops) = ops.split_at(ops.partition_point(|op| op.began <= gap.to));
    let own = Vec::from_iter(own.iter().filter(|op| op.event != Event::Met && op.at_lock == 0.0));
    let Some(last) = own.last() else { return vec![gap] };

    // The other log has the work between two operations. The rest lies at the gap's two ends.
    let inner: f64 = own[1..].iter().map(|op| op.on).sum();
    let [before, after] = [own[0].began - gap.from, gap.to - last.at].map(|span| span.max(0.0));
    let on_core = ((work.on - inner) / (before + after)).clamp(0.0, 1.0);
    let at_an_end = |span: f64, op: Option<&Op>| {
        let on = if span > 0.0 { span * on_core } else { 0.0 };
        Work { on, off: (span - on).min(op.map_or(work.off, |op| op.off)), ..Work::default() }
    };
    let mut items = Vec::new();
    let mut push = |what, from: f64, to: f64| {
        let [from, to] = [from, to].map(|time| time.clamp(gap.from, gap.to));
        items.push(Item { what, line: 0, from, to });
    };
    for (i, op) in own.iter().enumerate() {
        // The parts are spread evenly over the operations.
        let parts_by = |done: usize| (work.parts as usize * done / own.len()) as u32;
        let whole = Work { on: op.on, off: op.off, ..Work::default() };
        let done = if i == 0 { at_an_end(before, Some(op)) } else { whole };
        push(What::Work(Work { parts: parts_by(i + 1) - parts_by(i), ..done }), op.from, op.began);
        what(op).into_iter().for_each(|what| push(what, op.began, op.at));
    }
    push(What::Work(at_an_end(after, ops.first())), last.at, gap.to);
    items
}

fn what(op: &Op) -> Option<What> {
    Some(match op.event {
        _ if op.lossy => What::Offer(op.channel),
        _ if op.passes(Side::Send) => What::Send(op.channel),
        _ if op.passes(Side::Receive) => What::Receive(op.channel),
        Event::Closed => What::Closed(op.channel),
        Event::Tick | Event::Due => What::Work(Work { off: op.at - op.began, ..Work::default() }),
        _ => return None,
    })
}
