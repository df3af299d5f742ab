//! Times some of a thread's operations, and the gaps after them.

use std::sync::Arc;
use std::sync::atomic::Ordering::Relaxed;

use fastrand::Rng;

use super::budget::{THREADS, threads};
use super::clock::now;
use super::holding::runnable_time;
use super::os;
use super::pace::Pace;
use super::worker::{Away, Sample, Worker};

pub(super) struct Sampling {
    pub rng: Rng,
    pub operations: Pace,
    pub waits: Pace,
    /// The gap after the current operation is to be timed.
    pub due: bool,
    pub gap: Option<Gap>,
    /// Nanoseconds per sampled gap for which the thread was not running.
    mean_away: f64,
    /// The weight of the operation being timed, and the CPU clock at its start.
    pub operation: Option<(u32, u64)>,
}

pub(super) struct Gap {
    worker: Arc<Worker>,
    weight: u32,
    wall: u64,
    cpu: u64,
    /// The totals at its start.
    away: Option<Away>,
}

impl Drop for Sampling {
    fn drop(&mut self) {
        THREADS.fetch_sub(1, Relaxed);
    }
}

impl Sampling {
    pub fn new() -> Self {
        THREADS.fetch_add(1, Relaxed);
        Self {
            rng: Rng::with_seed(now()),
            operations: Pace::new(),
            waits: Pace::new(),
            due: false,
            gap: None,
            mean_away: 0.0,
            operation: None,
        }
    }

    pub fn end_gap(&mut self) {
        let Some(gap) = self.gap.take() else { return };
        // The wall clock is read innermost, so that it leaves out the other readings.
        let ended = now();
        let wall = ended - gap.wall;
        let mut clock = os::cpu_time().unwrap_or(0);
        let cpu = clock.saturating_sub(gap.cpu).min(wall);
        let away = gap.away.filter(|_| wall > cpu).and_then(|before| {
            let sleeps = os::sleeps().saturating_sub(before.sleeps);
            let runnable = runnable_time()?.saturating_sub(before.runnable).min(wall - cpu);
            clock = os::cpu_time()?;
            Some(Away { runnable, sleeps, ..before })
        });
        gap.worker.last_cpu.set(clock);
        gap.worker.record(Sample::Gap { weight: gap.weight, wall, cpu, away });
        self.mean_away += (wall - cpu) as f64 / 16.0 - self.mean_away / 16.0;
        self.operation = Some((gap.weight, clock));
        gap.worker.probed_since(ended);
    }

    pub fn end_operation(&mut self, worker: &Arc<Worker>, may_start_gap: bool) {
        /// With less time away than this, in nanoseconds, its cause is hardly worth finding.
        const NEGLIGIBLE: f64 = 2_000.0;
        const RARELY: u32 = 64;
        let starts_gap = std::mem::take(&mut self.due) && may_start_gap;
        if self.operation.is_none() && !starts_gap {
            return;
        }
        let (began, clock) = (now(), os::cpu_time().unwrap_or(0));
        if let Some((weight, before)) = self.operation.take() {
            worker.record(Sample::Operation { weight, cpu: clock.saturating_sub(before) });
        }
        if !starts_gap {
            worker.probed_since(began);
            return;
        }
        let weight = self.operations.take(began, &mut self.rng);
        let period = if self.mean_away < NEGLIGIBLE {
            RARELY
        } else {
            self.operations.costly_period(threads())
        };
        let runnable = (self.rng.u32(..period) == 0).then(runnable_time).flatten();
        let away = runnable.map(|runnable| Away {
            weight: weight * period,
            runnable,
            sleeps: os::sleeps(),
        });
        let cpu = away.and_then(|_| os::cpu_time()).unwrap_or(clock);
        self.gap = Some(Gap {
            worker: worker.clone(),
            weight,
            away,
            cpu,
            wall: worker.probed_since(began),
        });
    }
}
