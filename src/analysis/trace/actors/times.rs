//! Tells a thread's work and sleep from its waits for a core, which the replay finds anew.
//!
//! The kernel gives those waits only as a total. Gaps that never slept account for their part of it,
//! and the rest is shared among the times that the thread woke.

use super::Work;
use crate::analysis::trace::seconds;
use crate::analysis::trace::sleeps::Sharers;
use crate::format::actors::{ActorLog, Deed, Step};

/// Seconds. A thread that has waited for so long has gone to sleep, and needed a core again.
const PARKED: f64 = 50e-6;
/// The log gives a sleep and a child's CPU time in these.
const MICROSECOND: f64 = 1e-6;

/// For each step: the work in its gap, and that in its deed if it is a sleep or waits for a child.
/// On `full_cores`, a child that was not on one was waiting for one.
pub(super) fn work(log: &ActorLog, tick: f64, full_cores: bool) -> Vec<(Work, Option<Work>)> {
    let away = |step: &Step| seconds(step.gap - step.waited - step.cpu);
    let wakes = |step: &Step| 1.0 + seconds(step.gap - step.waited) / tick.max(PARKED);
    let asked = |step: &Step| (f64::from(step.count) * MICROSECOND).min(seconds(step.took));
    let mut sharers = Sharers::default();
    for step in &log.steps {
        match step.slept {
            true => sharers.sleeps.push((away(step) / wakes(step), wakes(step))),
            false => sharers.known += away(step),
        }
        match step.deed {
            Deed::Sleep => sharers.sleeps.push((seconds(step.took) - asked(step), 1.0)),
            _ => sharers.waits += f64::from(seconds(step.took + step.waited) >= PARKED),
        }
    }
    let per_wake = sharers.share(&mut seconds(log.runnable));
    let split = |step: &Step| {
        let gap = Work {
            on: seconds(step.cpu),
            off: if step.slept { (away(step) - wakes(step) * per_wake).max(0.0) } else { 0.0 },
            waited: seconds(step.waited),
            parts: step.parts,
            is_sleep: false,
        };
        let (took, known) = (seconds(step.took), asked(step));
        let deed = match step.deed {
            Deed::Sleep => {
                Some(Work { off: (took - per_wake).max(known), is_sleep: true, ..Work::default() })
            }
            Deed::Child => {
                let is_crowded_out = full_cores && known > 0.0;
                let off = if is_crowded_out { 0.0 } else { took - known };
                Some(Work { on: known, off, ..Work::default() })
            }
            _ => None,
        };
        (gap, deed)
    };
    let mut work = Vec::from_iter(log.steps.iter().map(split));
    // A thread that reads a child's output has slept through its work before it waits for its end.
    for (step, (gap, _)) in log.steps.iter().zip(&mut work) {
        let rest = f64::from(step.count) * MICROSECOND - asked(step);
        let earlier = if step.deed == Deed::Child { rest.min(gap.off) } else { 0.0 };
        (gap.on, gap.off) = (gap.on + earlier, gap.off - earlier);
    }
    work
}
