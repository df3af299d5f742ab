//! One answer for several processes: each is answered on its own cores, and the answers add up.

use std::collections::{BTreeMap, BTreeSet};

use super::answer::tables::ratio;
use super::answer::{analyse, wording};
use super::predict::Knowledge;
use super::trace::nanos;
use super::{Question, Tier};
use crate::common::error::Result;
use crate::common::text::plural;
use crate::format::{Histogram, Interval, Process};
use crate::report::question::{Goal, Scenario};
use crate::report::{
    Advice, Channel, Remedy, Report, Run, Stage, Throughput, TimeSplit, Times, Wall, Warning,
    WarningKind,
};

/// Items per second. A goal refuses a target that rounds to nothing.
const LEAST_TARGET: f64 = 1e-6;

/// A channel with no more items than this passes signals, and shows no rate.
const FEW_ITEMS: u64 = 30;

pub(super) fn answer(processes: &[Process], question: Question<'_>, tier: Tier) -> Result<Report> {
    if let Some(main) = main_process(&Vec::from_iter(processes)) {
        return answer_for_main(processes, main, question, tier);
    }
    let processes = &without_helpers(processes)[..];
    let each = |question: Question<'_>| -> Result<Vec<Report>> {
        processes.iter().map(|process| one(process, question, tier)).collect()
    };
    let (goal, target) = match question {
        Question::Advise(goal) if goal.limits.any() => {
            let target =
                goal.target.map(|target| (target / processes.len() as f64).max(LEAST_TARGET));
            return Ok(sum(each(Question::Advise(&Goal { target, ..goal.clone() }))?, None));
        }
        Question::Advise(goal @ &Goal { target: Some(target), .. }) => (goal, target),
        Question::Predict(scenario @ &Scenario { arrival: Some(rate), .. }) => {
            let shared = scenario.clone().arrival(rate / processes.len() as f64);
            return Ok(sum(each(Question::Predict(&shared))?, Some(rate)));
        }
        _ => return Ok(sum(each(question)?, None)),
    };

    // The fewest replicas at their best, and then the fewest workers for each one's share.
    goal.check()?;
    let best = each(Question::Advise(&Goal { target: None, ..goal.clone() }))?;
    let rates = || best.iter().map(|report| report.advice.throughput).filter(|&rate| rate > 0.0);
    let Some(slowest) = rates().reduce(f64::min) else {
        let mut report = sum(best, None);
        report.advice.feasible = false;
        return Ok(report);
    };
    let replicas = (target / slowest).ceil();
    let shared =
        each(Question::Advise(&goal.clone().target((target / replicas).max(LEAST_TARGET))))?;
    let mut report = sum(shared, None);
    let scale = replicas / rates().count() as f64;
    let advice = &mut report.advice;
    (advice.throughput, advice.low, advice.high) =
        (advice.throughput * scale, advice.low * scale, advice.high * scale);
    advice.replicas = Some(replicas as usize);
    advice.feasible = best.iter().all(|report| report.advice.feasible);
    report.verdict = wording::fleet::for_target(&report, target, replicas as usize);
    Ok(report)
}

fn one(process: &Process, question: Question<'_>, tier: Tier) -> Result<Report> {
    analyse(process, Knowledge::default(), question, tier)
        .map_err(|error| error.at(&process.instance))
}

/// The processes of one program are a fleet only if they are alike and run side by side. If they
/// are not, this gives the one that did the most work.
fn main_process(processes: &[&Process]) -> Option<usize> {
    let first = processes.first().filter(|first| first.tree.is_some())?;
    processes.iter().all(|process| process.tree == first.tree).then_some(())?;
    let lines = |process: &Process| {
        BTreeSet::from_iter(
            process.channels.iter().filter(|c| !c.is_lock).map(|c| c.location.clone()),
        )
    };
    let over_all =
        |figure: fn(&Process) -> f64, pick| processes.iter().copied().map(figure).reduce(pick);
    let last_start = over_all(|process| process.started, f64::max as fn(f64, f64) -> f64)?;
    let first_end = over_all(|process| process.started + process.seconds(), f64::min)?;
    let are_side_by_side = 2.0 * (first_end - last_start) > over_all(Process::seconds, f64::max)?;
    // A pipeline that mostly waits may take no more CPU time than a helper takes to start.
    let work = |i: usize| {
        let has_flow = processes[i].channels.iter().any(|c| c.ends.receive.items > FEW_ITEMS);
        (has_flow, Interval::sum_machine(&processes[i].intervals).cpu_seconds)
    };
    let is_fleet =
        are_side_by_side && processes.iter().all(|process| lines(process) == lines(first));
    (0..processes.len())
        .rev()
        .max_by(|a, b| work(*a).partial_cmp(&work(*b)).unwrap_or(std::cmp::Ordering::Equal))
        .filter(|_| !is_fleet)
}

/// In a fleet of programs that each have several processes, their main ones stand for them.
fn without_helpers(processes: &[Process]) -> Vec<&Process> {
    let trees =
        by_name(processes.iter(), |process| process.tree.as_ref().unwrap_or(&process.instance));
    let mains =
        |tree: &Vec<_>| main_process(tree).map_or_else(|| tree.clone(), |main| vec![tree[main]]);
    trees.iter().flat_map(mains).collect()
}

/// Rates of different work, or of different times, do not add up. So the tables show every process,
/// and the figures and the advice are those of one.
fn answer_for_main(
    processes: &[Process],
    main: usize,
    question: Question<'_>,
    tier: Tier,
) -> Result<Report> {
    let first_start = processes.iter().map(|p| p.started).fold(f64::INFINITY, f64::min);
    let span = processes.iter().map(|p| p.started - first_start + p.seconds()).fold(0.0, f64::max);
    // The whole run also has the time before and after that process, which no change to it shortens.
    let mut whole = processes[main].clone();
    if let Some(log) = &mut whole.log {
        log.wall += nanos((span - processes[main].seconds()).max(0.0));
    }
    let unchanged = Scenario::new();
    let answer = |(i, process): (usize, &Process)| match i == main {
        true => one(&whole, question, tier),
        false => one(process, Question::Predict(&unchanged), Tier::Analytic),
    };
    let instances = processes.iter().enumerate().map(answer).collect::<Result<Vec<_>>>()?;
    let own = instances[main].clone();
    let Report { stages, channels, instances, delay, loss, memory, withheld, warnings, .. } =
        sum(instances, None);
    let is_grave = |w: &Warning| matches!(w.kind, WarningKind::Stalled | WarningKind::Distorted);
    let of_others = warnings.into_iter().filter(|w| is_grave(w) && own.warning(w.kind).is_none());
    let warnings = own.warnings.iter().cloned().chain(of_others.take(1)).collect();
    let verdict = wording::fleet::for_main(&own, instances.len(), span);
    Ok(Report {
        verdict,
        stages,
        channels,
        instances,
        delay,
        loss,
        memory,
        withheld,
        warnings,
        ..own
    })
}

/// `arrival` is the rate that was asked about, for all of them together.
fn sum(instances: Vec<Report>, arrival: Option<f64>) -> Report {
    let total = |part: &dyn Fn(&Report) -> f64| instances.iter().map(part).sum::<f64>();
    // The processes run side by side, so the slowest decides.
    let longest = |part: &dyn Fn(&Report) -> Option<f64>| {
        instances.iter().try_fold(0.0, |most, r| Some(part(r)?.max(most)))
    };
    let wall = |part: fn(Wall) -> f64| longest(&|r| r.wall.map(part));
    let wall = || {
        Some(Wall {
            observed: wall(|w| w.observed)?,
            predicted: wall(|w| w.predicted)?,
            low: wall(|w| w.low)?,
            high: wall(|w| w.high)?,
            outside: wall(|w| w.outside)?,
        })
    };
    let weight = |report: &Report| {
        let alike = instances.iter().filter(|other| other.bottleneck == report.bottleneck).count();
        (report.throughput.predicted > 0.0, !report.advice.feasible, alike)
    };
    let typical =
        instances.iter().rev().max_by_key(|report| weight(report)).cloned().unwrap_or_default();
    let mut advice = Advice {
        throughput: total(&|r| r.advice.throughput),
        low: total(&|r| r.advice.low),
        high: total(&|r| r.advice.high),
        feasible: instances.iter().all(|report| report.advice.feasible),
        wall: longest(&|r| r.advice.wall),
        wall_low: longest(&|r| r.advice.wall_low),
        wall_high: longest(&|r| r.advice.wall_high),
        delay: worst(&instances, |r| r.advice.delay.as_ref(), |delay| delay.p99),
        loss: worst(&instances, |r| r.advice.loss.as_ref(), |&loss| loss),
        memory: worst(&instances, |r| r.advice.memory.as_ref(), |&bytes| bytes as f64),
        bottleneck: typical.advice.bottleneck.clone(),
        ..Advice::default()
    };
    // One configuration for all: the most that any of them needs.
    for (name, _) in instances.iter().flat_map(|report| &report.advice.workers) {
        let needs = |r: &Report| {
            r.advice.workers.get(name).copied().or(r.stage(name).map(|stage| stage.workers))
        };
        advice.workers.extend(
            instances.iter().filter_map(needs).max().map(|workers| (name.clone(), workers)),
        );
    }
    for (name, &places) in instances.iter().flat_map(|report| &report.advice.capacities) {
        advice
            .capacities
            .entry(name.clone())
            .and_modify(|most| *most = places.max(*most))
            .or_insert(places);
    }
    for (name, &value) in instances.iter().flat_map(|report| &report.advice.settings) {
        let most = advice.settings.entry(name.clone()).or_default();
        *most = advice.workers.get(name).copied().unwrap_or(value.max(*most));
    }
    let withheld = BTreeMap::from_iter(instances.iter().flat_map(|report| report.withheld.clone()));
    let labelled = |report: &Report| {
        let label =
            |w: &Warning| Warning::new(w.kind, format!("{}: {}", report.run.instance, w.message));
        report.warnings.iter().map(label).collect::<Vec<_>>()
    };
    // A change in the code applies to all of them, but its figure is that of one.
    let of_one = |remedy: &Remedy| Remedy {
        message: format!("{} That figure is for `{}` alone.", remedy.message, typical.run.instance),
        is_the_advice: false,
        ..remedy.clone()
    };
    let remedies = typical.remedies.iter().map(of_one).collect();
    let predicted = total(&|r| r.throughput.predicted);
    let mut fleet = Report {
        wall: wall(),
        throughput: Throughput {
            observed: total(&|r| r.throughput.observed),
            predicted,
            modelled: total(&|r| r.throughput.modelled),
            low: total(&|r| r.throughput.low),
            high: total(&|r| r.throughput.high),
            analytic: total(&|r| r.throughput.analytic),
        },
        latency: ratio(total(&|r| r.latency * r.throughput.predicted), predicted),
        delay: worst(
            &instances,
            |r| r.delay.as_ref(),
            |delay| delay.predicted.as_ref().unwrap_or(&delay.observed).p99,
        )
        .filter(|_| !withheld.contains_key("delay")),
        loss: worst(
            &instances,
            |r| r.loss.as_ref(),
            |loss| loss.predicted.unwrap_or(loss.observed),
        )
        .filter(|_| !withheld.contains_key("loss")),
        memory: worst(
            &instances,
            |r| r.memory.as_ref(),
            |memory| memory.predicted.unwrap_or(memory.observed) as f64,
        ),
        bottleneck: typical.bottleneck,
        stages: by_name(instances.iter().flat_map(|r| &r.stages), |stage| &stage.name)
            .iter()
            .map(|s| stage(s))
            .collect(),
        channels: by_name(instances.iter().flat_map(|r| &r.channels), |c| &c.name)
            .iter()
            .map(|c| channel(c))
            .collect(),
        advice,
        assumptions: typical.assumptions,
        warnings: instances.iter().flat_map(labelled).collect(),
        scenario: Scenario { arrival, ..typical.scenario },
        settings: typical.settings,
        sizes: typical.sizes,
        remedies,
        withheld,
        run: Run {
            instance: plural(instances.len(), "instance"),
            cores: instances.iter().map(|report| report.run.cores).sum(),
            overhead: total(&|r| r.run.overhead),
            ..typical.run
        },
        ..Report::default()
    };
    fleet.instances = instances;
    fleet.verdict = wording::fleet::verdict(&fleet, &typical.verdict);
    fleet
}

/// Delay, loss and memory do not add up: a limit is kept only if every process keeps it.
fn worst<T: Clone>(
    instances: &[Report],
    part: fn(&Report) -> Option<&T>,
    size: fn(&T) -> f64,
) -> Option<T> {
    instances.iter().filter_map(part).max_by(|a, b| size(a).total_cmp(&size(b))).cloned()
}

/// Groups parts by name, in order of first appearance.
fn by_name<'a, T>(parts: impl Iterator<Item = &'a T>, name: fn(&T) -> &String) -> Vec<Vec<&'a T>> {
    let mut index = BTreeMap::new();
    let mut groups: Vec<Vec<&T>> = Vec::new();
    for part in parts {
        let at = *index.entry(name(part)).or_insert(groups.len());
        groups.resize_with(groups.len().max(at + 1), Vec::new);
        groups[at].push(part);
    }
    groups
}

fn mean<T>(parts: &[&T], value: impl Fn(&T) -> f64, weight: impl Fn(&T) -> f64) -> f64 {
    ratio(
        parts.iter().map(|part| value(part) * weight(part)).sum(),
        parts.iter().map(|part| weight(part)).sum(),
    )
}

fn stage(parts: &[&Stage]) -> Stage {
    let (workers, items) = (|s: &Stage| s.workers as f64, |s: &Stage| s.throughput);
    let times = |pick: fn(&Stage) -> &Times| {
        Times::new(
            mean(parts, |s| pick(s).mean, items),
            Histogram::merged(parts.iter().map(|s| &pick(s).histogram)),
        )
    };
    Stage {
        workers: parts.iter().map(|s| s.workers).sum(),
        utilization: mean(parts, |s| s.utilization, workers),
        throughput: parts.iter().map(|s| s.throughput).sum(),
        service: times(|s| &s.service),
        inter_departure: times(|s| &s.inter_departure),
        time: TimeSplit::from_shares(std::array::from_fn(|i| {
            mean(parts, |s| s.time.shares()[i], workers)
        })),
        handoff_cpu: mean(parts, |s| s.handoff_cpu, items),
        ..parts[0].clone()
    }
}

fn channel(parts: &[&Channel]) -> Channel {
    let items = |c: &Channel| c.received as f64;
    Channel {
        sent: parts.iter().fold(0, |sum, c| c.sent.saturating_add(sum)),
        received: parts.iter().fold(0, |sum, c| c.received.saturating_add(sum)),
        mean_length: mean(parts, |c| c.mean_length, |_| 1.0),
        peak_length: parts.iter().map(|c| c.peak_length).max().unwrap_or(0),
        item_memory: parts.iter().filter_map(|c| c.item_memory).reduce(f64::max),
        queue_time: mean(parts, |c| c.queue_time, items),
        send_wait: mean(parts, |c| c.send_wait, items),
        receive_wait: mean(parts, |c| c.receive_wait, items),
        ..parts[0].clone()
    }
}
