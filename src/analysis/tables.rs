//! The measured part of a report.

use super::advise::wall::WallPlan;
use super::calibrate::{Calibration, Observed, Role, Split, Workload};
use super::replay::Replay;
use super::steady::Forecast;
use super::whole_run::WholeRun;
use crate::format::{Histogram, Interval, PortTally, Side, Tally};
use crate::report::{Channel, Lock, Report, Run, Stage, Throughput, TimeSplit, Times};

/// A stage with this share of a channel end's items owns it; the rest are stop messages.
const SOLE_USER: f64 = 0.98;
/// An end whose count is within this share of a stage's carries each of its items once.
const ONE_EACH: f64 = 0.1;

/// A report with all that was observed and nothing predicted.
pub(super) fn observed(calibration: &Calibration<'_>) -> Report {
    let Calibration { process, layout, shape, window, observed, .. } = calibration;
    let steady = Interval::sum(&layout.intervals[window.intervals.clone()]);
    let port = |side: Side, link: usize| {
        let mut sum = PortTally::default();
        steady.threads.values().for_each(|usage| sum.add(usage.port(side, link)));
        sum
    };
    let mut report = Report {
        throughput: Throughput { observed: window.rate(), ..Throughput::default() },

        decisions: process.decisions.clone(),
        run: run(calibration),
        ..Report::default()
    };
    // Threads that only pass signals are left out, unless there is nothing else to show.
    let shown = |&s: &usize| {
        calibration.is_modelled(s)
            || calibration.workload.is_err()
            || layout.stages[s].declared.is_some()
    };
    report.stages = (0..observed.len()).filter(shown).map(|s| stage(calibration, s)).collect();
    for (l, link) in layout.links.iter().enumerate() {
        let (name, location) = (link.channel.name.clone(), link.channel.location.clone());
        let (ends, sends, receives) =
            (&link.channel.ends, port(Side::Send, l), port(Side::Receive, l));
        if shape.roles[l] == Role::Lock {
            let hold = ratio(receives.hold_seconds, receives.timed_holds);
            let utilization =
                (ratio(receives.items * hold, window.seconds) / link.lanes.len() as f64).min(1.0);
            let wait = ratio(receives.wait_seconds, receives.items);
            report.locks.push(Lock {
                name,
                location,
                acquisitions: ends.receive.items,
                hold,
                wait,
                utilization,
            });
            continue;
        }
        let item_seconds = steady.lengths.get(&l).map_or(0.0, |length| length.item_seconds);
        report.channels.push(Channel {
            name,
            location,
            capacity: link.channel.capacity,
            sent: ends.send.items,
            received: ends.receive.items,
            mean_length: ratio(item_seconds, window.seconds),
            peak_length: link.channel.peak_length,
            item_memory: None,
            queue_time: ratio(item_seconds, receives.items),
            send_wait: ratio(sends.wait_seconds, sends.items),
            receive_wait: ratio(receives.wait_seconds, receives.items),
        });
    }
    report
}

pub(super) fn ratio(amount: f64, per: f64) -> f64 {
    if per > 0.0 { amount / per } else { 0.0 }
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

fn run(calibration: &Calibration<'_>) -> Run {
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
        simulated: false,
        replayed: None,
    }
}

/// Shows the stages and channels as they would be in `workload`.
pub(super) fn show_changed(report: &mut Report, workload: &Workload, forecast: &Forecast) {
    let recorded = std::mem::take(&mut report.stages);
    let settled = workload.settled();
    for (s, stage) in settled.stages.iter().enumerate() {
        let was = recorded.iter().find(|was| was.name == stage.name).cloned();
        let mut row =
            was.unwrap_or_else(|| Stage { name: stage.name.clone(), ..Default::default() });
        let is_stretched = stage.service() != workload.stages[s].service();
        if row.service.mean == 0.0
            || is_stretched
            || report.scenario.faster.contains_key(&stage.name)
        {
            let factor = ratio(stage.service(), row.service.mean);
            row.service = Times::new(stage.service(), row.service.histogram.scaled(factor));
        }
        let rate = forecast.rate(s);
        let spacing = row.inter_departure.histogram.scaled(ratio(row.throughput, rate));
        row.inter_departure = Times::new(ratio(1.0, rate), spacing);
        row.utilization = (rate * stage.service() / stage.workers as f64).min(1.0);
        report.stages.push(Stage { workers: stage.workers, throughput: rate, ..row });
    }
    for channel in &mut report.channels {
        channel.capacity = workload
            .links
            .iter()
            .find(|link| link.name == channel.name)
            .and_then(|link| link.capacity);
    }
}

/// Shows every stage of a run that has ended, with its workers and capacities as asked about.
pub(super) fn show_whole_run(report: &mut Report, run: &WholeRun<'_>) {
    let calibration = run.replay.calibration;
    report.run.replayed = run.replay.as_recorded;
    for (&s, facts) in &run.replay.facts {
        let name = &calibration.layout.stages[s].name;
        let is_fused =
            report.scenario.fused.iter().any(|(first, second)| name == first || name == second);
        if report.stage(name).is_none() && facts.has_input && facts.jobs > 0 && !is_fused {
            report.stages.push(stage(calibration, s));
        }
    }
    for stage in &mut report.stages {
        if let Ok(s) = calibration.layout.find_stage(&stage.name) {
            if calibration.workload.is_err() {
                show_all_time(stage, run.replay, s);
            } else {
                show_wait_for_jobs(stage, run.replay, s);
            }
            // Threads may come and go. The advice counts the most that were alive together.
            let is_resized = |plan: &WallPlan| {
                !plan.is_steady_plan && plan.changes.workers_of(&stage.name).is_some()
            };
            if run.advised.as_ref().is_some_and(|advised| is_resized(&advised.0)) {
                stage.workers =
                    run.replay.facts.get(&s).map_or(stage.workers, |facts| facts.workers);
            }
        }
        stage.workers = report.scenario.workers_of(&stage.name).unwrap_or(stage.workers);
    }
    for channel in report.channels.iter_mut().filter(|_| report.throughput.predicted == 0.0) {
        let asked =
            report.scenario.capacities.get(crate::common::text::file_name(&channel.name)).copied();
        channel.capacity =
            asked.or(report.scenario.capacity_of(&channel.name)).unwrap_or(channel.capacity);
    }
}

/// Without a steady part, the few moments in which items passed would say nothing of the run.
fn show_all_time(row: &mut Stage, replay: &Replay<'_>, s: usize) {
    let Calibration { process, layout, shape, .. } = replay.calibration;
    let split = replay.idle_while_waiting(
        s,
        Split::of(process, layout, shape, s, layout.all()),
        layout.all(),
    );
    (row.time, row.utilization) = (shares(&split), split.share(split.serving()));
    if let Some(facts) = replay.facts.get(&s).filter(|facts| facts.has_input && facts.items > 0.0) {
        row.service.mean = split.serving() / facts.items;
    }
}

fn show_wait_for_jobs(row: &mut Stage, replay: &Replay<'_>, s: usize) {
    let Observed { intervals, split, .. } = &replay.calibration.observed[s];
    let idle = replay.idle_while_waiting(s, *split, intervals.clone());
    if idle.serving() < split.serving() {
        let left = idle.serving() / split.serving();
        row.time = shares(&idle);
        row.utilization *= left;
        row.service.mean *= left;
    }
}

pub(super) fn speed_up(stage: &mut Stage, factor: f64) {
    stage.throughput *= factor;
    stage.utilization = (stage.utilization * factor).min(1.0);
    let spacing = stage.inter_departure.histogram.scaled(ratio(1.0, factor));
    stage.inter_departure = Times::new(ratio(1.0, stage.throughput), spacing);
}
