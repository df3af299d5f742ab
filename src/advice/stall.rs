//! Stalls and deadlocks: who waits for what, and why it does not come.

use std::collections::{BTreeMap, BTreeSet};

use crate::calibrate::{Calibration, Role};
use crate::recording::{Side, Thread};
use crate::text::{duration, plural};

/// Seconds without an item before a wait counts as a stall, unless services take that long.
const PATIENCE: f64 = 0.5;
/// How the description of a cycle begins.
pub(crate) const DEADLOCK: &str = "Deadlock";
const MAX_LISTED: usize = 6;

/// A stage's threads that wait at one end of a link.
struct Waiters {
    stage: usize,
    link: usize,
    side: Side,
    threads: usize,
    seconds: f64,
}

/// Describes the stall, if there is one.
pub(super) fn describe(calibration: &Calibration<'_>) -> Option<String> {
    let Calibration { process, layout, shape, .. } = calibration;
    let live = |s: usize| {
        layout.stages[s].threads.iter().map(|id| &process.threads[id]).filter(|t| !t.ended)
    };
    let usual =
        process.threads.values().filter_map(|thread| thread.gaps.quantile(0.9)).fold(0.0, f64::max);
    let patience = PATIENCE.max(4.0 * usual);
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
    let name = |s: usize| format!("`{}`", layout.stages[s].name);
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

    let mut sentences = Vec::new();
    if let Some(&first) = cycle.first() {
        let ring: Vec<String> = cycle.iter().chain([&first]).map(|&s| name(s)).collect();
        sentences.push(format!(
            "{DEADLOCK}: these wait for each other in a cycle: {}.",
            ring.join(" -> ")
        ));
    }
    let mut causes = BTreeSet::new();
    for w in waiters.iter().take(MAX_LISTED) {
        let link = &layout.links[w.link];
        let who = if w.threads > 1 {
            format!("{} ({})", name(w.stage), plural(w.threads, "thread"))
        } else {
            name(w.stage)
        };
        let (what, holder) = match (link.channel.is_lock, w.side) {
            (true, _) => ("lock", "holder"),
            (_, Side::Send) => ("send to", "receiver"),
            (_, Side::Receive) => ("receive from", "sender"),
        };
        sentences.push(format!(
            "{who} has waited {} to {what} {}.",
            duration(w.seconds),
            link.described()
        ));
        let (handles, others) = (link.channel.ends[w.side.other()].handles, awaited(w));
        let busy_elsewhere =
            others.iter().find(|&&s| live(s).any(|thread| thread.waiting.is_none()));
        let channel = &link.channel.name;
        causes.extend(match busy_elsewhere {
            Some(&s) if link.channel.is_lock => Some(format!("{} may be holding `{channel}`.", name(s))),
            Some(&s) => Some(format!(
                "Its {holder} {} is not at any channel: it is idle or stuck, or it is done and its {holder} of `{channel}` was never dropped.",
                name(s)
            )),
            None if others.is_empty() && handles > 0 && !link.channel.is_lock => Some(format!(
                "No running thread has used the other end of `{channel}`, yet it has {} that was never dropped.",
                plural(handles, holder)
            )),
            None => None,
        });
    }
    if waiters.len() > MAX_LISTED {
        sentences.push(format!("{} more are waiting.", waiters.len() - MAX_LISTED));
    }
    sentences.extend(causes);
    Some(sentences.join(" "))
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
