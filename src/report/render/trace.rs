//! Timelines in the Trace Event format, which Perfetto and Chrome open. Its times are microseconds.

use serde_json::{Value, json};

use crate::common::text::printable;
use crate::report::timeline::Timeline;

/// Each process has its recorded run, and perhaps an advised one.
pub(crate) fn trace(processes: &[(String, Vec<Timeline>)]) -> String {
    let named = processes.iter().flat_map(|(name, runs)| {
        runs.iter()
            .zip(["recorded", "advised"])
            .map(move |(run, kind)| (format!("{name}: {kind}"), run))
    });
    let mut events: Vec<Value> = Vec::new();
    // Threads need numbers that are their own across all processes.
    let mut id = 0;
    for (name, run) in named {
        id += 1;
        let pid = id;
        let label = |what: &str, tid: usize, name: &str| json!({ "ph": "M", "name": what, "pid": pid, "tid": tid, "args": { "name": printable(name) } });
        let slice = |tid: usize, name: &str, from: f64, to: f64| {
            let (ts, dur) = (micros(from), (nanos(to) - nanos(from)) / 1e3);
            json!({ "ph": "X", "name": printable(name), "pid": pid, "tid": tid, "ts": ts, "dur": dur })
        };
        events.extend([
            label("process_name", pid, &name),
            label("thread_name", pid, "critical path"),
        ]);
        for thread in &run.threads {
            id += 1;
            events.push(label("thread_name", id, &thread.name));
            let spans = thread.spans.iter().filter(|span| nanos(span.to) > nanos(span.from));
            events.extend(spans.map(|span| slice(id, span.activity.name(), span.from, span.to)));
            let steps = thread.critical.iter().filter(|step| nanos(step.1) > nanos(step.0));
            events.extend(steps.map(|&(from, to)| slice(pid, &thread.name, from, to)));
        }
        for (channel, lengths) in &run.queues {
            let point = |&(time, items): &(f64, f64)| json!({ "ph": "C", "name": printable(channel), "pid": pid, "ts": micros(time), "args": { "items": items } });
            events.extend(lengths.iter().map(point));
        }
    }
    json!({ "traceEvents": events, "displayTimeUnit": "ms" }).to_string() + "\n"
}

/// Whole ones, so that neighbouring slices meet exactly and never overlap.
fn nanos(seconds: f64) -> f64 {
    (seconds * 1e9).round()
}

fn micros(seconds: f64) -> f64 {
    nanos(seconds) / 1e3
}
