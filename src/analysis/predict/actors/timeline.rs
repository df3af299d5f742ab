//! A run of all threads as the data that a page or a course file shows.

use super::build::Built;
use crate::analysis::predict::replay::{activity, spans};
use crate::analysis::rules::actors::{ActorStudy, Crew};
use crate::analysis::trace::actors::What;
use crate::report::timeline::{Activity, Span, ThreadLine, Timeline};
use crate::sim::{Played, Track, WaitFor};

pub(super) fn recorded(study: &ActorStudy) -> Timeline {
    let trace = &study.trace;
    let line = |t: usize| {
        let thread = &trace.threads[t];
        let idle = if thread.pool.is_some() { Activity::Starved } else { Activity::Joining };
        // Each wait runs from one stretch of work to the next, and is of its longest deed.
        let (mut waits, mut from, mut longest) = (Vec::new(), thread.start, (0.0, idle));
        for (_, item) in trace.deeds(t) {
            let doing = match item.what {
                What::Work(work) => {
                    waits.push((from, item.from, longest.1));
                    waits.push((item.to - work.waited, item.to, Activity::Locked));
                    (from, longest) = (item.to, (0.0, idle));
                    continue;
                }
                What::Lock { .. } => Activity::Locked,
                What::Meet(_) => Activity::Meeting,
                What::Wait { .. } | What::Receive(_) | What::Closed(_) => Activity::Starved,
                What::Send(_) => Activity::Blocked,
                _ => Activity::Joining,
            };
            if item.to - item.from > longest.0 {
                longest = (item.to - item.from, doing);
            }
        }
        waits.push((from, thread.end, longest.1));
        (study.crew_of[t], spans(thread.start, thread.end, waits.into_iter()))
    };
    timeline(&study.crews, trace.wall, (0..trace.threads.len()).map(line))
}

/// Stretched to so many seconds of `wall` time.
pub(super) fn played(study: &ActorStudy, built: &Built, played: &Played, wall: f64) -> Timeline {
    let scale = wall / played.wall.max(f64::MIN_POSITIVE);
    let line = |track: &Track| {
        let is_in_a_pool = track.crew < study.trace.pools.len();
        let doing = |what| match what {
            WaitFor::Task if is_in_a_pool => Activity::Starved,
            what => activity(what),
        };
        let waits = track.waits.iter().map(|w| (w.from * scale, w.to * scale, doing(w.what)));
        (built.crews[track.crew], spans(track.start * scale, track.end * scale, waits))
    };
    timeline(&study.crews, wall, played.tracks.iter().map(line))
}

/// Threads of a crew that follow each other share a line.
fn timeline(
    crews: &[Crew],
    wall: f64,
    threads: impl Iterator<Item = (usize, Vec<Span>)>,
) -> Timeline {
    let mut threads = Vec::from_iter(threads.filter(|thread| !thread.1.is_empty()));
    threads.sort_by(|a, b| a.0.cmp(&b.0).then(a.1[0].from.total_cmp(&b.1[0].from)));
    let mut lines: Vec<ThreadLine> = Vec::new();
    for own in threads.chunk_by(|a, b| a.0 == b.0) {
        let (stage, first) = (&crews[own[0].0].name, lines.len());
        for (_, spans) in own {
            let has_ended =
                |line: &&mut ThreadLine| line.spans.last().is_some_and(|s| s.to <= spans[0].from);
            match lines[first..].iter_mut().find(has_ended) {
                Some(line) => line.spans.extend(spans),
                None => lines.push(ThreadLine {
                    name: if own.len() > 1 {
                        format!("{stage} #{}", lines.len() - first + 1)
                    } else {
                        stage.clone()
                    },
                    stage: stage.clone(),
                    spans: spans.clone(),
                    critical: Vec::new(),
                }),
            }
        }
    }
    Timeline { wall, threads: lines, ..Timeline::default() }
}
