//! Puts the log of a run together as it ends.

use crate::format::log::{Bystander, Log, ThreadLog, share};

/// `log` with its times counted from `origin`, and without what lies before that or after its end.
pub(crate) fn from_origin(mut log: Log, origin: u64) -> Log {
    log.threads.iter_mut().for_each(|thread| trim(thread, origin, log.wall));
    log.bystanders.iter_mut().for_each(|bystander| trim_work(bystander, origin, log.wall));
    log.bystanders.retain(|bystander| !bystander.work.is_empty());
    log.wall = log.wall.saturating_sub(origin).max(1);
    log.sharp_from = log.sharp_from.saturating_sub(origin);
    log.measured_from = log.measured_from.saturating_sub(origin);
    log.making.iter_mut().for_each(|(_, took)| *took = log.wall.min(*took));
    log
}

fn trim(thread: &mut ThreadLog, origin: u64, end: u64) {
    let mut at = thread.start;
    thread.entries.retain(|entry| {
        at += entry.length();
        at <= end
    });
    let early = origin.saturating_sub(thread.start);
    if let Some(first) = thread.entries.first_mut().filter(|_| early > 0) {
        let left = first.gap.saturating_sub(early);
        first.cpu = share(first.cpu, left, first.gap);
        first.counted.iter_mut().for_each(|c| c.waited = share(c.waited, left, first.gap));
        first.gap = left;
    }
    thread.start = thread.start.clamp(origin, end.max(origin)) - origin;
}

fn trim_work(bystander: &mut Bystander, origin: u64, end: u64) {
    bystander.work.retain_mut(|work| {
        let (from, to) = (work.from.max(origin), work.to.min(end));
        let (left, whole) = (to.saturating_sub(from), work.to - work.from);
        [work.cpu, work.runnable, work.waiting] =
            [work.cpu, work.runnable, work.waiting].map(|amount| share(amount, left, whole));
        (work.from, work.to) = (from - origin, to.saturating_sub(origin));
        left > 0
    });
}
