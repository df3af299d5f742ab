//! Stalls and deadlocks: who waits for what, and why it does not come.

use std::collections::{BTreeMap, BTreeSet};

use crate::analysis::calibrate::{Calibration, Role, names};
use crate::format::{Awaited, Party, Process, Side, Thread, Wait};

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
    /// Threads that each wait for the next one's lock or end, and the last for the first's.
    pub ring: Vec<Party>,
    /// The recorded waits that bear on it, the most telling first.
    pub waits: Vec<Wait>,
}

impl Stall {
    pub fn is_deadlock(&self) -> bool {
        !(self.cycle.is_empty() && self.ring.is_empty())
    }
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
    let is_in = |party: &Party, s: usize| {
        party.row.is_some_and(|row| layout.stages[s].threads.contains(&row))
    };
    // Whether stage `s` may hold a lock that `waiter` waits for. A recorded holder rules others out.
    let may_hold = |waiter: usize, s: usize| {
        let waits = process.waits.iter().filter(|wait| is_in(&wait.thread, waiter));
        let mut holders = waits.filter_map(|wait| wait.on.thread()).peekable();
        s != waiter && (holders.peek().is_none() || holders.any(|holder| is_in(holder, s)))
    };
    // Who could end a wait: the other side of a channel, or another user of a lock.
    let awaited = |w: &Waiters| -> Vec<usize> {
        let link = &layout.links[w.link];
        let others =
            link.users[if link.channel.is_lock { w.side } else { w.side.other() }].keys().copied();
        others
            .filter(|&s| {
                live(s).next().is_some() && (!link.channel.is_lock || may_hold(w.stage, s))
            })
            .collect()
    };
    let stuck = |s: usize| live(s).all(|thread| is_quiet(thread) && thread.waiting.is_some());
    let cycle = find_cycle(waiters.iter().map(|w| {
        (w.stage, Some(awaited(w)).filter(|all| all.iter().all(|&s| stuck(s))).unwrap_or_default())
    }));
    let waits = Vec::from_iter(process.waits.iter().filter(|wait| wait.seconds >= PATIENCE));
    let ring = find_cycle(
        waits.iter().filter_map(|wait| Some((wait.thread.id, vec![wait.on.thread()?.id]))),
    );

    // While items still flow elsewhere, waiting for input is only having nothing to do.
    let are_all_quiet = (0..layout.stages.len()).flat_map(live).all(is_quiet);
    if !are_all_quiet {
        let blocked = |w: &Waiters| {
            w.side == Side::Send
                && shape.roles[w.link] != Role::Signal
                && awaited(w).iter().all(|&s| live(s).all(is_quiet))
        };
        waiters.retain(|w| blocked(w) || cycle.contains(&w.stage));
    }
    let is_hung = process.all_wait && are_all_quiet && waits.len() == process.waits.len();
    (is_hung || !waiters.is_empty() || !ring.is_empty()).then_some(())?;

    let awaited_stages = BTreeSet::from_iter(waiters.iter().flat_map(awaited));
    let bears_on_it = |wait: &&Wait| {
        let is_for_a_lock = matches!(wait.on, Awaited::Lock { .. } | Awaited::Readers { .. });
        let is_awaited = awaited_stages.iter().any(|&s| is_in(&wait.thread, s));
        (is_hung || is_for_a_lock || is_awaited || ring.contains(&wait.thread.id))
            && !is_for_an_item(wait, process)
            && names::package(&wait.at) != Some(names::RAYON_CORE)
    };
    let mut shown = Vec::from_iter(waits.iter().copied().filter(bears_on_it).cloned());
    shown.sort_by_key(|wait| {
        let is_for_an_end = matches!(wait.on, Awaited::Join(_) | Awaited::Scope | Awaited::Pool);
        (!ring.contains(&wait.thread.id), is_for_an_end, wait.thread.id)
    });
    let is_told = |s: usize| shown.iter().any(|wait| is_in(&wait.thread, s));
    waiters.retain(|w| !(layout.links[w.link].channel.is_lock && is_told(w.stage)));

    let cause = |w: &Waiters| {
        let channel = &layout.links[w.link].channel;
        let (count, others) = (channel.ends[w.side.other()].handles, awaited(w));
        match others.iter().find(|&&s| live(s).any(|thread| thread.waiting.is_none())) {
            Some(&stage) => (!is_told(stage)).then_some(Cause::Elsewhere { stage }),
            None => (others.is_empty() && count > 0 && !channel.is_lock)
                .then_some(Cause::UnusedHandles { count }),
        }
    };
    let party = |id: &u64| Some(waits.iter().find(|wait| wait.thread.id == *id)?.thread.clone());
    Some(Stall {
        waiters: waiters.iter().map(|w| (w.clone(), cause(w))).collect(),
        ring: ring.iter().filter_map(party).collect(),
        waits: shown,
        cycle,
    })
}

/// Whether the thread waits at a lock that only shares a receiver, and so really for an item.
fn is_for_an_item(wait: &Wait, process: &Process) -> bool {
    let waiting = wait.thread.row.and_then(|row| process.threads.get(&row)?.waiting);
    waiting.is_some_and(|(channel, _)| !process.channels[channel].is_lock)
}

/// Waiters that each wait for the next, the last for the first; empty if there are none.
fn find_cycle<T: Copy + Ord>(waits: impl Iterator<Item = (T, Vec<T>)>) -> Vec<T> {
    let mut next: BTreeMap<T, Vec<T>> = BTreeMap::new();
    waits.for_each(|(waiter, awaited)| next.entry(waiter).or_default().extend(awaited));
    // Those that wait for nobody who is left cannot be in a cycle.
    loop {
        let left: BTreeSet<T> = next.keys().copied().collect();
        next.retain(|_, awaited| {
            awaited.retain(|other| left.contains(other));
            !awaited.is_empty()
        });
        if next.len() == left.len() {
            break;
        }
    }
    let mut path: Vec<T> = next.keys().take(1).copied().collect();
    while let Some(waiter) = path.last().map(|last| next[last][0]) {
        if let Some(start) = path.iter().position(|&seen| seen == waiter) {
            return path.split_off(start);
        }
        path.push(waiter);
    }
    path
}
