//! Which stages may get other workers, and how many at most.

use crate::analysis::calibrate::workload::Stage;
use crate::analysis::calibrate::{STEP, Sample, Scaling, WAKE, Workload, names};
use crate::analysis::predict::actors::ActorReplay;
use crate::analysis::predict::assumptions::demand;
use crate::analysis::predict::replay::Replay;
use crate::analysis::predict::steady::{Analytic, WORTHWHILE};
use crate::analysis::rules::StageFacts;
use crate::format::MAIN_THREAD;
use crate::model::INSTANT;
use crate::report::BottleneckKind;
use crate::report::question::{Goal, MAX_WORKERS};
use crate::sim::Handoff;

/// With more than this share, a worker for each core is about all that it can use.
const MOSTLY_COMPUTES: f64 = 0.7;
/// A stage with this share of its time on a core waits for nothing else.
const ONLY_COMPUTES: f64 = 0.95;
/// So many times the workers that would fill the cores make up for their uneven timing.
const HEADROOM: f64 = 1.5;
/// And so many times those that the bound asks for make up for the most random services.
const WIDE_HEADROOM: f64 = 2.6;
/// A budget is spent up to so many times those, unless the cores are the limit.
const USUAL_HEADROOM: f64 = 1.3;
/// Fitted: on full cores a worker that wakes waits for one, and items cost less CPU than they did on
/// idle ones. So many times the workers make up for both, and those that are not needed only sleep.
const CROWDED_HEADROOM: f64 = 6.0;
/// Unless items are small. A spare worker finds its queue empty, and spins, parks and is woken for
/// each item. Where that is more than this share of an item's CPU time, it takes the cores from the
/// stage that would fill the queue, and the pipeline can stay in that state.
const CHEAP_IDLING: f64 = 0.2;
/// A few more workers than would fill a lock make up for their uneven timing.
const AT_LOCK: f64 = 1.15;
/// Seconds. A worker with less work than this adds nothing to a run.
const LEAST_WORK: f64 = 625e-6;
/// Each stage that may change costs several replays, so only the busiest do.
pub(super) const MOST_REPLAYED: usize = 6;

/// A stage whose workers may change.
#[derive(Clone, Debug)]
pub(super) struct Workers {
    pub name: String,
    pub now: usize,
    pub least: usize,
    /// Any more would be of no use.
    pub useful: usize,
    /// The runs or the goal allow no more.
    pub most: usize,
    /// How many are at work in the mean, as it is.
    pub load: f64,
    pub are_clients: bool,
    pub may_be_serial: bool,
}

/// With a budget and no target, speed counts for more than a few threads or places.
pub(super) fn spends_budget(goal: &Goal) -> bool {
    goal.threads.is_some() && goal.target.is_none() && goal.bounds.is_empty()
}

/// Also gives the steady state with every stage as large as it may be.
pub(super) fn of_workload(
    workload: &Workload,
    goal: &Goal,
    sources: bool,
    budget: usize,
) -> Option<(Vec<Workers>, Analytic)> {
    let bounds = |stage: &Stage| match goal.bounds.is_empty() {
        true => (may_change(stage, sources) && !goal.serial.contains(&stage.name))
            .then(|| (1, most_in_workload(stage, workload, goal).min(budget))),
        false => goal.bounds.get(&stage.name).copied(),
    };
    let bounds = Vec::from_iter(workload.stages.iter().map(bounds));
    let mut largest = workload.clone();
    for (stage, bounds) in largest.stages.iter_mut().zip(&bounds) {
        stage.workers = bounds.map_or(stage.workers, |(_, most)| most);
    }
    let sizing = workload.links.iter().flat_map(|link| &link.in_flight);
    for &(link, places) in sizing.flat_map(|limit| &limit.sized_by).filter(|_| !goal.workers_only) {
        largest.links[link].capacity = Some(places.max(largest.threads()));
    }
    let (now, ceiling) = (Analytic::of(workload, false)?, Analytic::of(&largest, false)?);
    // Where the bound does not rise, only the scheduler's whims could explain a gain.
    let may_gain = goal.target.is_some() || ceiling.throughput >= WORTHWHILE * now.throughput;
    let headroom = headroom(workload, &ceiling, goal);
    let workers = |(s, stage): (usize, &Stage)| {
        let (least, most) = bounds[s]?;
        let wanted = (headroom * ceiling.rates[s] * ceiling.occupied[s]).ceil() as usize;
        let may_crowd = goal.bounds.is_empty() && (goal.threads.is_some() || goal.target.is_some());
        let per_core = if may_crowd { headroom.min(HEADROOM) } else { 1.0 };
        let useful = match () {
            () if !may_gain => stage.workers,
            () if stage.is_client() => most,
            () if stage.cpu() <= ONLY_COMPUTES * ceiling.occupied[s] => wanted,
            () => wanted.min((workload.cores as f64 * per_core) as usize),
        };
        Some(Workers {
            name: stage.name.clone(),
            now: stage.workers,
            least,
            useful,
            most,
            load: if stage.is_client() {
                stage.workers as f64
            } else {
                now.rates[s] * now.occupied[s]
            },
            are_clients: stage.is_client(),
            may_be_serial: stage.replicable.is_none() && !stage.is_client(),
        })
    };
    Some((workload.stages.iter().enumerate().filter_map(workers).collect(), ceiling))
}

fn may_change(stage: &Stage, sources: bool) -> bool {
    match stage.replicable {
        Some(false) => false,
        _ if stage.is_paced() => false,
        _ if stage.is_client() => sources,
        Some(true) => true,
        None => sources || !(stage.is_source() || stage.name == MAIN_THREAD),
    }
}

/// How many times the workers that the bound asks for may be of use.
fn headroom(workload: &Workload, ceiling: &Analytic, goal: &Goal) -> f64 {
    let Handoff { spin, park, wake, .. } = workload.handoff;
    let cpu_per_item = workload.free_cores() / ceiling.throughput;
    match ceiling.limits[0].0.kind {
        _ if !spends_budget(goal) => WIDE_HEADROOM,
        BottleneckKind::Cores if spin + park + wake > CHEAP_IDLING * cpu_per_item => HEADROOM,
        BottleneckKind::Cores => CROWDED_HEADROOM,
        _ => USUAL_HEADROOM,
    }
}

fn most_in_workload(stage: &Stage, workload: &Workload, goal: &Goal) -> usize {
    if stage.is_client() {
        return MAX_WORKERS;
    }
    let demand =
        Sample { on_core: stage.cpu(), off_core: stage.off_core.mean, ..stage.scaling.own };
    let all_cpu = workload.stages.iter().map(|stage| stage.total_items * stage.cpu()).sum();
    let needed = match stage.service() < WAKE && !stage.is_source() {
        true => keeping_up(stage.total_items * stage.service(), all_cpu, workload.cores),
        false => MAX_WORKERS,
    };
    justified(&stage.scaling, demand, workload.cores, goal, stage.workers)
        .min(at_locks(stage).min(needed).max(stage.workers))
}

/// The busiest first.
pub(super) fn of_replay(replay: &Replay<'_>, goal: &Goal, source: Option<&str>) -> Vec<Workers> {
    let (calibration, wall) = (replay.calibration, replay.recorded.wall);
    let cores = goal.cores.unwrap_or(calibration.process.host.cores);
    let all_cpu = replay.study.facts.values().map(|facts| facts.on_core).sum();
    let workers = |(&s, facts): (&usize, &StageFacts)| {
        let (group, scaling) = (&calibration.layout.stages[s], &calibration.scalings[s]);
        let mut modelled = calibration.workload.iter().flat_map(|workload| &workload.stages);
        let modelled = modelled.find(|stage| stage.name == group.name);
        let are_clients = modelled.is_some_and(Stage::is_client);
        let is_asked = source == Some(&group.name)
            && (are_clients || facts.on_core > facts.off_core + facts.timed);
        let may_change = match group.replicable() {
            _ if are_clients => is_asked,
            Some(known) => known,
            None if replay.study.script.pools.contains_key(&s) => true,
            None if facts.leads || !(facts.has_input || is_asked) => false,
            None => replay.is_helped(s) || modelled.is_none_or(|stage| may_change(stage, true)),
        };
        let work = facts.on_core + facts.off_core;
        let filling = HEADROOM * cores as f64 * work / facts.on_core.max(INSTANT);
        let needed =
            if replay.is_mostly_woken(s) { keeping_up(work, all_cpu, cores) } else { MAX_WORKERS };
        let useful = (filling.min((work / LEAST_WORK).ceil()) as usize).min(needed).min(facts.jobs);
        let allowed = match are_clients || (replay.is_helped(s) && scaling.is_held()) {
            true => MAX_WORKERS,
            false => {
                justified(scaling, demand(calibration, Some(replay), s), cores, goal, facts.workers)
            }
        };
        (may_change && !goal.serial.contains(&group.name)).then(|| Workers {
            name: group.name.clone(),
            now: facts.workers,
            least: 1,
            useful,
            most: allowed.min(modelled.map_or(MAX_WORKERS, at_locks).max(facts.workers)),
            load: work / (wall.observed - wall.outside).max(INSTANT),
            are_clients,
            may_be_serial: facts.workers == 1 && group.replicable().is_none() && !are_clients,
        })
    };
    let mut found = Vec::from_iter(replay.study.facts.iter().filter_map(workers));
    found.sort_by(|a, b| (b.load / b.now as f64).total_cmp(&(a.load / a.now as f64)));
    found.truncate(MOST_REPLAYED);
    found
}

/// The busiest first.
pub(super) fn of_actors(actors: &ActorReplay<'_>, goal: &Goal, cores: usize) -> Vec<Workers> {
    let workers = |&c: &usize| {
        let (crew, ran) = (&actors.study.crews[c], actors.most_threads(c));
        let step = if goal.threads.is_some() { MAX_WORKERS } else { STEP * ran };
        let useful = step.min(actors.best_before_a_limit(c).unwrap_or(MAX_WORKERS));
        let most = if crew.waits() { useful } else { cores }.max(crew.size);
        let is_a_pool = crew.package.as_deref().is_some_and(names::is_a_pool);
        (actors.may_grow(c) && !goal.serial.contains(&crew.name)).then(|| Workers {
            name: crew.name.clone(),
            now: crew.size,
            least: crew.size,
            useful: most,
            most,
            load: crew.busy() / actors.observed(),
            are_clients: false,
            may_be_serial: ran == 1 && !is_a_pool,
        })
    };
    actors.own.iter().filter_map(workers).take(MOST_REPLAYED).collect()
}

/// The workers that keep up with full cores, for a stage with `work` seconds of tiny items.
/// More would only change who is woken when, and that is no gain to promise.
fn keeping_up(work: f64, all_cpu: f64, cores: usize) -> usize {
    (HEADROOM * work * cores as f64 / all_cpu.max(INSTANT)).ceil().min(MAX_WORKERS as f64) as usize
}

/// The most workers that the runs justify, for a stage with this `demand` and so many `now`.
fn justified(scaling: &Scaling, demand: Sample, cores: usize, goal: &Goal, now: usize) -> usize {
    if let Some(useful) = scaling.useful_workers(cores) {
        return if scaling.has_several_runs() { useful } else { useful.max(now) };
    }
    if goal.threads.is_some() || goal.target.is_some() || goal.limits.any() {
        return MAX_WORKERS;
    }
    let share = demand.on_core / demand.service();
    let filling =
        if share > MOSTLY_COMPUTES { (cores as f64 / share).round() as usize } else { MAX_WORKERS };
    scaling.step(demand).min(filling).min(MAX_WORKERS).max(now)
}

/// The workers that keep a stage's busiest lock taken. Any more only queue for it.
fn at_locks(stage: &Stage) -> usize {
    let held = stage.holds.iter().map(|hold| hold.per_item * (hold.on_core + hold.off_core));
    (stage.service() / held.fold(0.0, f64::max) * AT_LOCK).ceil().min(MAX_WORKERS as f64) as usize
}
