//! Finds a pool among the threads without channels by their clocks, and cuts its run into slices.

use std::collections::BTreeMap;

use super::crews::{Crew, Kind};
use crate::analysis::calibrate::{Calibration, names};
use crate::analysis::trace::seconds;
use crate::format::Interval;
use crate::format::log::{Bystander, BystanderKind, Log, Work};
use crate::model::INSTANT;

/// Enough to follow a run's phases, and each still long beside the error of the clocks.
const SLICES: usize = 16;
/// Threads that are busy for less than this share of the run do not decide its length.
const NOTABLE: f64 = 0.25;

/// The threads without channels, by the name that they would have as a stage.
type Groups<'a> = BTreeMap<String, Vec<&'a Bystander>>;

/// All in seconds.
pub(super) struct Slice {
    pub length: f64,
    /// The pool's time on the cores, in waits for one, and in waits for something outside the program.
    pub cpu: f64,
    pub runnable: f64,
    pub waiting: f64,
    /// The part of those last in which child processes computed.
    pub children: f64,
    /// The CPU time of the whole program, and the time of its busiest thread outside the pool.
    pub all_cpu: f64,
    pub busiest: f64,
}

/// The busiest pool that the run `is_waited_for`, if there is one.
pub(super) fn busiest_pool(
    calibration: &Calibration<'_>,
    log: &Log,
    is_waited_for: impl Fn(&String) -> bool,
) -> Option<(Crew, Vec<Slice>)> {
    let (process, groups) = (calibration.process, groups(log));
    let pools = Vec::from_iter(groups.iter().filter(|(name, _)| {
        !name.is_empty() && calibration.layout.find_stage(name).is_err() && is_waited_for(name)
    }));
    let sliced = |&(name, threads): &(&String, &Vec<&Bystander>)| {
        let slices = slices(&process.intervals, log, threads, &may_hold_up(&groups, threads));
        let total = |amount: fn(&Slice) -> f64| slices.iter().map(amount).sum();
        let crew = Crew {
            name: name.clone(),
            at: threads.first().and_then(|thread| thread.started_at.clone()),
            package: package(threads).map(str::to_owned),
            kind: Kind::Pool,
            size: size(threads),
            on: total(|slice| slice.cpu),
            off: total(|slice| slice.waiting),
            runnable: total(|slice| slice.runnable),
            alive: size(threads) as f64 * seconds(log.wall),
            ..Crew::default()
        };
        (crew, slices)
    };
    let computing = pools.iter().max_by_key(|pool| total(pool.1, |work| work.cpu));
    // The run may be waiting for a thread with channels, whose own waits are not watched.
    let waiting =
        pools.iter().filter(|pool| process.threads.is_empty() || is_made_for_jobs(pool.1));
    let waiting =
        waiting.max_by_key(|pool| (is_evident(pool.1), total(pool.1, |work| work.waiting)));
    let computes = |(crew, _): &(Crew, _)| crew.on + crew.runnable >= NOTABLE * crew.alive;
    let leads = |(crew, slices): &(Crew, Vec<Slice>)| {
        let others: f64 = slices.iter().map(|slice| slice.busiest).sum();
        ((crew.work() + crew.runnable) / crew.alive).min(1.0) - others / seconds(log.wall)
            >= NOTABLE
    };
    computing.map(sliced).filter(computes).or_else(|| waiting.map(sliced).filter(leads))
}

/// The size of the pool of that `name`, however idle it was.
pub(crate) fn threads_named(log: &Log, name: &str) -> Option<usize> {
    groups(log).get(name).map(|threads| size(threads))
}

fn groups(log: &Log) -> Groups<'_> {
    let mut groups = Groups::new();
    for thread in log.bystanders.iter().filter(|thread| thread.kind == BystanderKind::Thread) {
        groups.entry(names::of_bystander(thread)).or_default().push(thread);
    }
    groups
}

fn package<'a>(threads: &[&'a Bystander]) -> Option<&'a str> {
    names::package(threads.first()?.started_at.as_deref()?)
}

fn is_made_for_jobs(threads: &[&Bystander]) -> bool {
    package(threads).is_some_and(names::is_a_pool)
}

/// Whether they are clearly workers, and no single thread that draws a progress bar, say.
fn is_evident(threads: &[&Bystander]) -> bool {
    size(threads) > 1 || is_made_for_jobs(threads)
}

/// Whether another thread's waits may hold the run up. Beside a `pool` that computes none do, and
/// beside evident workers not those of a lone thread.
fn may_hold_up<'a>(
    groups: &Groups<'a>,
    pool: &[&Bystander],
) -> impl Fn(&Bystander) -> bool + use<'a> {
    let computes = total(pool, |work| work.cpu) > total(pool, |work| work.waiting);
    let is_evident_pool = is_evident(pool);
    let lone = groups.values().filter(|threads| is_evident_pool && !is_evident(threads));
    let lone = Vec::from_iter(lone.flatten().copied());
    move |thread| !computes && !holds(&lone, thread)
}

fn total(threads: &[&Bystander], amount: fn(&Work) -> u64) -> u128 {
    work(threads).map(|work| u128::from(amount(work))).sum()
}

/// The most that were alive together. A program may make its pool anew for each part of its input.
fn size(threads: &[&Bystander]) -> usize {
    let lives = threads.iter().filter_map(|t| Some((t.work.first()?.from, t.work.last()?.to)));
    let alive = |time: u64| lives.clone().filter(|life| (life.0..life.1).contains(&time)).count();
    lives.clone().map(|life| alive(life.0.midpoint(life.1))).max().unwrap_or(1).max(1)
}

fn work<'a>(threads: &'a [&Bystander]) -> impl Iterator<Item = &'a Work> {
    threads.iter().flat_map(|thread| &thread.work)
}

fn holds(threads: &[&Bystander], thread: &Bystander) -> bool {
    threads.iter().any(|own| std::ptr::eq(*own, thread))
}

/// `may_hold_up` tells the other threads whose waits the run may be waiting for.
fn slices(
    intervals: &[Interval],
    log: &Log,
    pool: &[&Bystander],
    may_hold_up: &dyn Fn(&Bystander) -> bool,
) -> Vec<Slice> {
    let others = log
        .bystanders
        .iter()
        .filter(|thread| thread.kind <= BystanderKind::Thread && !holds(pool, thread));
    let others = Vec::from_iter(others.map(|thread| (thread, may_hold_up(thread))));
    let mut to = seconds(log.measured_from);
    let slice = |intervals: &[Interval]| {
        let sum = Interval::sum(intervals);
        let from = to;
        to += sum.seconds();
        let within = |threads: &[&Bystander], amount: fn(&Work) -> u64| -> f64 {
            let part = |work: &Work| {
                let (began, ended) = (seconds(work.from), seconds(work.to));
                let overlap = (ended.min(to) - began.max(from)).max(0.0);
                seconds(amount(work)) * overlap / (ended - began).max(INSTANT)
            };
            work(threads).map(part).sum()
        };
        let unmeasured = others.iter().map(|&(thread, may_hold_up)| match may_hold_up {
            true => within(&[thread], |work| work.cpu + work.waiting),
            false => within(&[thread], |work| work.cpu),
        });
        let measured = sum.threads.values().map(|usage| usage.time.cpu_seconds);
        let (cpu, waiting) = (within(pool, |work| work.cpu), within(pool, |work| work.waiting));
        Slice {
            length: sum.seconds(),
            cpu,
            runnable: within(pool, |work| work.runnable),
            waiting,
            children: sum.machine.children_seconds.min(waiting),
            all_cpu: (sum.machine.cpu_seconds + sum.machine.children_seconds).max(cpu),
            busiest: measured.chain(unmeasured).fold(0.0, f64::max).min(sum.seconds()),
        }
    };
    intervals.chunks(intervals.len().div_ceil(SLICES).max(1)).map(slice).collect()
}
