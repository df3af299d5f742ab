//! Waits that the counters book as a stage's own work.

use std::ops::Range;

use super::estimate::Replay;
use super::run::Thread;
use crate::recording::{PauseKind, Side};

impl Replay<'_> {
    /// Seconds, summed over the threads of `stage`.
    pub fn waits_for_locks(&self, stage: usize) -> f64 {
        let layout = &self.calibration.layout;
        let usage = layout.usage(layout.all(), stage);
        let locks = (0..layout.links.len()).filter(|&link| layout.links[link].channel.is_lock);
        let measured: f64 = locks.map(|link| usage.port(Side::Receive, link).wait_seconds).sum();
        let threads = self.study.run.threads.iter().filter(|thread| thread.stage == Some(stage));
        let pauses = threads.flat_map(|thread| &thread.pauses);
        let at_locks = pauses.filter(|pause| pause.kind == PauseKind::Lock);
        measured + at_locks.map(|pause| pause.seconds).sum::<f64>()
    }

    /// The seconds `within` the log's time for which `stage` waited for jobs that it had handed out.
    pub fn waits_for_jobs(&self, stage: usize, within: Range<f64>) -> f64 {
        let run = &self.study.run;
        let overlap = |thread: &Thread, i: usize, after: f64| {
            let op = &thread.ops[i];
            let ended = op.began - after;
            (ended.min(within.end) - (ended - op.off).max(op.from).max(within.start)).max(0.0)
        };
        let drains = run.drains.iter().map(|(&(t, i), drain)| (&run.threads[t], i, drain.after));
        drains.filter(|at| at.0.stage == Some(stage)).map(|at| overlap(at.0, at.1, at.2)).sum()
    }
}
