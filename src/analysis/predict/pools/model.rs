//! The wall time with a pool of another size.
//!
//! The run is cut into slices. In each, the work that kept all of the pool's threads busy is shared
//! anew, as far as the cores and the other threads allow. The rest takes as long as it did. A thread
//! that waits for something outside the program is busy, and needs no core. Its child process
//! does, and queues for one with the others.

use super::runs::{Checked, PoolRun, RANGE, corrected};
use crate::analysis::predict::replay::FULL_CORES;
use crate::analysis::predict::steady::WORTHWHILE;
use crate::analysis::trace::seconds;
use crate::format::Interval;
use crate::format::log::{Bystander, BystanderKind, Log, Work};
use crate::model::INSTANT;
use crate::report::{Bottleneck, BottleneckKind, Wall};

/// Enough to follow a run's phases, and each still long beside the error of the clocks.
const SLICES: usize = 16;
/// Threads that are busy for less than this share of the run do not decide its length.
pub(super) const NOTABLE: f64 = 0.25;
/// A wait for a core is booked late, so threads that are always busy show only this share.
const ALWAYS_BUSY: f64 = 0.9;

pub(crate) struct Pool {
    pub name: String,
    pub package: Option<String>,
    pub started_at: Option<String>,
    pub threads: usize,
    pub observed: f64,
    pub(super) cores: usize,
    pub(super) slices: Vec<Slice>,
    /// One for each size that was run, fewest threads first. `knowing` fills it.
    pub(super) runs: Vec<Checked>,
}

/// All in seconds.
#[derive(Default)]
pub(super) struct Slice {
    length: f64,
    /// The pool's time on the cores, and that together with its waits for one.
    cpu: f64,
    demand: f64,
    /// The pool's waits for something outside the program.
    waiting: f64,
    /// The part of those in which child processes computed.
    children: f64,
    /// The CPU time of the whole program, and the time of its busiest thread outside the pool.
    all_cpu: f64,
    busiest: f64,
}

pub(super) fn work<'a>(threads: &'a [&Bystander]) -> impl Iterator<Item = &'a Work> {
    threads.iter().flat_map(|thread| &thread.work)
}

pub(super) fn holds(threads: &[&Bystander], thread: &Bystander) -> bool {
    threads.iter().any(|own| std::ptr::eq(*own, thread))
}

/// `may_hold_up` tells the other threads whose waits the run may be waiting for.
pub(super) fn slices(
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
            demand: cpu + within(pool, |work| work.runnable),
            waiting,
            children: sum.machine.children_seconds.min(waiting),
            all_cpu: (sum.machine.cpu_seconds + sum.machine.children_seconds).max(cpu),
            busiest: measured.chain(unmeasured).fold(0.0, f64::max).min(sum.seconds()),
        }
    };
    intervals.chunks(intervals.len().div_ceil(SLICES).max(1)).map(slice).collect()
}

/// The mean, for threads that each compute and wait by turns in the ratio of `on` to `off`. Some
/// want a core at the same moment well before the cores are full: this is the finite-source queue.
fn cores_in_use(threads: usize, cores: usize, on: f64, off: f64) -> f64 {
    // `odds` are those that exactly so many want a core, given that no more do.
    let (mut odds, mut in_use) = (1.0, 0.0);
    for wanting in 1..=threads {
        let running = wanting.min(cores) as f64;
        let weight = odds * (threads - wanting + 1) as f64 * on / running;
        odds = weight / (weight + off.max(0.0)).max(f64::MIN_POSITIVE);
        in_use += odds * (running - in_use);
    }
    in_use.max(f64::MIN_POSITIVE)
}

impl Slice {
    fn busy(&self) -> f64 {
        self.demand + self.waiting
    }

    /// For a pool that had `recorded` threads.
    fn seconds(&self, recorded: usize, threads: usize, cores: usize) -> f64 {
        let recorded = recorded as f64;
        let active = (self.busy() / self.length.max(INSTANT)).min(recorded);
        // The least share of the slice in which no thread was out of work.
        let all_busy = match active >= ALWAYS_BUSY * recorded {
            true => active / recorded,
            false => (active - (recorded - 1.0)).max(0.0),
        };
        let on_cores = (self.cpu + self.children).max(INSTANT);
        let evenly =
            on_cores / cores_in_use(threads, cores, on_cores, self.waiting - self.children);
        let shared = all_busy * recorded / active.max(INSTANT);
        let own = (1.0 - all_busy) * self.length + shared * evenly;
        own.max(evenly).max(self.all_cpu / cores as f64).max(self.busiest)
    }
}

impl Pool {
    /// With what `others` show.
    pub fn knowing(mut self, others: &[PoolRun]) -> Self {
        let cpu = self.slices.iter().map(|slice| slice.all_cpu).sum();
        let own = PoolRun { threads: self.threads, cores: self.cores, wall: self.observed, cpu };
        let check = |&run: &PoolRun| Checked { run, scaled: self.scaled(run.threads, run.cores) };
        let mut runs = Vec::from_iter([&own].into_iter().chain(others).map(check));
        runs.sort_by_cached_key(|checked| checked.run.threads);
        runs.dedup_by_key(|checked| checked.run.threads);
        self.runs = runs;
        self
    }

    pub fn seconds(&self, threads: usize, cores: usize) -> f64 {
        self.readings(threads, cores).0
    }

    /// The likeliest seconds, and the others that the runs allow.
    fn readings(&self, threads: usize, cores: usize) -> (f64, f64) {
        let (likely, other) =
            corrected(&self.runs, threads, self.scaled(threads, cores), self.waits());
        (likely.max(INSTANT), other.max(INSTANT))
    }

    /// The range reaches to no gain, since the work may not divide.
    pub fn outlook(&self, threads: usize, cores: usize) -> (Wall, Bottleneck) {
        let (predicted, other) = self.readings(threads, cores);
        let undivided = self.seconds(threads.min(self.most_threads()), cores);
        let (low, high) =
            (predicted.min(other) / RANGE, undivided.max(predicted.max(other) * RANGE));
        let are_full = self.all_cpu(threads) >= FULL_CORES * cores as f64 * predicted;
        let limit = match threads >= cores && are_full {
            true => Bottleneck::new(BottleneckKind::Cores, "cores"),
            false => Bottleneck::new(BottleneckKind::Stage, &self.name),
        };
        (Wall { observed: self.observed, predicted, low, high, outside: 0.0 }, limit)
    }

    /// The largest size that was run.
    pub fn most_threads(&self) -> usize {
        self.runs.last().map_or(self.threads, |checked| checked.run.threads)
    }

    /// The size of the shortest run, if one with more threads was no faster.
    pub fn best_before_a_limit(&self) -> Option<usize> {
        let best = self.runs.iter().min_by(|a, b| a.run.wall.total_cmp(&b.run.wall))?;
        Some(best.run.threads).filter(|&threads| threads < self.most_threads())
    }

    /// Whether another run has already been about as short as predicted for these.
    pub fn was_shown(&self, threads: usize, cores: usize) -> bool {
        let predicted = self.seconds(threads, cores);
        let mut others = self.runs.iter().filter(|checked| checked.run.threads != self.threads);
        others.any(|checked| checked.run.wall < predicted * WORTHWHILE)
    }

    /// From this run alone.
    fn scaled(&self, threads: usize, cores: usize) -> f64 {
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

    /// The share of their time that its threads ran.
    pub fn running(&self) -> f64 {
        self.share(|slice| slice.cpu)
    }

    /// The same with their waits for a core.
    pub fn demand(&self) -> f64 {
        self.share(|slice| slice.demand)
    }

    /// The same with their waits outside too.
    pub fn busy(&self) -> f64 {
        self.share(Slice::busy)
    }

    /// The share of the run by which its threads were busier than any other.
    pub(super) fn lead(&self) -> f64 {
        self.busy() - self.slices.iter().map(|slice| slice.busiest).sum::<f64>() / self.observed
    }

    /// Whether more threads than cores could be of use to it.
    pub fn waits(&self) -> bool {
        self.share(|slice| slice.waiting) >= NOTABLE * self.busy().max(INSTANT)
    }

    /// The CPU time of the whole program, in the run that came nearest to so many threads.
    fn all_cpu(&self, threads: usize) -> f64 {
        let runs = self.runs.iter().map(|checked| checked.run);
        let distance = |run: &PoolRun| (run.threads as f64 / threads as f64).ln().abs();
        runs.rev().min_by(|a, b| distance(a).total_cmp(&distance(b))).map_or(0.0, |run| run.cpu)
    }
}

#[cfg(test)]
mod tests {
    use super::cores_in_use;

    #[test]
    fn threads_queue_for_cores_only_if_they_outnumber_them() {
        // With three threads and two cores, 0 to 3 want one with the weights 1, 3, 3 and 1.5.
        for (threads, off, expected) in
            [(2, 3.0, 0.5), (3, 1.0, 12.0 / 8.5), (1, 0.0, 1.0), (8, 0.0, 2.0), (4_096, 9.0, 2.0)]
        {
            assert!((cores_in_use(threads, 2, 1.0, off) - expected).abs() < 1e-9, "{threads}");
        }
    }
}
