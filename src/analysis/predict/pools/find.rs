//! Which threads without channels are a pool that the run waits for.

use std::collections::BTreeMap;

use super::model::{NOTABLE, Pool, holds, slices, work};
use crate::analysis::calibrate::{Calibration, names};
use crate::analysis::predict::replay::{Limit, Replay};
use crate::analysis::trace::seconds;
use crate::format::log::{Bystander, BystanderKind, Log, Work};

/// The threads without channels, by the name that they would have as a stage.
type Groups<'a> = BTreeMap<String, Vec<&'a Bystander>>;

/// The busiest pool of a run that has ended, if the run waits for it.
pub(crate) fn find(calibration: &Calibration<'_>, replay: Option<&Replay<'_>>) -> Option<Pool> {
    let process = calibration.process;
    let log = process.log.as_ref().filter(|_| process.focus == 0)?;
    let groups = groups(log);
    let is_waited_for = |name: &String| {
        replay.is_none_or(|replay| match replay.recorded.limit {
            Limit::Outside => true,
            Limit::Stage(stage) | Limit::Item { stage, .. } => (replay.study.script.helpers.iter())
                .any(|helpers| helpers.stage == stage && helpers.names.contains(name)),
            Limit::Timer { .. } => false,
        })
    };
    let pools = Vec::from_iter(groups.iter().filter(|(name, _)| {
        !name.is_empty() && calibration.layout.find_stage(name).is_err() && is_waited_for(name)
    }));
    let pool = |&(name, threads): &(&String, &Vec<&Bystander>)| Pool {
        name: name.clone(),
        package: package(threads).map(str::to_owned),
        started_at: threads.first().and_then(|thread| thread.started_at.clone()),
        threads: size(threads),
        observed: seconds(log.wall),
        cores: process.host.cores,
        slices: slices(&process.intervals, log, threads, &may_hold_up(&groups, threads)),
        runs: Vec::new(),
    };
    let computing = pools.iter().max_by_key(|pool| total(pool.1, |work| work.cpu));
    // The run may be waiting for a thread with channels, whose own waits are not watched.
    let waiting =
        pools.iter().filter(|pool| process.threads.is_empty() || is_made_for_jobs(pool.1));
    let waiting =
        waiting.max_by_key(|pool| (is_evident(pool.1), total(pool.1, |work| work.waiting)));
    let is_notable = |pool: &Pool| pool.demand() >= NOTABLE;
    let is_waiting = |pool: &Pool| pool.lead() >= NOTABLE;
    computing.map(pool).filter(is_notable).or_else(|| waiting.map(pool).filter(is_waiting))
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
