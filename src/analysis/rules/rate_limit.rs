//! Finds workers that sleep until their turn under a limit that they share.
//!
//! They have items at hand, and yet wake one after another at a round rate.

use super::rule::{Habit, Reading, Rule};
use super::timetable::{Beat, ENOUGH_BEATS, LEAST_SLEEP, Timetable};
use crate::analysis::trace::{Op, Trace, median};
use crate::format::Side;

/// Turns under one limit are even to within this share of their spacing.
const EVEN: f64 = 0.15;
/// Fewer than this share of the items is the exception.
const RARELY: f64 = 0.1;

pub(super) fn find(trace: &Trace) -> Vec<Rule> {
    let mut stages = Vec::from_iter(trace.threads.iter().filter_map(|thread| thread.stage));
    stages.dedup();
    stages.into_iter().filter_map(|stage| of_stage(trace, stage)).collect()
}

fn of_stage(trace: &Trace, stage: usize) -> Option<Rule> {
    let slept = |op: &Op| op.exact && op.off > LEAST_SLEEP && op.event.passed_item();
    let ops = trace.placed(trace.threads_of(stage));
    let sleeps = Vec::from_iter(ops.clone().filter(|(_, op)| slept(op)));
    let taken = ops.clone().filter(|(_, op)| op.passes(Side::Receive)).count();
    let waits = ops.filter(|(_, op)| op.at - op.began > LEAST_SLEEP).count();
    if sleeps.len() < ENOUGH_BEATS
        || sleeps.len().abs_diff(taken).max(waits) as f64 > RARELY * taken as f64
    {
        return None;
    }
    let mut wakes = Vec::from_iter(sleeps.iter().map(|(_, op)| op.began));
    wakes.sort_by(f64::total_cmp);
    // Workers that each sleep for a round time wake at a round rate too, but not evenly.
    let turn = (wakes[wakes.len() - 1] - wakes[0]) / (wakes.len() - 1) as f64;
    if median(wakes.windows(2).map(|pair| (pair[1] - pair[0] - turn).abs())) > Some(EVEN * turn) {
        return None;
    }
    let beat = |(items, &time): (usize, &f64)| Beat { items: items as f64, time };
    let beats = Vec::from_iter(wakes.iter().enumerate().map(beat));
    // Such a limit starts anew after a delay, so it is looked for piece by piece.
    let pieces = beats.chunks_exact(ENOUGH_BEATS);
    let kept = pieces.clone().filter(|piece| Timetable::of(piece, true).is_some()).count();
    if 2 * kept <= pieces.count().max(2) {
        return None;
    }
    // The shortest sleep waited for one turn at most. The rest of it is the item's own.
    let shortest = sleeps.iter().map(|(_, op)| op.off).fold(f64::INFINITY, f64::min);
    let off = (shortest - turn / 2.0).max(0.0);
    let due = |&(place, op): &(_, &Op)| (place, Reading::Due { time: op.woke() - off, off });
    let rule = Rule::new(Habit::RateLimit, Some(stage), sleeps.iter().map(due).collect());
    Some(rule.backed_by(kept * ENOUGH_BEATS, sleeps.len()))
}
