//! Follows the CPU time of the threads that use no measured channel, and of child processes.
//!
//! Where `thread::spawn` tells us of such threads, their waits are watched as well.

use std::collections::BTreeMap;

use super::outside::Watch;
use crate::format::log::{Bystander, BystanderKind, Work};
use crate::record::probe::OwnThread;
use crate::record::probe::os::{self, Sleep, ThreadHandle};
use crate::record::probe::starts::Start;

/// More busy threads than this are counted together with the brief ones.
const MAX_THREADS: usize = 128;
/// Stretches of work in all. Beyond it, neighbours are joined.
const MAX_WORK: usize = 2_048;
/// Nanoseconds. Less CPU time than this is saved up, and not worth a stretch of its own.
const LEAST_WORK: u64 = 500_000;
/// A spot check reads a file, so more watched threads than this take turns.
const CHECKS_PER_LOOK: usize = 8;

#[derive(Clone, Copy, Debug, Default)]
struct Seen {
    cpu: u64,
    /// CPU time that is no bystander's: it is in a stretch already, or in the thread's own log.
    settled: u64,
    runnable: u64,
    watch: Option<Watch>,
}

#[derive(Debug)]
pub(crate) struct Bystanders {
    seen: BTreeMap<u64, Seen>,
    /// By kind, and for threads by the system's number.
    found: BTreeMap<(BystanderKind, u64), Bystander>,
    last_look: u64,
    /// CPU time that was seen on some thread, or put down to brief ones.
    accounted: u64,
    children: u64,
    looks: u64,
    /// The threads that had been started by the last look.
    starts: u64,
}

impl Bystanders {
    pub fn new() -> Self {
        let os::FirstClocks { process, main_thread: cpu, children } = os::first_clocks();
        let mut seen = BTreeMap::new();
        seen.insert(std::process::id().into(), Seen { cpu, settled: cpu, ..Seen::default() });
        Self {
            seen,
            found: BTreeMap::new(),
            last_look: 0,
            accounted: process,
            children,
            looks: 0,
            starts: 0,
        }
    }

    /// The thread's own log covers it from `start` on.
    pub fn hand_over(&mut self, id: u64, start: u64) {
        for kind in [BystanderKind::MainThread, BystanderKind::Thread] {
            if let Some(bystander) = self.found.get_mut(&(kind, id)) {
                bystander.work.retain(|work| work.to <= start);
            }
        }
        self.found.retain(|_, bystander| !bystander.work.is_empty());
    }

    /// The thread's own log has ended, with its CPU clock at `cpu`.
    pub fn take_back(&mut self, id: u64, cpu: u64, runnable: u64) {
        let seen = self.seen.entry(id).or_default();
        self.accounted += cpu.saturating_sub(seen.cpu);
        *seen = Seen { cpu: cpu.max(seen.cpu), settled: cpu, runnable, watch: None };
    }

    /// `process` is its CPU clock. `measured` are the threads that keep a log of their own, with
    /// their clocks, read after it so that what they did meanwhile is not taken for a brief thread.
    pub fn look(&mut self, process: u64, mut measured: BTreeMap<u64, u64>, time: u64) {
        let from = std::mem::replace(&mut self.last_look, time).min(time.saturating_sub(1));
        let stretch = Work { from, to: time, cpu: 0, runnable: 0, waiting: 0 };
        if OwnThread::is_current() {
            measured.insert(ThreadHandle::current().id(), os::cpu_time().unwrap_or(0));
        }
        let since_seen = |(id, cpu): (&u64, &u64)| {
            cpu.saturating_sub(self.seen.get(id).map_or(0, |seen| seen.cpu))
        };
        let explained = self.accounted + measured.iter().map(since_seen).sum::<u64>();
        let watched = self.watched();
        // Listing the threads is the dearest part of a tick, and most often finds nothing.
        if process >= explained + LEAST_WORK
            || self.seen.len() > measured.len() + MAX_THREADS
            || self.starts != Start::count()
            || watched > 0
        {
            self.look_at_all(process, &measured, watched, stretch);
        }
        let children = os::children_cpu_time().saturating_sub(self.children);
        if children >= LEAST_WORK {
            self.children += children;
            self.add(
                (BystanderKind::Children, 0),
                String::new(),
                Work { cpu: children, ..stretch },
            );
        }
        if self.found.values().map(|bystander| bystander.work.len()).sum::<usize>() > MAX_WORK {
            self.found.values_mut().for_each(|bystander| halve(&mut bystander.work));
        }
    }

    /// How many threads' waits are watched, besides the main one's.
    fn watched(&self) -> usize {
        let main = u64::from(std::process::id());
        self.seen.iter().filter(|(id, seen)| **id != main && seen.watch.is_some()).count()
    }

    fn new_watch(&self, thread: &ThreadHandle) -> Option<Watch> {
        let is_told_of = || Start::of_thread(thread.id()).is_some() || thread.is_main();
        (self.starts > 0 && is_told_of()).then(Watch::default)
    }

    /// `None` unless it is this thread's turn among the `watched`.
    fn spot_check(&self, thread: &ThreadHandle, watched: usize) -> Option<Sleep> {
        let turns = watched.div_ceil(CHECKS_PER_LOOK).max(1) as u64;
        (thread.id() + self.looks).is_multiple_of(turns).then(|| thread.asleep_on())?
    }

    fn look_at_all(
        &mut self,
        process: u64,
        measured: &BTreeMap<u64, u64>,
        watched: usize,
        stretch: Work,
    ) {
        let work = |cpu, runnable| Work { cpu, runnable, ..stretch };
        let span = stretch.to - stretch.from;
        (self.looks, self.starts) = (self.looks + 1, Start::count());
        let before = std::mem::take(&mut self.seen);
        for thread in ThreadHandle::all() {
            let (id, Some(cpu)) = (thread.id(), thread.cpu_time()) else { continue };
            let mut seen =
                before.get(&id).copied().filter(|seen| seen.cpu <= cpu).unwrap_or_default();
            let ran = cpu - std::mem::replace(&mut seen.cpu, cpu);
            self.accounted += ran;
            let (is_bystander, mut done) = (!measured.contains_key(&id), stretch);
            let unsettled = cpu.saturating_sub(seen.settled);
            if unsettled >= LEAST_WORK && is_bystander {
                let runnable = thread.runnable_time().unwrap_or(0);
                done = work(unsettled, runnable.saturating_sub(seen.runnable));
                (seen.settled, seen.runnable) = (cpu, runnable);
            }
            seen.watch =
                is_bystander.then(|| seen.watch.or_else(|| self.new_watch(&thread))).flatten();
            if let Some(watch) = &mut seen.watch {
                let check = || self.spot_check(&thread, watched);
                done.waiting = watch.waited(span, ran + done.runnable, cpu, check);
            }
            if done != stretch {
                self.add_thread(&thread, done);
            }
            self.seen.insert(id, seen);
        }
        for (id, seen) in before.iter().filter(|(id, _)| !self.seen.contains_key(id)) {
            let waiting = seen.watch.map_or(0, |watch| watch.waited_until_its_end(span));
            if let Some(ended) = self.found.get_mut(&(BystanderKind::Thread, *id)) {
                ended.work.extend((waiting > 0).then_some(Work { waiting, ..stretch }));
            }
        }
        // A measured thread that has only just ended is about to account for its time itself.
        let gone: Vec<u64> =
            measured.keys().copied().filter(|id| !self.seen.contains_key(id)).collect();
        self.seen.extend(gone.iter().filter_map(|id| Some((*id, *before.get(id)?))));
        let brief = process.saturating_sub(self.accounted);
        if brief >= LEAST_WORK && gone.is_empty() && !self.seen.is_empty() {
            self.accounted = process;
            self.add((BystanderKind::BriefThreads, 0), String::new(), work(brief, 0));
        }
    }

    fn add_thread(&mut self, thread: &ThreadHandle, work: Work) {
        let kind = if thread.is_main() { BystanderKind::MainThread } else { BystanderKind::Thread };
        let key = (kind, thread.id());
        if let Some(known) = self.found.get_mut(&key) {
            return known.work.push(work);
        }
        if work.cpu == 0 && self.found.len() >= MAX_THREADS {
            return;
        }
        match thread.own_name().unwrap_or_default() {
            name if OwnThread::is_named(&name) => {}
            name if self.found.len() < MAX_THREADS => self.add(key, name, work),
            _ => self.accounted = self.accounted.saturating_sub(work.cpu),
        }
    }

    fn add(&mut self, key: (BystanderKind, u64), name: String, work: Work) {
        let start = Start::of_thread(key.1).filter(|_| key.0 == BystanderKind::Thread);
        let name = if start.is_none_or(|start| start.is_named) { name } else { String::new() };
        let (started_at, started_in) = (start.map(Start::line), start.map(Start::function));
        let new = Bystander { kind: key.0, name, started_at, started_in, work: Vec::new() };
        self.found.entry(key).or_insert(new).work.push(work);
    }

    pub fn found(&self) -> Vec<Bystander> {
        self.found.values().cloned().collect()
    }
}

/// Joins the shorter half of all pairs of neighbours.
fn halve(work: &mut Vec<Work>) {
    let mut spans: Vec<u64> =
        work.array_windows().map(|[first, next]| next.to - first.from).collect();
    spans.sort_unstable();
    let longest = spans.get(spans.len() / 2).copied().unwrap_or(0);
    work.dedup_by(|later, kept| {
        let joins = later.to - kept.from <= longest;
        if joins {
            (kept.to, kept.cpu) = (later.to, kept.cpu + later.cpu);
            kept.runnable += later.runnable;
            kept.waiting += later.waiting;
        }
        joins
    });
}
