//! A course as the data that a page or a course file shows.

use super::course::{Course, Line};
use super::path;
use crate::analysis::calibrate::Layout;
use crate::report::question::Scenario;
use crate::report::timeline::{Activity, Span, ThreadLine, Timeline};
use crate::sim::WaitFor;

pub(crate) fn timeline(course: &Course, layout: &Layout, scenario: &Scenario) -> Timeline {
    let mut threads: Vec<ThreadLine> =
        course.lines.iter().map(|line| thread(line, layout)).collect();
    let path = path::find(course);
    for (line, from, to) in path.steps.into_iter().rev() {
        threads[line].critical.push((from, to));
    }
    let shown = threads.into_iter().zip(&course.lines).filter(|(_, line)| !line.is_hidden);
    Timeline {
        wall: course.wall,
        from: None,
        outside: path.outside_spans,
        threads: shown.map(|(thread, _)| thread).collect(),
        queues: queues(course, layout, scenario),
    }
}

fn thread(line: &Line, layout: &Layout) -> ThreadLine {
    // A replay has a wait for a lock in both lists, and the first to come is shown.
    let at_locks = line.at_locks.iter().map(|&(from, to)| (from, to, Activity::Locked));
    let others = line.waits.iter().map(|wait| (wait.from, wait.to, activity(wait.what)));
    let spans = spans(line.start, line.end, at_locks.chain(others));
    let stage = line.stage.map(|stage| layout.stages[stage].name.clone()).unwrap_or_default();
    ThreadLine { name: line.name.clone(), stage, spans, critical: Vec::new() }
}

pub(crate) fn activity(what: WaitFor) -> Activity {
    match what {
        WaitFor::Item(_) | WaitFor::Emptied(_) => Activity::Starved,
        WaitFor::Room(_) | WaitFor::Refusal(_) => Activity::Blocked,
        WaitFor::Timer => Activity::Paced,
        WaitFor::Threads | WaitFor::Task => Activity::Joining,
        WaitFor::Barrier(_) => Activity::Meeting,
        WaitFor::Lock(_) => Activity::Locked,
    }
}

/// For a thread that works from `start` to `end`, apart from its `waits`.
pub(crate) fn spans(
    start: f64,
    end: f64,
    waits: impl Iterator<Item = (f64, f64, Activity)>,
) -> Vec<Span> {
    let mut spans: Vec<Span> = Vec::new();
    let mut add = |to: f64, activity: Activity| {
        let from = spans.last().map_or(start, |last| last.to);
        match spans.last_mut() {
            _ if to <= from => {}
            Some(last) if last.activity == activity => last.to = to,
            _ => spans.push(Span { from, to, activity }),
        }
    };
    let mut waits = Vec::from_iter(waits.filter(|(from, to, _)| to > from));
    waits.sort_by(|a, b| a.0.total_cmp(&b.0));
    for (from, to, activity) in waits {
        add(from, Activity::Working);
        add(to, activity);
    }
    add(end, Activity::Working);
    spans
}

/// Longest first.
fn queues(course: &Course, layout: &Layout, scenario: &Scenario) -> Vec<(String, Vec<(f64, f64)>)> {
    let named = |(link, mut lengths): (usize, Vec<(f64, f64)>)| {
        let (channel, lanes) = (&layout.links[link].channel, course.lanes(link, layout));
        // Items that were only counted get times of their own on each side, which may lie too far apart.
        let places = scenario.capacity_of(&channel.name).unwrap_or(channel.capacity);
        let most = places.map_or(f64::INFINITY, |places| places as f64 * lanes as f64);
        lengths.iter_mut().for_each(|point| point.1 = point.1.min(most));
        (
            if lanes > 1 {
                format!("{} (all {lanes})", channel.name)
            } else {
                channel.name.clone()
            },
            lengths,
        )
    };
    let mut queues: Vec<(String, Vec<(f64, f64)>)> =
        course.lengths(layout).into_iter().map(named).collect();
    queues.sort_by_cached_key(|(_, points)| {
        std::cmp::Reverse(points.iter().map(|point| point.1 as u64).max())
    });
    queues
}
