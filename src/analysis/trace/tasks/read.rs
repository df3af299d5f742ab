//! Follows the events of a window, and gives each to the strand that its thread was in.

use std::collections::{HashMap, HashSet};

use super::branches::Branches;
use super::folded::{self};
use super::lulls::{Draft, Wake};
use super::pools;
use super::strands::{Pool, Step, TaskTrace, What};
use crate::analysis::trace::ops::seconds;
use crate::format::tasks::{Deed, Event, Kind, Tasks, Window};

use super::reader::{Frame, Id, Reader};

/// `has_ended` if the process has. Unless it `folds_tasks`, those of libraries are strands too.
pub(crate) fn read(
    tasks: &Tasks,
    window: &Window,
    has_ended: bool,
    folds_tasks: bool,
) -> TaskTrace {
    let has_start = tasks.windows.first().is_some_and(|first| first.from == window.from);
    let is_whole = tasks.is_whole && has_ended;
    let from = if is_whole { 0 } else { window.from };
    let last = window.events.iter().map(|event| event.at).max().unwrap_or(from);
    let mut reader = Reader {
        tasks,
        from,
        folded: folded::find(tasks, window, folds_tasks),
        draft: Draft::default(),
        branches: Branches::default(),
        threads: HashMap::new(),
        memos: Vec::new(),
        strands: HashMap::new(),
        stages: HashMap::new(),
        pools: HashMap::new(),
        objects: HashMap::new(),
        messages: HashMap::new(),
        abandoned: HashSet::new(),
        channels: HashMap::new(),
        signals: HashMap::new(),
        wakes: HashMap::new(),
        requests: HashMap::new(),
        scopes: HashMap::new(),
        splits: HashMap::new(),
    };
    reader.draft.trace = TaskTrace {
        from: seconds(from),
        seconds: seconds(if is_whole { tasks.until } else { last } - from),
        has_start,
        pools: vec![Pool { runtime: None, threads: usize::MAX }],
        rayon: pools::pools(tasks),
        ..TaskTrace::default()
    };
    window.events.iter().for_each(|event| reader.event(event));
    reader.finish(is_whole)
}

impl Reader<'_> {
    fn event(&mut self, event: &Event) {
        let at = self.time(event.at);
        let frame = self.frame(event.thread);
        let thread = self.threads.entry(event.thread).or_default();
        let (before, is_aside) = (thread.at.replace(at), thread.is_aside);
        let start = match frame {
            Some(Frame::Strand(strand)) => self.draft.trace.strands[strand].from,
            _ => at,
        };
        let from = before.unwrap_or(start).min(at);
        // Of the time before a thread's first event, only its length is known.
        let away = if before.is_some() { seconds(event.away).min(at - from) } else { at - from };
        let (on, off) =
            (at - from - away, if event.slept || before.is_none() { away } else { 0.0 });
        let actor = match frame {
            Some(Frame::Strand(strand) | Frame::Part(strand)) => Some(strand),
            _ => None,
        };
        let actor = actor.filter(|&strand| !self.draft.is_waiting(strand));
        let changes = self.draft.trace.threads.entry(event.thread).or_default();
        if changes.last().is_none_or(|last| last.1 != actor) {
            changes.push((from, actor));
        }
        match actor {
            // Its wait for rayon gets a step of its own.
            Some(strand) if self.memos[strand].called.is_some() => {}
            Some(strand) => {
                let worker = self.spawner(strand, event);
                self.draft
                    .work(worker, Step { what: What::Run { on, off, is_aside }, from, to: at });
            }
            None if frame == Some(Frame::Library) => self.draft.library_cpu += on,
            None => {}
        }
        // What a thread does between polls is the cost of the next one.
        let is_between = actor.is_none() && !matches!(frame, Some(Frame::Library | Frame::Idle));
        let overhead = if is_between { on } else { 0.0 };
        match (event.deed, frame) {
            (Deed::Enter, _) => self.enter(event, actor, overhead),
            (Deed::Leave | Deed::Yield | Deed::End, _) => self.leave(event),
            (Deed::Unpark, Some(Frame::Strand(strand) | Frame::Part(strand)))
                if actor.is_none() =>
            {
                self.resume(strand, event, overhead);
            }
            (Deed::Wake, _) => {
                self.wakes.entry(event.other).or_insert(Wake {
                    at,
                    thread: event.thread,
                    by: actor,
                });
            }
            (Deed::Aside | Deed::Back, _) => {
                self.threads.entry(event.thread).or_default().is_aside = event.deed == Deed::Aside;
            }
            (Deed::Request | Deed::Reply, _) => self.request(event, actor),
            _ => match actor {
                Some(strand) => self.deed(strand, event),
                None if event.deed == Deed::Give => {
                    _ = self.signals.insert((event.object, event.count), None)
                }
                None => {}
            },
        }
    }

    fn finish(mut self, is_whole: bool) -> TaskTrace {
        let end = self.draft.trace.seconds;
        for (number, thread) in self.threads.iter().filter(|(_, thread)| thread.stack.is_empty()) {
            self.draft
                .trace
                .threads
                .entry(*number)
                .or_default()
                .extend(thread.at.map(|at| (at, None)));
        }
        let main = self.strands.get(&Id::Thread(self.tasks.main)).copied();
        self.draft.trace.last = main.filter(|&main| is_whole && !self.draft.is_waiting(main));
        if let Some(main) = self.draft.trace.last {
            let from =
                self.threads.get(&self.tasks.main).and_then(|thread| thread.at).unwrap_or(end);
            let what = What::Run { on: 0.0, off: (end - from).max(0.0), is_aside: false };
            self.draft.work(main, Step { what, from, to: end });
        }
        // Futures come after their hosts, and are settled before them.
        for strand in (0..self.memos.len()).rev() {
            self.branches.close(&mut self.draft, strand, end);
            self.draft.explain(strand, None, end);
            // A branch of `select!` that polled a set and lost was not waiting for that alone.
            for polled in std::mem::take(&mut self.memos[strand].polled) {
                let lost = self.draft.trace.strands[strand].kind == Kind::Choice;
                self.draft.trace.objects[polled].is_always_polled |= lost;
            }
            let strand = &mut self.draft.trace.strands[strand];
            if !strand.has_ended && !strand.is_cancelled {
                strand.to = end;
            }
        }
        self.draft.finish()
    }
}
