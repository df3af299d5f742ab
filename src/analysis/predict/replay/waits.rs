//! Waits that the counters book as a stage's own work.

use std::collections::BTreeSet;
use std::ops::Range;

use super::Replay;
use super::changes::Changes;
use crate::analysis::calibrate::{Calibration, Split, Workload};
use crate::analysis::trace::{Op, Thread, seconds};
use crate::format::log::Event;
use crate::format::{PauseKind, Side};

impl Replay<'_> {
    /// Seconds, summed over the threads of `stage`.
    pub fn waits_for_locks(&self, stage: usize) -> f64 {
        let layout = &self.calibration.layout;
        let usage = layout.usage(layout.all(), stage);
        let locks = (0..layout.links.len()).filter(|&link| layout.links[link].channel.is_lock);
        let measured: f64 = locks.map(|link| usage.port(Side::Receive, link).wait_seconds).sum();
        let threads = self.study.script.threads.iter().filter(|thread| thread.stage == Some(stage));
        let pauses = threads.flat_map(|thread| &thread.pauses);
        let at_locks = pauses.filter(|pause| pause.kind == PauseKind::Lock);
        measured + at_locks.map(|pause| pause.seconds).sum::<f64>()
    }

    /// Whether `stage` mostly waits at a barrier, and no other run shows what its size does to that.
    /// Other runs do not show it for a program without the barrier.
    pub(super) fn is_at_a_barrier(&self, stage: usize, changes: &Changes) -> bool {
        let pause = self.calibration.main_pause(stage);
        pause.is_some_and(|(pause, _)| pause.kind == PauseKind::Barrier)
            && !(self.calibration.scalings[stage].has_several_runs()
                && changes.without_barriers.is_empty())
    }

    /// Shortens the stages' services by their waits at the barriers of these `lines`.
    pub fn take_out_waits(&self, lines: &BTreeSet<String>, workload: &mut Workload) {
        let script = &self.study.script;
        let is_gone = |op: &&Op| {
            op.event == Event::Met && lines.contains(&script.barriers[op.channel].location)
        };
        for thread in script.threads.iter().filter(|_| !lines.is_empty()) {
            let waited: f64 = thread.ops.iter().filter(is_gone).map(|op| op.at - op.began).sum();
            let name = thread.stage.map(|stage| &self.calibration.layout.stages[stage].name);
            let stage = workload.stages.iter_mut().find(|stage| Some(&stage.name) == name);
            if let Some(stage) = stage.filter(|_| waited > 0.0) {
                let per_item = waited / stage.total_items.max(1.0);
                stage.off_core.mean = (stage.off_core.mean - per_item).max(0.0);
            }
        }
    }

    /// The `split` of `stage` in these `intervals`, with its wait for other threads' work as idle time.
    pub fn idle_while_waiting(&self, stage: usize, split: Split, intervals: Range<usize>) -> Split {
        let Calibration { process, layout, .. } = self.calibration;
        let origin = process.log.as_ref().map_or(0.0, |log| seconds(log.measured_from));
        let [from, to] = [intervals.start, intervals.end].map(|i| origin + layout.seconds(0..i));
        let waited = match self.only_sleeps_on_threads(stage) {
            true => split.off_core,
            false => self.waits_for_jobs(stage, from..to).min(split.off_core),
        };
        Split { off_core: split.off_core - waited, starved: split.starved + waited, ..split }
    }

    /// Whether `stage` set the pipeline up, and was seen to spend its time off the core waiting for
    /// other threads, as at a channel of a crate that is not measured.
    fn only_sleeps_on_threads(&self, stage: usize) -> bool {
        /// The rest is the error of the clocks, and the odd wait for a core or a page.
        const NEARLY_ALL: f64 = 0.9;
        let threads = self.study.script.threads.iter().filter(|thread| thread.stage == Some(stage));
        let pauses = threads.clone().flat_map(|thread| &thread.pauses);
        let for_threads = pauses.filter(|pause| pause.kind.is_for_threads());
        let waited: f64 = for_threads.map(|pause| pause.seconds).sum();
        let off: f64 = threads.flat_map(|thread| &thread.ops).map(|op| op.off).sum();
        self.study.facts.get(&stage).is_some_and(|facts| facts.leads) && waited > NEARLY_ALL * off
    }

    /// The seconds `within` the log's time for which `stage` waited for jobs that it had handed out.
    fn waits_for_jobs(&self, stage: usize, within: Range<f64>) -> f64 {
        let script = &self.study.script;
        let overlap = |thread: &Thread, i: usize, after: f64| {
            let op = &thread.ops[i];
            let ended = op.began - after;
            (ended.min(within.end) - (ended - op.off).max(op.from).max(within.start)).max(0.0)
        };
        let drains =
            script.drains.iter().map(|(&(t, i), drain)| (&script.threads[t], i, drain.after));
        drains.filter(|at| at.0.stage == Some(stage)).map(|at| overlap(at.0, at.1, at.2)).sum()
    }
}
