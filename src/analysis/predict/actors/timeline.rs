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
    add_critical_path(&mut lines, wall);
    Timeline { wall, threads: lines, ..Timeline::default() }
}

/// Goes back from the end. No log says who ended a wait, so that is taken to be the thread that was
/// the last to finish a stretch of work before it did.
fn add_critical_path(lines: &mut [ThreadLine], wall: f64) {
    /// Seconds. A shorter wait is only the time that a deed takes.
    const REAL_WAIT: f64 = 20e-6;
    let works = |(l, line): (usize, &ThreadLine)| {
        let own = line.spans.iter().filter(|span| span.activity == Activity::Working);
        Vec::from_iter(own.map(|span| (l, span.from, span.to)))
    };
    let own = Vec::from_iter(lines.iter().enumerate().map(works));
    let mut all = own.concat();
    all.sort_by(|a, b| a.2.total_cmp(&b.2));
    let last_by = |spans: &[(usize, f64, f64)], time: f64| {
        spans[..spans.partition_point(|span| span.2 <= time)].last().copied()
    };
    let mut next = last_by(&all, f64::INFINITY).map(|(line, from, to)| (line, from, to.min(wall)));
    while let Some((line, from, to)) = next {
        lines[line].critical.push((from, to));
        let goes_on = last_by(&own[line], from).filter(|before| from - before.2 < REAL_WAIT);
        next = goes_on.or_else(|| last_by(&all, from));
    }
}
