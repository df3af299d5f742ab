//! Builds the report.

use std::collections::BTreeMap;

use super::conclude::{Answer, Conclusion};
use super::diagnose::Finding;
use super::functions::Functions;
use super::wording::{self, remedies, verdict};
use super::{costs, crews, settings, tables, tasks};
use crate::analysis::calibrate::numbers::Size;
use crate::analysis::calibrate::{Calibration, LOCK_INSIDE, Lack};
use crate::analysis::predict::causes::Cause;
use crate::analysis::predict::{Knowledge, Method, Predictor, Rate};
use crate::analysis::search::{Fix, Remedy, Setting, Step};
use crate::analysis::{Question, Tier};
use crate::common::error::Result;
use crate::format::{PauseKind, Process};
use crate::report::question::Scenario;
use crate::report::{
    self, Advice, Bottleneck, BottleneckKind, Change, Detail, RemedyKind, Report, Stage, Throughput,
};

/// Without a prediction, a stage that mostly serves, and so many times as much as any other, is
/// still plainly the limit.
const FAR_BUSIER: f64 = 2.0;

pub(crate) fn analyse(
    process: &Process,
    knowledge: Knowledge<'_>,
    question: Question<'_>,
    tier: Tier,
) -> Result<Report> {
    question.check()?;
    let calibration = process.tasks.as_ref().map(|_| Calibration::of(process));
    if let Some(predictor) =
        calibration.as_ref().and_then(|own| tasks::predictor(own, knowledge.task_runs))
    {
        return tasks::analyse(&predictor, question, tier);
    }
    Predictor::consult(process, knowledge, tier, |predictor| {
        let shown = |name: &str| settings::shown_name(name, predictor);
        let question = match question {
            Question::Advise(goal) => Question::Advise(&goal.with_stages_renamed(&shown)),
            Question::Predict(asked) => Question::Predict(&settings::resolved(asked, predictor)?),
        };
        Ok(report(&Answer::to(question, predictor)?))
    })
}

fn report(answer: &Answer<'_, '_>) -> Report {
    let Answer { predictor, now, .. } = answer;
    let calibration = predictor.calibration;
    let (delay, loss, memory) = costs::of(answer);
    let functions = functions(predictor);
    let (throughput, stages) =
        (throughput(answer), functions.stages(tables::stages(predictor, now)));
    let steady_latency = now.solution.as_ref().map_or(0.0, |solution| solution.forecast.latency);
    let bottleneck = bottleneck(answer, &stages);
    let remedies = Vec::from_iter(
        answer.remedies.iter().enumerate().map(|(rank, found)| remedy(found, rank, answer)),
    );
    let withheld = [
        (
            "wall",
            now.wall
                .and_then(|wall| wall.err())
                .map(|why| verdict::no_figure(why, &calibration.layout)),
        ),
        ("delay", wording::costs::no_delay(&predictor.costs)),
        ("loss", wording::costs::no_loss(&predictor.costs)),
        ("functions", functions.missing()),
    ];
    let speed = |asked: Scenario| {
        Some(predictor.speed(&asked.into())? / predictor.speed(&now.scenario.clone().into())?)
    };
    let of_advice = answer.goal.map(|_| {
        (
            functions.of_the_limit(&bottleneck),
            functions.notes(&bottleneck, &stages, &now.scenario, speed),
        )
    });
    let (dearest, function_notes) = of_advice.unwrap_or_default();
    Report {
        verdict: verdict::verdict(answer, &bottleneck, &throughput, &stages),
        wall: now.wall(),
        latency: delay
            .as_ref()
            .and_then(|delay| delay.predicted.as_ref())
            .map_or(steady_latency, |times| times.mean),
        withheld: withheld
            .into_iter()
            .filter_map(|(key, why)| Some((key.to_owned(), why?)))
            .collect(),
        channels: tables::channels(predictor, &now.scenario),
        locks: functions.locks(tables::locks(predictor)),
        functions: dearest,
        function_notes,
        parallelism: crews::parallelism(answer),
        settings: predictor.numbers().settings(),
        sizes: predictor.numbers().sizes.iter().map(|size| size.setting.clone()).collect(),
        advice: advice(answer, &remedies, &bottleneck),
        assumptions: answer.assumed.iter().map(wording::assumptions::assumption).collect(),
        guesses: predictor.replay.map(wording::guesses::of).unwrap_or_default(),
        headroom: match &answer.conclusion {
            Conclusion::KeepsUp(keeping_up) => Some(keeping_up.headroom.clone()),
            _ => None,
        },
        warnings: warnings(answer),
        decisions: calibration.process.decisions.clone(),
        scenario: now.scenario.clone(),
        run: tables::run(predictor, now),
        instances: Vec::new(),
        remedies,
        throughput,
        delay,
        loss,
        memory,
        bottleneck,
        stages,
    }
}

fn functions<'a>(predictor: &'a Predictor<'_>) -> Functions<'a> {
    Functions { process: predictor.calibration.process, samples: predictor.samples.as_ref() }
}

fn bottleneck(answer: &Answer<'_, '_>, stages: &[Stage]) -> Bottleneck {
    match answer.conclusion {
        Conclusion::Unexplained if answer.now.cause.is_none() => Bottleneck::default(),
        Conclusion::Lacking(Lack::Merged(_)) => {
            let busiest = stages.iter().max_by(|a, b| a.utilization.total_cmp(&b.utilization));
            let stands_out = |first: &&Stage| {
                let is_near = |other: &&Stage| FAR_BUSIER * other.utilization > first.utilization;
                2.0 * first.utilization > 1.0 && stages.iter().filter(is_near).count() == 1
            };
            let named = |stage: &Stage| Bottleneck::new(BottleneckKind::Stage, &stage.name);
            busiest.filter(stands_out).map(named).unwrap_or_default()
        }
        _ => with_its_barrier(answer.now.bottleneck.clone(), answer),
    }
}

/// What the counters cannot see a stage wait for may be known to be a barrier.
fn with_its_barrier(limit: Bottleneck, answer: &Answer<'_, '_>) -> Bottleneck {
    let calibration = answer.predictor.calibration;
    let stage = calibration.layout.find_stage(&limit.name).ok();
    let stage = stage.filter(|_| limit.detail == Detail::Unseen);
    match stage.and_then(|stage| calibration.main_pause(stage)) {
        Some((pause, _)) if pause.kind == PauseKind::Barrier => {
            let is_there = answer.now.scenario.without_barriers.is_empty();
            limit.with(if is_there { Detail::Barrier(pause.location) } else { Detail::None })
        }
        _ => limit,
    }
}

fn throughput(Answer { predictor, now, goal, .. }: &Answer<'_, '_>) -> Throughput {
    let observed = predictor.calibration.window.rate();
    let is_changed = now.scenario != Scenario::new();
    let Rate { expected, low, high } =
        now.rate.filter(|_| now.solution.is_some() || is_changed).unwrap_or_default();
    let (modelled, analytic) =
        now.solution.as_ref().map_or((0.0, 0.0), |s| (s.forecast.throughput, s.bound));
    // A report shows the model beside what was observed. A what-if is a promise.
    let agrees = predictor.steady.as_ref().is_ok_and(|trust| trust.check.agrees());
    let predicted = if !is_changed && (agrees || goal.is_some()) { modelled } else { expected };
    Throughput {
        observed,
        predicted,
        modelled,
        low: low.min(predicted),
        high: high.max(predicted),
        analytic,
    }
}

fn remedy(remedy: &Remedy, rank: usize, answer: &Answer<'_, '_>) -> report::Remedy {
    let Answer { predictor, plan, .. } = answer;
    let layout = &predictor.calibration.layout;
    let link_at = |link: usize| Some(layout.links[link].channel.location.clone());
    let at = |name: &str| {
        let study = predictor.actors.as_ref().map(|actors| &actors.study);
        let of_a_crew = || study?.crews[study?.crew_named(name)?].at.clone();
        layout.find_stage(name).ok().and_then(|s| layout.stages[s].at.clone()).or_else(of_a_crew)
    };
    let (kind, at) = match &remedy.fix {
        Fix::Setting(steps)
            if let Some(number) = steps[0].size(predictor.numbers()).and_then(Size::written) =>
        {
            (RemedyKind::Setting, Some(number.at.clone()))
        }
        Fix::Setting(steps) if steps[0].setting == Setting::Capacity => {
            (RemedyKind::Setting, layout.find_link(&steps[0].name).ok().and_then(link_at))
        }
        Fix::Setting(steps) => (RemedyKind::Setting, at(&steps[0].name)),
        Fix::Cause(Cause::PollSleep { link, .. }) => (RemedyKind::Block, link_at(*link)),
        Fix::Cause(cause) => (RemedyKind::Setting, cause.link().and_then(link_at)),
        Fix::Buffers(few) => (RemedyKind::Setting, link_at(few.link)),
        Fix::Unlock(lock) if lock.starts_with(LOCK_INSIDE) => {
            (RemedyKind::Unlock, predictor.calibration.signal_behind(lock))
        }
        // One that only showed as a wait is named after its line.
        Fix::Unlock(lock) => {
            (RemedyKind::Unlock, layout.find_link(lock).map_or(Some(lock.clone()), link_at))
        }
        Fix::NoBarrier(line) | Fix::NoWaves(line) => (RemedyKind::NoBarrier, Some(line.clone())),
        Fix::Balance(line) => (RemedyKind::Balance, Some(line.clone())),
        Fix::Overlap(line) => (RemedyKind::Overlap, Some(line.clone())),
        Fix::ShareQueue(stage) => (RemedyKind::ShareQueue, at(stage)),
        Fix::Faster { stage, .. } => (RemedyKind::Faster, at(stage)),
        Fix::Function(function) => (RemedyKind::Faster, Some(function.at.clone())),
        Fix::FasterOutside => (RemedyKind::Faster, None),
        Fix::Batch { .. } => (RemedyKind::Batch, None),
        Fix::Fuse(first, _) => (RemedyKind::Fuse, at(first)),
    };
    let is_the_advice =
        matches!(&remedy.fix, Fix::Setting(steps) if steps[0].alone == plan.changes);
    // Each cost takes a replay of its own, so only that of the best is found.
    let cost = match remedy.experiment.as_ref() {
        _ if is_the_advice => answer.advised_cost.clone(),
        experiment => experiment.filter(|_| rank == 0).and_then(|asked| predictor.cost(asked)),
    };
    let figure = answer.figure_of(remedy);
    let (wall, throughput) = (figure.seconds(), figure.rate());
    let message = remedies::sentence(&remedy.fix, figure, cost.as_ref(), answer);
    let under = at
        .as_ref()
        .filter(|_| kind == RemedyKind::Unlock)
        .map(|lock| functions(predictor).work_under(lock));
    let message = message + &under.unwrap_or_default();
    report::Remedy { kind, at, wall, throughput, message, is_the_advice }
}

fn advice(answer: &Answer<'_, '_>, found: &[report::Remedy], limit: &Bottleneck) -> Advice {
    let Answer { predictor, plan, goal, .. } = answer;
    let is_explained = !matches!(answer.conclusion, Conclusion::Unexplained);
    let last = answer.last();
    let (rate, wall) = (last.rate.filter(|_| is_explained).unwrap_or_default(), last.wall());
    let cost = if answer.advised.is_some() { &answer.advised_cost } else { &answer.cost }.as_ref();
    let change = |step: &Step| {
        let lost = step.without.map(|without| (1.0 - without / plan.speed).max(0.0));
        let saves =
            |(seconds, without): (f64, f64)| (seconds / without - seconds / plan.speed).max(0.0);
        Change {
            action: remedies::action(std::slice::from_ref(step), answer),
            gain: rate.expected * lost.unwrap_or(0.0),
            saves: predictor.seconds().zip(step.without).map(saves),
        }
    };
    let capacities =
        plan.changes.capacities.iter().filter_map(|(name, &places)| Some((name.clone(), places?)));
    let capacities = BTreeMap::from_iter(capacities);
    let numbers = predictor.numbers();
    // A channel that is given its first bound is not among the settings.
    let mut settings = numbers.by_name(&plan.changes);
    let workers =
        plan.changes.workers.iter().filter(|(name, _)| numbers.size(name, false).is_none());
    let bounds = capacities.iter().filter(|(name, _)| numbers.size(name, true).is_none());
    settings.extend(workers.chain(bounds).map(|(name, &value)| (name.clone(), value)));
    let target = goal.and_then(|goal| goal.target);
    let feasible = answer.is_feasible();
    let is_countable = rate.expected > 0.0 && goal.is_some_and(|goal| !goal.limits.any());
    let in_the_code = found.iter().filter(|remedy| remedy.kind != RemedyKind::Setting);
    Advice {
        workers: plan.changes.workers.clone(),
        settings,
        limits: BTreeMap::new(),
        capacities,
        summary: remedies::summary(answer),
        throughput: rate.expected,
        low: rate.low,
        high: rate.high,
        wall: wall.map(|wall| wall.predicted),
        wall_low: wall.map(|wall| wall.low),
        wall_high: wall.map(|wall| wall.high),
        delay: cost.and_then(|cost| costs::times(cost, &predictor.costs)),
        loss: cost.and_then(|cost| predictor.costs.sure_loss(cost)),
        memory: cost.and_then(|cost| predictor.costs.sure_memory(cost)).map(|bytes| bytes as u64),
        bottleneck: answer.advised.as_ref().map_or(limit, |advised| &advised.bottleneck).clone(),
        changes: plan.steps.iter().map(change).collect(),
        spare: plan.spare.clone(),
        next_steps: remedies::notes(answer)
            .into_iter()
            .chain(in_the_code.map(|r| r.message.clone()))
            .collect(),
        feasible,
        replicas: (target.filter(|_| is_countable))
            .map(|target| if feasible { 1 } else { (target / rate.expected).ceil() as usize }),
    }
}

fn warnings(answer: &Answer<'_, '_>) -> Vec<report::Warning> {
    let Answer { predictor, remedies, .. } = answer;
    let has_remedy =
        |is_it: &dyn Fn(&Fix) -> bool| remedies.iter().any(|remedy| is_it(&remedy.fix));
    let is_said = |finding: &Finding| match finding {
        Finding::Lacking(_) => true,
        // It bears on the throughput alone: a replay follows the run as it went.
        Finding::Unsteady { .. } => matches!(answer.now.method, Method::Replay(_)),
        Finding::Helped { helpers, .. } => predictor.actors.iter().any(|actors| {
            !actors.study.is_coarse
                || actors.own_crews().any(|crew| helpers.names.contains(&crew.name))
        }),
        Finding::Cause(cause, _) => {
            has_remedy(&|fix| matches!(fix, Fix::Cause(fixed) if fixed == cause))
        }
        Finding::FewBuffers(_) => has_remedy(&|fix| matches!(fix, Fix::Buffers(_))),
        _ => false,
    };
    let warning = |finding: &Finding| report::Warning {
        kind: finding.kind(),
        message: wording::findings::message(finding, &predictor.costs),
        is_in_verdict: is_said(finding),
    };
    answer.findings.iter().map(warning).collect()
}
