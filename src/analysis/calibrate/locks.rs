//! Locks as stations: the measured ones, and ordinary ones that show only as waiting.

use super::workload::{Away, Hold, Lock, Stage, Workload};
use super::{Calibration, Role};
use crate::format::{Interval, PauseKind, Side};

/// With its stage, the name of a lock that is known only by its effect.
pub(crate) const LOCK_INSIDE: &str = "lock inside ";

impl Calibration<'_> {
    /// The line of the `Condvar` that a lock inside a stage is, if the stage was seen to wait there.
    pub fn signal_behind(&self, lock: &str) -> Option<String> {
        let (pause, _) =
            self.main_pause(self.layout.find_stage(lock.strip_prefix(LOCK_INSIDE)?).ok()?)?;
        (pause.kind == PauseKind::Condvar).then_some(pause.location)
    }
}
/// A share of fewer spot checks than this says nothing.
const LEAST_SLEEPS_SEEN: f64 = 4.0;
/// With fewer busy workers than this, they seldom meet.
const LEAST_RIVALS: f64 = 1.2;
/// Fitted: a shorter share of a service off the core is seen without any lock.
const LEAST_WAIT: f64 = 0.08;
/// Fitted: workers that wait this share of a service find the lock always taken.
const SATURATED_WAIT: f64 = 0.25;
/// Fitted: a turn at a lock, its wake included, is at most so many times a worker's own work.
const LONGEST_HOLD: f64 = 1.6;
/// A mean of fewer items is mostly chance.
const LEAST_BLOCK_ITEMS: f64 = 10.0;

pub(super) fn add_measured(
    calibration: &Calibration<'_>,
    s: usize,
    i: usize,
    workload: &mut Workload,
) {
    let observed = &calibration.observed[s];
    let whole = calibration.layout.usage(calibration.layout.all(), s);
    for (&link, port) in &observed.usage.ports[Side::Receive] {
        let timed = if port.timed_holds > 0.0 { **port } else { whole.port(Side::Receive, link) };
        if calibration.shape.roles[link] != Role::Lock
            || timed.timed_holds == 0.0
            || port.items == 0.0
        {
            continue;
        }
        let name = &workload.links[link].name;
        // Several locks from one line are shards, not one station.
        let lock = &calibration.layout.links[link];
        if lock.channel.folded || lock.lanes.len() > 1 {
            continue;
        }
        let lock = workload
            .locks
            .iter()
            .position(|known| known.name == *name)
            .unwrap_or(workload.locks.len());
        if lock == workload.locks.len() {
            workload.locks.push(Lock { name: name.clone(), inside: None });
        }
        let on_core = timed.hold_cpu_seconds / timed.timed_holds;
        let off_core = (timed.hold_seconds / timed.timed_holds - on_core).max(0.0);
        let per_item =
            turns_while_seen(calibration, s, link).unwrap_or(observed.per_item(port.items));
        move_under_lock(&mut workload.stages[i], Hold { lock, per_item, on_core, off_core });
    }
}

/// Turns per item at a lock whose turns are counted only from when it is found to be busy. Those
/// before the first that was seen and after the last are unknown.
fn turns_while_seen(calibration: &Calibration<'_>, s: usize, link: usize) -> Option<f64> {
    let Calibration { layout, shape, observed, .. } = calibration;
    layout.links[link].channel.partial.then_some(())?;
    let has_turns =
        |&i: &usize| layout.at(i, s).is_some_and(|usage| usage.items(Side::Receive, link) > 0.0);
    let (first, last) = (layout.all().find(has_turns)?, layout.all().rfind(has_turns)?);
    let usage = layout.usage(first + 1..last + 1, s);
    let items = super::split::items(shape, s, &usage, observed[s].broadcasts);
    (items >= LEAST_BLOCK_ITEMS).then(|| usage.items(Side::Receive, link) / items)
}

/// Adds a lock that one worker at a time holds for all of its service, if there is one. Std's locks
/// are not fair, so that worker takes it again before a waiter wakes, and no hold is ever timed.
pub(super) fn add_monopolised(
    calibration: &Calibration<'_>,
    s: usize,
    i: usize,
    workload: &mut Workload,
) -> bool {
    let stage = &mut workload.stages[i];
    let Some(name) = monopolised(calibration, s).filter(|_| stage.holds.is_empty()) else {
        return false;
    };
    let observed = &calibration.observed[s];
    let held = calibration.layout.seconds(observed.intervals.clone()) - observed.split.blocked;
    let on_core = stage.on_core.mean;
    let off_core = (observed.per_item(held) - on_core).max(0.0);
    // The rest of its time off the core was the wait.
    stage.off_core.mean = off_core;
    move_under_lock(stage, Hold { lock: workload.locks.len(), per_item: 1.0, on_core, off_core });
    workload.locks.push(Lock { name, inside: None });
    true
}

/// The lock at which the other workers spent most of the time in which one served a queue.
fn monopolised(calibration: &Calibration<'_>, s: usize) -> Option<String> {
    let Calibration { process, layout, shape, window, .. } = calibration;
    let pause = calibration.pauses(s, |kind| kind == PauseKind::Lock).into_iter().next()?;
    let has_backlog = |interval: &&Interval| {
        let lengths = shape.routes[s].receive.iter().filter_map(|link| interval.lengths.get(link));
        lengths.map(|length| length.item_seconds).sum::<f64>() >= interval.seconds()
    };
    let steady = layout.intervals[window.intervals.clone()].iter();
    let served: f64 = steady.filter(has_backlog).map(Interval::seconds).sum();
    let threads: f64 =
        layout.stages[s].threads.iter().map(|id| process.threads[id].count as f64).sum();
    // For the rest of the run, all may have waited there with nothing to do.
    let shut_out = pause.seconds - threads * (layout.seconds(layout.all()) - served);
    (threads > 1.0 && 2.0 * shut_out > (threads - 1.0) * served).then_some(pause.location)
}

/// Finds the hold time that explains how long the workers waited for each other.
pub(super) fn add_hidden(
    calibration: &Calibration<'_>,
    s: usize,
    i: usize,
    workload: &mut Workload,
) {
    // Threads pass these together, and not in turn.
    let together = [PauseKind::Barrier, PauseKind::Join, PauseKind::Scope];
    if calibration.main_pause(s).is_some_and(|(pause, _)| together.contains(&pause.kind)) {
        return;
    }
    let observed = &calibration.observed[s];
    let stage = &mut workload.stages[i];
    let busy = observed.split.share(observed.split.serving()) * observed.workers as f64;
    let seen = calibration.layout.usage(calibration.layout.all(), s).time;
    let on_futex = if seen.seen_asleep >= LEAST_SLEEPS_SEEN {
        seen.seen_on_futex / seen.seen_asleep
    } else {
        0.0
    };
    let wait = stage.off_core.mean * on_futex;
    let cycle = stage.service();
    let work = cycle - wait;
    if busy < LEAST_RIVALS || wait < LEAST_WAIT * cycle {
        return;
    }
    // A lock that is always taken lets one worker through per hold. One that is rarely taken
    // makes them wait as at an M/M/1 station. The truth is no more than either says.
    let saturated = cycle / busy;
    let rivals = (busy - 1.0) / cycle;
    let occasional = positive_root(wait, wait / rivals);
    let hold = if wait > SATURATED_WAIT * cycle { saturated } else { occasional.min(saturated) };
    if hold > LONGEST_HOLD * work {
        // They cannot have waited that long for each other: some other thread holds them up.
        return;
    }
    // Waking the next holder is part of each turn, and comes out of the waiting.
    stage.off_core.mean -= wait - (hold - work).max(0.0);
    stage.off_core.shape = Default::default();
    stage.away = Away::Timers;
    let on_core = hold * stage.on_core.mean / (stage.on_core.mean + stage.off_core.mean);
    move_under_lock(
        stage,
        Hold { lock: workload.locks.len(), per_item: 1.0, on_core, off_core: hold - on_core },
    );
    let name = format!("{LOCK_INSIDE}{}", stage.name);
    workload.locks.push(Lock { name, inside: Some(stage.name.clone()) });
}

fn move_under_lock(stage: &mut Stage, mut hold: Hold) {
    hold.on_core = hold.on_core.min(stage.on_core.mean / hold.per_item);
    hold.off_core = hold.off_core.min(stage.off_core.mean / hold.per_item);
    stage.on_core.mean = (stage.on_core.mean - hold.on_core * hold.per_item).max(0.0);
    stage.off_core.mean = (stage.off_core.mean - hold.off_core * hold.per_item).max(0.0);
    stage.holds.push(hold);
}

/// Solves `x * x + b * x = c`.
fn positive_root(b: f64, c: f64) -> f64 {
    ((b * b + 2.0 * 2.0 * c).sqrt() - b) / 2.0
}
