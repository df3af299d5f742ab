//! Single changes, each tried as an experiment. Only those that pay are kept.

use super::buffers::{FewBuffers, few_buffers};
use super::functions;
use super::plan::{Plan, Setting, Step};
use crate::analysis::Tier;
use crate::analysis::calibrate::Split;
use crate::analysis::predict::actors::ActorReplay;
use crate::analysis::predict::causes::Cause;
use crate::analysis::predict::functions::Dear;
use crate::analysis::predict::steady::WORTHWHILE;
use crate::analysis::predict::{Experiment, Outlook, Predictor, Solution, pays};
use crate::format::MAIN_THREAD;
use crate::report::question::{Goal, Scenario};
use crate::report::{BottleneckKind, Detail};

/// Each costs a simulation, so only so many of each kind are tried.
const MOST_OF_A_KIND: usize = 3;
/// Enough to make the cost of a hand-off negligible.
const BATCH: usize = 32;
/// Hand-offs that take less than this share of the CPU time are not worth a rewrite.
const COSTLY_HANDOFFS: f64 = 0.2;
/// Below this share of the bound lost, the spinning is on cores that are to spare.
const NOTABLE_FRICTION: f64 = 0.1;
/// Hand-offs that keep less than so many cores busy hold nobody up, whatever their share.
const NOTABLE_CORES: f64 = 0.1;

pub(crate) struct Remedy {
    pub fix: Fix,
    /// `None` for a change that no predictor can be asked about.
    pub experiment: Option<Experiment>,
    /// How many times as fast as the recorded run.
    pub speed: f64,
}

/// Stages are given by their names.
pub(crate) enum Fix {
    /// Several only where the program takes them all from one number.
    Setting(Vec<Step>),
    Cause(Cause),
    Buffers(FewBuffers),
    /// With the name of the lock.
    Unlock(String),
    /// With the line of the barrier.
    NoBarrier(String),
    /// These three have the line that hands the work out.
    NoWaves(String),
    Balance(String),
    Overlap(String),
    ShareQueue(String),
    /// With its share of the work on the cores, if those are the limit.
    Faster {
        stage: String,
        share: Option<f64>,
    },
    Function(Dear),
    /// The time outside the pipeline is halved.
    FasterOutside,
    /// Hand-offs take `share` of the CPU time.
    Batch {
        size: usize,
        share: f64,
    },
    Fuse(String, String),
}

/// For the program as it is `now`, the best first.
pub(crate) fn remedies(predictor: &Predictor<'_>, now: &Outlook, plan: &Plan) -> Vec<Remedy> {
    let cores = now.scenario.cores;
    let settings = plan.steps.chunk_by(|a, b| a.alone == b.alone).filter(|_| plan.gains);
    let settings = settings.take(MOST_OF_A_KIND).map(|steps| {
        (Fix::Setting(steps.to_vec()), Scenario { cores, ..steps[0].alone.clone() }.into())
    });
    tried(predictor, now, settings.chain(of_the_code(predictor, now, plan)))
}

/// The best change to the code once the `plan` has been followed.
pub(crate) fn afterwards(predictor: &Predictor<'_>, then: &Outlook, plan: &Plan) -> Option<Remedy> {
    // Those that have a cause are left to its warning.
    let fixes = of_the_code(predictor, then, plan)
        .into_iter()
        .filter(|fix| !matches!(fix.0, Fix::Cause(_) | Fix::Buffers(_)));
    let most =
        if predictor.replay.is_none() && predictor.actors.is_some() { usize::MAX } else { 1 };
    tried(predictor, then, fixes.take(most)).into_iter().next()
}

fn tried(
    predictor: &Predictor<'_>,
    now: &Outlook,
    fixes: impl Iterator<Item = (Fix, Experiment)>,
) -> Vec<Remedy> {
    let Some(before) = predictor.speed(&now.scenario.clone().into()) else { return Vec::new() };
    let remedy = |(fix, experiment)| {
        Some(Remedy { speed: predictor.speed(&experiment)?, fix, experiment: Some(experiment) })
    };
    let outside = now.wall().filter(|wall| wall.outside > 0.0).map(|wall| {
        let speed = wall.observed / (wall.observed / before - wall.outside / 2.0);
        Remedy { fix: Fix::FasterOutside, experiment: None, speed }
    });
    let mut found = Vec::from_iter(fixes.filter_map(remedy).chain(outside));
    found.retain(|remedy| pays(predictor.seconds(), before, remedy.speed));
    // To name a function says more than to name its stage.
    let stages = found.iter().filter_map(|remedy| match &remedy.fix {
        Fix::Function(function) => function.stage.clone(),
        _ => None,
    });
    let named = Vec::from_iter(stages);
    found.retain(|remedy| match &remedy.fix {
        Fix::Faster { stage, .. } => !named.contains(&stage.as_str().into()),
        Fix::FasterOutside => !named.contains(&MAIN_THREAD.into()),
        _ => true,
    });
    found.sort_by(|a, b| b.speed.total_cmp(&a.speed));
    found
}

/// The changes beyond `plan` that are worth trying, the likeliest first.
fn of_the_code(predictor: &Predictor<'_>, now: &Outlook, plan: &Plan) -> Vec<(Fix, Experiment)> {
    let calibration = predictor.calibration;
    let (layout, scenario) = (&calibration.layout, &now.scenario);
    let mut found = Vec::new();
    if let Some((cause, Some(_))) = &now.cause
        && cause
            .link()
            .is_none_or(|link| plan.changes.capacity_of(&layout.links[link].channel.name).is_none())
    {
        found.extend(cause.remedy(scenario, calibration).and_then(|remedy| match *cause {
            Cause::Burst { link } => room_for_a_burst(predictor, link, remedy),
            _ => Some((Fix::Cause(cause.clone()), remedy)),
        }));
    }
    if let Some(Solution { workload, forecast, .. }) = &now.solution {
        let is_kept = |link| {
            predictor
                .replay
                .is_some_and(|replay| replay.study.keepers.iter().any(|k| k.reply == link))
        };
        for few in few_buffers(workload).into_iter().filter(|few| !is_kept(few.link)) {
            let more = scenario.clone().capacity(&workload.links[few.link].name, few.enough);
            found.push((Fix::Buffers(few), more.into()));
        }
        let locks =
            forecast.analytic.limits.iter().filter(|limit| limit.0.kind == BottleneckKind::Lock);
        let is_real = |name: &str| !predictor.replay.is_some_and(|replay| replay.is_idleness(name));
        for (limit, _) in locks.filter(|limit| is_real(&limit.0.name)).take(MOST_OF_A_KIND) {
            found.push((
                Fix::Unlock(limit.name.clone()),
                scenario.clone().unlock(&limit.name).into(),
            ));
        }
        let dealt = workload
            .stages
            .iter()
            .filter(|stage| stage.lanes.is_some() && stage.skew >= WORTHWHILE);
        let dealt =
            dealt.filter_map(|stage| layout.find_stage(&stage.name).ok()).take(MOST_OF_A_KIND);
        found.extend(dealt.map(|stage| {
            (
                Fix::ShareQueue(layout.stages[stage].name.clone()),
                scenario.clone().share_queue(&layout.stages[stage].name).into(),
            )
        }));
    }
    for line in predictor.barrier_lines().into_iter().take(MOST_OF_A_KIND) {
        found.push((Fix::NoBarrier(line.into()), scenario.clone().no_barrier(line).into()));
    }
    let others =
        predictor.actors.iter().flat_map(|actors| between_threads(actors, predictor, scenario));
    let others =
        Vec::from_iter(others.filter(|other| found.iter().all(|known| known.1 != other.1)));
    found.extend(others);
    if let Some(samples) = &predictor.samples {
        for function in functions::worth_trying(samples, &now.bottleneck) {
            let halved = samples.halved(&function, scenario).into();
            found.push((Fix::Function(function), halved));
        }
    }
    for (stage, share) in dearest(predictor, now) {
        let faster = scenario.clone().faster(&stage, 100.0);
        found.push((Fix::Faster { stage, share }, faster.into()));
    }
    let simulated = now.solution.iter().filter(|_| predictor.tier != Tier::Analytic);
    found.extend(simulated.flat_map(|solution| fewer_handoffs(solution, scenario)));
    found
}

fn between_threads(
    actors: &ActorReplay<'_>,
    predictor: &Predictor<'_>,
    scenario: &Scenario,
) -> Vec<(Fix, Experiment)> {
    type Kind<'a> = (&'a [String], fn(String) -> Fix, fn(Scenario, String) -> Scenario);
    let options = &actors.options;
    let named = |line: &String| predictor.calibration.busy_lock(line).unwrap_or(line).to_owned();
    let kinds: [Kind<'_>; _] = [
        (&Vec::from_iter(options.locks.iter().map(named)), Fix::Unlock, Scenario::unlock),
        (&options.barriers, Fix::NoBarrier, Scenario::no_barrier),
        (&options.dealt, Fix::ShareQueue, Scenario::share_queue),
        (&options.rounds, Fix::Overlap, Scenario::overlap),
        (&options.shares, Fix::Balance, Scenario::balance),
        (&options.waves, Fix::NoWaves, Scenario::no_barrier),
    ];
    let tried = kinds.into_iter().flat_map(|(names, fix, change)| {
        let names = names.iter().take(MOST_OF_A_KIND).cloned();
        names.map(move |name| (fix(name.clone()), change(scenario.clone(), name).into()))
    });
    tried.collect()
}

/// The capacity that `link` uses of all that it has in `roomy`.
fn room_for_a_burst(
    predictor: &Predictor<'_>,
    link: usize,
    roomy: Experiment,
) -> Option<(Fix, Experiment)> {
    let channel = &predictor.calibration.layout.links[link].channel;
    let to = (predictor.costs.with(&roomy)?.peaks[link] as usize).next_power_of_two();
    let (name, alone) = (channel.name.clone(), Scenario::new().capacity(&channel.name, to));
    let tied = |plan: Scenario| predictor.numbers().tied(&plan, &Goal::new());
    let (alone, experiment) = (tied(alone)?, tied(roomy.scenario.capacity(&channel.name, to))?);
    let step =
        Step { name, setting: Setting::Capacity, from: channel.capacity, to, alone, without: None };
    Some((Fix::Setting(vec![step]), experiment.into()))
}

/// The two stages whose own work matters most. Where the cores are the limit, each comes with its
/// share of the work on those.
fn dearest(predictor: &Predictor<'_>, now: &Outlook) -> Vec<(String, Option<f64>)> {
    let calibration = predictor.calibration;
    let by_cores = now.bottleneck.kind == BottleneckKind::Cores;
    let load = |s: usize| {
        let (observed, name) = (&calibration.observed[s], &calibration.layout.stages[s].name);
        let Split { on_core, off_core, .. } = observed.split;
        let facts = predictor.playable().and_then(|replay| replay.study.facts.get(&s));
        let (on_core, off_core) =
            facts.map_or((on_core, off_core), |facts| (facts.on_core, facts.off_core));
        // Neither a source's pace nor what a stage waits for is the stage's to speed up.
        let is_paced = calibration.shape.routes[s].receive.is_empty() && off_core > on_core;
        let is_held = calibration.scalings[s].is_held()
            || (now.bottleneck.name == *name && now.bottleneck.detail != Detail::None);
        let workers = now.scenario.workers_of(name).unwrap_or(observed.workers).max(1);
        match () {
            () if by_cores => on_core,
            () if is_paced || is_held => 0.0,
            () => (on_core + off_core) / workers as f64,
        }
    };
    let has_stages = predictor.replay.is_some() || predictor.actors.is_none();
    let stages = (0..calibration.observed.len()).filter(|_| has_stages);
    let mut loads =
        Vec::from_iter(stages.map(|s| (calibration.layout.stages[s].name.clone(), load(s))));
    for study in
        predictor.actors.iter().map(|actors| &actors.study).filter(|study| !study.is_coarse)
    {
        let crews = study.crews.iter().filter(|crew| !(has_stages && crew.stage.is_some()));
        loads.extend(crews.filter(|crew| !study.only_polls(crew)).map(|crew| {
            let workers = now.scenario.workers_of(&crew.name).unwrap_or(crew.size);
            (crew.name.clone(), if by_cores { crew.on } else { crew.work() / workers as f64 })
        }));
    }
    let all: f64 = loads.iter().map(|load| load.1).sum();
    loads.sort_by(|a, b| b.1.total_cmp(&a.1));
    let dearest = loads.into_iter().take(2).filter(|load| load.1 > (WORTHWHILE - 1.0) * all);
    dearest.map(|(stage, load)| (stage, by_cores.then_some(load / all))).collect()
}

fn fewer_handoffs(solution: &Solution, scenario: &Scenario) -> Vec<(Fix, Experiment)> {
    let Solution { workload, forecast, .. } = solution;
    let stages = &workload.stages;
    let cpu = |s: usize| forecast.rate(s) * stages[s].cpu();
    let working: f64 = (0..stages.len()).map(cpu).sum();
    let operations: f64 = (0..stages.len()).map(|s| forecast.rate(s) * stages[s].operations).sum();
    let handing_off = (forecast.busy_cores - workload.background - working).max(0.0) + operations;
    let share = handing_off / (handing_off + working - operations);
    // Where cores are to spare and stages are slow, idle threads' spinning costs nothing.
    let matters = forecast.friction() > NOTABLE_FRICTION || operations > COSTLY_HANDOFFS * working;
    if share <= COSTLY_HANDOFFS || handing_off < NOTABLE_CORES || !matters {
        return Vec::new();
    }
    let leaving =
        |a: usize| forecast.analytic.traffic.leaving(a).iter().map(move |edge| (a, edge.to));
    let pairs = (0..stages.len()).flat_map(leaving);
    let cheapest = pairs.min_by(|x, y| (cpu(x.0) + cpu(x.1)).total_cmp(&(cpu(y.0) + cpu(y.1))));
    let fuse = cheapest.map(|(a, b)| (&stages[a].name, &stages[b].name));
    let fuse =
        fuse.map(|(a, b)| (Fix::Fuse(a.clone(), b.clone()), scenario.clone().fuse(a, b).into()));
    [(Fix::Batch { size: BATCH, share }, scenario.clone().batch("*", BATCH).into())]
        .into_iter()
        .chain(fuse)
        .collect()
}
