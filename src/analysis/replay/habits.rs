//! Work in the log that is really a rule: a timetable, polling, and dropping what does not fit.

use super::run::{Op, Run, Thread, median};
use crate::model::sim::replay::Act;
use crate::recording::Side;
use crate::recording::log::Event;

/// Seconds. Less time off the core is no sleep that a program asked for.
const LEAST_SLEEP: f64 = 100e-6;
/// Fewer wakes than this show no timetable.
const LEAST_BEATS: usize = 8;
/// With so many, plain sleeps drift visibly. With fewer, the period must also be a round number.
const ENOUGH_BEATS: usize = 50;
/// Wakes on a timetable are off it by less than this times the scatter of single steps. Plain
/// sleeps add their errors up, and are off a line by ever more.
const NO_DRIFT: f64 = 1.5;
/// Seconds. Wakes are never more punctual than this.
const JITTER: f64 = 10e-6;
/// A period or a rate that a person chose is a whole number of these parts of its leading digit.
const ROUND_STEPS: f64 = 10.0;
/// And is kept to within this share. A plain sleep overshoots by more.
const ROUND_ERROR: f64 = 1e-3;
/// Seconds. A spinning poll is played in steps of this, since single tries would be millions.
const LEAST_PAUSE: f64 = 50e-6;
/// A channel with no more items than this is polled for a signal, not for work.
const SIGNALS: usize = 2;
/// A sender that goes on alike after a refusal and a success, within this factor, drops items.
const ALIKE: f64 = 2.0;
/// Seconds. Shorter gaps are alike whatever their ratio.
const NO_WORK: f64 = 5e-6;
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
        keep_timetable(thread);
        find_polls(thread, run.scale);
        find_drops(thread);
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

/// A source that sleeps until set times catches up after a delay. One that sleeps for set times
/// does not.
fn keep_timetable(thread: &mut Thread) {
    let is_offer = |op: &Op| op.passes(Side::Send) || op.event == Event::Full;
    let offers = thread.ops.iter().filter(|op| is_offer(op)).count();
    if thread.channels(Side::Receive).first().is_some_and(|input| input.1 > offers / 2) {
        return;
    }
    let slept = |op: &Op| op.exact && op.off > LEAST_SLEEP;
    let mut count = 0.0;
    let mut beats: Vec<(f64, f64)> = Vec::new();
    for op in &thread.ops {
        beats.extend(
            (slept(op) && count > 0.0 && op.event != Event::Nothing).then_some((count, op.began)),
        );
        count += if op.event == Event::Full { 1.0 } else { f64::from(is_offer(op)) * op.items };
    }
    beats.dedup_by(|later, kept| later.0 == kept.0);
    if beats.len() >= LEAST_BEATS && is_timetable(&beats, beats.len() < ENOUGH_BEATS) == Some(true)
    {
        for op in thread.ops.iter_mut().filter(|op| slept(op) && op.event != Event::Nothing) {
            (op.due, op.off) = (Some(op.began - op.on), 0.0);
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
    if 2 * pieces().filter(|piece| is_timetable(piece, true) == Some(true)).count()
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

/// `beats` are the items so far and the time, at each wake.
fn is_timetable(beats: &[(f64, f64)], must_be_round: bool) -> Option<bool> {
    let slope = |(a, b): (&(f64, f64), &(f64, f64))| (b.1 - a.1) / (b.0 - a.0);
    let per_item = median(beats.iter().zip(&beats[beats.len() / 2..]).map(slope))?;
    let late: Vec<f64> = beats.iter().map(|(count, time)| time - count * per_item).collect();
    let usual = median(late.iter().copied())?;
    let off_the_line = median(late.iter().map(|late| (late - usual).abs()))?;
    let scatter = median(late.windows(2).map(|pair| (pair[1] - pair[0]).abs()))?;
    let period = per_item * median(beats.windows(2).map(|pair| pair[1].0 - pair[0].0))?;
    let is_round = |value: f64| {
        let leading = value / ROUND_STEPS.powf(value.log10().floor());
        let is_whole =
            |steps: f64| (steps - steps.round()).abs() < ROUND_ERROR * steps.min(2.0 * ROUND_STEPS);
        is_whole(leading) || is_whole(leading * ROUND_STEPS)
    };
    let is_chosen = !must_be_round || is_round(period) || is_round(period.recip());
    // Where no wake is ever late, nothing shows whether the next would make up for it.
    Some(
        is_chosen
            && scatter > crate::model::INSTANT
            && off_the_line <= NO_DRIFT * scatter.max(JITTER),
    )
}

/// What a thread does between an empty try and its next try is waiting, however it looks.
fn find_polls(thread: &mut Thread, scale: f64) {
    let inputs = thread.channels(Side::Receive);
    let is_retry = |ops: &[Op], i: usize| {
        let (before, op) = (&ops[i - 1], &ops[i]);
        let tries = matches!(op.event, Event::Empty | Event::ReceivedOptionally | Event::Closed);
        before.event == Event::Empty && before.channel == op.channel && tries && !op.waited()
    };
    let ops = &thread.ops;
    let retries: Vec<usize> = (1..ops.len()).filter(|&i| is_retry(ops, i)).collect();
    let work = inputs.first().filter(|input| input.1 > SIGNALS).map(|input| input.0);
    let for_work =
        || retries.iter().map(|&i| &ops[i]).filter(|op| Some(op.channel) == work && op.exact);
    let pause = median(for_work().map(|op| op.on)).zip(median(for_work().map(|op| op.off)));
    // One odd retry, as at the end of a drain, is no habit.
    let pause = pause.filter(|_| for_work().count() > SIGNALS);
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

/// After a refused send, a thread either goes on to the next item or tries the same again.
fn find_drops(thread: &mut Thread) {
    for (channel, _) in thread.channels(Side::Send) {
        let is_refusal = |op: &Op| op.event == Event::Full && op.channel == channel;
        let is_success = |op: &Op| op.passes(Side::Send) && op.channel == channel;
        let after = |is: &dyn Fn(&Op) -> bool| {
            median(
                thread
                    .ops
                    .windows(2)
                    .filter(|pair| is(&pair[0]))
                    .map(|pair| pair[1].began - pair[1].from + NO_WORK),
            )
        };
        let Some((refused, sent)) =
            after(&is_refusal).and_then(|refused| Some((refused, after(&is_success)?)))
        else {
            continue;
        };
        let drops = refused.max(sent) <= ALIKE * refused.min(sent);
        for i in (1..thread.ops.len()).rev() {
            let retried = !drops && is_refusal(&thread.ops[i - 1]);
            let op = &mut thread.ops[i];
            op.lossy |= drops && is_success(op);
            if retried && (is_refusal(op) || is_success(op)) {
                (op.on, op.off, op.due) = (0.0, 0.0, None);
            }
        }
    }
}
