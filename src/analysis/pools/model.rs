//! The wall time with a pool of another size.
//!
//! The run is cut into slices. In each, the work that kept all of the pool's threads busy is shared
//! anew, as far as the cores and the other threads allow. The rest takes as long as it did.

use std::collections::BTreeMap;

use crate::analysis::calibrate::{Calibration, names};
use crate::analysis::replay::{Limit, Replay, seconds};
use crate::model::INSTANT;
use crate::recording::Interval;
use crate::recording::log::{Bystander, BystanderKind, Log, Work};

/// Enough to follow a run's phases, and each still long beside the error of the clocks.
const SLICES: usize = 16;
/// Threads that want a core for less than this share of the run do not decide its length.
const NOTABLE: f64 = 0.25;
/// A wait for a core is booked late, so threads that are always busy show only this share.
const ALWAYS_BUSY: f64 = 0.9;

pub(crate) struct Pool {
    pub name: String,
    pub package: Option<String>,
    pub threads: usize,
    pub observed: f64,
    cores: usize,
    slices: Vec<Slice>,
}

/// All in seconds.
#[derive(Default)]
struct Slice {
    length: f64,
    /// The pool's time on the cores, and that together with its waits for one.
    cpu: f64,
    demand: f64,
    /// The CPU time of the whole program, and of its busiest thread outside the pool.
    all_cpu: f64,
    busiest: f64,
}

/// The busiest pool of a run that has ended, if the run waits for it.
pub(crate) fn find(calibration: &Calibration<'_>, replay: Option<&Replay<'_>>) -> Option<Pool> {
    let process = calibration.process;
    let log = process.log.as_ref().filter(|_| process.focus == 0)?;
    let mut pools: BTreeMap<String, Vec<&Bystander>> = BTreeMap::new();
    for thread in log.bystanders.iter().filter(|thread| thread.kind == BystanderKind::Thread) {
        pools.entry(names::of_bystander(thread)).or_default().push(thread);
    }
    let is_waited_for = |name: &String| {
        replay.is_none_or(|replay| match replay.recorded.limit {
            Limit::Outside => true,
            Limit::Stage(stage) | Limit::Item { stage, .. } => (replay.helpers().iter())
                .any(|helpers| helpers.stage == stage && helpers.names.contains(name)),
            Limit::Timer { .. } => false,
        })
    };
    pools.retain(|name, _| {
        !name.is_empty() && calibration.layout.find_stage(name).is_err() && is_waited_for(name)
    });
    let cpu = |threads: &[&Bystander]| work(threads).map(|work| seconds(work.cpu)).sum::<f64>();
    let (name, threads) = pools.into_iter().max_by(|a, b| cpu(&a.1).total_cmp(&cpu(&b.1)))?;
    let pool = Pool {
        name,
        package: threads[0].started_at.as_deref().and_then(names::package).map(str::to_owned),
        threads: size(&threads),
        observed: seconds(log.wall),
        cores: process.host.cores,
        slices: slices(&process.intervals, log, &threads),
    };
    (pool.share(|slice| slice.demand) >= NOTABLE).then_some(pool)
}

fn work<'a>(threads: &'a [&Bystander]) -> impl Iterator<Item = &'a Work> {
    threads.iter().flat_map(|thread| &thread.work)
}

/// The most that were alive together. A program may make its pool anew for each part of its input.
fn size(threads: &[&Bystander]) -> usize {
    let lives = threads.iter().filter_map(|t| Some((t.work.first()?.from, t.work.last()?.to)));
    let alive = |time: u64| lives.clone().filter(|life| (life.0..life.1).contains(&time)).count();
    lives.clone().map(|life| alive(life.0.midpoint(life.1))).max().unwrap_or(1).max(1)
}

fn slices(intervals: &[Interval], log: &Log, pool: &[&Bystander]) -> Vec<Slice> {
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
        let others = log.bystanders.iter().filter(|thread| {
            thread.kind <= BystanderKind::Thread
                && !pool.iter().any(|own| std::ptr::eq(*own, *thread))
        });
        let unmeasured = others.map(|thread| within(&[thread], |work| work.cpu));
        let measured = sum.threads.values().map(|usage| usage.time.cpu_seconds);
        let cpu = within(pool, |work| work.cpu);
        Slice {
            length: sum.seconds(),
            cpu,
            demand: cpu + within(pool, |work| work.runnable),
            all_cpu: (sum.machine.cpu_seconds + sum.machine.children_seconds).max(cpu),
            busiest: measured.chain(unmeasured).fold(0.0, f64::max).min(sum.seconds()),
        }
    };
    intervals.chunks(intervals.len().div_ceil(SLICES).max(1)).map(slice).collect()
}

impl Slice {
    /// For a pool that had `recorded` threads.
    fn seconds(&self, recorded: usize, threads: usize, cores: usize) -> f64 {
        let (recorded, running) = (recorded as f64, threads.min(cores) as f64);
        let active = (self.demand / self.length.max(INSTANT)).min(recorded);
        // The least share of the slice in which no thread was out of work.
        let all_busy = match active >= ALWAYS_BUSY * recorded {
            true => active / recorded,
            false => (active - (recorded - 1.0)).max(0.0),
        };
        let shared = self.cpu * all_busy * recorded / active.max(INSTANT);
        let own = (1.0 - all_busy) * self.length + shared / running;
        own.max(self.cpu / running).max(self.all_cpu / cores as f64).max(self.busiest)
    }
}

impl Pool {
    pub fn seconds(&self, threads: usize, cores: usize) -> f64 {
        let change = |slice: &Slice| {
            let before = slice.seconds(self.threads, self.threads, self.cores).max(INSTANT);
            slice.length * (slice.seconds(self.threads, threads, cores) / before - 1.0)
        };
        (self.observed + self.slices.iter().map(change).sum::<f64>()).max(INSTANT)
    }

    /// Of the time of all its threads.
    fn share(&self, amount: fn(&Slice) -> f64) -> f64 {
        let total: f64 = self.slices.iter().map(amount).sum();
        (total / (self.threads as f64 * self.observed).max(INSTANT)).min(1.0)
    }

    /// The shares of their time that its threads ran, and that they ran or wanted to.
    pub fn load(&self) -> (f64, f64) {
        (self.share(|slice| slice.cpu), self.share(|slice| slice.demand))
    }

    /// The CPU time of the whole program.
    pub fn all_cpu(&self) -> f64 {
        self.slices.iter().map(|slice| slice.all_cpu).sum()
    }
}
