//! Finds threads that put a farm's results back in order before they send more.
//!
//! Such a thread's sends follow the results that it has without a hole, not all that it has. The
//! recorded run shows which, wherever a result came before its turn.

use std::collections::{BTreeMap, BTreeSet};

use super::rule::{Habit, Rule};
use crate::analysis::trace::{Place, Thread, Trace, commonest};
use crate::format::{ChannelId, Side};

/// With fewer early results than this, a match may be chance.
const LEAST_EARLY: usize = 5;
/// Sends that happen together may be logged in the wrong order, so the match need not be whole.
const MOSTLY: f64 = 0.7;
/// Items are followed back through at most so many farms.
const MAX_FARMS: usize = 4;
/// Each thread's check sorts a channel's operations, so only so many are made.
const MAX_CHECKS: usize = 16;

pub(super) fn find(trace: &Trace) -> Vec<Rule> {
    let relays = |&t: &usize| {
        let thread = &trace.threads[t];
        thread.stage.is_some_and(|stage| trace.threads_of(stage).len() == 1)
            && Side::BOTH.iter().all(|&side| !thread.channels(side).is_empty())
    };
    let rule = |t: usize| {
        let (channel, count) = trace.threads[t].channels(Side::Receive)[0];
        let numbers =
            numbers(trace, channel, MAX_FARMS).filter(|numbers| numbers.len() == count)?;
        reordering(t, &trace.threads[t], channel, &numbers)
    };
    (0..trace.threads.len()).filter(relays).take(MAX_CHECKS).filter_map(rule).collect()
}

/// The place of each operation at one end of `channel`, in order of time.
fn passages(trace: &Trace, channel: ChannelId, side: Side) -> Vec<Place> {
    let mut found = Vec::new();
    for (t, thread) in trace.threads.iter().enumerate() {
        let here = |&i: &usize| thread.ops[i].channel == channel && thread.ops[i].passes(side);
        found.extend((0..thread.ops.len()).filter(here).map(|i| (t, i)));
    }
    found.sort_by(|a, b| trace.threads[a.0].ops[a.1].at.total_cmp(&trace.threads[b.0].ops[b.1].at));
    found
}

/// For each item on `channel`, its place before the farms that mixed them up. `None` if no farm
/// of one result for each item feeds it.
fn numbers(trace: &Trace, channel: ChannelId, farms: usize) -> Option<Vec<usize>> {
    let sends = passages(trace, channel, Side::Send);
    let first = &trace.threads[sends.first()?.0];
    let is_farm = sends.iter().any(|send| send.0 != sends[0].0) && farms > 0;
    let &(input, _) = first
        .channels(Side::Receive)
        .first()
        .filter(|_| is_farm && trace.thinning[channel] == 1.0)?;
    let takes = passages(trace, input, Side::Receive);
    let before = numbers(trace, input, farms - 1).filter(|numbers| numbers.len() == takes.len());
    let mut jobs: Vec<((usize, usize), usize)> = takes.into_iter().zip(0..).collect();
    jobs.sort_unstable();
    let number = |send: &(usize, usize)| {
        let (take, place) = jobs[jobs.partition_point(|job| job.0 < *send).checked_sub(1)?];
        (take.0 == send.0).then(|| before.as_ref().map_or(place, |before| before[place]))
    };
    let numbers: Vec<usize> = sends.iter().map(number).collect::<Option<_>>()?;
    (BTreeSet::from_iter(&numbers).len() == jobs.len() && numbers.len() == jobs.len())
        .then_some(numbers)
}

/// The rule, if the thread's sends wait for the turn of each item that it takes.
fn reordering(t: usize, thread: &Thread, channel: ChannelId, numbers: &[usize]) -> Option<Rule> {
    let (mut have, mut whole, mut sent) = (vec![false; numbers.len() + 1], 0, 0);
    let mut turns = BTreeMap::new();
    // While a result is early: how far the sends are ahead of the results in order, and of all.
    let (mut ahead_of_order, mut ahead_of_count) = (Vec::new(), Vec::new());
    for (i, op) in thread.ops.iter().enumerate() {
        sent += i64::from(op.passes(Side::Send));
        if !(op.passes(Side::Receive) && op.channel == channel) {
            continue;
        }
        let received = turns.len();
        if whole < received {
            ahead_of_order.push(sent - whole as i64);
            ahead_of_count.push(sent - received as i64);
        }
        have[numbers[received]] = true;
        let freed = have[whole..].iter().take_while(|&&is_there| is_there).count();
        whole += freed;
        turns.insert(i, freed);
    }
    let early = ahead_of_order.len();
    let ((_, by_order), (_, by_count)) = (commonest(ahead_of_order)?, commonest(ahead_of_count)?);
    let rule = Rule::new(Habit::Reorders { thread: t, channel, turns }, thread.stage, Vec::new());
    (early >= LEAST_EARLY && by_order >= MOSTLY && by_order > by_count)
        .then(|| rule.backed_by((by_order * early as f64).round() as usize, early))
}
