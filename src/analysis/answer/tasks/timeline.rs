//! An async run along the clock. Tasks of one stage that follow each other share a row.

use std::collections::BTreeMap;

use super::question;
use crate::analysis::predict::tasks::TaskPredictor;
use crate::analysis::predict::tasks::course::{Course, Lane};
use crate::report::Advice;
use crate::report::question::Scenario;
use crate::report::timeline::{Activity, Span, ThreadLine, Timeline};

/// A stage with more tasks at once shows only some. Its last row has the others' part of the critical path.
const MAX_ROWS: usize = 16;

/// The recorded run, and any advised one.
pub(crate) fn timelines(predictor: &TaskPredictor<'_>, advice: &Advice) -> Vec<Timeline> {
    let asked = Scenario { settings: advice.settings.clone(), ..Scenario::new() };
    let advised =
        question::resolved(&asked, predictor).ok().filter(|_| !advice.settings.is_empty());
    let advised = advised
        .filter(|_| predictor.seconds().is_some())
        .and_then(|advised| predictor.played_course(&advised));
    let courses = predictor.recorded_course().into_iter().chain(advised);
    courses.map(|course| timeline(predictor, course)).collect()
}

fn timeline(
    predictor: &TaskPredictor<'_>,
    Course { wall, from, lanes, queues }: Course,
) -> Timeline {
    let (mut order, mut rows) = (Vec::new(), BTreeMap::<&str, Vec<ThreadLine>>::new());
    let mut stretches = Vec::from_iter(
        lanes.iter().flat_map(|lane| lane.stretches().map(move |spans| (lane, spans))),
    );
    stretches.sort_by(|a, b| a.1[0].from.total_cmp(&b.1[0].from));
    for (Lane { stage, critical, .. }, spans) in stretches {
        let Some(stage) = stage.as_deref() else { continue };
        order.extend((!rows.contains_key(stage)).then_some(stage));
        let own = rows.entry(stage).or_default();
        let is_free =
            |row: &ThreadLine| row.spans.last().is_none_or(|last| last.to <= spans[0].from);
        if !own.iter().any(is_free) && own.len() < MAX_ROWS {
            let (name, stage) = (format!("{stage} {}", own.len() + 1), stage.into());
            own.push(ThreadLine { name, stage, spans: Vec::new(), critical: Vec::new() });
        }
        let free = own.iter().position(is_free);
        let row = &mut own[free.unwrap_or(MAX_ROWS - 1)];
        let (from, to) = (spans[0].from, spans[spans.len() - 1].to);
        let within = critical.iter().map(|path| (path.0.max(from), path.1.min(to)));
        row.critical.extend(within.filter(|path| path.0 < path.1));
        for span in spans.iter().filter(|_| free.is_some()) {
            // Between its steps a strand waits for the futures within it, and a row for its next task.
            extend(&mut row.spans, span.from, Activity::Starved);
            extend(&mut row.spans, span.to, span.activity);
        }
    }
    let threads = order.into_iter().flat_map(|stage| {
        let mut own = rows.remove(stage).unwrap_or_default();
        if let [only] = &mut own[..] {
            only.name = stage.into();
        }
        own
    });
    let named = |(site, series): (usize, Vec<(f64, f64)>)| {
        (predictor.tasks.sites[site].line.clone(), series)
    };
    let mut queues = Vec::from_iter(queues.into_iter().map(named));
    queues.sort_by_cached_key(|queue| {
        std::cmp::Reverse(queue.1.iter().map(|mark| mark.1 as u64).max())
    });
    Timeline { wall, from, outside: Vec::new(), threads: threads.collect(), queues }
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
