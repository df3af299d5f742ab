//! The rows for stages, channels and locks.

use super::crews;
use crate::analysis::calibrate::{Calibration, Observed, Role, Split};
use crate::analysis::predict::replay::Replay;
use crate::analysis::predict::{Outlook, Predictor, Solution};
use crate::common::text::file_name;
use crate::format::{Histogram, Interval, PortTally, Side, Tally};
use crate::report::question::Scenario;
use crate::report::{Channel, Lock, Run, Stage, TimeSplit, Times};

/// A stage with this share of a channel end's items owns it; the rest are stop messages.
const SOLE_USER: f64 = 0.98;
/// An end whose count is within this share of a stage's carries each of its items once.
const ONE_EACH: f64 = 0.1;

pub(crate) fn ratio(amount: f64, per: f64) -> f64 {
    if per > 0.0 { amount / per } else { 0.0 }
}

/// As they are in `outlook`.
pub(super) fn stages(predictor: &Predictor<'_>, outlook: &Outlook) -> Vec<Stage> {
    let (calibration, scenario) = (predictor.calibration, &outlook.scenario);
    let facts = |s: usize| predictor.replay.and_then(|replay| replay.study.facts.get(&s));
    // Threads that only pass signals are left out, unless there is nothing else to show.
    let is_shown = |&s: &usize| {
        calibration.is_modelled(s)
            || calibration.workload.is_err()
            || calibration.layout.stages[s].declared.is_some()
            || facts(s).is_some_and(|facts| facts.has_input && facts.jobs > 0)
    };
    let row = |s: usize| {
        let row = stage(calibration, s);
        if let Some(replay) = predictor.replay { as_logged(row, replay, s) } else { row }
    };
    let recorded = (0..calibration.observed.len()).filter(is_shown).map(row).collect();
    let mut rows = match outlook.solution.as_ref().zip(outlook.rate) {
        Some((solution, rate)) if *scenario != Scenario::new() => {
            changed(recorded, scenario, solution, rate.expected)
        }
        _ => recorded,
    };
    let others = crews::stages(predictor);
    rows.retain(|row| others.iter().all(|other| other.name != row.name));
    rows.extend(others);
    rows.iter_mut()
        .for_each(|row| row.workers = scenario.workers_of(&row.name).unwrap_or(row.workers));
    rows
}

fn stage(calibration: &Calibration<'_>, s: usize) -> Stage {
    let Calibration { layout, shape, .. } = calibration;
    let observed = &calibration.observed[s];
    let split = &observed.split;
    let throughput = ratio(observed.items, layout.seconds(observed.intervals.clone()));
    let links = |side: Side| {
        let used = |l: &usize| match shape.roles[*l] {
            Role::Route => shape.routes[s][side].contains(l),
            Role::Lock => false,
            _ => layout.links[*l].users[side].contains_key(&s),
        };
        (0..layout.links.len()).filter(used).map(|l| layout.links[l].channel.name.clone()).collect()
    };
    Stage {
        functions: Vec::new(),
        waits: Vec::new(),
        name: layout.stages[s].name.clone(),
        is_unnamed: layout.stages[s].plain_name.contains(".rs:"),
        package: layout.stages[s].package.clone(),
        workers: observed.workers,
        utilization: split.share(split.serving()),
        throughput,
        service: Times::new(observed.per_item(split.serving()), observed.service.clone()),
        inter_departure: Times::new(ratio(1.0, throughput), departures(calibration, s, throughput)),
        time: shares(split),
        handoff_cpu: observed.per_item(split.waking + split.wait_cpu + split.poll_cpu),
        inputs: links(Side::Receive),
        outputs: links(Side::Send),
    }
}

fn shares(split: &Split) -> TimeSplit {
    let Split { on_core, runnable, off_core, starved, blocked, awaiting_reply, .. } = *split;
    let parts = [on_core, runnable, off_core, starved, blocked, awaiting_reply];
    TimeSplit::from_shares(parts.map(|seconds| split.share(seconds)))
}

/// The spacing of items at a channel end that carries each of the stage's items and no others.
/// If there is none, that of its busiest end, scaled to the stage's own rate.
fn departures(calibration: &Calibration<'_>, s: usize, throughput: f64) -> Histogram {
    let Calibration { layout, observed, .. } = calibration;
    let ends = observed[s]
        .usage
        .each_port()
        .filter(|&(_, l, port)| port.items > 0.0 && !layout.links[l].channel.is_lock);
    let fit = |&(side, l, port): &(Side, usize, PortTally)| {
        let link = &layout.links[l];
        let own = link.users[side][&s] >= SOLE_USER * link.users[side].values().sum::<f64>()
            && link.lanes.len() == 1;
        let exact = own && (port.items / observed[s].items - 1.0).abs() < ONE_EACH;
        (exact, if exact { u64::from(side == Side::Send) } else { port.items as u64 })
    };
    let Some(best) = ends.max_by_key(fit) else { return Histogram::default() };
    let spacing = &layout.links[best.1].channel.ends[best.0].spacing;
    if fit(&best).0 {
        spacing.clone()
    } else {
        spacing.scaled(ratio(1.0, throughput * spacing.mean()))
    }
}

/// The log tells a wait for other threads' jobs from work.
fn as_logged(mut row: Stage, replay: &Replay<'_>, s: usize) -> Stage {
    let Calibration { process, layout, shape, observed, workload, .. } = replay.calibration;
    let Observed { intervals, split, .. } = &observed[s];
    let facts = replay.study.facts.get(&s);
    if workload.is_err() {
        // Without a steady part, the few moments in which items passed would say nothing of the run.
        let whole = Split::of(process, layout, shape, s, layout.all());
        let split = replay.idle_while_waiting(s, whole, layout.all());
        (row.time, row.utilization) = (shares(&split), split.share(split.serving()));
        if let Some(facts) = facts.filter(|facts| facts.has_input && facts.items > 0.0) {
            row.service.mean = split.serving() / facts.items;
        }
    } else {
        let idle = replay.idle_while_waiting(s, *split, intervals.clone());
        let left =
            if idle.serving() < split.serving() { idle.serving() / split.serving() } else { 1.0 };
        (row.time, row.utilization) = (shares(&idle), row.utilization * left);
        row.service.mean *= left;
    }
    // Threads may come and go. The advice counts the most that were alive together.
    let most = facts
        .filter(|facts| facts.jobs > 0 && replay.as_recorded.is_ok())
        .map(|facts| facts.workers);
    Stage { workers: most.unwrap_or(row.workers), ..row }
}

/// The `recorded` rows as they would be at a throughput of `expected`.
fn changed(
    mut recorded: Vec<Stage>,
    scenario: &Scenario,
    solution: &Solution,
    expected: f64,
) -> Vec<Stage> {
    let Solution { workload, forecast, .. } = solution;
    let mut rows = Vec::new();
    for (s, stage) in workload.settled().stages.iter().enumerate() {
        let was = recorded.extract_if(.., |was| was.name == stage.name).next();
        let was = was.unwrap_or_else(|| Stage { name: stage.name.clone(), ..Stage::default() });
        let is_other = was.service.mean == 0.0
            || stage.service() != workload.stages[s].service()
            || scenario.faster.contains_key(&stage.name)
            || scenario
                .speedup
                .iter()
                .flat_map(|speedup| speedup.stages())
                .any(|name| *name == stage.name)
            || !(scenario.unlocked.is_empty() && scenario.without_barriers.is_empty());
        let scaled = |times: &Times, mean: f64| {
            Times::new(mean, times.histogram.scaled(ratio(mean, times.mean)))
        };
        let rate = forecast.rate(s) * expected / forecast.throughput;
        rows.push(Stage {
            workers: stage.workers,
            throughput: rate,
            utilization: (rate * stage.service() / stage.workers as f64).min(1.0),
            service: if is_other {
                scaled(&was.service, stage.service())
            } else {
                was.service.clone()
            },
            inter_departure: scaled(&was.inter_departure, ratio(1.0, rate)),
            ..was
        });
    }
    let is_fused =
        |row: &Stage| scenario.fused.iter().any(|(a, b)| row.name == *a || row.name == *b);
    rows.extend(recorded.into_iter().filter(|row| !is_fused(row)));
    rows
}

fn steady_part(calibration: &Calibration<'_>) -> Interval {
    Interval::sum(&calibration.layout.intervals[calibration.window.intervals.clone()])
}

fn port(interval: &Interval, side: Side, link: usize) -> PortTally {
    let mut sum = PortTally::default();
    interval.threads.values().for_each(|usage| sum.add(usage.port(side, link)));
    sum
}

/// With the capacities that `scenario` gives them.
pub(super) fn channels(predictor: &Predictor<'_>, scenario: &Scenario) -> Vec<Channel> {
    let Calibration { layout, shape, window, .. } = predictor.calibration;
    let steady = steady_part(predictor.calibration);
    let row = |l: usize| {
        let channel = &layout.links[l].channel;
        let (sends, receives) = (port(&steady, Side::Send, l), port(&steady, Side::Receive, l));
        let item_seconds = steady.lengths.get(&l).map_or(0.0, |length| length.item_seconds);
        let asked = |name: &str| scenario.capacities.get(name).copied();
        let is_a_route = predictor
            .replay
            .map_or(shape.roles[l] == Role::Route, |replay| replay.carries_items(l));
        let asked = asked(&channel.name)
            .or(asked(file_name(&channel.name)))
            .or(asked("*").filter(|_| is_a_route));
        Channel {
            name: channel.name.clone(),
            location: channel.location.clone(),
            capacity: asked.unwrap_or(channel.capacity),
            sent: channel.ends.send.items,
            received: channel.ends.receive.items,
            mean_length: ratio(item_seconds, window.seconds),
            peak_length: channel.peak_length,
            item_memory: predictor.costs.item_memory(l),
            queue_time: ratio(item_seconds, receives.items),
            send_wait: ratio(sends.wait_seconds, sends.items),
            receive_wait: ratio(receives.wait_seconds, receives.items),
        }
    };
    (0..layout.links.len()).filter(|&l| shape.roles[l] != Role::Lock).map(row).collect()
}

pub(super) fn locks(predictor: &Predictor<'_>) -> Vec<Lock> {
    let calibration = predictor.calibration;
    let Calibration { layout, shape, window, .. } = calibration;
    let steady = steady_part(calibration);
    let row = |l: usize| {
        let (link, turns) = (&layout.links[l], port(&steady, Side::Receive, l));
        let hold = ratio(turns.hold_seconds, turns.timed_holds);
        Lock {
            functions: Vec::new(),
            name: link.channel.name.clone(),
            location: link.channel.location.clone(),
            acquisitions: link.channel.ends.receive.items,
            hold,
            wait: ratio(turns.wait_seconds, turns.items),
            utilization: (ratio(turns.items * hold, window.seconds) / link.lanes.len() as f64)
                .min(1.0),
        }
    };
    let mut rows =
        Vec::from_iter((0..layout.links.len()).filter(|&l| shape.roles[l] == Role::Lock).map(row));
    let mut others = predictor.actors.as_ref().map(crews::locks).unwrap_or_default();
    // Without a pipeline, the counters have no steady part to tell of.
    match predictor.replay {
        Some(_) => others.retain(|other| rows.iter().all(|row| row.location != other.location)),
        None => rows.retain(|row| others.iter().all(|other| row.location != other.location)),
    }
    [rows, others].concat()
}

/// All of it that does not depend on the method.
pub(super) fn run_of(calibration: &Calibration<'_>) -> Run {
    let Calibration { process, layout, window, .. } = calibration;
    Run {
        program: process.program.clone(),
        instance: process.instance.clone(),
        host: format!("{}, {}", process.host.os, process.host.cpu)
            .trim_matches([',', ' '])
            .to_owned(),
        cores: process.host.cores,
        seconds: process.seconds(),
        steady_from: layout.seconds(0..window.intervals.start),
        steady_to: layout.seconds(0..window.intervals.end),
        overhead: ratio(calibration.measuring_seconds(), process.seconds()),
        ..Run::default()
    }
}

pub(super) fn run(predictor: &Predictor<'_>, outlook: &Outlook) -> Run {
    Run {
        simulated: outlook
            .solution
            .as_ref()
            .is_some_and(|solution| solution.forecast.error.is_some()),
        replayed: match predictor.replay {
            Some(replay) => replay.as_recorded.ok(),
            None => {
                predictor.actors.iter().find(|all| !all.study.is_coarse).map(|all| all.as_recorded)
            }
        },
        ..run_of(predictor.calibration)
    }
}
