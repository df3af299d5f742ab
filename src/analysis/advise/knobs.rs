//! The stages of a replayed run that may get other workers, and how threads are shared among them.

use super::bounds::{self, Freedom, HEADROOM};
use super::search::THREADS_PER_CORE;
use crate::analysis::assumptions::demand;
use crate::analysis::replay::{Limit, Replay, StageFacts};
use crate::report::question::{Goal, MAX_WORKERS, Scenario};

/// Each stage and channel that may change costs several replays, so only the busiest do.
pub(super) const MAX_KNOBS: usize = 6;
/// Seconds. A worker with less work than this adds nothing to a run.
const LEAST_LOAD: f64 = 625e-6;

pub(crate) struct Knob<'a> {
    pub name: &'a str,
    pub facts: &'a StageFacts,
    most: usize,
}

fn cores(replay: &Replay<'_>, goal: &Goal) -> usize {
    goal.cores.unwrap_or(replay.calibration.process.host.cores)
}

/// The most threads for all stages together.
pub(super) fn budget(replay: &Replay<'_>, goal: &Goal) -> usize {
    goal.threads.unwrap_or(threads(replay) + THREADS_PER_CORE * cores(replay, goal))
}

pub(super) fn threads(replay: &Replay<'_>) -> usize {
    replay.facts.values().map(|facts| facts.workers).sum()
}

/// The threads of the budget that are left for the `knobs`, if that is one for each.
pub(crate) fn free(replay: &Replay<'_>, goal: &Goal, knobs: &[Knob<'_>]) -> Option<usize> {
    let fixed = threads(replay).saturating_sub(knobs.iter().map(|knob| knob.facts.workers).sum());
    budget(replay, goal).checked_sub(fixed).filter(|&free| free >= knobs.len())
}

/// The source that limits the run, if it does so by computing and not by keeping a pace.
pub(super) fn limiting_source(replay: &Replay<'_>) -> Option<usize> {
    let Limit::Stage(stage) = replay.recorded.limit else { return None };
    let facts = replay.facts.get(&stage)?;
    (!facts.has_input && facts.on_core > facts.off_core + facts.timed).then_some(stage)
}

/// The stages that may get more workers, busiest first. Of the sources, only `source` may.
pub(crate) fn find<'a>(
    replay: &'a Replay<'_>,
    goal: &Goal,
    source: Option<usize>,
) -> Vec<Knob<'a>> {
    let cores = cores(replay, goal);
    let calibration = replay.calibration;
    let all_cpu = replay.facts.values().map(|facts| facts.on_core).sum();
    let knob = |(&s, facts): (&usize, &'a StageFacts)| {
        let group = &calibration.layout.stages[s];
        let modelled = calibration
            .workload
            .iter()
            .flat_map(|workload| &workload.stages)
            .find(|stage| stage.name == group.name);
        let is_helped = replay.helpers().iter().any(|helpers| helpers.stage == s);
        let may_grow = match group.replicable() {
            Some(known) => known,
            None if replay.is_a_pool(s) => true,
            None if facts.leads || !(facts.has_input || source == Some(s)) => false,
            None => is_helped || modelled.is_none_or(|stage| Freedom::needed_by(stage).is_some()),
        };
        let filling = cores as f64 * (facts.on_core + facts.off_core)
            / facts.on_core.max(crate::model::INSTANT);
        let scaling = &calibration.scalings[s];
        let allowed = match is_helped && scaling.is_held() {
            true => MAX_WORKERS,
            false => bounds::most_for(scaling, demand(calibration, Some(replay), s), cores, goal),
        };
        let needed = match replay.is_mostly_woken(s) {
            true => bounds::keeping_up(facts.on_core + facts.off_core, all_cpu, cores),
            false => MAX_WORKERS,
        };
        let most = ((HEADROOM * filling) as usize)
            .min(needed)
            .min(facts.jobs)
            .min(modelled.map_or(MAX_WORKERS, bounds::at_locks))
            .max(facts.workers)
            .min(allowed);
        (may_grow && !goal.serial.contains(&group.name)).then_some(Knob {
            name: &group.name,
            facts,
            most,
        })
    };
    let mut knobs: Vec<Knob<'_>> = replay.facts.iter().filter_map(knob).collect();
    knobs.sort_by(|a, b| load(b, b.facts.workers).total_cmp(&load(a, a.facts.workers)));
    knobs.truncate(MAX_KNOBS);
    knobs
}

fn load(knob: &Knob<'_>, workers: usize) -> f64 {
    (knob.facts.on_core + knob.facts.off_core) / workers as f64
}

/// Gives one worker after another to the stage with the most work for each.
pub(crate) fn share_out(knobs: &[Knob<'_>], threads: usize, from_one: bool) -> Scenario {
    let mut workers: Vec<usize> = knobs
        .iter()
        .map(|knob| if from_one { 1 } else { knob.facts.workers.min(knob.most) })
        .collect();
    for _ in workers.iter().sum()..threads {
        let loads = (0..knobs.len()).map(|k| (k, load(&knobs[k], workers[k])));
        let open =
            loads.filter(|&(k, _)| workers[k] < knobs[k].most).max_by(|a, b| a.1.total_cmp(&b.1));
        let Some((k, _)) = open.filter(|&(_, load)| load > LEAST_LOAD) else {
            break;
        };
        workers[k] += 1;
    }
    let changed =
        knobs.iter().zip(workers).filter(|(knob, workers)| knob.facts.workers != *workers);
    changed.fold(Scenario::new(), |plan, (knob, workers)| plan.workers(knob.name, workers))
}
