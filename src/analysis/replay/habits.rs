//! Work in the log that is really a rule: a timetable, polling, and trying a send again.

use super::arrivals;
use super::run::{Op, Run, SIGNALS, Thread, median};
use super::timetable::{ENOUGH_BEATS, LEAST_SLEEP, Timetable};
use crate::format::Side;
use crate::format::log::Event;
use crate::sim::replay::Act;

/// Seconds. A spinning poll is played in steps of this, since single tries would be millions.
const LEAST_PAUSE: f64 = 50e-6;
/// Turns under one limit are even to within this share of their spacing.
const EVEN: f64 = 0.15;
/// Fewer than this share of the items is the exception.
const RARELY: f64 = 0.1;

pub(super) fn find(run: &mut Run) {
    let mut used = vec![[false; 2]; run.thinning.len()];
    for op in run.threads.iter().flat_map(|thread| &thread.ops).filter(|op| op.event.passed_item())
    {
        used[op.channel][usize::from(op.passes(Side::Send))] = true;
    }
    run.threads.chunk_by_mut(|a, b| a.stage == b.stage).for_each(keep_rate_limit);
    for thread in &mut run.threads {
        find_retries(thread);
        arrivals::find(thread);
        find_polls(thread, run.scale);
        for op in thread.ops.iter_mut().filter(|op| op.waited()) {
            // What is at the other end is not measured, so it keeps the pace that it had.
            let unmeasured = op.event.passed_item() && used[op.channel] != [true; 2];
            if op.event == Event::Due || (unmeasured && op.passes(Side::Receive)) {
                op.due = Some(op.at);
            } else if unmeasured {
                op.off += op.at - op.began;
            }
        }
    }
}

/// Workers that have items at hand, and yet wake one after another at a round rate, sleep until
/// their turn under a limit that they share.
fn keep_rate_limit(stage: &mut [Thread]) {
    let slept = |op: &Op| op.exact && op.off > LEAST_SLEEP && op.event.passed_item();
    let ops = || stage.iter().flat_map(|thread| &thread.ops);
    let taken = ops().filter(|op| op.passes(Side::Receive)).count();
    let waits = ops().filter(|op| op.at - op.began > LEAST_SLEEP).count();
    let mut wakes: Vec<f64> = ops().filter(|op| slept(op)).map(|op| op.began).collect();
    if wakes.len() < ENOUGH_BEATS
        || wakes.len().abs_diff(taken).max(waits) as f64 > RARELY * taken as f64
    {
        return;
    }
    wakes.sort_by(f64::total_cmp);
    // Workers that each sleep for a round time wake at a round rate too, but not evenly.
    let turn = (wakes[wakes.len() - 1] - wakes[0]) / (wakes.len() - 1) as f64;
    if median(wakes.windows(2).map(|pair| (pair[1] - pair[0] - turn).abs())) > Some(EVEN * turn) {
        return;
    }
    let beats = Vec::from_iter(wakes.iter().enumerate().map(|(i, &time)| (i as f64, time)));
    // Such a limit starts anew after a delay, so it is looked for piece by piece.
    let pieces = || beats.chunks_exact(ENOUGH_BEATS);
    if 2 * pieces().filter(|piece| Timetable::of(piece, true).is_some()).count()
        > pieces().count().max(2)
    {
        // The shortest sleep waited for one turn at most. The rest of it is the item's own.
        let shortest = ops().filter(|op| slept(op)).map(|op| op.off).fold(f64::INFINITY, f64::min);
        let own = (shortest - turn / 2.0).max(0.0);
        for op in stage.iter_mut().flat_map(|thread| &mut thread.ops).filter(|op| slept(op)) {
            (op.due, op.off) = (Some(op.began - op.on - own), own);
        }
    }
}

/// What a thread does between an empty try and its next try is waiting, however it looks.
fn find_polls(thread: &mut Thread, scale: f64) {
    let inputs = thread.channels(Side::Receive);
    let is_retry = |ops: &[Op], i: usize| {
        let (before, op) = (&ops[i - 1], &ops[i]);
        let tries = matches!(op.event, Event::Empty | Event::ReceivedOptionally | Event::Closed);
        let is_again = before.event == Event::Empty && before.channel == op.channel;
        is_again && tries && !op.waited() && !op.follows_call
    };
    let ops = &thread.ops;
    let retries: Vec<usize> = (1..ops.len()).filter(|&i| is_retry(ops, i)).collect();
    let work = inputs.first().filter(|input| input.1 > SIGNALS).map(|input| input.0);
    let for_work =
        || retries.iter().map(|&i| &ops[i]).filter(|op| Some(op.channel) == work && op.exact);
    let pause = median(for_work().map(|op| op.on)).zip(median(for_work().map(|op| op.off)));
    // One odd retry, as at the end of a drain, is no habit.
    let pause = pause.filter(|_| for_work().count() > SIGNALS);
    // A thread that blocks when it has nothing else to do only looks in between its own work.
    let blocks = |op: &&Op| op.exact && op.event == Event::Received && Some(op.channel) == work;
    let blocked: f64 = ops.iter().filter(blocks).map(|op| op.at - op.began).sum();
    let pause = pause.filter(|_| for_work().map(Op::work).sum::<f64>() >= blocked);
    let pause = pause.map(|(on, off)| {
        if off > on { Act::Sleep(on + off) } else { Act::Run(on.max(LEAST_PAUSE * scale)) }
    });
    thread.poll = work.zip(pause);
    // A check for a signal that never came held nothing up.
    let came = |channel: usize| {
        ops.iter().any(|op| {
            op.channel == channel && (op.passes(Side::Receive) || op.event == Event::Closed)
        })
    };
    let checked = std::collections::BTreeSet::from_iter(retries.iter().map(|&i| ops[i].channel));
    let is_polled =
        |&channel: &usize| if Some(channel) == work { pause.is_some() } else { came(channel) };
    let polled: Vec<usize> = checked.into_iter().filter(is_polled).collect();
    for i in retries {
        let op = &mut thread.ops[i];
        if op.exact && polled.contains(&op.channel) {
            (op.on, op.off) = (0.0, 0.0);
        }
    }
}

/// What a thread does between a refusal and its next try of the same item is waiting.
fn find_retries(thread: &mut Thread) {
    for i in 1..thread.ops.len() {
        let (before, op) = (thread.ops[i - 1], &mut thread.ops[i]);
        let is_retry = before.event == Event::Full && !before.lossy && op.channel == before.channel;
        if is_retry && op.event.side() == Some(Side::Send) {
            (op.on, op.off) = (0.0, 0.0);
        }
    }
}
