//! Finds threads that put a farm's results back in order before they send more.
//!
//! Such a thread's sends follow the results that it has without a hole, not all that it has. The
//! recorded run shows which, wherever a result came before its turn.

use std::collections::BTreeSet;

use super::run::{Op, Run, commonest};
use crate::format::log::Event;
use crate::format::{ChannelId, Side};

/// With fewer early results than this, a match may be chance.
const LEAST_EARLY: usize = 5;
/// Sends that happen together may be logged in the wrong order, so the match need not be whole.
const MOSTLY: f64 = 0.7;
/// Items are followed back through at most so many farms.
const MAX_FARMS: usize = 4;
/// Each thread's check sorts a channel's operations, so only so many are made.
const MAX_CHECKS: usize = 16;

pub(super) fn find(run: &mut Run) {
    let relays = |&t: &usize| {
        let thread = &run.threads[t];
        let alone = run.threads.iter().filter(|other| other.stage == thread.stage).count() == 1;
        // A drain knows its operations by their places, which this would change.
        let mut drains = run.drains.iter();
        let is_known =
            drains.any(|(at, drain)| at.0 == t || drain.jobs.iter().any(|job| job.0 == t));
        alone && !is_known && Side::BOTH.iter().all(|&side| !thread.channels(side).is_empty())
    };
    let candidates: Vec<usize> = (0..run.threads.len()).filter(relays).take(MAX_CHECKS).collect();
    for t in candidates {
        let (input, count) = run.threads[t].channels(Side::Receive)[0];
        let Some(numbers) = numbers(run, input, MAX_FARMS).filter(|numbers| numbers.len() == count)
        else {
            continue;
        };
        if let Some(ops) = in_order(&run.threads[t].ops, input, &numbers) {
            run.threads[t].ops = ops;
            run.ordered.insert(input);
        }
    }
}

/// The thread and the place of each operation at one end of `channel`, in order of time.
fn passages(run: &Run, channel: ChannelId, side: Side) -> Vec<(usize, usize)> {
    let mut found = Vec::new();
    for (t, thread) in run.threads.iter().enumerate() {
        let here = |&i: &usize| thread.ops[i].channel == channel && thread.ops[i].passes(side);
        found.extend((0..thread.ops.len()).filter(here).map(|i| (t, i)));
    }
    found.sort_by(|a, b| run.threads[a.0].ops[a.1].at.total_cmp(&run.threads[b.0].ops[b.1].at));
    found
}

/// For each item on `channel`, its place before the farms that mixed them up. `None` if no farm
/// of one result for each item feeds it.
fn numbers(run: &Run, channel: ChannelId, farms: usize) -> Option<Vec<usize>> {
    let sends = passages(run, channel, Side::Send);
    let first = &run.threads[sends.first()?.0];
    let is_farm = sends.iter().any(|send| send.0 != sends[0].0) && farms > 0;
    let &(input, _) = first
        .channels(Side::Receive)
        .first()
        .filter(|_| is_farm && run.thinning[channel] == 1.0)?;
    let takes = passages(run, input, Side::Receive);
    let before = numbers(run, input, farms - 1).filter(|numbers| numbers.len() == takes.len());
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

/// `ops` with each receive moved to where its item's turn came, if the sends wait for that.
fn in_order(ops: &[Op], input: ChannelId, numbers: &[usize]) -> Option<Vec<Op>> {
    let (mut have, mut whole, mut received, mut sent) = (vec![false; numbers.len() + 1], 0, 0, 0);
    let (mut moved, mut early) = (Vec::new(), Vec::new());
    for op in ops {
        sent += i64::from(op.passes(Side::Send));
        if !(op.passes(Side::Receive) && op.channel == input) {
            moved.push(*op);
            continue;
        }
        early.extend((whole < received).then_some((sent - whole as i64, sent - received as i64)));
        have[numbers[received]] = true;
        received += 1;
        moved.push(Op { event: Event::Nothing, ..*op });
        while have[whole] {
            whole += 1;
            moved.push(Op { on: 0.0, off: 0.0, from: op.at, began: op.at, ..*op });
        }
    }
    let (_, by_order) = commonest(early.iter().map(|lead| lead.0))?;
    let (_, by_count) = commonest(early.iter().map(|lead| lead.1))?;
    (early.len() >= LEAST_EARLY && by_order >= MOSTLY && by_order > by_count).then_some(moved)
}
