//! Work in the log that is really waiting, and waiting that is really work.

use std::collections::BTreeSet;

use super::rule::{Habit, Pause, Reading, Rule};
use crate::analysis::trace::{Op, Place, SIGNALS, Trace, median};
use crate::format::Side;
use crate::format::log::Event;

/// Seconds. A spinning poll is played in steps of this, since single tries would be millions.
const LEAST_PAUSE: f64 = 50e-6;

/// What a thread does between an empty try and its next try is waiting, however it looks.
pub(super) fn find(trace: &Trace) -> Vec<Rule> {
    (0..trace.threads.len()).filter_map(|t| polling(trace, t)).collect()
}

fn polling(trace: &Trace, t: usize) -> Option<Rule> {
    let (thread, ops) = (&trace.threads[t], &trace.threads[t].ops);
    let is_retry = |&i: &usize| {
        let (before, op) = (&ops[i - 1], &ops[i]);
        let tries = matches!(op.event, Event::Empty | Event::ReceivedOptionally | Event::Closed);
        let is_again = before.event == Event::Empty && before.channel == op.channel;
        is_again && tries && op.exact && !op.waited() && !op.guess.follows_call
    };
    let retries = Vec::from_iter((1..ops.len()).filter(is_retry));
    retries.first()?;
    let inputs = thread.channels(Side::Receive);
    let work = inputs.first().filter(|input| input.1 > SIGNALS).map(|input| input.0);
    let for_work = || retries.iter().map(|&i| &ops[i]).filter(|op| Some(op.channel) == work);
    // A thread that blocks when it has nothing else to do only looks in between its own work.
    let blocks = |op: &&Op| op.exact && op.event == Event::Received && Some(op.channel) == work;
    let blocked: f64 = ops.iter().filter(blocks).map(|op| op.at - op.began).sum();
    // One odd retry, as at the end of a drain, is no habit.
    let is_habit = for_work().count() > SIGNALS && for_work().map(Op::work).sum::<f64>() >= blocked;
    let pause = work.filter(|_| is_habit).and_then(|channel| {
        let (on, off) = (median(for_work().map(|op| op.on))?, median(for_work().map(|op| op.off))?);
        let seconds = if off > on { on + off } else { on.max(LEAST_PAUSE * trace.scale) };
        Some(Pause { channel, seconds, sleeps: off > on })
    });
    // A check for a signal that never came held nothing up.
    let came = ops.iter().filter(|op| op.passes(Side::Receive) || op.event == Event::Closed);
    let came = BTreeSet::from_iter(came.map(|op| op.channel));
    let is_polled = |&&i: &&usize| match Some(ops[i].channel) == work {
        true => pause.is_some(),
        false => came.contains(&ops[i].channel),
    };
    let waits =
        Vec::from_iter(retries.iter().filter(is_polled).map(|&i| ((t, i), Reading::Waiting)));
    let (fitting, empty) = (waits.len(), ops.iter().filter(|op| op.event == Event::Empty).count());
    let habit = Habit::Polls { thread: t, pause };
    (fitting > 0).then(|| Rule::new(habit, thread.stage, waits).backed_by(fitting, empty))
}

/// What a thread does between a refusal and its next try of the same item is waiting.
pub(super) fn find_retries(trace: &Trace) -> Vec<Rule> {
    for_each_thread(trace, Habit::Retries, |(t, i), op| {
        let before = trace.op((t, i.checked_sub(1)?));
        let is_again = before.event == Event::Full && !before.lossy && op.channel == before.channel;
        (is_again && op.event.side() == Some(Side::Send)).then_some(Reading::Waiting)
    })
}

/// A wait for an `at`, or at a channel whose other end is not measured, keeps the pace that it had.
pub(super) fn find_outside_paces(trace: &Trace) -> Vec<Rule> {
    let ops = trace.threads.iter().flat_map(|thread| &thread.ops);
    let used = ops.filter(|op| op.event.passed_item()).map(|op| (op.channel, op.event.side()));
    let used = BTreeSet::from_iter(used);
    for_each_thread(trace, Habit::OutsidePace, |_, op| {
        let lacks = |side: Side| !used.contains(&(op.channel, Some(side)));
        match op.event.side() {
            _ if !op.waited() => None,
            None if op.event != Event::Due => None,
            Some(side) if !(op.event.passed_item() && lacks(side.other())) => None,
            Some(Side::Send) => Some(Reading::Sleeping(op.at - op.began)),
            _ => Some(Reading::Due { time: op.at, off: f64::INFINITY }),
        }
    })
}

/// A rule for each thread that has operations with such a reading.
fn for_each_thread(
    trace: &Trace,
    habit: Habit,
    reading: impl Fn(Place, &Op) -> Option<Reading>,
) -> Vec<Rule> {
    let rule = |t: usize| {
        let read = |(place, op)| Some((place, reading(place, op)?));
        let readings = Vec::from_iter(trace.placed(t..t + 1).filter_map(read));
        (!readings.is_empty()).then(|| Rule::new(habit.clone(), trace.threads[t].stage, readings))
    };
    (0..trace.threads.len()).filter_map(rule).collect()
}
