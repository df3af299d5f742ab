//! An async run along the clock. Tasks of one stage that follow each other share a row.

use std::collections::BTreeMap;

use crate::analysis::predict::tasks::{TaskPredictor, costs};
use crate::analysis::trace::tasks::{Pace, Step, Strand, TaskTrace, What};
use crate::format::tasks::Kind;
use crate::report::timeline::{Activity, Span, ThreadLine, Timeline};

/// A stage with more tasks at once shows only some.
const MAX_ROWS: usize = 16;

/// `None` unless the run was logged whole.
pub(crate) fn timeline(predictor: &TaskPredictor<'_>) -> Option<Timeline> {
    let trace = predictor.traces().next().filter(|trace| trace.last.is_some())?;
    let (mut order, mut rows) = (Vec::new(), BTreeMap::<&str, Vec<Vec<Span>>>::new());
    // A runtime's workers begin as blocking tasks, which the log cancels.
    let is_shown = |strand: &&Strand| match strand.kind {
        Kind::Source => false,
        Kind::Blocking => !strand.is_cancelled,
        _ => !strand.steps.is_empty(),
    };
    for strand in trace.strands.iter().filter(is_shown) {
        order.extend((!rows.contains_key(&*strand.stage)).then_some(&*strand.stage));
        let own = rows.entry(&strand.stage).or_default();
        let is_free = |row: &Vec<Span>| row.last().is_none_or(|last| last.to <= strand.from);
        if !own.iter().any(is_free) && own.len() < MAX_ROWS {
            own.push(Vec::new());
        }
        let Some(row) = own.iter_mut().find(|row| is_free(row)) else { continue };
        let mut steps = strand.steps.clone();
        steps.sort_by(|a, b| a.to.total_cmp(&b.to));
        for step in steps.iter().filter(|step| step.seconds() > 0.0) {
            // Between its steps a strand waits for the futures within it, and a row for its next task.
            extend(row, step.from, Activity::Starved);
            extend(row, step.to, activity(trace, step));
        }
    }
    let lines = order.into_iter().flat_map(|stage| {
        let own = &rows[stage];
        own.iter().zip(1..).filter(|(spans, _)| !spans.is_empty()).map(move |(spans, number)| {
            ThreadLine {
                name: if own.len() > 1 { format!("{stage} {number}") } else { stage.into() },
                stage: stage.into(),
                spans: spans.clone(),
                critical: Vec::new(),
            }
        })
    });
    let name = |queue: usize| predictor.tasks.sites[trace.objects[queue].site].line.clone();
    let mut queues = Vec::from_iter(
        costs::lengths(trace).into_iter().map(|(queue, series)| (name(queue), series)),
    );
    queues.sort_by_cached_key(|queue| {
        std::cmp::Reverse(queue.1.iter().map(|mark| mark.1 as u64).max())
    });
    Some(Timeline { wall: trace.seconds, outside: Vec::new(), threads: lines.collect(), queues })
}

fn extend(row: &mut Vec<Span>, to: f64, activity: Activity) {
    match row.last_mut() {
        Some(last) if last.to >= to => {}
        Some(last) if last.activity == activity => last.to = to,
        last => {
            let from = last.map_or(to, |last| last.to);
            row.push(Span { from, to, activity });
        }
    }
}

fn activity(trace: &TaskTrace, step: &Step) -> Activity {
    match step.what {
        What::Timer(timer) if trace.timers[timer].pace != Pace::Length => Activity::Paced,
        What::Run { .. } | What::Ready | What::Outside { .. } | What::Timer(_) => Activity::Working,
        What::Acquire { object, .. } if trace.objects[object].kind == Kind::Places => {
            Activity::Blocked
        }
        What::Acquire { .. } => Activity::Locked,
        What::Join(_) | What::JoinAny(_) => Activity::Joining,
        _ => Activity::Starved,
    }
}
