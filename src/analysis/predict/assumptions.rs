//! What a predicted gain rests on, and no run has shown.

use super::actors::{ActorEstimate, ActorReplay};
use super::replay::Replay;
use crate::analysis::calibrate::{Calibration, STEP, Sample};
use crate::report::AssumptionKind;
use crate::report::question::Scenario;

#[derive(Clone, Debug)]
pub(crate) struct Assumed {
    pub kind: AssumptionKind,
    pub stage: String,
    /// How many of its workers wait outside, or run, at once.
    pub at_once: usize,
    /// It has as many workers as one run can justify.
    pub is_full_step: bool,
    pub workers: usize,
    /// The cores, if so many workers have to share those as hyper-threads.
    pub sharing: Option<usize>,
    /// Nothing shows that its work divides among more threads.
    pub may_not_divide: bool,
}

/// What a stage demands for each item. The log tells the work of its helpers from a wait.
pub(crate) fn demand(
    calibration: &Calibration<'_>,
    replay: Option<&Replay<'_>>,
    stage: usize,
) -> Sample {
    let logged = replay.filter(|replay| replay.has_log).and_then(|replay| replay.sample(stage));
    logged.unwrap_or_else(|| {
        let (own, name) = (calibration.scalings[stage].own, &calibration.layout.stages[stage].name);
        let mut modelled = calibration.workload.iter().flat_map(|workload| &workload.stages);
        // Time under a lock that the model knows is no wait outside it.
        let off_core = modelled.find(|stage| stage.name == *name).map(|stage| stage.off_core.mean);
        Sample { off_core: off_core.unwrap_or(own.off_core), ..own }
    })
}

/// For a `scenario` that is predicted to gain. What matters most comes first.
pub(crate) fn of(
    calibration: &Calibration<'_>,
    replay: Option<&Replay<'_>>,
    scenario: &Scenario,
) -> Vec<Assumed> {
    let recorded_cores = calibration.process.host.cores;
    let cores = scenario.cores.unwrap_or(recorded_cores);
    let physical = calibration.process.host.physical_cores.filter(|_| cores == recorded_cores);
    let mut found = Vec::new();
    for (s, (group, scaling)) in
        calibration.layout.stages.iter().zip(&calibration.scalings).enumerate()
    {
        let demand = demand(calibration, replay, s);
        let asked = scenario.workers_of(&group.name).filter(|&workers| workers > demand.workers);
        let is_client = calibration.shape.loops.iter().any(|round| round.head == s)
            && calibration.shape.routes[s].receive.is_empty();
        if is_client || (asked.is_none() && cores <= recorded_cores) {
            continue;
        }
        let workers = scenario.workers_of(&group.name).unwrap_or(demand.workers);
        let unproven = [
            (AssumptionKind::OutsideKeepsUp, scaling.unproven_waiting(demand, workers, cores)),
            (AssumptionKind::RunsInParallel, scaling.unproven_running(demand, workers, cores)),
        ];
        for (kind, at_once) in unproven {
            let is_outside = kind == AssumptionKind::OutsideKeepsUp;
            let assumed = |at_once: f64| Assumed {
                kind,
                stage: group.name.clone(),
                at_once: (at_once.ceil() as usize).min(workers),
                is_full_step: is_outside && workers == scaling.step(demand),
                workers,
                sharing: physical.filter(|&physical| !is_outside && at_once > physical as f64),
                may_not_divide: false,
            };
            let load = demand.busy / demand.workers.max(1) as f64;
            found.extend(at_once.map(|at_once| (is_outside, load, assumed(at_once))));
        }
    }
    // A limit outside takes all of a gain, and sharing the cores seldom does.
    found.sort_by(|a, b| b.0.cmp(&a.0).then(b.1.total_cmp(&a.1)));
    found.into_iter().map(|(.., assumed)| assumed).collect()
}

/// The same for the replay of all threads.
pub(crate) fn of_actors(actors: &ActorReplay<'_>, estimate: &ActorEstimate) -> Vec<Assumed> {
    let (changes, cores) = (&estimate.changes, actors.cores(&estimate.changes));
    let assumed = |&c: &usize| {
        let (crew, most) = (&actors.study.crews[c], actors.most_threads(c));
        let threads = changes.sizes.get(&c).copied().unwrap_or(crew.size);
        let (kind, at_once) = match crew.waits() && threads > most {
            true => (AssumptionKind::OutsideKeepsUp, threads),
            false => (AssumptionKind::RunsInParallel, threads.min(cores)),
        };
        let grows = threads > crew.size || at_once > actors.calibration.process.host.cores;
        (grows && !actors.was_shown(c, estimate.wall.predicted)).then(|| Assumed {
            kind,
            stage: crew.name.clone(),
            at_once,
            is_full_step: crew.waits() && threads == STEP * most,
            workers: threads,
            sharing: None,
            may_not_divide: estimate.is_guessed,
        })
    };
    actors.own.iter().filter_map(assumed).collect()
}
