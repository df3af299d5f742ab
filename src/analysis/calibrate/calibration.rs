//! What a recording shows, in terms of stages and links.

use super::{Layout, Observed, Scaling, Shape, Split, Window, Workload};
use crate::format::{Interval, Pause, PauseKind, Process};

/// Why a recording supports no prediction.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Lack {
    NotMeasuring,
    NoChannels,
    Idle,
    TooShort,
    TooLarge,
    /// Async tasks pass its items, and their threads' times say nothing of them.
    Tasks,
    /// So many channels from one line were alive that those of this link were recorded as one,
    /// and with them went the order of the stages.
    Merged(usize),
    NoSteadyState,
}

pub(crate) struct Calibration<'a> {
    pub process: &'a Process,
    pub layout: Layout,
    pub shape: Shape,
    pub window: Window,
    /// One for each stage of the layout.
    pub observed: Vec<Observed>,
    pub scalings: Vec<Scaling>,
    pub workload: Result<Workload, Lack>,
}

/// Cores that the stages could not use.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Rivals {
    pub other_processes: f64,
    pub unseen_threads: f64,
    pub children: f64,
    pub polling: f64,
}

impl Rivals {
    pub fn total(self) -> f64 {
        self.other_processes + self.unseen_threads + self.children + self.polling
    }
}

impl Calibration<'_> {
    /// Where a stage waited without passing an item, in the whole run; longest first.
    pub(super) fn pauses(&self, stage: usize, wanted: impl Fn(PauseKind) -> bool) -> Vec<Pause> {
        let mut pauses = Vec::new();
        let threads = self.layout.stages[stage].threads.iter().map(|id| &self.process.threads[id]);
        let each = threads.flat_map(|thread| &thread.pauses).filter(|pause| wanted(pause.kind));
        each.for_each(|pause| pause.add_to(&mut pauses));
        pauses.sort_by(|a, b| b.seconds.total_cmp(&a.seconds));
        pauses
    }

    /// Where a stage waits longest for other threads, with that share of its time, if that is most
    /// of what its sleeps and measured locks leave of its time off the core.
    pub fn main_pause(&self, stage: usize) -> Option<(Pause, f64)> {
        let split = Split::of(self.process, &self.layout, &self.shape, stage, self.layout.all());
        let sleeps = self.pauses(stage, PauseKind::is_sleep);
        let slept: f64 = sleeps.iter().map(|pause| pause.seconds).sum();
        let longest = self.pauses(stage, PauseKind::is_for_threads).into_iter().next()?;
        let share = split.share(longest.seconds);
        (2.0 * longest.seconds > split.off_core - split.at_locks - slept)
            .then_some((longest, share))
    }

    /// The CPU time that measuring took, as far as it can be told.
    pub fn measuring_seconds(&self) -> f64 {
        /// One pass through the hot path takes about this long.
        const COUNTING: f64 = 1.5e-9;
        let whole = &self.layout.by_thread;
        let probing = |usage: &crate::format::Usage| {
            let operations: f64 =
                usage.each_port().map(|(_, _, port)| port.items + port.misses).sum();
            usage.time.sampling_seconds + usage.time.wait_timing_seconds + COUNTING * operations
        };
        whole.machine.sampler_seconds + whole.threads.values().map(probing).sum::<f64>()
    }

    /// Whether a stage takes part in the flow of items.
    pub fn is_modelled(&self, stage: usize) -> bool {
        self.observed[stage].items > 0.0
    }

    /// Those stages, in the order of the workload's.
    pub fn modelled(&self) -> Vec<usize> {
        (0..self.observed.len()).filter(|&s| self.is_modelled(s)).collect()
    }

    /// The workload's name for a lock that may be given by its line.
    pub fn busy_lock(&self, asked: &str) -> Option<&str> {
        let is_made_there = |name| {
            self.layout
                .find_link(name)
                .is_ok_and(|l| self.layout.links[l].channel.location == asked)
        };
        let locks = self.workload.iter().flat_map(|workload| &workload.locks);
        locks.map(|lock| &*lock.name).find(|&name| name == asked || is_made_there(name))
    }

    /// The cores that other processes took in the whole run, or about 0.
    pub fn foreign_cores(&self) -> f64 {
        /// Seconds. The kernel's counts say little of a shorter run.
        const SHORTEST: f64 = 0.05;
        let (machine, host) = (self.layout.by_thread.machine, &self.process.host);
        let busy = machine.host_busy_seconds
            - machine.cpu_seconds
            - machine.children_seconds
            - machine.stolen_seconds;
        busy / machine.elapsed_seconds.max(SHORTEST) - (host.cpus - host.cores) as f64
    }

    /// The cores that work at a positive `nice` took, of those that the program could have had.
    pub fn niced_cores(&self) -> f64 {
        let (machine, host) = (self.layout.by_thread.machine, &self.process.host);
        let niced = machine.niced_seconds / machine.elapsed_seconds.max(crate::model::INSTANT);
        (niced - (host.cpus - host.cores) as f64).clamp(0.0, host.cores as f64)
    }

    pub fn rivals(&self) -> Rivals {
        /// Less than this many cores is within the error of the kernel's counters.
        const NOISE: f64 = 0.08;
        /// Seconds for which a core that is being woken is neither idle nor at work for any process.
        const INTERRUPT: f64 = 2e-6;
        let steady = self.window.intervals.clone();
        let machine = Interval::sum_machine(&self.layout.intervals[steady.clone()]);
        let host = &self.process.host;
        let cores = |seconds: f64| {
            Some(seconds / machine.elapsed_seconds).filter(|&cores| cores > NOISE).unwrap_or(0.0)
        };
        // A child's time is booked when it is waited for, which may be long after it ran.
        let whole = self.layout.by_thread.machine;
        let spread = whole.children_seconds * machine.elapsed_seconds
            / whole.elapsed_seconds.max(crate::model::INSTANT);
        let children = machine
            .children_seconds
            .max(spread.min(machine.host_busy_seconds - machine.cpu_seconds));
        let beyond_quota = (host.cpus - host.cores) as f64 * machine.elapsed_seconds;
        let modelled = || self.modelled().into_iter();
        let seen: f64 =
            modelled().map(|s| self.layout.usage(steady.clone(), s).time.cpu_seconds).sum();
        let polling = |s: usize| {
            self.observed[s].split.share(self.observed[s].split.poll_cpu)
                * self.observed[s].workers as f64
        };
        let waits = |s: usize| -> f64 {
            self.layout.usage(steady.clone(), s).each_port().map(|(.., port)| port.waits).sum()
        };
        let interrupts = INTERRUPT * modelled().map(waits).sum::<f64>();
        Rivals {
            other_processes: cores(
                machine.host_busy_seconds
                    - machine.cpu_seconds
                    - children
                    - machine.stolen_seconds
                    - interrupts
                    - beyond_quota,
            )
            .min(host.cores as f64),
            unseen_threads: cores(machine.cpu_seconds - machine.sampler_seconds - seen)
                .min(host.cores as f64),
            children: cores(children).min(host.cores as f64),
            // A polling worker gives its core back as soon as it has work.
            polling: modelled().map(polling).sum::<f64>().min(host.cores as f64 / 2.0),
        }
    }

    /// Whether a stage waits for anything but timers, which may serve one at a time.
    pub fn may_queue(&self, stage: usize) -> bool {
        /// A stage that was seen waiting for something other than a timer so often does so as a rule.
        const LEAST_SPOT_CHECKS: f64 = 2.0;
        /// If that is also this share of the times that it was seen asleep.
        const NOTABLE_SHARE: f64 = 0.15;
        let seen = self.layout.usage(self.layout.all(), stage).time;
        seen.seen_asleep - seen.seen_on_timer
            >= LEAST_SPOT_CHECKS.max(NOTABLE_SHARE * seen.seen_asleep)
    }

    /// The busiest worker's serving time over the mean of the stage's workers.
    pub fn skew(&self, stage: usize) -> f64 {
        let group = &self.layout.stages[stage];
        let one_row_each = group.threads.len() == self.observed[stage].workers;
        let serving = |thread: &u64| {
            let intervals = self.process.intervals[self.observed[stage].intervals.clone()].iter();
            let time = |usage: &crate::format::Usage| {
                usage.time.alive_seconds
                    - usage.each_port().map(|(_, _, port)| port.wait_seconds).sum::<f64>()
            };
            intervals
                .filter_map(|interval| interval.threads.get(thread))
                .map(time)
                .sum::<f64>()
                .max(0.0)
        };
        let loads: Vec<f64> = group.threads.iter().map(serving).collect();
        let mean = loads.iter().sum::<f64>() / loads.len() as f64;
        if one_row_each && mean > 0.0 {
            loads.iter().fold(mean, |a, &b| a.max(b)) / mean
        } else {
            1.0
        }
    }
}
