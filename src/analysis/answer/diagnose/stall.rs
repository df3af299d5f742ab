//! Stalls and deadlocks: who waits for what, and why it does not come.

use std::collections::{BTreeMap, BTreeSet};

use crate::analysis::calibrate::{Calibration, Role};
use crate::format::{Side, Thread};

/// Seconds without an item before a wait counts as a stall, unless services take that long.
const PATIENCE: f64 = 0.5;
/// The quantile that stands for a long service; above it are start-ups and earlier stalls.
const LONG_SERVICE: f64 = 0.9;
/// A wait of so many long services is not a wait for one of them.
const SERVICES_TO_WAIT: f64 = 4.0;

#[derive(Clone, Debug)]
pub(crate) struct Stall {
    /// Stages that each wait for the next, the last for the first. Empty unless it is a deadlock.
    pub cycle: Vec<usize>,
    pub waiters: Vec<(Waiters, Option<Cause>)>,
}

/// A stage's threads that wait at one end of a link.
#[derive(Clone, Debug)]
pub(crate) struct Waiters {
    pub stage: usize,
    pub link: usize,
    pub side: Side,
    pub threads: usize,
    pub seconds: f64,
}

/// Why a wait does not end.
#[derive(Clone, Copy, Debug)]
pub(crate) enum Cause {
    /// The stage that could end it is not at any channel.
    Elsewhere { stage: usize },
    /// No running thread has used the other end, of which so many handles exist.
    UnusedHandles { count: usize },
}

pub(super) fn find(calibration: &Calibration<'_>) -> Option<Stall> {
    let Calibration { process, layout, shape, .. } = calibration;
    let live = |s: usize| {
        layout.stages[s].threads.iter().map(|id| &process.threads[id]).filter(|t| !t.ended)
    };
    let usual = process
        .threads
        .values()
        .filter_map(|thread| thread.gaps.quantile(LONG_SERVICE))
        .fold(0.0, f64::max);
    let patience = PATIENCE.max(SERVICES_TO_WAIT * usual);
    let is_quiet = |thread: &Thread| thread.quiet_seconds >= patience;

    let mut waiting: BTreeMap<(usize, usize, Side), (usize, f64)> = BTreeMap::new();
    for stage in 0..layout.stages.len() {
        for thread in live(stage).filter(|thread| is_quiet(thread)) {
            if let Some((channel, side)) = thread.waiting {
                let entry = waiting
                    .entry((stage, layout.link_of[channel], side))
                    .or_insert((0, f64::INFINITY));
                *entry = (entry.0 + thread.count, entry.1.min(thread.quiet_seconds));
            }
        }
    }
    let waiters =
        |((stage, link, side), (threads, seconds))| Waiters { stage, link, side, threads, seconds };
    let mut waiters: Vec<Waiters> = waiting.into_iter().map(waiters).collect();
    // Who could end a wait: the other side of a channel, or another user of a lock.
    let awaited = |w: &Waiters| -> Vec<usize> {
        let link = &layout.links[w.link];
        let others =
            link.users[if link.channel.is_lock { w.side } else { w.side.other() }].keys().copied();
        others
            .filter(|&s| live(s).next().is_some() && !(link.channel.is_lock && s == w.stage))
            .collect()
    };
    let stuck = |s: usize| live(s).all(|thread| is_quiet(thread) && thread.waiting.is_some());
    let cycle = find_cycle(&waiters, |w| {
        Some(awaited(w)).filter(|all| all.iter().all(|&s| stuck(s))).unwrap_or_default()
    });

    // While items still flow elsewhere, waiting for input is only having nothing to do.
    if !(0..layout.stages.len()).flat_map(live).all(is_quiet) {
        let blocked = |w: &Waiters| {
            w.side == Side::Send
                && shape.roles[w.link] != Role::Signal
                && awaited(w).iter().all(|&s| live(s).all(is_quiet))
        };
        waiters.retain(|w| blocked(w) || cycle.contains(&w.stage));
    }
    waiters.first()?;

    let cause = |w: &Waiters| {
        let channel = &layout.links[w.link].channel;
        let (count, others) = (channel.ends[w.side.other()].handles, awaited(w));
        match others.iter().find(|&&s| live(s).any(|thread| thread.waiting.is_none())) {
            Some(&stage) => Some(Cause::Elsewhere { stage }),
            None => (others.is_empty() && count > 0 && !channel.is_lock)
                .then_some(Cause::UnusedHandles { count }),
        }
    };
    Some(Stall { waiters: waiters.iter().map(|w| (w.clone(), cause(w))).collect(), cycle })
}

/// Stages that each wait for the next, the last for the first; empty if there are none.
fn find_cycle(waiters: &[Waiters], awaited: impl Fn(&Waiters) -> Vec<usize>) -> Vec<usize> {
    let mut next: BTreeMap<usize, Vec<usize>> = BTreeMap::new();
    waiters.iter().for_each(|w| next.entry(w.stage).or_default().extend(awaited(w)));
    // Stages that wait for nobody who is left cannot be in a cycle.
    loop {
        let left: BTreeSet<usize> = next.keys().copied().collect();
        next.retain(|_, awaited| {
            awaited.retain(|stage| left.contains(stage));
            !awaited.is_empty()
        });
        if next.len() == left.len() {
            break;
        }
    }
    let mut path: Vec<usize> = next.keys().take(1).copied().collect();
    while let Some(stage) = path.last().map(|last| next[last][0]) {
        if let Some(start) = path.iter().position(|&seen| seen == stage) {
            return path.split_off(start);
        }
        path.push(stage);
    }
    path
}
