//! A trace as the data that a page or a trace file shows.

use std::collections::BTreeMap;

use super::path;
use super::trace::{Line, Trace};
use crate::analysis::calibrate::Layout;
use crate::model::sim::replay::WaitFor;
use crate::report::timeline::{Activity, Span, ThreadLine, Timeline};

pub(crate) fn timeline(trace: &Trace, layout: &Layout) -> Timeline {
    let mut threads: Vec<ThreadLine> =
        trace.lines.iter().map(|line| thread(line, layout)).collect();
    let path = path::find(trace);
    for (line, from, to) in path.steps.into_iter().rev() {
        threads[line].critical.push((from, to));
    }
    let shown = threads.into_iter().zip(&trace.lines).filter(|(_, line)| !line.is_hidden);
    Timeline {
        wall: trace.wall,
        outside: path.outside_spans,
        threads: shown.map(|(thread, _)| thread).collect(),
        queues: queues(trace, layout),
    }
}

fn thread(line: &Line, layout: &Layout) -> ThreadLine {
    let mut spans: Vec<Span> = Vec::new();
    let mut add = |to: f64, activity: Activity| {
        let from = spans.last().map_or(line.start, |last| last.to);
        match spans.last_mut() {
            _ if to <= from => {}
            Some(last) if last.activity == activity => last.to = to,
            _ => spans.push(Span { from, to, activity }),
        }
    };
    for wait in line.waits.iter().filter(|wait| wait.to > wait.from) {
        add(wait.from, Activity::Working);
        add(
            wait.to,
            match wait.what {
                WaitFor::Item(_) | WaitFor::Emptied(_) => Activity::Starved,
                WaitFor::Room(_) => Activity::Blocked,
                WaitFor::Timer => Activity::Paced,
                WaitFor::Threads => Activity::Joining,
            },
        );
    }
    add(line.end, Activity::Working);
    let stage = line.stage.map(|stage| layout.stages[stage].name.clone()).unwrap_or_default();
    ThreadLine { name: line.name.clone(), stage, spans, critical: Vec::new() }
}

/// Longest first.
fn queues(trace: &Trace, layout: &Layout) -> Vec<(String, Vec<(f64, f64)>)> {
    let mut changes: BTreeMap<usize, Vec<(f64, f64)>> = BTreeMap::new();
    for wait in trace.lines.iter().flat_map(|line| &line.waits).filter(|wait| wait.items > 0.0) {
        let (channel, change) = match wait.what {
            WaitFor::Item(channel) => (channel, -wait.items),
            WaitFor::Room(channel) => (channel, wait.items),
            _ => continue,
        };
        if let Some(&link) = layout.link_of.get(channel) {
            changes.entry(link).or_default().push((wait.to, change.into()));
        }
    }
    let lengths = |(link, mut changes): (usize, Vec<(f64, f64)>)| {
        changes.sort_by(|a, b| a.0.total_cmp(&b.0));
        let mut length = 0.0;
        for change in &mut changes {
            length += change.1;
            change.1 = length.max(0.0).round();
        }
        (layout.links[link].channel.name.clone(), changes)
    };
    let mut queues: Vec<_> = changes.into_iter().map(lengths).collect();
    queues.sort_by_cached_key(|(_, points)| {
        std::cmp::Reverse(points.iter().map(|point| point.1 as u64).max())
    });
    queues
}
