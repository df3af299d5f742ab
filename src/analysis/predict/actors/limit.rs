//! What limits a run of all threads, as it was played.

use std::collections::BTreeMap;

use super::build::Built;
use super::changes::Changes;
use super::phases::Phases;
use crate::analysis::calibrate::FULL_CORES;
use crate::analysis::calibrate::names;
use crate::analysis::rules::actors::ActorStudy;
use crate::report::{Bottleneck, BottleneckKind, Detail};
use crate::sim::{Played, WaitFor};

/// A lock that is held for this share of the run is its limit, and so is an item or a serial part
/// that takes as long.
const MOST_OF_THE_RUN: f64 = 0.6;
/// Threads that spend this share of their time at a lock or a barrier are held up by it.
const HELD_UP: f64 = 0.25;
/// A program that uses less of one core is not limited by the cores, however full others keep them.
const COMPUTING: f64 = 0.1;

pub(super) fn of(
    (study, phases): (&ActorStudy, &Phases),
    changes: &Changes,
    (built, played): (&Built, &Played),
    cores: usize,
) -> Bottleneck {
    let (trace, most) = (&study.trace, MOST_OF_THE_RUN * played.wall);
    let factor = |crew: usize| changes.times.get(&crew).copied().unwrap_or(1.0);
    let load = |c: usize| study.crews[c].work() * factor(c) / changes.size(study, c) as f64;
    let busiest = (0..study.crews.len()).max_by(|&a, &b| load(a).total_cmp(&load(b))).unwrap_or(0);
    let named = |kind, crew: usize| Bottleneck::new(kind, &study.crews[crew].name);

    // By what is waited for and by crew: the seconds for each of its threads.
    let mut waits: BTreeMap<(WaitFor, usize), f64> = BTreeMap::new();
    for (track, wait) in played.tracks.iter().flat_map(|t| t.waits.iter().map(move |w| (t, w))) {
        let crew = built.crews[track.crew];
        *waits.entry((wait.what, crew)).or_default() +=
            (wait.to - wait.from) / changes.size(study, crew) as f64;
    }
    let waited = |what: WaitFor, crew: usize| waits.get(&(what, crew)).copied().unwrap_or(0.0);
    let holds_up = |what| (0..study.crews.len()).any(|c| waited(what, c) >= HELD_UP * played.wall);
    let lock = study.samples.usage.iter().enumerate().position(|(lock, usage)| {
        let hot_waits = if usage.is_hot() { usage.waited } else { 0.0 };
        let is_there = !changes.rest.unlocked.contains(&trace.lines[trace.locks[lock]]);
        (usage.held >= most && holds_up(WaitFor::Lock(lock)))
            || (is_there && hot_waits / study.crews[busiest].size as f64 >= HELD_UP * played.wall)
    });
    let on_cores: f64 = study.crews.iter().enumerate().map(|(c, crew)| crew.on * factor(c)).sum();
    let computes = on_cores >= COMPUTING * played.wall;
    let is_met = |&b: &usize| waited(WaitFor::Barrier(b), busiest) >= HELD_UP * played.wall;
    let is_serial =
        changes.rest.overlapped.is_empty() && phases.serial * factor(phases.leader) >= most;
    match (lock.map(|lock| &trace.lines[trace.locks[lock]]), built.longest) {
        (Some(line), _) if names::is_in_rayon(line) => {
            named(BottleneckKind::Stage, busiest).with(Detail::Bridge)
        }
        (Some(line), _) => Bottleneck::new(BottleneckKind::Lock, line),
        _ if is_serial => named(BottleneckKind::Serial, phases.leader),
        _ if played.busy_seconds >= FULL_CORES * cores as f64 * played.wall && computes => {
            Bottleneck::new(BottleneckKind::Cores, "cores")
        }
        (_, (seconds, Some(crew)))
            if seconds >= most && !study.is_coarse && crew != phases.leader =>
        {
            named(BottleneckKind::Item, crew)
        }
        _ => named(BottleneckKind::Stage, busiest).with(
            (0..trace.barriers.len()).find(is_met).map_or(Detail::None, |barrier| {
                Detail::Barrier(trace.lines[trace.barriers[barrier].line].clone())
            }),
        ),
    }
}
