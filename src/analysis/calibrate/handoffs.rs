//! What waiting and waking cost on the recorded machine.
//!
//! In a virtual machine most stolen time belongs here and not to the stages: an idle virtual core
//! has to be scheduled by its host again, and the host may stop the waker to do so.

use super::{Calibration, Split, Workload, times};
use crate::format::{Histogram, Interval};
use crate::sim::{Handoff, Time};

// The usual costs, in seconds, as measured on Linux in a virtual machine. They stand in where too
// few parks were measured, as in a process that was killed.

/// How long crossbeam spins before it parks.
const USUAL_SPIN: f64 = 2e-6;
/// A switch between threads on a busy core. It is never measured, only capped by a wake.
const USUAL_SWITCH: f64 = 2.5e-6;
/// The CPU time of going to sleep and waking again.
const USUAL_PARK: f64 = 10e-6;
/// The CPU time of waking another thread.
const USUAL_WAKE: f64 = 6e-6;
/// From a wake until the woken thread runs.
pub(crate) const USUAL_LATENCY: f64 = 30e-6;
/// Seconds. To wake a thread for an item that takes less than this costs more than the item.
pub(crate) const WAKE: f64 = 10e-6;
/// Seconds. Threads that come back to a channel sooner than this take its cache lines from each other.
pub(crate) const CONTENDING: f64 = 1e-6;
/// A quantile of fewer samples is mostly chance.
const LEAST_SAMPLES: f64 = 10.0;
/// Longer than this is a busy core, not the cost of a hand-off.
const LONGEST: f64 = 200e-6;
/// Fitted: a host stops a waker for at most so many times the wake's own CPU time.
const STOLEN_PER_WAKE: f64 = 4.0;
/// Fitted: more stolen time than this share of the work came from idle cores, not from work.
const STOLEN_PER_WORK: f64 = 0.25;
/// Seconds that keep a run with no wakes from dividing by zero.
const NO_WAKING: f64 = 1e-9;
/// Fitted: wakes are of two kinds, and the dear ones, onto an idle core, lie about here.
const IDLE_WAKE_QUANTILE: f64 = 0.8;
/// Parks are all of one kind, with outliers above.
const MEDIAN: f64 = 0.5;
/// Spinning is taken to be no more than all but one part in so many of a park.
const LEAST_PARK_PART: f64 = 3.0;
/// Fitted: the longer latencies include waits for a busy core, which the simulation adds.
const IDLE_LATENCY_QUANTILE: f64 = 0.3;
/// Fitted: on a quiet host the mean latency is up to so many times the usual one.
const LATENCY_TAIL: f64 = 1.5;
/// Stolen time is spread over at least so many parks, since few of them are sampled.
const LEAST_PARKS: f64 = 1_000.0;
/// Caps are tried in steps of this ratio, which is about their uncertainty.
const CAP_STEP: f64 = 1.5;
/// Less time off the core is the error of the clocks, or a sleep in few items.
const LEAST_SLEEP_IN_PARKS: f64 = 5.0;
/// Some of a sleeper's CPU time is always its own work.
const MOST_SLEEP_COST: f64 = 0.8;

fn stolen_from_waking(split: &Split) -> f64 {
    split.stolen.min(STOLEN_PER_WAKE * split.waking)
}

/// Stolen time that a stage would lose in any configuration.
pub(super) fn stolen_from_work(split: &Split) -> f64 {
    (split.stolen - stolen_from_waking(split)).min(STOLEN_PER_WORK * split.on_core)
}

pub(crate) fn costs(calibration: &Calibration<'_>) -> Handoff {
    let process = calibration.process;
    let measured = |histogram: &Histogram, quantile: f64| {
        histogram
            .quantile(quantile)
            .filter(|_| histogram.count() >= LEAST_SAMPLES)
            .map(|seconds| seconds.min(LONGEST))
    };
    let spin = if process.host.spin_seconds > 0.0 { process.host.spin_seconds } else { USUAL_SPIN };
    let handoffs = &process.handoffs;
    let total = |part: fn(&Split) -> f64| {
        calibration.observed.iter().map(|stage| part(&stage.split)).sum::<f64>()
    };
    let stalled = 1.0 + total(stolen_from_waking) / total(|split| split.waking).max(NO_WAKING);

    let wake = measured(&handoffs.wake, IDLE_WAKE_QUANTILE).unwrap_or(USUAL_WAKE);
    Handoff {
        spin,
        switch: USUAL_SWITCH.min(wake),
        park: measured(&handoffs.park, MEDIAN)
            .map_or(USUAL_PARK, |whole| without_spin(whole, spin)),
        wake: wake * stalled,
        latency: measured(&handoffs.latency, IDLE_LATENCY_QUANTILE)
            .map_or(Time::fixed(USUAL_LATENCY), |usual| latency(calibration, usual)),
    }
}

/// A park that cost less than spinning had none: `select!` and channels without places park at once.
fn without_spin(park: f64, spin: f64) -> f64 {
    if park < spin { park } else { (park - spin).max(park / LEAST_PARK_PART) }
}

/// The long latencies are waits for the host, and a few of them can sway the mean. They are cut
/// off where they no longer fit into the time that was stolen.
fn latency(calibration: &Calibration<'_>, usual: f64) -> Time {
    let measured = &calibration.process.handoffs.latency;
    let machine = Interval::sum_machine(&calibration.process.intervals);
    let allowed = LATENCY_TAIL * usual
        + machine.stolen_seconds / calibration.process.handoffs.park.count().max(LEAST_PARKS);
    let capped = |longest: f64| {
        Histogram(
            measured.0.iter().map(|&(seconds, count)| (seconds.min(longest), count)).collect(),
        )
    };
    let caps = std::iter::successors(measured.quantile(1.0), |longest| {
        Some(longest / CAP_STEP).filter(|&cap| cap > usual)
    });
    let kept =
        caps.map(capped).find(|kept| kept.mean() <= allowed).unwrap_or_else(|| capped(usual));
    times::time(kept.mean(), &kept)
}

/// Going to sleep costs CPU as parking does, and more when it leaves the core idle. That cost is
/// moved out of the service, since the simulation finds it for each configuration.
pub(super) fn separate_sleeps(calibration: &Calibration<'_>, workload: &mut Workload) {
    let machine =
        Interval::sum_machine(&calibration.process.intervals[calibration.window.intervals.clone()]);
    let busy = (machine.cpu_seconds / machine.elapsed_seconds / workload.cores as f64).min(1.0);
    let Handoff { park, switch, .. } = workload.handoff;
    for stage in &mut workload.stages {
        stage.sleeps = stage.off_core.mean > LEAST_SLEEP_IN_PARKS * park;
        if stage.sleeps {
            let cost =
                (park + (switch - park) * busy * busy).min(MOST_SLEEP_COST * stage.on_core.mean);
            stage.on_core.mean -= cost;
            stage.handoff_cpu += cost;
        }
    }
}
