//! Finds the calls into a pool whose threads only send, as rayon's do in `for_each_with`.
//!
//! The caller sleeps until the pool has done, and the pool's threads sleep between calls. Neither
//! sleep is work. So each call is played as threads that the caller starts and joins.

use std::collections::BTreeMap;

use super::teams::{self, Call, Pool, is_send, number, overlapped};
use super::unseen;
use crate::analysis::calibrate::Calibration;
use crate::analysis::trace::{Op, Place, Thread, Trace, median, seconds};
use crate::format::Side;
use crate::format::log::{Counted, Entry, Event, Log, Rest};

/// Seconds. Waking a pool takes a notable part of a shorter call.
const LEAST_CALL: f64 = 1e-3;
/// A pool is at work for at least this share of a sleep that is a call.
const AT_WORK: f64 = 0.7;
/// If more than this share of its computing lies in no call, it does not work only when called.
const STRAY: f64 = 0.1;
/// Seconds. A thread that is still there this long after its last item was not being taken down.
const LINGERING: f64 = 0.01;
/// A rest between two calls is so many times as long as the thread's usual sleep for an item.
const UNUSUAL: f64 = 4.0;
/// Spot checks are few, so rests need only make up this share of what they saw.
const EXPLAINED: f64 = 0.3;
/// The log holds no more threads than this, and the replay is made for no more.
const MOST_THREADS: usize = 1024;

/// What a stage's threads really did, and the caller's operations that follow a call.
struct Calls {
    stage: usize,
    pool: Pool,
    teams: Vec<Thread>,
    wakes: Vec<Place>,
}

/// The trace that `read` makes of `log`, but with each pool's threads cut into their calls.
pub(super) fn read(
    calibration: &Calibration<'_>,
    log: &Log,
    read: impl Fn(&Log) -> Trace,
) -> (Trace, BTreeMap<usize, Pool>) {
    let with_calls = |log: &Log| {
        let trace = read(log);
        let stages = (0..calibration.layout.stages.len()).filter(|_| trace.backlog.is_none());
        let calls = Vec::from_iter(stages.filter_map(|stage| find(&trace, calibration, stage)));
        (trace, calls)
    };
    let all_are_calls = |(log, polls): (Log, usize)| {
        let (trace, calls) = with_calls(&log);
        let wakes: usize = calls.iter().map(|calls| calls.wakes.len()).sum();
        (wakes >= polls).then_some((trace, calls))
    };
    let (trace, calls) =
        without_long_polls(log).and_then(all_are_calls).unwrap_or_else(|| with_calls(log));
    let pools = BTreeMap::from_iter(calls.iter().map(|calls| (calls.stage, calls.pool)));
    let mut threads = trace.threads;
    for &(caller, op) in calls.iter().flat_map(|calls| &calls.wakes) {
        threads[caller].ops[op].guess.follows_call = true;
    }
    threads.retain(|thread| thread.stage.is_none_or(|stage| !pools.contains_key(&stage)));
    threads.extend(calls.into_iter().flat_map(|calls| calls.teams));
    threads.sort_by(|a, b| a.stage.cmp(&b.stage).then(a.start.total_cmp(&b.start)));
    (Trace { threads, ..trace }, pools)
}

/// The time after an empty try is logged as a wait for an item, though a caller that has drained
/// its channel goes on to its next call. Gives the log with such waits as work, and their number.
fn without_long_polls(log: &Log) -> Option<(Log, usize)> {
    let is_poll = |counted: &Counted| counted.waits == 0 && seconds(counted.waited) > LEAST_CALL;
    let is_long = |entry: &Entry| entry.slept && entry.counted.iter().any(is_poll);
    let callers = log.threads.iter().filter(|thread| thread.made_channels);
    let polls = callers.flat_map(|thread| &thread.entries).filter(|entry| is_long(entry)).count();
    if polls == 0 || log.cut.is_some() || log.threads.iter().all(|thread| thread.ended) {
        return None;
    }
    let mut log = log.clone();
    let callers = log.threads.iter_mut().filter(|thread| thread.made_channels);
    for entry in callers.flat_map(|thread| &mut thread.entries).filter(|entry| is_long(entry)) {
        entry.counted.iter_mut().filter(|c| is_poll(c)).for_each(|counted| counted.waited = 0);
    }
    Some((log, polls))
}

fn find(trace: &Trace, calibration: &Calibration<'_>, stage: usize) -> Option<Calls> {
    let pool = Vec::from_iter(&trace.threads[trace.threads_of(stage)]);
    let may_be_called = !pool.is_empty() && pool.iter().all(|t| stays_and_only_sends(t));
    if !may_be_called || was_stopped(trace, &pool) {
        return None;
    }
    let mut callers = trace.threads.iter().enumerate().filter(|(_, thread)| thread.leads);
    let found = callers.find_map(|(t, caller)| Some((t, calls(caller, &pool)?)));
    let (caller, calls) = found.unwrap_or_default();
    // Where no package says so, a pool's threads show by outliving their senders.
    let has_outlived = |thread: &&Thread| {
        let rest = thread.ops.iter().rev().take_while(|op| !is_send(op));
        thread.ended && (!calls.is_empty() || rest.map(Op::work).sum::<f64>() > LINGERING)
    };
    if !(calibration.layout.stages[stage].is_a_pool() || pool.iter().all(has_outlived)) {
        return None;
    }
    let mut teams = match calls.is_empty() {
        true => vec![Vec::from_iter(pool.iter().map(|thread| teams::trimmed(thread)))],
        false => teams::split(&pool, &calls),
    };
    let whole = teams.iter_mut().filter(|team| team.len() == pool.len());
    let unseen = whole.map(|team| unseen::share_out(team)).sum();
    let idles = idles(calibration, stage, &calls, &teams, pool.len());
    Some(Calls {
        stage,
        pool: Pool { is_waited_for: !calls.is_empty(), idles, unseen },
        teams: teams.into_iter().flatten().collect(),
        wakes: calls.iter().filter_map(|call| Some((caller, call.waking?))).collect(),
    })
}

/// Whether the pool's rests between calls explain the times that it was seen at a futex.
fn idles(
    calibration: &Calibration<'_>,
    stage: usize,
    calls: &[Call],
    teams: &[Vec<Thread>],
    threads: usize,
) -> bool {
    let between: f64 = calls.windows(2).map(|pair| pair[1].start - pair[0].end).sum();
    let idle = between * threads as f64;
    let waiting: f64 = teams.iter().flatten().flat_map(|t| &t.ops).map(|op| op.off).sum();
    let seen = calibration.layout.usage(calibration.layout.all(), stage).time;
    let at_futex = if seen.seen_asleep > 0.0 { seen.seen_on_futex / seen.seen_asleep } else { 1.0 };
    idle > EXPLAINED * at_futex * (idle + waiting)
}

fn stays_and_only_sends(thread: &Thread) -> bool {
    let receives = thread.ops.iter().any(|op| op.event.side() == Some(Side::Receive));
    let only_sends = thread.ops.iter().any(is_send) && !receives && thread.timers.is_empty();
    thread.stays && !thread.leads && only_sends
}

/// A pool that runs for a set time ends on a send that fails, or just after its caller wakes.
fn was_stopped(trace: &Trace, pool: &[&Thread]) -> bool {
    let callers = trace.threads.iter().filter(|thread| thread.leads).flat_map(|thread| &thread.ops);
    let wakes = callers.filter(|op| op.off > LINGERING).map(|op| op.began);
    let mut last_sends = pool.iter().filter_map(|thread| thread.ops.iter().rfind(|op| is_send(op)));
    last_sends.any(|last| {
        let is_late = || wakes.clone().any(|wake| (last.from..last.began).contains(&wake));
        !last.event.passed_item() || (last.exact && is_late())
    })
}

/// All the times in which the pool worked, if `caller` slept through any of them.
pub(super) fn calls(caller: &Thread, pool: &[&Thread]) -> Option<Vec<Call>> {
    let ops = || pool.iter().flat_map(|thread| &thread.ops);
    let mut sends = Vec::from_iter(ops().filter(|op| is_send(op)));
    sends.sort_by(|a, b| a.at.total_cmp(&b.at));
    let usual_sleep = median(sends.iter().map(|op| op.off))?;
    let is_sleep = |op: &Op| op.off > LEAST_CALL && op.rest == Rest::Unknown;
    let call = |(i, op): (usize, &Op)| {
        let mut after = caller.ops[i..].iter().take(1).chain(until_sleep(&caller.ops[i + 1..]));
        let has_done = after.any(|op| op.event == Event::Closed)
            || pool.iter().all(|thread| rests_at(thread, op.began, usual_sleep));
        let call = worked_through(op, pool, &sends).filter(|_| has_done)?;
        Some(Call { waking: Some(i), ..call })
    };
    let sleeps = caller.ops.iter().enumerate().filter(|(_, op)| is_sleep(op));
    let mut calls = Vec::from_iter(sleeps.filter_map(call));
    if calls.is_empty() {
        return None;
    }
    calls.extend(streams(&calls, &sends));
    calls.sort_by(|a, b| a.gap.0.total_cmp(&b.gap.0));
    let is_stray = |op: &&Op| overlapped(&calls, op).all(|(_, overlap)| overlap == 0.0);
    let [stray, all]: [f64; 2] =
        [ops().filter(is_stray).map(|op| op.on).sum(), ops().map(|op| op.on).sum()];
    (stray <= STRAY * all && calls.len() * pool.len() <= MOST_THREADS).then_some(calls)
}

fn until_sleep(ops: &[Op]) -> impl Iterator<Item = &Op> {
    ops.iter().take_while(|op| op.off <= LEAST_CALL)
}

/// Whether a pool's thread is between calls at `time`. Beside a poll's sleeps, it would work on.
fn rests_at(thread: &Thread, time: f64, usual_sleep: f64) -> bool {
    let next = thread.ops.get(thread.ops.partition_point(|op| op.began <= time));
    next.is_none_or(|op| !is_send(op) || op.from > time || op.off > UNUSUAL * usual_sleep)
}

/// The call that the sleep before `op` is, if the pool was at work for most of it.
fn worked_through(op: &Op, pool: &[&Thread], sends: &[&Op]) -> Option<Call> {
    let last = sends[..sends.partition_point(|send| send.at <= op.began)].last();
    let last = last.map(|send| send.at).filter(|&at| at > op.from);
    // The log does not say how much of the caller's own work came before its sleep.
    let end = last.unwrap_or(op.began - op.on / 2.0).max(op.from + op.off).min(op.began);
    let start = (end - op.off).max(op.from);
    let since = last.map_or(start, |last| last.max(start));
    let computing = |thread: &&Thread| {
        let later = &thread.ops[thread.ops.partition_point(|op| op.began <= since)..];
        later.iter().take_while(|op| op.from < end).map(|op| op.on).sum::<f64>()
    };
    let busy = since - start + pool.iter().map(computing).fold(0.0, f64::max);
    (busy >= AT_WORK * op.off).then_some(Call {
        gap: (op.from, op.began),
        start,
        end,
        waking: None,
    })
}

/// The pool's sends before, between and after `calls`, with the caller awake or at a channel.
fn streams(calls: &[Call], sends: &[&Op]) -> Vec<Call> {
    let earlier = |op: &Op| calls.partition_point(|call| call.gap.0 < op.began);
    let is_apart = |op: &&Op| earlier(op) == 0 || op.began > calls[number(calls, op)].gap.1;
    let apart = Vec::from_iter(sends.iter().copied().filter(is_apart));
    let stream = |sends: &[&Op]| {
        let (first, last) = (sends.first()?, sends.last()?);
        let previous = earlier(first).checked_sub(1).map_or(0.0, |k| calls[k].gap.1);
        let next = calls.get(earlier(first)).map_or(f64::INFINITY, |call| call.gap.0);
        let end = last.at.min(next);
        let start = (first.began - first.on).max(previous).min(end);
        // Sends that were only counted are spread over their time, and so stray a little.
        let is_real = end - start > LINGERING || sends.iter().any(|op| op.exact);
        is_real.then_some(Call { gap: (previous, end), start, end, waking: None })
    };
    apart.chunk_by(|a, b| earlier(a) == earlier(b)).filter_map(stream).collect()
}
