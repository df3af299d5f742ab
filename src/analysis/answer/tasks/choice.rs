//! Whether a program with tasks is answered by them, or by its threads.

use super::stall::{self, PATIENCE};
use crate::analysis::calibrate::Calibration;
use crate::analysis::predict::tasks::{Loads, TaskPredictor};
use crate::analysis::trace::seconds;
use crate::analysis::trace::tasks::{Step, Strand, What};
use crate::format::Process;
use crate::format::tasks::Kind;

/// Tasks that are at work for less than this share of the run do not decide its length.
const SLIGHT: f64 = 0.2;
/// Threads that pass so many items for each wait of a task are what the program consists of.
const FAR_MORE: u64 = 10;
/// Fewer blocking tasks and jobs than this only wrap work whose own threads tell more.
const MANY_BLOCKING: usize = 10;

/// `None` unless the program's work is that of its tasks. A pipeline of threads is told by its own
/// analysis, even if a runtime stands beside it.
pub(crate) fn predictor<'a>(
    calibration: &'a Calibration<'a>,
    others: &[Loads],
) -> Option<TaskPredictor<'a>> {
    let process = calibration.process;
    let predictor = TaskPredictor::of(calibration, others)?;
    let is_running = process.log.is_none();
    if is_running && stall::find(predictor.tasks, &process.waits).is_some() {
        return Some(predictor);
    }
    if is_running && threads_may_hang(process, &predictor) {
        return None;
    }
    let channels = process.channels.iter().filter(|channel| !channel.is_lock);
    let items: u64 = channels.map(|channel| channel.ends.receive.items).sum();
    let is_async = |(strand, step): &(&Strand, &Step)| {
        !strand.has_own_thread() || matches!(step.what, What::Timer(_) | What::Outside { .. })
    };
    let steps = || {
        predictor.traces().flat_map(|trace| trace.steps()).filter(is_async).map(|(_, step)| step)
    };
    let logged: f64 = predictor.traces().map(|trace| trace.seconds).sum();
    let at_work: f64 = steps().filter(|step| step.serves()).map(Step::seconds).sum();
    let waits = steps().filter(|step| !step.is_plain() && step.seconds() > 0.0).count();
    let is_pipeline = calibration.workload.is_ok() && items > FAR_MORE * waits as u64;
    let strands = predictor.traces().flat_map(|trace| &trace.strands);
    let hands_over = strands.map(handovers).sum::<usize>() >= MANY_BLOCKING;
    let is_theirs = !is_pipeline && (at_work >= SLIGHT * logged || hands_over);
    (is_theirs || predictor.server.is_some()).then_some(predictor)
}

/// How often work passes between tasks and other threads in this strand.
fn handovers(strand: &Strand) -> usize {
    let count =
        |is_one: fn(What) -> bool| strand.steps.iter().filter(|step| is_one(step.what)).count();
    match strand.kind {
        Kind::Blocking => usize::from(!strand.is_cancelled),
        Kind::Job => count(|what| matches!(what, What::Give(_) | What::Put(_))).min(1),
        _ if strand.has_own_thread() => 0,
        _ => count(|what| matches!(what, What::Call(_))),
    }
}

/// The tasks have been still for a while, and threads wait for something that only their analysis tells of.
fn threads_may_hang(process: &Process, predictor: &TaskPredictor<'_>) -> bool {
    let last_event = predictor.traces().last().map_or(0.0, |trace| trace.from + trace.seconds);
    let is_still =
        predictor.tasks.is_whole && seconds(predictor.tasks.until) - last_event >= PATIENCE;
    let any_waits = !process.waits.is_empty()
        || process.threads.values().any(|thread| thread.waiting.is_some());
    is_still && any_waits && predictor.server.is_none()
}
