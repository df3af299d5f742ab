//! What one stage did in the steady part, and where its time went.

use std::ops::Range;

use super::{Layout, Role, Sample, Shape, Window};
use crate::format::{Histogram, Interval, PortTally, Process, Side, Thread, Usage};

/// A run that uses the cores this much leaves none to spare, so time off them is likely a wait for one.
pub(crate) const FULL_CORES: f64 = 0.85;
/// A stage with less of its service on a core gets one at once, even in a crowd.
const COMPUTES: f64 = 0.05;
/// A thread that was seen asleep fewer times than this may only have been starting.
pub(super) const LEAST_SPOT_CHECKS: f64 = 3.0;
/// So few intervals have none to spare, and no median.
const FEW_INTERVALS: usize = 3;
/// Up to so many threads in a short run are taken to have lived side by side.
const FEW_THREADS: usize = 64;
/// If the longest gaps hold less than this share of the time, a service is several gaps.
const WHOLE_SERVICE: f64 = 0.8;
/// Seconds. A sampled gap with no work in it is timed at about this.
const EMPTY_GAP: f64 = 90e-9;

/// Seconds, summed over a stage's threads.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Split {
    pub alive: f64,
    pub starved: f64,
    pub blocked: f64,
    pub awaiting_reply: f64,
    /// The three parts of serving.
    pub on_core: f64,
    pub runnable: f64,
    pub off_core: f64,
    /// The part of `runnable` that a hypervisor took.
    pub stolen: f64,
    /// The part of `off_core` spent at measured locks.
    pub at_locks: f64,
    /// The part of `on_core` spent waking other threads.
    pub waking: f64,
    /// The part of `on_core` spent on being measured.
    pub sampling: f64,
    /// All CPU time of its samples, and its share of the sampler's.
    pub measuring: f64,
    /// CPU time within waits, and within polling.
    pub wait_cpu: f64,
    pub poll_cpu: f64,
}

impl Split {
    pub fn serving(&self) -> f64 {
        self.on_core + self.runnable + self.off_core
    }

    pub fn share(&self, seconds: f64) -> f64 {
        if self.alive > 0.0 { (seconds / self.alive).min(1.0) } else { 0.0 }
    }

    pub fn of(
        process: &Process,
        layout: &Layout,
        shape: &Shape,
        stage: usize,
        intervals: Range<usize>,
    ) -> Self {
        let usage = layout.usage(intervals.clone(), stage);
        let time = usage.time;
        let mut split = Self { alive: time.alive_seconds, ..Self::default() };
        let is_source =
            shape.routes[stage].receive.is_empty() && !shape.routes[stage].send.is_empty();
        let (mut waits, mut operations) = (0.0, 0.0);
        for (side, link, port) in usage.each_port() {
            let role = shape.roles[link];
            let primed = shape.loops.iter().any(|l| l.reply == link && l.primed);
            waits += port.waits;
            operations += (port.items + port.misses - port.retries - port.waits).max(0.0);
            match (side, role) {
                (_, Role::Lock) => split.at_locks += port.wait_seconds,
                // A source that waits for a signal is keeping its own pace.
                (Side::Receive, Role::Signal) if is_source => continue,
                (Side::Receive, Role::Return) if !primed => {
                    split.awaiting_reply += port.wait_seconds
                }
                (Side::Receive, _) => split.starved += port.wait_seconds,
                (Side::Send, _) => split.blocked += port.wait_seconds,
            }
            split.poll_cpu += port.poll_cpu_seconds;
        }
        let waited = split.starved + split.blocked + split.awaiting_reply;
        let serving = (split.alive - waited).max(0.0);
        let mean = |sum: f64, samples: f64| if samples > 0.0 { sum / samples } else { 0.0 };
        split.wait_cpu =
            (waits * mean(time.wait_cpu_seconds, time.sampled_waits)).min(waited + split.at_locks);
        split.on_core = (time.cpu_seconds - split.wait_cpu - split.poll_cpu).clamp(0.0, serving);
        let possible = possible_wakes(process, &layout.intervals[intervals.clone()]).unwrap_or(1.0);
        split.waking =
            (possible * operations * mean(time.wake_cpu_seconds, time.sampled_operations))
                .min(split.on_core);
        split.sampling = time.sampling_seconds.min(split.on_core / 2.0);
        split.at_locks = split.at_locks.min(serving - split.on_core);

        let machine = Interval::sum_machine(&layout.intervals[intervals]);
        let share = time.cpu_seconds / machine.cpu_seconds.max(crate::model::INSTANT);
        split.measuring = time.sampling_seconds + machine.sampler_seconds * share.min(1.0);
        let away = serving - split.on_core - split.at_locks;
        split.runnable = if process.host.has_runnable_times {
            // The kernel's total covers waits as well; the samples say how much fell into serving.
            let lost = time.sampled_asleep_seconds + time.sampled_stolen_seconds;
            let sampled = if lost > 0.0 {
                time.sampled_runnable_seconds / (time.sampled_runnable_seconds + lost)
            } else {
                1.0
            };
            let least = time.runnable_seconds
                - (waited + split.at_locks - split.wait_cpu - split.poll_cpu).max(0.0);
            (away * sampled).max(least).min(time.runnable_seconds).min(away)
        } else {
            let cores_full = machine.cpu_seconds
                > FULL_CORES * machine.elapsed_seconds * process.host.cores as f64;
            if cores_full && split.on_core > COMPUTES * serving { away } else { 0.0 }
        };
        // What a hypervisor takes is on none of the thread's clocks, as sleep is not. Samples and
        // spot checks tell whether it sleeps at all.
        let asleep = match time.sampled_asleep_seconds {
            0.0 => f64::from(time.seen_asleep >= LEAST_SPOT_CHECKS),
            asleep => asleep / (asleep + time.sampled_stolen_seconds),
        };
        split.stolen = ((away - split.runnable) * (1.0 - asleep)).min(machine.stolen_seconds);
        split.runnable += split.stolen;
        split.off_core = (serving - split.on_core - split.runnable).max(0.0);
        split
    }
}

/// The share of the wakes that the samples stand for that there can have been, if sleeps were counted.
/// A sample's system calls give a thread that spins at the other end time to park, so fast
/// pipelines' samples meet far more wakes than their other operations do.
fn possible_wakes(process: &Process, intervals: &[Interval]) -> Option<f64> {
    let sleeps = Some(Interval::sum_machine(intervals).sleeps).filter(|&sleeps| sleeps > 0.0)?;
    let usages = intervals.iter().flat_map(|interval| interval.threads.values());
    let sampled: f64 = usages.map(|usage| usage.time.wake_cpu_seconds).sum();
    Some((sleeps * process.handoffs.wake.mean() / sampled.max(crate::model::INSTANT)).min(1.0))
}

#[derive(Debug)]
pub(crate) struct Observed {
    /// Where its demands are measured: the steady part, less any time after its last item.
    pub intervals: Range<usize>,
    pub usage: Usage,
    pub split: Split,
    pub workers: usize,
    pub items: f64,
    /// Its items within the steady part.
    pub steady_items: f64,
    /// One worker's time per item, and the two parts of it.
    pub service: Histogram,
    pub on_core: Histogram,
    pub off_core: Histogram,
    /// A source that sends each item to all of its outputs.
    pub broadcasts: bool,
}

impl Observed {
    pub fn of(
        process: &Process,
        layout: &Layout,
        shape: &Shape,
        window: &Window,
        stage: usize,
    ) -> Self {
        let threads = || layout.stages[stage].threads.iter().map(|id| &process.threads[id]);
        let merged = |pick: fn(&Thread) -> &Histogram| Histogram::merged(threads().map(pick));
        let gaps = merged(|thread| &thread.gaps);
        let whole = layout.usage(layout.all(), stage);

        let broadcasts = super::copies::broadcasts(process, layout, shape, stage);
        let count = |usage: &Usage| items(shape, stage, usage, broadcasts);

        let active = |within: Range<usize>| {
            let busy = |&i: &usize| layout.at(i, stage).is_some_and(|usage| count(usage) > 0.0);
            Some(within.clone().find(busy)?..within.rev().find(busy)? + 1)
        };
        let last = active(layout.all()).map_or(0, |range| range.end);
        let steady = window.intervals.clone();
        let mut intervals = match active(steady.clone()) {
            Some(_) if last > steady.end => steady.clone(),
            Some(range) if range.len() > 2 => steady.start..range.end,
            _ => active(process.focus..last).or(active(layout.all())).unwrap_or(steady.clone()),
        };
        // A thread that lives on after its last item is not serving then.
        if intervals.end == last
            && intervals.len() > FEW_INTERVALS
            && count(&layout.usage(intervals.start..last - 1, stage)) > 0.0
        {
            intervals.end -= 1;
        }

        // A worker's gaps are its services, and between those the moments from one operation to
        // the next. The largest, as many as it served items, are the services.
        let operations: f64 =
            whole.each_port().map(|(_, _, p)| p.items + (p.misses - p.retries).max(0.0)).sum();
        let share = (count(&whole) / operations.max(1.0)).min(1.0);
        let services = |gaps: &Histogram| {
            let top = gaps.top(share);
            let in_pieces = top.sum() > 0.0 && top.sum() < WHOLE_SERVICE * gaps.sum();
            if in_pieces { top.scaled(gaps.sum() / top.sum()) } else { top }
        };
        let usage = layout.usage(intervals.clone(), stage);
        let mut split = Split::of(process, layout, shape, stage, intervals.clone());
        // Few samples meet a wake, so that estimate is rough. It cannot exceed what the gaps leave.
        let gaps_on_core = merged(|thread| &thread.gaps_on_core);
        if share > 0.0 {
            // Timing a gap adds to it, which hides the wakes of tiny items unless it is taken out.
            let are_counted = Interval::sum_machine(&layout.intervals).sleeps > 0.0;
            let gap = (gaps_on_core.mean() - f64::from(are_counted) * EMPTY_GAP).max(0.0);
            let left = (split.on_core - gap / share * count(&usage)).max(0.0);
            split.sampling = split.sampling.min(left);
            split.waking = split.waking.min(left - split.sampling);
        }
        Self {
            split,
            workers: workers(
                layout,
                stage,
                intervals.clone(),
                threads().map(|thread| thread.count).sum(),
            ),
            items: count(&usage),
            steady_items: count(&layout.usage(steady, stage)),
            service: services(&gaps),
            on_core: services(&gaps_on_core),
            off_core: services(&merged(|thread| &thread.gaps_off_core)),
            intervals,
            usage,
            broadcasts,
        }
    }

    pub fn sample(&self, cores: usize) -> Sample {
        let split = &self.split;
        Sample {
            workers: self.workers,
            busy: split.share(split.serving()) * self.workers as f64,
            cores,
            on_core: self.per_item(split.on_core - split.waking - split.sampling).max(0.0),
            off_core: self.per_item(split.off_core - split.at_locks).max(0.0),
            measuring: self.per_item(split.measuring),
        }
    }

    pub fn per_item(&self, total: f64) -> f64 {
        if self.items > 0.0 { total / self.items } else { 0.0 }
    }
}

/// Items offered to a link: those that `try_send` had to drop were served all the same.
pub(crate) fn offered(port: PortTally) -> f64 {
    port.items + if port.optional_items > 0.0 { (port.misses - port.retries).max(0.0) } else { 0.0 }
}

/// The items that a stage served: those it took, or for a source those it made.
pub(super) fn items(shape: &Shape, stage: usize, usage: &Usage, broadcasts: bool) -> f64 {
    let routes = &shape.routes[stage];
    let total = |counts: &mut dyn Iterator<Item = f64>, one_of_each: bool| {
        counts.fold(0.0, if one_of_each { f64::max } else { |a, b| a + b })
    };
    if !routes.receive.is_empty() {
        return total(
            &mut routes.receive.iter().map(|&l| usage.items(Side::Receive, l)),
            shape.joins[stage],
        );
    }
    let made =
        total(&mut routes.send.iter().map(|&l| offered(usage.port(Side::Send, l))), broadcasts);
    // One that feeds first and drains afterwards sends nothing while it drains.
    let ending = shape.exits.iter().filter(|exit| exit.0 == stage && exit.1 == Side::Receive);
    made.max(ending.map(|exit| usage.items(Side::Receive, exit.2)).sum())
}

/// The number of threads alive, at its median over time.
fn workers(layout: &Layout, stage: usize, intervals: Range<usize>, ever: usize) -> usize {
    let alive = |i: usize| {
        let seconds = layout.intervals[i].seconds();
        Some((layout.at(i, stage)?.time.alive_seconds / seconds, seconds))
    };
    let mut counts: Vec<(f64, f64)> = intervals.filter_map(alive).collect();
    if counts.len() < FEW_INTERVALS && ever <= FEW_THREADS {
        return ever;
    }
    counts.sort_by(|a, b| a.0.total_cmp(&b.0));
    let mut left = counts.iter().map(|count| count.1).sum::<f64>() / 2.0;
    let median = counts.iter().find(|count| {
        left -= count.1;
        left < 0.0
    });
    (median.map_or(0.0, |count| count.0).round() as usize).clamp(1, ever)
}
