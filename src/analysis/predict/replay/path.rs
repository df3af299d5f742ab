//! The critical path: from the end of a run back to its start, through whatever each wait was for.

use std::collections::BTreeMap;

use super::course::{Course, Line};
use crate::analysis::rules::Script;
use crate::analysis::rules::WAKE_LAG;
use crate::sim::{Wait, WaitFor};

/// Seconds. Two threads' notes of one hand-off, or a close and its thread's end, differ by this.
const SAME_MOMENT: f64 = 100e-6;
/// One item is a limit of its own only if it takes this share of the run.
const LONG_ITEM: f64 = 0.2;

#[derive(Clone, Debug, Default)]
pub(crate) struct Path {
    /// A line of the course, from, to; latest first.
    pub(super) steps: Vec<(usize, f64, f64)>,
    /// Seconds before a thread's first operation, after its last, or on no measured thread.
    pub outside: f64,
    /// From and to, for each stretch of that.
    pub(super) outside_spans: Vec<(f64, f64)>,
    pub timers: f64,
    pub stages: BTreeMap<usize, f64>,
    /// The stage of the longest item on the path, and its seconds.
    pub longest_item: Option<(usize, f64)>,
    /// The stage that waited longest for a timer.
    timed_stage: Option<(usize, f64)>,
}

/// What most of a run's time went to.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Limit {
    Outside,
    Timer { stage: Option<usize> },
    Item { stage: usize, seconds: f64 },
    Stage(usize),
}

/// What takes nearly as much of a run as its limit does.
#[derive(Clone, Copy, Debug)]
pub(crate) struct CloseCall {
    pub runner_up: Limit,
    /// Of the limit, and of the runner-up.
    pub seconds: [f64; 2],
}

impl Path {
    pub fn limit(&self, wall: f64) -> (Limit, Option<CloseCall>) {
        /// Parts of a run that are within this factor of each other change places between runs.
        const CLOSE: f64 = 1.15;
        let item = self.longest_item.filter(|item| item.1 >= LONG_ITEM * wall);
        let others = |(&stage, &seconds): (&usize, &f64)| {
            (
                seconds - item.filter(|item| item.0 == stage).map_or(0.0, |item| item.1),
                Limit::Stage(stage),
            )
        };
        let fixed = [
            (self.timers, Limit::Timer { stage: self.timed_stage.map(|timed| timed.0) }),
            (self.outside, Limit::Outside),
        ];
        let item = item.map(|(stage, seconds)| (seconds, Limit::Item { stage, seconds }));
        let limits = self.stages.iter().map(others).chain(item).chain(fixed);
        let mut limits = Vec::from_iter(limits);
        limits.sort_by(|a, b| a.0.total_cmp(&b.0));
        let [.., second, first] = limits[..] else { return (Limit::Outside, None) };
        let close_call = CloseCall { runner_up: second.1, seconds: [first.0, second.0] };
        (first.1, (first.0 < CLOSE * second.0).then_some(close_call))
    }

    fn add_outside(&mut self, from: f64, to: f64) {
        if to > from {
            self.outside += to - from;
            self.outside_spans.push((from, to));
        }
    }

    /// Adds the work of a line that comes before its wait number `next`.
    fn add(&mut self, number: usize, line: &Line, next: usize, from: f64, to: f64) {
        let seconds = (to - from).max(0.0);
        match self.steps.last_mut() {
            Some(last) if last.0 == number && last.1 - to < SAME_MOMENT => {
                last.1 = from.min(last.1)
            }
            _ => self.steps.extend((seconds > 0.0).then_some((number, from, to))),
        }
        let at_channel = |wait: &Wait| !matches!(wait.what, WaitFor::Timer | WaitFor::Threads);
        let (before, after) = line.waits.split_at(next);
        let inside = before.iter().any(at_channel)
            && after.iter().any(at_channel)
            && before.last().is_some_and(|wait| wait.what != WaitFor::Threads);
        let Some(stage) = line.stage.filter(|_| inside || line.is_in_pool) else {
            return self.add_outside(from, to);
        };
        *self.stages.entry(stage).or_default() += seconds;
        let took_item = before
            .last()
            .is_some_and(|wait| matches!(wait.what, WaitFor::Item(_)) && wait.items > 0.0);
        if took_item && self.longest_item.is_none_or(|longest| seconds > longest.1) {
            self.longest_item = Some((stage, seconds));
        }
    }
}

/// An excerpt has no end to start from.
pub(super) fn of_a_run(script: &Script, course: &Course) -> Path {
    if script.backlog.is_some() { Path::default() } else { find(course) }
}

pub(super) fn find(course: &Course) -> Path {
    let lines = &course.lines;
    let mut passages: BTreeMap<WaitFor, Vec<(f64, usize)>> = BTreeMap::new();
    for (l, line) in lines.iter().enumerate() {
        for wait in &line.waits {
            // It is a thread's coming to a barrier that lets the others pass.
            let time = match wait.what {
                WaitFor::Barrier(_) => wait.from,
                _ if wait.items > 0.0 => wait.to,
                _ => continue,
            };
            passages.entry(wait.what).or_default().push((time, l));
        }
    }
    passages.values_mut().for_each(|times| times.sort_by(|a, b| a.0.total_cmp(&b.0)));
    // When each line was last at work.
    let finish = |line: &Line| {
        line.waits
            .last()
            .filter(|wait| wait.items == 0.0 && wait.to >= course.wall - SAME_MOMENT)
            .map_or(line.end, |wait| wait.from)
    };
    let mut ends: Vec<(f64, usize)> = lines.iter().map(finish).zip(0..).collect();
    ends.sort_by(|a, b| a.0.total_cmp(&b.0));
    // When each line went back to its input and found it empty.
    let mut rests: Vec<(f64, usize)> = Vec::new();
    if lines.iter().flat_map(|line| &line.waits).any(|wait| wait.what == WaitFor::Threads) {
        for (l, line) in lines.iter().enumerate() {
            let is_idle =
                |wait: &&Wait| matches!(wait.what, WaitFor::Item(_)) && wait.to > wait.from;
            rests.extend(line.waits.iter().filter(is_idle).map(|wait| (wait.from, l)));
        }
        rests.sort_by(|a, b| a.0.total_cmp(&b.0));
    }

    // Per line: its waits that are still ahead, or `None` once its start has been passed.
    let mut left: Vec<Option<usize>> = lines.iter().map(|line| Some(line.waits.len())).collect();
    // The same without the lines whose join has been passed. Those end after what they joined,
    // and so cannot have closed its channel.
    let mut may_close = left.clone();
    let latest =
        |times: &[(f64, usize)], from: f64, to: f64, not: usize, left: &[Option<usize>]| {
            let earlier = times[..times.partition_point(|time| time.0 <= to)]
                .iter()
                .rev()
                .take_while(|time| time.0 >= from);
            earlier.copied().find(|time| time.1 != not && left[time.1].is_some())
        };
    let mut path = Path::default();
    // The line of the timer that was passed last, and the stages' seconds up to it.
    let mut last_timer: Option<(usize, BTreeMap<usize, f64>)> = None;
    let mut time = course.wall;
    let mut next = latest(&ends, 0.0, time + SAME_MOMENT, usize::MAX, &left);
    while let Some((at, l)) = next {
        let line = &lines[l];
        path.add_outside(at + SAME_MOMENT, time);
        time = time.min(at);
        // Two threads note one moment a little apart, so the path may arrive within a wait.
        let has_begun =
            |wait: &Wait| wait.to <= time || (wait.from < time && wait.to <= time + WAKE_LAG);
        let ahead = line.waits[..left[l].unwrap_or(0)].partition_point(has_begun);
        left[l] = ahead.checked_sub(1);
        may_close[l] =
            may_close[l].and(left[l]).filter(|&i| line.waits[i].what != WaitFor::Threads);
        let Some(wait) = left[l].map(|i| line.waits[i]) else {
            path.add(l, line, 0, line.start, time);
            time = time.min(line.start);
            let leading = passages.values().filter_map(|times| latest(times, 0.0, time, l, &left));
            let ended = latest(&ends, 0.0, time + SAME_MOMENT, l, &left);
            next = leading.chain(ended).max_by(|a, b| a.0.total_cmp(&b.0));
            continue;
        };
        path.add(l, line, ahead, wait.to, time);
        time = time.min(wait.to);
        let other_end = match wait.what {
            WaitFor::Item(queue) if wait.items > 0.0 => passages.get(&WaitFor::Room(queue)),
            WaitFor::Room(queue) => passages.get(&WaitFor::Item(queue)),
            WaitFor::Barrier(_) => passages.get(&wait.what),
            _ => None,
        };
        let waker = (wait.to > wait.from && wait.what != WaitFor::Timer).then(|| {
            let passed = other_end.and_then(|times| latest(times, wait.from, wait.to, l, &left));
            let closed = || {
                let (lag, open) = match wait.what {
                    WaitFor::Threads => (WAKE_LAG, &left),
                    _ => (SAME_MOMENT, &may_close),
                };
                latest(&ends, wait.from, wait.to + lag, l, open).filter(|_| wait.items == 0.0)
            };
            let any = || match wait.what {
                WaitFor::Item(queue) => {
                    latest(passages.get(&WaitFor::Room(queue))?, wait.from, wait.to, l, &left)
                }
                WaitFor::Threads => latest(
                    &rests,
                    (wait.to - WAKE_LAG).max(wait.from),
                    wait.to + WAKE_LAG,
                    l,
                    &left,
                ),
                _ => None,
            };
            passed.or_else(closed).or_else(any)
        });
        // A thread that has just emptied its input has kept up with whoever fills it.
        let filler = match (wait.what, line.waits[..ahead - 1].last()) {
            (WaitFor::Emptied(queue), Some(before)) if before.what == WaitFor::Item(queue) => {
                passages.get(&WaitFor::Room(queue))
            }
            _ => None,
        };
        next = waker.flatten().or_else(|| latest(filler?, 0.0, wait.to, l, &left));
        if let Some((at, _)) = next.filter(|_| wait.what != WaitFor::Threads) {
            // The time that the waking took belongs to no stage, and is not outside either.
            time = time.min(at);
        } else if next.is_none() {
            let seconds = wait.to - wait.from;
            if wait.what == WaitFor::Timer {
                path.timers += seconds;
                // Work between two times that were both waited for does not move the second.
                if let Some((_, stages)) =
                    last_timer.take().filter(|last| last.0 == l && seconds > 0.0)
                {
                    path.timers += path.stages.values().sum::<f64>() - stages.values().sum::<f64>();
                    path.stages = stages;
                }
                last_timer = (seconds > 0.0).then(|| (l, path.stages.clone()));
                path.timed_stage = line
                    .stage
                    .map(|stage| (stage, seconds))
                    .filter(|_| path.timed_stage.is_none_or(|t| seconds > t.1))
                    .or(path.timed_stage);
            }
            (time, next) = (wait.from, Some((wait.from, l)));
        }
    }
    path.add_outside(0.0, time);
    path
}
