//! Keeps an item that reaches several last stages from being counted at each.

use super::{Layout, Shape};
use crate::format::{Histogram, Process, Side};

/// Outputs whose counts differ by less than this share get the same items.
const SAME_COUNT: f64 = 0.01;
/// A broadcast's sends follow each other at once, so half its gaps or more are empty.
const LONG_GAPS: f64 = 0.7;
/// Fitted: that share of the gaps then holds at least this share of the time.
const IN_LONG_GAPS: f64 = 0.85;

fn is_same(a: f64, b: f64) -> bool {
    (a - b).abs() <= 2.0 + SAME_COUNT * a
}

/// Whether a source sends each item to all of its outputs, and does not deal them out.
pub(super) fn broadcasts(process: &Process, layout: &Layout, shape: &Shape, stage: usize) -> bool {
    let gaps =
        Histogram::merged(layout.stages[stage].threads.iter().map(|id| &process.threads[id].gaps));
    let whole = layout.usage(layout.all(), stage);
    let outputs = &shape.routes[stage].send;
    let sent = |link: usize| whole.items(Side::Send, link);
    outputs.len() > 1
        && outputs.windows(2).all(|pair| is_same(sent(pair[0]), sent(pair[1])))
        && gaps.top(LONG_GAPS).sum() > IN_LONG_GAPS * gaps.sum()
}

/// Of the exits that see the same items, keeps the one that sees them last.
pub(super) fn count_once(process: &Process, layout: &Layout, shape: &mut Shape) {
    if shape.exits.len() < 2 {
        return;
    }
    let total = |stage: usize, side: Side, link: usize| {
        layout.links[link].users[side].get(&stage).copied().unwrap_or(0.0)
    };
    // For each stage that makes copies: the stages that they reach.
    let mut same: Vec<std::collections::BTreeSet<usize>> = Vec::new();
    for (stage, routes) in
        shape.routes.iter().enumerate().filter(|(_, routes)| routes.send.len() > 1)
    {
        let taken: f64 = routes.receive.iter().map(|&link| total(stage, Side::Receive, link)).sum();
        let mut outputs = routes.send.clone();
        if !routes.receive.is_empty() {
            outputs.retain(|&link| is_same(taken, total(stage, Side::Send, link)));
        } else if !broadcasts(process, layout, shape, stage) {
            continue;
        }
        if outputs.len() > 1 {
            same.push(shape.reach(&outputs, stage));
        }
    }
    let pieces = shape.pieces(layout);
    let items = |&(stage, side, link): &(usize, Side, usize)| total(stage, side, link);
    // Pieces that pass exactly as many items at the same time are joined by something unmeasured.
    let when = |&(stage, side, link): &(usize, Side, usize)| {
        let mut passing = layout.all().filter(move |&i| layout.items(i, stage, side, link) > 0.0);
        let first = passing.next().unwrap_or(0);
        first..passing.next_back().unwrap_or(first) + 1
    };
    let are_copies = |a: &(usize, Side, usize), b: &(usize, Side, usize)| {
        let is_fed = same.iter().any(|reached| reached.contains(&a.0) && reached.contains(&b.0));
        let together = || when(a).start < when(b).end - 1 && when(b).start < when(a).end - 1;
        let is_joined = pieces[a.0] != pieces[b.0] && items(a) == items(b) && together();
        is_same(items(a), items(b)) && (is_fed || is_joined)
    };
    let lateness = |exit: &(usize, Side, usize)| {
        layout.all().map(|i| i as f64 * layout.items(i, exit.0, exit.1, exit.2)).sum::<f64>()
    };
    let mut exits = shape.exits.clone();
    exits.sort_by(|a, b| lateness(b).total_cmp(&lateness(a)));
    let mut kept: Vec<(usize, Side, usize)> = Vec::new();
    for exit in exits {
        kept.extend((!kept.iter().any(|other| are_copies(other, &exit))).then_some(exit));
    }
    shape.exits.retain(|exit| kept.contains(exit));
}
