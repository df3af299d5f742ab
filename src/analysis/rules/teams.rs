//! A pool's threads without their idleness: for each call, threads that start and end with it.

use crate::analysis::trace::{Op, Thread};
use crate::format::Side;

/// A thread that sent nothing took part in a call if it computed for this share of it.
const TAKING_PART: f64 = 0.1;

/// Threads that stay, work when they are called, and only send.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Pool {
    /// A thread slept until they had done.
    pub is_waited_for: bool,
    /// Their rests between calls could pass for a lock.
    pub idles: bool,
    /// Their CPU time that passed no item, and is taken to divide.
    pub unseen: f64,
}

/// A time in which a pool worked, in seconds of the run.
#[derive(Clone, Copy)]
pub(crate) struct Call {
    /// The sends within this belong to it. It may hold work of the caller's too.
    pub gap: (f64, f64),
    pub start: f64,
    pub end: f64,
    /// The caller's operation that follows it, if the caller slept.
    pub waking: Option<usize>,
}

pub(crate) fn is_send(op: &Op) -> bool {
    op.event.side() == Some(Side::Send)
}

/// The last call whose gap began before `op` did, or else the first.
pub(crate) fn number(calls: &[Call], op: &Op) -> usize {
    calls.partition_point(|call| call.gap.0 < op.began).saturating_sub(1)
}

/// The calls during the work before `op`, each with the seconds that the two share.
pub(crate) fn overlapped(calls: &[Call], op: &Op) -> impl Iterator<Item = (usize, f64)> + Clone {
    let first = calls.partition_point(|call| call.end <= op.from);
    let during = calls.iter().enumerate().skip(first).take_while(|(_, call)| call.start < op.began);
    during.map(|(k, call)| (k, (call.end.min(op.began) - call.start.max(op.from)).max(0.0)))
}

/// For each call, the threads that took part in it.
pub(crate) fn split(pool: &[&Thread], calls: &[Call]) -> Vec<Vec<Thread>> {
    let mut teams = vec![Vec::new(); calls.len()];
    for thread in pool {
        let mut sends: Vec<Vec<Op>> = vec![Vec::new(); calls.len()];
        // The computing that follows the thread's last send in each call.
        let mut rest = vec![0.0; calls.len()];
        let last_send = thread.ops.iter().rposition(is_send).unwrap_or(0);
        for (i, op) in thread.ops.iter().enumerate() {
            let k = number(calls, op);
            // Taking a lock, say, ends a part of an item's work.
            let is_part = i < last_send && (calls[k].start..calls[k].end).contains(&op.began);
            let own = (is_send(op) || is_part).then_some(k);
            let shares = overlapped(calls, op);
            let all: f64 = shares.clone().map(|share| share.1).sum();
            let mut on = op.on;
            for (k, overlap) in shares.filter(|&(k, overlap)| Some(k) != own && overlap > 0.0) {
                rest[k] += op.on * overlap / all;
                on -= op.on * overlap / all;
            }
            if let Some(k) = own {
                let Call { start, end, .. } = calls[k];
                let [from, began, at] = [op.from, op.began, op.at].map(|t| t.max(start).min(end));
                let on = on.max(0.0) + std::mem::take(&mut rest[k]);
                let off = op.off.min((began - from - on).max(0.0));
                sends[k].push(Op { on, off, from, began, at, ..*op });
            }
        }
        for (k, (ops, on)) in sends.into_iter().zip(rest).enumerate() {
            let Call { start, end, .. } = calls[k];
            let takes_part = !ops.is_empty() || on > TAKING_PART * (end - start);
            teams[k].extend(takes_part.then(|| working(thread, start, ops, on, end)));
        }
    }
    // The caller woke when the last of them had done.
    for (team, call) in teams.iter_mut().zip(calls) {
        let last = team.iter_mut().max_by(|a, b| a.end.total_cmp(&b.end));
        last.into_iter().for_each(|last| last.end = call.end);
    }
    teams
}

/// The thread without its idleness before the first item and after the last.
pub(crate) fn trimmed(thread: &Thread) -> Thread {
    let used = thread.ops.iter().rposition(is_send).map_or(0, |last| last + 1);
    let (mut ops, rest) = (thread.ops[..used].to_vec(), &thread.ops[used..]);
    let longest_wait = ops.iter().skip(1).map(|op| op.off).reduce(f64::max);
    if let Some((first, longest)) = ops.first_mut().zip(longest_wait) {
        let idle = (first.off - longest).max(0.0);
        (first.off, first.from) = (first.off - idle, (first.from + idle).min(first.began));
    }
    let start = ops.first().map_or(thread.start, |op| op.from);
    let on = rest.iter().map(|op| op.on).sum();
    let idle: f64 = rest.iter().map(|op| op.off).sum();
    working(thread, start, ops, on, rest.last().map_or(thread.end, |last| last.at - idle))
}

/// A thread that does `ops` and then computes for `on` seconds, by `latest`.
fn working(like: &Thread, start: f64, ops: Vec<Op>, on: f64, latest: f64) -> Thread {
    let from = ops.last().map_or(start, |op| op.at);
    let end = (from + on).min(latest).max(from);
    let work = |on, from, at| Op { on, from, began: at, at, exact: true, ..Op::default() };
    let ops = [work(0.0, start, start)].into_iter().chain(ops).chain([work(on, from, end)]);
    Thread {
        stage: like.stage,
        name: like.name.clone(),
        start,
        end,
        ended: true,
        is_in_pool: true,
        started_at: like.started_at.clone(),
        ops: ops.collect(),
        ..Thread::default()
    }
}
