//! What is known while a window is read, and how its strands, pools and objects get their numbers.

use std::collections::{HashMap, HashSet};
use std::rc::Rc;

use super::branches::Branches;
use super::folded::{Folded, is_own_line};
use super::lulls::{Draft, Wake};
use super::strands::{Key, Object, Pace, Pool, Strand, What};
use crate::analysis::trace::ops::seconds;
use crate::common::text::file_name;
use crate::format::MAIN_THREAD;
use crate::format::tasks::{Deed, Event, Kind, Site, Tasks};

#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub(super) enum Id {
    Thread(u32),
    Task(u32),
    /// These two by the number of their set.
    Future(usize, u64),
    Source(usize),
}

#[derive(Clone, Copy, PartialEq)]
pub(super) enum Frame {
    Strand(usize),
    /// A future that counts as part of this strand.
    Part(usize),
    Library,
    /// A thread of rayon looks for work.
    Idle,
}

#[derive(Default)]
pub(super) struct Thread {
    pub stack: Vec<Frame>,
    pub at: Option<f64>,
    pub is_aside: bool,
}

/// What is kept of a strand between its events.
#[derive(Default)]
pub(super) struct Memo {
    /// The message that it is working on.
    pub message: Option<usize>,
    /// Its latest `sleep_until`: the deadline, and what that makes of the timer.
    pub until: Option<(u64, Pace)>,
    /// The sets whose futures it has polled since its last operation.
    pub polled: Vec<usize>,
    /// Its scoped threads that it has not waited for.
    pub scoped: Vec<usize>,
    /// Since when it waits for jobs of rayon.
    pub called: Option<f64>,
}

/// A channel whose messages and places are counted here, since it has no events for them.
#[derive(Default)]
pub(super) struct Counted {
    pub places: Option<usize>,
    pub sent: u64,
    pub received: u64,
    /// Who sent last, and when.
    pub last_sent: Option<(usize, f64)>,
}

pub(super) struct Reader<'a> {
    pub tasks: &'a Tasks,
    pub from: u64,
    pub folded: Folded,
    pub draft: Draft,
    pub branches: Branches,
    pub threads: HashMap<u32, Thread>,
    pub memos: Vec<Memo>,
    pub strands: HashMap<Id, usize>,
    pub stages: HashMap<usize, Rc<str>>,
    /// By runtime, or for none by thread.
    pub pools: HashMap<(u64, u32), usize>,
    pub objects: HashMap<u32, usize>,
    pub messages: HashMap<(usize, u64), usize>,
    pub abandoned: HashSet<usize>,
    /// By queue, for those of std, crossbeam and flume.
    pub channels: HashMap<usize, Counted>,
    /// The latest signal of each object and number. `None` if a library gave it.
    pub signals: HashMap<(u32, u64), Option<usize>>,
    /// By waker: the first wake since the last poll.
    pub wakes: HashMap<u64, Wake>,
    /// By socket: its latest request.
    pub requests: HashMap<u32, usize>,
    /// By its address: the jobs of a scope of rayon.
    pub scopes: HashMap<u64, Vec<usize>>,
    /// By the number that events give it: the latest split, and its job.
    pub splits: HashMap<u32, (usize, usize)>,
}

impl Reader<'_> {
    pub fn time(&self, nanos: u64) -> f64 {
        (nanos as f64 - self.from as f64) * seconds(1)
    }

    pub fn site(&self, event: &Event) -> &Site {
        &self.tasks.sites[event.site as usize]
    }

    /// The innermost one. A thread that is a strand is its own outermost.
    pub fn frame(&mut self, thread: u32) -> Option<Frame> {
        if !self.threads.contains_key(&thread) && self.folded.threads.contains(&thread) {
            let strand = self.thread(thread);
            self.threads
                .insert(thread, Thread { stack: vec![Frame::Strand(strand)], ..Thread::default() });
        }
        self.threads.get(&thread)?.stack.last().copied()
    }

    pub fn thread(&mut self, thread: u32) -> usize {
        self.strands.get(&Id::Thread(thread)).copied().unwrap_or_else(|| {
            let stage = if thread == self.tasks.main { MAIN_THREAD } else { "threads" }.into();
            let pool = self.pool(0, thread);
            self.add(Some(Id::Thread(thread)), Strand { stage, pool, ..Strand::default() })
        })
    }

    pub fn add(&mut self, id: Option<Id>, strand: Strand) -> usize {
        let number = self.memos.len();
        let message = strand.host.and_then(|host| self.memos[host].message);
        self.memos.push(Memo { message, ..Memo::default() });
        self.draft.trace.strands.push(strand);
        self.strands.extend(id.zip(Some(number)));
        number
    }

    /// A new strand, in the stage of its site if that is one of the project's, or else in its host's.
    pub fn named(
        &mut self,
        kind: Kind,
        site: Option<usize>,
        host: Option<usize>,
        from: f64,
    ) -> Strand {
        let line = |site: usize| &self.tasks.sites[site].line;
        let strand = Strand { kind, host, from, to: from, ..Strand::default() };
        let site = site.filter(|&site| host.is_none() || is_own_line(line(site)));
        let Some(site) = site else {
            let host = &self.draft.trace.strands[host.unwrap_or(0)];
            return Strand { stage: host.stage.clone(), site: host.site, ..strand };
        };
        let name = || match (kind, file_name(line(site))) {
            (Kind::Blocking, _) if !is_own_line(line(site)) => "tokio-blocking".into(),
            _ if let Some(name) = &self.tasks.sites[site].name => name.as_str().into(),
            (Kind::Task, "") => "tasks".into(),
            (Kind::Task, place) => format!("task@{place}").into(),
            (Kind::Blocking, place) => format!("blocking@{place}").into(),
            (Kind::Job, place) => format!("rayon@{place}").into(),
            (Kind::Thread, place) => format!("thread@{place}").into(),
            (Kind::Branch, place) => format!("branch@{place}").into(),
            (_, place) => format!("future@{place}").into(),
        };
        Strand {
            stage: self.stages.entry(site).or_insert_with(name).clone(),
            site: Some(site),
            ..strand
        }
    }

    pub fn pool(&mut self, runtime: u64, thread: u32) -> usize {
        let pools = &mut self.draft.trace.pools;
        let number = (runtime as usize).checked_sub(1).filter(|&n| n < self.tasks.runtimes.len());
        *self.pools.entry((runtime, if runtime == 0 { thread } else { 0 })).or_insert_with(|| {
            pools.push(Pool {
                runtime: number,
                threads: number.map_or(1, |n| self.tasks.runtimes[n]),
            });
            pools.len() - 1
        })
    }

    pub fn object(&mut self, event: &Event) -> usize {
        let &Site { kind, size, .. } = self.site(event);
        let kind = if kind == Kind::Channel { Kind::Queue } else { kind };
        let objects = &mut self.draft.trace.objects;
        let number = *self.objects.entry(event.object).or_insert(objects.len());
        let object =
            Object { site: event.site as usize, kind, size: size.into(), ..Object::default() };
        match objects.get_mut(number) {
            None => objects.push(object),
            // A set may be met first through its source.
            Some(known) if known.kind == Kind::Source && object.is_set() => {
                (known.kind, known.site) = (kind, object.site);
            }
            Some(_) => {}
        }
        number
    }

    /// A future of a set that has a source is the source's doing, and so is the work of making it.
    pub fn spawner(&self, strand: usize, event: &Event) -> usize {
        let set = self.objects.get(&event.object).filter(|_| event.deed == Deed::Spawn);
        set.and_then(|&set| self.strands.get(&Id::Source(set))).copied().unwrap_or(strand)
    }

    pub fn operate(&mut self, strand: usize, what: What, key: Option<Key>, at: f64) -> f64 {
        self.begin_operation(strand, what);
        self.draft.operate(strand, what, key, at)
    }

    pub fn begin_operation(&mut self, strand: usize, what: What) {
        self.branches.join_ended(&mut self.draft, strand);
        for polled in std::mem::take(&mut self.memos[strand].polled) {
            let is_for_it = matches!(what, What::Collect { set, .. } if set == polled);
            self.draft.trace.objects[polled].is_always_polled |= !is_for_it;
        }
    }
}
