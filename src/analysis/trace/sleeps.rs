//! Tells a thread's own work and sleep from its waits for a core and its hand-offs, which the
//! replay finds anew for each configuration.
//!
//! The kernel gives the waits for a core only as a total for each interval. Gaps that never slept
//! account for their part of it, and the rest is shared among the times that the thread woke.

use std::collections::BTreeMap;

use super::ops::seconds;
use crate::analysis::calibrate::FULL_CORES;
use crate::analysis::calibrate::{Calibration, Observed};
use crate::format::log::{Entry, Log, ThreadLog};
use crate::format::{ThreadId, ThreadTally};

/// Seconds. The kernel's totals lag by a time slice or two, so less time away proves no sleep.
const LEAST_PROOF: f64 = 0.01;
/// Seconds. An operation that does not wait takes longer only if it loses its core.
const LONGEST_OPERATION: f64 = 50e-6;
/// Where other processes take so many cores, a few wakes wait for a whole time slice. An even share of
/// that would use up short sleeps.
const CROWDED: f64 = 0.5;

/// Per thread of the log, per entry: seconds on the core and asleep.
pub(super) fn work(calibration: &Calibration<'_>, log: &Log) -> Vec<Vec<(f64, f64)>> {
    let process = calibration.process;
    let origin =
        seconds(log.measured_from) - log.cut.as_ref().map_or(0.0, |cut| seconds(cut.after));
    let mut end = origin;
    let ends = process.intervals.iter().map(|interval| {
        end += interval.seconds();
        end
    });
    let clock = Intervals {
        calibration,
        ends: ends.collect(),
        span: log.cut.as_ref().map(|_| seconds(log.wall)),
    };
    let mut gaps: Vec<Vec<Gap>> = log.threads.iter().map(|thread| clock.gaps(thread)).collect();
    if calibration.foreign_cores() > CROWDED {
        gaps.iter_mut().for_each(|gaps| set_sure_sleep_aside(gaps));
    }

    // A long gap may have waited for a core in any of its intervals.
    let parts = |row: ThreadId, gap: &Gap| {
        let runnable = |i: usize| clock.time(row, i).runnable_seconds + crate::model::INSTANT;
        let all: f64 = gap.intervals.clone().map(runnable).sum();
        Vec::from_iter(gap.intervals.clone().map(|i| (i, runnable(i) / all)))
    };
    let mut shares: BTreeMap<(ThreadId, usize), Sharers> = BTreeMap::new();
    for (thread, gaps) in log.threads.iter().zip(&gaps) {
        for gap in gaps {
            for (interval, part) in parts(thread.thread, gap) {
                shares.entry((thread.thread, interval)).or_default().add(gap, part);
            }
        }
    }
    // The kernel books a wait when it ends, so some of an interval's belongs to its neighbours.
    let mut carried: BTreeMap<ThreadId, f64> = BTreeMap::new();
    let per_wake = BTreeMap::from_iter(shares.into_iter().map(|((row, interval), sharers)| {
        let left = carried.entry(row).or_default();
        *left += clock.time(row, interval).runnable_seconds;
        ((row, interval), sharers.share(left))
    }));
    let split = |row: ThreadId, gap: &Gap| {
        if gap.wakes == 0.0 {
            return (gap.on, 0.0);
        }
        let asleep = |(interval, part): (usize, f64)| {
            part * (gap.away - gap.wakes * per_wake[&(row, interval)]).max(0.0)
        };
        (gap.on, gap.surely_asleep + parts(row, gap).into_iter().map(asleep).sum::<f64>())
    };
    let threads = log.threads.iter().zip(&gaps);
    threads
        .map(|(thread, gaps)| gaps.iter().map(|gap| split(thread.thread, gap)).collect())
        .collect()
}

struct Gap {
    intervals: std::ops::RangeInclusive<usize>,
    on: f64,
    away: f64,
    /// Seconds that are taken out of `away`, since they cannot have been a wait for a core.
    surely_asleep: f64,
    /// Seconds for which its operation waited for a core, as one does behind a thread that it woke.
    displaced: f64,
    /// How often it had to queue for a core after its own sleep or work, and after a wait.
    wakes: f64,
    waits: f64,
}

/// Among many wakes some find a core free. So a thread's shortest sleep holds no wait for one, and each
/// of its sleeps is at least as long.
fn set_sure_sleep_aside(gaps: &mut [Gap]) {
    /// With fewer sleeps, all may have waited.
    const MANY: usize = 20;
    let sleeps = gaps.iter().filter(|gap| gap.wakes > 0.0).map(|gap| gap.away / gap.wakes);
    if sleeps.clone().count() >= MANY {
        let shortest = sleeps.fold(f64::INFINITY, f64::min);
        for gap in gaps {
            gap.surely_asleep = (shortest * gap.wakes).min(gap.away);
            gap.away -= gap.surely_asleep;
        }
    }
}

/// The gaps that share one row's wait for a core in one interval.
#[derive(Default)]
pub(super) struct Sharers {
    /// Seconds that gaps with no sleep account for.
    pub known: f64,
    /// For each gap that slept: its seconds away per wake, and its wakes.
    pub sleeps: Vec<(f64, f64)>,
    /// Wakes after a wait at a channel.
    pub waits: f64,
}

impl Sharers {
    fn add(&mut self, gap: &Gap, part: f64) {
        self.waits += part * gap.waits;
        self.known += part * gap.displaced;
        if gap.wakes == 0.0 {
            self.known += part * gap.away;
        } else {
            self.sleeps.push((gap.away / gap.wakes, part * gap.wakes));
        }
    }

    /// Takes what they can have waited from `runnable`, and gives the seconds for each wake.
    ///
    /// On full cores a few wakes do most of the waiting, so an even share may be more than a gap
    /// was away. The other gaps then take up the rest, which would otherwise pass for sleep.
    pub fn share(mut self, runnable: &mut f64) -> f64 {
        self.sleeps.sort_by(|a, b| a.0.total_cmp(&b.0));
        let mut left = (std::mem::take(runnable) - self.known).max(0.0);
        let mut wakes = self.waits + self.sleeps.iter().map(|sleep| sleep.1).sum::<f64>();
        for &(away, own) in &self.sleeps {
            if away * wakes > left {
                return left / wakes;
            }
            (left, wakes) = (left - away * own, wakes - own);
        }
        if self.waits == 0.0 && !self.sleeps.is_empty() {
            *runnable = left;
        }
        f64::INFINITY
    }
}

struct Intervals<'a> {
    calibration: &'a Calibration<'a>,
    ends: Vec<f64>,
    /// The length of an excerpt, which has only its share of the intervals at its edges.
    span: Option<f64>,
}

impl Intervals<'_> {
    fn at(&self, time: f64) -> usize {
        self.ends.partition_point(|&end| end < time).min(self.ends.len().saturating_sub(1))
    }

    fn time(&self, row: ThreadId, interval: usize) -> ThreadTally {
        let usage =
            self.calibration.process.intervals.get(interval).and_then(|i| i.threads.get(&row));
        let mut time = usage.map(|usage| usage.time).unwrap_or_default();
        if let Some(span) = self.span.filter(|_| usage.is_some()) {
            let (end, length) =
                (self.ends[interval], self.calibration.process.intervals[interval].seconds());
            time.runnable_seconds *= (end.min(span) - (end - length).max(0.0)).max(0.0) / length;
        }
        time
    }

    fn gaps(&self, thread: &ThreadLog) -> Vec<Gap> {
        let Calibration { process, layout, .. } = self.calibration;
        let whole = layout
            .by_thread
            .threads
            .get(&thread.thread)
            .map(|usage| usage.time)
            .unwrap_or_default();
        let per_wait = whole.wait_cpu_seconds / whole.sampled_waits.max(1.0);
        // The samples' own figure holds their clock readings, which the calibration has taken out.
        let stage = layout.stages.iter().position(|stage| stage.threads.contains(&thread.thread));
        let per_item = stage.map_or(0.0, |stage| {
            let Observed { split, usage, .. } = &self.calibration.observed[stage];
            split.waking
                / usage.each_port().map(|(.., port)| port.items - port.waits).sum::<f64>().max(1.0)
        });
        let (mut time, mut queued) = (thread.start, seconds(thread.queued));
        let gap = |entry: &Entry| {
            let during = self.at(seconds(time))..=self.at(seconds(time + entry.gap));
            time += entry.length();
            let (items, waits) = entry.counted.iter().fold((0.0, 0.0), |sum, counted| {
                (sum.0 + counted.items as f64, sum.1 + counted.waits as f64)
            });
            let serving = seconds(entry.serving());
            let used = (seconds(entry.cpu) - waits * per_wait).clamp(0.0, serving);
            let on = (used - (items - waits).max(0.0) * per_item).max(used / 2.0);
            let away = (serving - used - std::mem::take(&mut queued)).max(0.0);
            let machines =
                || during.clone().filter_map(|i| Some(process.intervals.get(i)?.machine));
            let slept = if process.host.has_runnable_times {
                let runnable = during.clone().map(|i| self.time(thread.thread, i).runnable_seconds);
                let lost = || runnable.chain(machines().map(|m| m.stolen_seconds)).sum::<f64>();
                entry.slept || (items > 0.0 && away > LEAST_PROOF && away > LEAST_PROOF + lost())
            } else {
                let cores = process.host.cores as f64;
                away > on
                    || machines().any(|m| m.cpu_seconds < FULL_CORES * m.elapsed_seconds * cores)
            };
            let slices = on / process.host.tick_seconds.max(crate::model::INSTANT);
            Gap {
                intervals: during.clone(),
                on,
                away,
                surely_asleep: 0.0,
                displaced: f64::from(!entry.waited)
                    * (seconds(entry.took) - LONGEST_OPERATION).max(0.0),
                wakes: if slept { (items / 2.0).max(1.0) + slices } else { 0.0 },
                waits: waits + f64::from(entry.waited),
            }
        };
        thread.entries.iter().map(gap).collect()
    }
}
