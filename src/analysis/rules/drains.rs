//! Finds a thread that hands out jobs and then sleeps until they are done, while the workers stay.
//!
//! A pool's `join` and a wait group do so. No item and no thread's end shows that wait, but the
//! thread wakes just as the last job ends.

use super::rule::{Drain, Habit, Reading, Rule};
use crate::analysis::trace::{Op, Trace};
use crate::format::log::Rest;
use crate::format::{ChannelId, PauseKind, Side};

/// Seconds. A shorter sleep would end with some job by chance.
const LEAST_SLEEP: f64 = 0.01;
/// Seconds between the end of the last job and the wake that it causes, either way round.
pub(crate) const WAKE_LAG: f64 = 1e-3;
/// A source that sleeps between bursts meets a job's end now and then, and not as a rule.
const AS_A_RULE: f64 = 0.7;
/// Jobs are taken in order, so all but the last so many have long ended.
const MOST_JOBS: usize = 64;

/// From a receive to the next.
struct Job {
    thread: usize,
    /// The operation whose work ends it.
    op: usize,
    taken: f64,
    ended: f64,
    items: f64,
}

pub(super) fn find(trace: &Trace) -> Vec<Rule> {
    let of_thread = |t: usize| {
        let thread = &trace.threads[t];
        let is_seen = thread.pauses.iter().any(|pause| pause.kind == PauseKind::Condvar);
        let &(output, _) = thread.channels(Side::Send).first().filter(|_| thread.leads)?;
        let sleeps = sleeps(&thread.ops, output, if is_seen { WAKE_LAG } else { LEAST_SLEEP });
        sleeps.first()?;
        let jobs = jobs(trace, t, output);
        let drain = |&(i, sent): &(usize, f64)| {
            let op = &thread.ops[i];
            let taken = &jobs[..jobs.partition_point(|job| job.items.round() <= sent.round())];
            let left = sent - taken.last()?.items;
            let last = &taken[taken.len().saturating_sub(MOST_JOBS)..];
            let ended = last.iter().map(|job| job.ended).fold(0.0, f64::max);
            let woke_with_it = (op.began - op.on - WAKE_LAG..op.began + WAKE_LAG).contains(&ended);
            let jobs = last.iter().map(|job| (job.thread, job.op)).collect();
            let drain = Drain { jobs, after: (op.began - ended).max(0.0) };
            (woke_with_it && ended > op.from && left < trace.thinning[output])
                .then_some(((t, i), Reading::Drain(drain)))
        };
        let drains = Vec::from_iter(sleeps.iter().filter_map(drain));
        let fitting = drains.len();
        let rule = Rule::new(Habit::WaitsForJobs, thread.stage, drains);
        (fitting as f64 >= AS_A_RULE * sleeps.len() as f64)
            .then(|| rule.backed_by(fitting, sleeps.len()))
    };
    (0..trace.threads.len()).filter_map(of_thread).collect()
}

/// The operations that follow several sends and a sleep, each with the items sent by then.
fn sleeps(ops: &[Op], output: ChannelId, least: f64) -> Vec<(usize, f64)> {
    let (mut found, mut sent, mut in_a_row) = (Vec::new(), 0.0, 0);
    for (i, op) in ops.iter().enumerate() {
        if op.off > least {
            let may_wait = in_a_row > 1 && op.rest == Rest::Unknown;
            found.extend(may_wait.then_some((i, sent)));
            in_a_row = 0;
        }
        if op.passes(Side::Send) && op.channel == output {
            (sent, in_a_row) = (sent + op.items, in_a_row + 1);
        } else if op.passes(Side::Receive) {
            in_a_row = 0;
        }
    }
    found
}

/// Those of the threads that outlive their jobs, in the order taken. `items` is a running total.
fn jobs(trace: &Trace, sender: usize, input: ChannelId) -> Vec<Job> {
    let mut jobs = Vec::new();
    for (t, thread) in trace.threads.iter().enumerate().filter(|&(t, _)| t != sender) {
        let ops = &thread.ops;
        let asks =
            |&i: &usize| ops[i].channel == input && ops[i].event.side() == Some(Side::Receive);
        let asked = Vec::from_iter((0..ops.len()).filter(asks));
        // The run may end before a worker is back at its channel.
        let last = ops.len().checked_sub(1).filter(|_| !thread.ended);
        let next = asked.iter().skip(1).copied().chain(last);
        for (&i, op) in asked.iter().zip(next).filter(|&(&i, op)| i < op) {
            let job =
                Job { thread: t, op, taken: ops[i].at, ended: ops[op].began, items: ops[i].items };
            jobs.extend(ops[i].event.passed_item().then_some(job));
        }
    }
    jobs.sort_by(|a, b| a.taken.total_cmp(&b.taken));
    let mut items = 0.0;
    for job in &mut jobs {
        items += job.items;
        job.items = items;
    }
    jobs
}
