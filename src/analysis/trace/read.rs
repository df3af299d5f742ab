//! From the log to a [`Trace`].

use std::collections::BTreeMap;

use super::expand::{Offering, Offerings};
use super::ops::{Op, Thread, Trace, seconds};
use super::{barriers, expand, sleeps};
use crate::analysis::calibrate::Calibration;
use crate::format::MAIN_THREAD;
use crate::format::log::{Event, Log};

/// A replay of so many operations takes some tens of milliseconds, which a search can afford.
const MAX_OPERATIONS: f64 = 90_000.0;
/// A channel is not thinned to fewer items than this: few items are few for a reason.
const LEAST_ITEMS: f64 = 256.0;
/// Times that are off for this share of the items show in the figures of all.
const BLURRED: f64 = 0.25;

/// `offerings` say which refused sends stand for an item.
pub(crate) fn read(calibration: &Calibration<'_>, log: &Log, offerings: &Offerings) -> Trace {
    let Calibration { process, layout, .. } = calibration;
    let mut operations = vec![0.0; process.channels.len()];
    let stages = layout.stages.iter().enumerate();
    let stage_of: BTreeMap<u64, usize> =
        stages.flat_map(|(s, stage)| stage.threads.iter().map(move |&t| (t, s))).collect();
    let offering = |thread: u64, channel: usize| {
        offerings.get(&(*stage_of.get(&thread)?, layout.link_of[channel])).copied()
    };
    for thread in &log.threads {
        let drops =
            |channel: u32| offering(thread.thread, channel as usize).is_some_and(|o| o.drops);
        for entry in &thread.entries {
            for counted in &entry.counted {
                let offering = offering(thread.thread, counted.channel as usize);
                let dropped = Offering::dropped(offering, counted);
                operations[counted.channel as usize] += (counted.items + dropped) as f64;
            }
            if entry.event.passed_item() || (entry.event == Event::Full && drops(entry.channel)) {
                operations[entry.channel as usize] += 1.0;
            }
        }
    }
    let is_lock = |channel: usize| process.channels[channel].is_lock;
    let used = || {
        operations.iter().enumerate().filter(|&(channel, &count)| count > 0.0 && !is_lock(channel))
    };
    let scale = (used().map(|(_, count)| count).sum::<f64>() / MAX_OPERATIONS).max(1.0);
    let least = (2.0 * LEAST_ITEMS).min(MAX_OPERATIONS / used().count().max(1) as f64);
    // Locks come from the calibration, so none of their operations are kept.
    let thin = |(channel, count): (usize, &f64)| {
        if is_lock(channel) { f64::INFINITY } else { (count / least).clamp(1.0, scale) }
    };
    let thinning: Vec<f64> = operations.iter().enumerate().map(thin).collect();

    let barriers = barriers::find(log, &stage_of);
    let mut threads = Vec::new();
    for (logged, work) in log.threads.iter().zip(sleeps::work(calibration, log)) {
        let Some(&stage) = stage_of.get(&logged.thread) else { continue };
        let row = &process.threads[&logged.thread];
        let mut ops = expand::operations(logged, &work, &thinning, &|channel| {
            offering(logged.thread, channel)
        });
        for op in ops.iter_mut().filter(|op| op.event.side().is_some() && is_lock(op.channel)) {
            // A wait for a lock is part of serving, and no wait for a timer.
            (op.event, op.at_lock, op.began) = (Event::Nothing, op.at - op.began, op.at);
        }
        barriers::number(&mut ops, logged, &barriers);
        let sets_up = logged.made_channels && layout.stages[stage].threads.len() == 1;
        // After its last operation, a thread may wait for a core long after others have joined it.
        let used = ops.iter().rposition(|op| op.event.side().is_some() || op.at > op.began);
        let rest = &ops[used.map_or(0, |last| last + 1)..];
        let end = used.map_or(seconds(logged.start), |last| ops[last].at)
            + rest.iter().map(Op::work).sum::<f64>();
        let leads = row.name.as_deref() == Some(MAIN_THREAD) || sets_up;
        let logged_end = ops.last().map_or(0.0, |op| op.at);
        // The run may end while a thread that it has joined is still being taken down.
        let has_let_go = |op: &Op| {
            op.event == Event::Closed
                || op
                    .event
                    .side()
                    .is_some_and(|side| process.channels[op.channel].ends[side].handles == 0)
        };
        threads.push(Thread {
            stage: Some(stage),
            name: row
                .name
                .clone()
                .filter(|_| row.count == 1)
                .unwrap_or_else(|| layout.stages[stage].name.clone()),
            actor: logged.actor,
            start: seconds(logged.start),
            end: if leads { logged_end } else { end.min(logged_end) },
            ended: logged.ended || (!leads && used.is_some_and(|last| has_let_go(&ops[last]))),
            stays: !logged.ended,
            is_in_pool: false,
            leads,
            started_at: row.started_at.clone(),
            pauses: row.pauses.clone(),
            ops,
            timers: logged.timers.clone(),
        });
    }
    threads.sort_by(|a, b| a.stage.cmp(&b.stage).then(a.start.total_cmp(&b.start)));
    let backlog = log.cut.as_ref().map(|cut| {
        let queued = cut.backlog.iter().filter(|queue| !is_lock(queue.0));
        queued
            .map(|&(channel, items)| (channel, items.min(MAX_OPERATIONS as u64) as usize))
            .collect()
    });
    Trace {
        wall: seconds(log.wall),
        threads,
        barriers,
        scale,
        thinning,
        backlog,
        is_condensed: log.sharp_from > 0,
        blur: blur(log),
    }
}

fn blur(log: &Log) -> f64 {
    let entries = log.threads.iter().flat_map(|thread| &thread.entries);
    let mut spans =
        Vec::from_iter(entries.map(|entry| {
            (if entry.counted.is_empty() { 0 } else { entry.gap }, entry.items() as f64)
        }));
    spans.sort_by_cached_key(|span| std::cmp::Reverse(span.0));
    let mut left = BLURRED * spans.iter().map(|span| span.1).sum::<f64>();
    let span = spans.iter().find(|span| {
        left -= span.1;
        left < 0.0
    });
    span.map_or(0.0, |span| seconds(span.0))
}
