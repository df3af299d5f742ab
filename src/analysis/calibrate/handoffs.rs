//! What waiting and waking cost on the recorded machine.
//!
//! In a virtual machine most stolen time belongs here and not to the stages: an idle virtual core
//! has to be scheduled by its host again, and the host may stop the waker to do so.

use super::{Calibration, Split, Workload, times};
use crate::model::sim::{Handoff, Time};
use crate::recording::{Histogram, Interval};

/// Seconds. Used only where too few parks were measured, as in a process that was killed.
const USUAL_SPIN: f64 = 2e-6;
const USUAL_SWITCH: f64 = 2.5e-6;
const USUAL_PARK: f64 = 10e-6;
const USUAL_WAKE: f64 = 6e-6;
const USUAL_LATENCY: f64 = 30e-6;
const LEAST_SAMPLES: f64 = 10.0;
/// Longer than this is a busy core, not the cost of a hand-off.
const LONGEST: f64 = 200e-6;

fn stolen_from_waking(split: &Split) -> f64 {
    split.stolen.min(4.0 * split.waking)
}

/// Stolen time that a stage would lose in any configuration.
pub(super) fn stolen_from_work(split: &Split) -> f64 {
    (split.stolen - stolen_from_waking(split)).min(0.25 * split.on_core)
}

pub(super) fn costs(calibration: &Calibration<'_>) -> Handoff {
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
    let stalled = 1.0 + total(stolen_from_waking) / total(|split| split.waking).max(1e-9);
    // Wakes are of two kinds, and those onto an idle core are the dear ones.
    let wake = measured(&handoffs.wake, 0.8).unwrap_or(USUAL_WAKE);
    Handoff {
        spin,
        switch: USUAL_SWITCH.min(wake),
        park: measured(&handoffs.park, 0.5)
            .map_or(USUAL_PARK, |whole| (whole - spin).max(whole / 3.0)),
        wake: wake * stalled,
        latency: measured(&handoffs.latency, 0.3)
            .map_or(Time::fixed(USUAL_LATENCY), |usual| latency(calibration, usual)),
    }
}

/// The long latencies are waits for the host, and a few of them can sway the mean. They are cut
/// off where they no longer fit into the time that was stolen.
fn latency(calibration: &Calibration<'_>, usual: f64) -> Time {
    let measured = &calibration.process.handoffs.latency;
    let machine = Interval::sum_machine(&calibration.process.intervals);
    let allowed = 1.5 * usual
        + machine.stolen_seconds / calibration.process.handoffs.park.count().max(1_000.0);
    let capped = |longest: f64| {
        Histogram(
            measured.0.iter().map(|&(seconds, count)| (seconds.min(longest), count)).collect(),
        )
    };
    let caps = std::iter::successors(measured.quantile(1.0), |longest| {
        Some(longest / 1.5).filter(|&cap| cap > usual)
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
        // Less than a sleep takes is the error of the clocks, or a sleep in few items.
        stage.sleeps = stage.off_core.mean > 5.0 * park;
        if stage.sleeps {
            let cost = (park + (switch - park) * busy * busy).min(0.8 * stage.on_core.mean);
            stage.on_core.mean -= cost;
            stage.handoff_cpu += cost;
        }
    }
}
