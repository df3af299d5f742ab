//! Follows the events of a window, and gives each to the strand that its thread was in.

use std::collections::{HashMap, HashSet};
use std::rc::Rc;

use super::branches::Branches;
use super::folded::{self, Folded, is_own_line};
use super::lulls::{Draft, Explained, Wake};
use super::strands::{
    BLOCKING_POOL, Key, Message, Object, Pace, Pool, Request, Step, Strand, TaskTrace, Timer, What,
};
use crate::analysis::trace::ops::seconds;
use crate::common::text::file_name;
use crate::format::MAIN_THREAD;
use crate::format::tasks::{Deed, Event, Kind, Site, Tasks, Window};

/// Futures that lie deeper within others than this are taken for part of their host.
const DEEPEST: usize = 64;

#[derive(Clone, Copy, PartialEq, Eq, Hash)]
enum Id {
    Thread(u32),
    Task(u32),
    /// These two by the number of their set.
    Future(usize, u64),
    Source(usize),
}

#[derive(Clone, Copy, PartialEq)]
enum Frame {
    Strand(usize),
    /// A future that counts as part of this strand.
    Part(usize),
    Library,
}

#[derive(Default)]
struct Thread {
    stack: Vec<Frame>,
    at: Option<f64>,
    is_aside: bool,
}

/// What is kept of a strand between its events.
#[derive(Default)]
struct Memo {
    /// The message that it is working on.
    message: Option<usize>,
    /// Its latest `sleep_until`: the deadline, and what that makes of the timer.
    until: Option<(u64, Pace)>,
    /// The sets whose futures it has polled since its last operation.
    polled: Vec<usize>,
    /// Its scoped threads that it has not waited for.
    scoped: Vec<usize>,
}

/// A channel whose messages and places are counted here, since it has no events for them.
#[derive(Default)]
struct Counted {
    places: Option<usize>,
    sent: u64,
    received: u64,
    /// Who sent last, and when.
    last_sent: Option<(usize, f64)>,
}

struct Reader<'a> {
    tasks: &'a Tasks,
    from: u64,
    folded: Folded,
    draft: Draft,
    branches: Branches,
    threads: HashMap<u32, Thread>,
    memos: Vec<Memo>,
    strands: HashMap<Id, usize>,
    stages: HashMap<usize, Rc<str>>,
    /// By runtime, or for none by thread.
    pools: HashMap<(u64, u32), usize>,
    objects: HashMap<u32, usize>,
    messages: HashMap<(usize, u64), usize>,
    abandoned: HashSet<usize>,
    /// By queue, for those of std, crossbeam and flume.
    channels: HashMap<usize, Counted>,
    /// The latest signal of each object and number. `None` if a library gave it.
    signals: HashMap<(u32, u64), Option<usize>>,
    /// By waker: the first wake since the last poll.
    wakes: HashMap<u64, Wake>,
    /// By socket: its latest request.
    requests: HashMap<u32, usize>,
}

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
    };
    reader.draft.trace = TaskTrace {
        from: seconds(from),
        seconds: seconds(if is_whole { tasks.until } else { last } - from),
        has_start,
        pools: vec![Pool { runtime: None, threads: usize::MAX }],
        ..TaskTrace::default()
    };
    window.events.iter().for_each(|event| reader.event(event));
    reader.finish(is_whole)
}

impl Reader<'_> {
    fn time(&self, nanos: u64) -> f64 {
        (nanos as f64 - self.from as f64) * seconds(1)
    }

    fn site(&self, event: &Event) -> &Site {
        &self.tasks.sites[event.site as usize]
    }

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
        match actor {
            Some(strand) => {
                let worker = self.spawner(strand, event);
                self.draft
                    .work(worker, Step { what: What::Run { on, off, is_aside }, from, to: at });
            }
            None if frame == Some(Frame::Library) => self.draft.library_cpu += on,
            None => {}
        }
        // What a thread does between polls is the cost of the next one.
        let overhead = if actor.is_none() && frame != Some(Frame::Library) { on } else { 0.0 };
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

    /// The innermost one. A thread that is a strand is its own outermost.
    fn frame(&mut self, thread: u32) -> Option<Frame> {
        if !self.threads.contains_key(&thread) && self.folded.threads.contains(&thread) {
            let strand = self.thread(thread);
            self.threads
                .insert(thread, Thread { stack: vec![Frame::Strand(strand)], ..Thread::default() });
        }
        self.threads.get(&thread)?.stack.last().copied()
    }

    fn thread(&mut self, thread: u32) -> usize {
        self.strands.get(&Id::Thread(thread)).copied().unwrap_or_else(|| {
            let stage = if thread == self.tasks.main { MAIN_THREAD } else { "threads" }.into();
            let pool = self.pool(0, thread);
            self.add(Some(Id::Thread(thread)), Strand { stage, pool, ..Strand::default() })
        })
    }

    fn add(&mut self, id: Option<Id>, strand: Strand) -> usize {
        let number = self.memos.len();
        let message = strand.host.and_then(|host| self.memos[host].message);
        self.memos.push(Memo { message, ..Memo::default() });
        self.draft.trace.strands.push(strand);
        self.strands.extend(id.zip(Some(number)));
        number
    }

    /// A new strand, in the stage of its site if that is one of the project's, or else in its host's.
    fn named(&mut self, kind: Kind, site: Option<usize>, host: Option<usize>, from: f64) -> Strand {
        let line = |site: usize| &self.tasks.sites[site].line;
        let strand = Strand { kind, host, from, to: from, ..Strand::default() };
        let site = site.filter(|&site| host.is_none() || is_own_line(line(site)));
        let Some(site) = site else {
            let host = &self.draft.trace.strands[host.unwrap_or(0)];
            return Strand { stage: host.stage.clone(), site: host.site, ..strand };
        };
        let name = || match (kind, file_name(line(site))) {
            (Kind::Blocking, _) if !is_own_line(line(site)) => "tokio-blocking".into(),
            (Kind::Task, "") => "tasks".into(),
            (Kind::Task, place) => format!("task@{place}").into(),
            (Kind::Blocking, place) => format!("blocking@{place}").into(),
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

    fn pool(&mut self, runtime: u64, thread: u32) -> usize {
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

    fn object(&mut self, event: &Event) -> usize {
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
    fn spawner(&self, strand: usize, event: &Event) -> usize {
        let set = self.objects.get(&event.object).filter(|_| event.deed == Deed::Spawn);
        set.and_then(|&set| self.strands.get(&Id::Source(set))).copied().unwrap_or(strand)
    }

    fn enter(&mut self, event: &Event, host: Option<usize>, overhead: f64) {
        let (kind, site, at) =
            (self.site(event).kind, Some(event.site as usize), self.time(event.at));
        let depth = host.map_or(0, |host| self.draft.trace.hosts(host).take(DEEPEST).count());
        let frame = match (kind, host) {
            (Kind::Task | Kind::Blocking, _) if self.folded.tasks.contains(&event.object) => {
                self.draft.library_cpu += overhead;
                self.wakes.remove(&event.other);
                if kind == Kind::Task {
                    self.draft.trace.library_pool = self.pool(event.count, event.thread);
                }
                Frame::Library
            }
            (Kind::Task | Kind::Blocking, _) => {
                let strand = self.known_or_waiting(Id::Task(event.object), kind, site, None);
                let pool = if kind == Kind::Task {
                    self.pool(event.count, event.thread)
                } else {
                    BLOCKING_POOL
                };
                self.draft.trace.strands[strand].pool = pool;
                self.resume(strand, event, overhead);
                Frame::Strand(strand)
            }
            (_, None) => Frame::Library,
            (_, Some(host)) if depth == DEEPEST => Frame::Part(host),
            (Kind::Set | Kind::OrderedSet, Some(host)) => {
                let set = self.object(event);
                let strand = self.known_or_waiting(
                    Id::Future(set, event.count),
                    Kind::Set,
                    site,
                    Some(host),
                );
                self.draft.trace.strands[strand].set = Some(set);
                self.note_poll(host, set);
                self.resume(strand, event, 0.0);
                Frame::Strand(strand)
            }
            (_, Some(host)) => {
                let strand = self.part(event, host);
                self.draft.resume(strand, at, self.draft.last_wake(host));
                Frame::Strand(strand)
            }
        };
        self.threads.entry(event.thread).or_default().stack.push(frame);
    }

    fn note_poll(&mut self, host: usize, set: usize) {
        if !self.memos[host].polled.contains(&set) {
            self.memos[host].polled.push(set);
        }
    }

    /// One that has not been seen yet has been waiting since the window began.
    fn known_or_waiting(
        &mut self,
        id: Id,
        kind: Kind,
        site: Option<usize>,
        host: Option<usize>,
    ) -> usize {
        self.strands.get(&id).copied().unwrap_or_else(|| {
            let strand = self.named(kind, site, host, 0.0);
            let strand = self.add(Some(id), strand);
            self.draft.leave(strand, 0.0, false);
            strand
        })
    }

    /// A source or a branch, which shares its host's waker and begins with its first poll.
    fn part(&mut self, event: &Event, host: usize) -> usize {
        let (kind, at) = (self.site(event).kind, self.time(event.at));
        let set = (kind == Kind::Source).then(|| self.object(event));
        let known = match set {
            Some(set) => self.strands.get(&Id::Source(set)).copied(),
            None => self.branches.open(host, event.object),
        };
        known.unwrap_or_else(|| {
            let kind =
                if matches!(kind, Kind::Source | Kind::Choice) { kind } else { Kind::Branch };
            let (site, place) = self.branches.next(host).filter(|_| kind == Kind::Branch).unzip();
            let mut strand =
                Strand { set, is_spawned: true, ..self.named(kind, site, Some(host), at) };
            if let Some(place) = place.flatten().filter(|_| strand.site == site) {
                strand.stage = format!("{}#{place}", strand.stage).into();
            }
            let strand = self.add(set.map(Id::Source), strand);
            match set {
                Some(_) => _ = self.operate(host, What::Spawn(strand), None, at),
                None => self.branches.begin(&mut self.draft, host, event.object, strand, at),
            }
            strand
        })
    }

    fn resume(&mut self, strand: usize, event: &Event, overhead: f64) {
        let at = self.time(event.at);
        // A thread's waker outlives a call of `block_on`, and so may a wake that came too late for it.
        let is_stale = |wake: &Wake| {
            event.deed == Deed::Unpark
                && event.slept
                && Some(wake.at) < self.draft.waiting_since(strand)
        };
        let wake = self.wakes.remove(&event.other).filter(|wake| !is_stale(wake));
        let handed_over = wake.filter(|wake| event.slept && wake.thread != event.thread);
        self.draft.trace.handoffs.extend(handed_over.map(|wake| at - wake.at));
        // A thread in `block_on` may have a waker that we have no hook in.
        let unseen =
            (event.deed == Deed::Unpark).then_some(Wake { at, thread: event.thread, by: None });
        self.draft.resume(strand, at, wake.or(unseen));
        let what = What::Run { on: overhead, off: 0.0, is_aside: false };
        self.draft.work(strand, Step { what, from: at, to: at });
    }

    fn leave(&mut self, event: &Event) {
        let at = self.time(event.at);
        let stack = &mut self.threads.entry(event.thread).or_default().stack;
        let strands = &self.draft.trace.strands;
        let is_poll = |frame: &mut Frame| !matches!(*frame, Frame::Strand(s) if strands[s].kind == Kind::Thread);
        let Some(Frame::Strand(strand)) = stack.pop_if(is_poll) else { return };
        let poller = match stack.last() {
            Some(&Frame::Strand(poller)) => {
                Some(poller).filter(|&poller| !self.draft.is_waiting(poller))
            }
            _ => None,
        };
        self.draft.trace.strands[strand].to = at;
        let kind = self.draft.trace.strands[strand].kind;
        match event.deed {
            Deed::Leave => {
                self.draft.leave(strand, at, true);
                poller.inspect(|&poller| self.draft.pend(poller, Key::Inner));
            }
            Deed::End => {
                self.branches.close(&mut self.draft, strand, at);
                self.draft.explain(strand, None, at);
                self.draft.trace.strands[strand].has_ended = true;
                let Some(poller) = poller else { return };
                self.memos[poller].message =
                    self.memos[strand].message.or(self.memos[poller].message);
                match kind {
                    Kind::Branch | Kind::Choice => {
                        self.branches.end(&mut self.draft, poller, strand, at)
                    }
                    Kind::Set => {}
                    // A `LocalSet` that is awaited for its own sake ends with its last task.
                    Kind::Task if self.draft.pends(poller).iter().any(|&key| key != Key::Inner) => {
                    }
                    _ => _ = self.draft.operate(poller, What::Join(strand), None, at),
                }
            }
            _ => {}
        }
    }

    fn operate(&mut self, strand: usize, what: What, key: Option<Key>, at: f64) -> f64 {
        self.begin_operation(strand, what);
        self.draft.operate(strand, what, key, at)
    }

    fn begin_operation(&mut self, strand: usize, what: What) {
        self.branches.join_ended(&mut self.draft, strand);
        for polled in std::mem::take(&mut self.memos[strand].polled) {
            let is_for_it = matches!(what, What::Collect { set, .. } if set == polled);
            self.draft.trace.objects[polled].is_always_polled |= !is_for_it;
        }
    }

    fn deed(&mut self, strand: usize, event: &Event) {
        let (kind, at) = (self.site(event).kind, self.time(event.at));
        match event.deed {
            Deed::Park => self.draft.leave(strand, at, true),
            Deed::Cancel => {
                self.draft.trace.strands[strand].is_cancelled = true;
                self.draft.forget_waits(strand);
            }
            Deed::Pend => {
                let key = match kind {
                    Kind::Timer => Key::Timer(event.count),
                    Kind::Socket => Key::Socket,
                    Kind::Thread => Key::Threads,
                    Kind::Turn => Key::Turn,
                    Kind::JoinSet => Key::AnyTask,
                    Kind::Task | Kind::Blocking => Key::Task(event.object),
                    _ => Key::Object(self.object(event)),
                };
                self.draft.pend(strand, key);
                if matches!(kind, Kind::Set | Kind::OrderedSet) {
                    self.draft.pend(strand, Key::Inner);
                }
            }
            Deed::Begin | Deed::Finish | Deed::Spawn | Deed::Join if kind == Kind::Thread => {
                self.of_threads(strand, event);
            }
            _ if kind == Kind::Channel => self.at_channel(strand, event),
            Deed::Fork => self.branches.fork(&mut self.draft, strand, event.site as usize),
            Deed::Spawn => self.spawn(strand, event),
            Deed::Join => {
                let joined = self.strands.get(&Id::Task(event.object)).copied();
                let Some(joined) = joined.filter(|&task| self.draft.trace.strands[task].has_ended)
                else {
                    return;
                };
                let (what, key) = match event.count {
                    0 => (What::Join(joined), Key::Task(event.object)),
                    _ => (What::JoinAny(joined), Key::AnyTask),
                };
                self.operate(strand, what, Some(key), at);
                self.memos[strand].message =
                    self.memos[joined].message.or(self.memos[strand].message);
            }
            Deed::Give => {
                let latch = self.draft.new_latch();
                self.signals.insert((event.object, event.count), Some(latch));
                self.operate(strand, What::Give(latch), None, at);
            }
            Deed::Got => {
                let object = self.object(event);
                let signal = self.signals.get(&(event.object, event.count));
                if let Some(&Some(latch)) = signal.filter(|_| !self.abandoned.contains(&object)) {
                    self.operate(
                        strand,
                        What::Got { latch, object: Some(object) },
                        Some(Key::Object(object)),
                        at,
                    );
                }
            }
            Deed::Sleep | Deed::Until | Deed::Start | Deed::Tick => self.timer(strand, event),
            _ if self.folded.objects.contains(&event.object) => {}
            Deed::Acquire | Deed::Refuse | Deed::Release => self.permits(strand, event),
            Deed::Take if matches!(kind, Kind::Set | Kind::OrderedSet) => {
                self.collect(strand, event)
            }
            Deed::Put | Deed::Take | Deed::Abandon => self.message(strand, event),
            _ => {}
        }
    }

    fn spawn(&mut self, strand: usize, event: &Event) {
        let (kind, site, at) =
            (self.site(event).kind, Some(event.site as usize), self.time(event.at));
        let spawner = self.spawner(strand, event);
        let (id, new) = match kind {
            Kind::Task | Kind::Blocking if self.folded.tasks.contains(&event.object) => return,
            Kind::Task | Kind::Blocking => {
                (Id::Task(event.object), self.named(kind, site, None, at))
            }
            _ => {
                let set = self.object(event);
                let object = &mut self.draft.trace.objects[set];
                object.held_before.get_or_insert(i64::from(event.other as u32) - object.level);
                object.change_level(1, at);
                let new =
                    Strand { set: Some(set), ..self.named(Kind::Set, site, Some(strand), at) };
                (Id::Future(set, event.count), new)
            }
        };
        let new = self.add(Some(id), Strand { is_spawned: true, ..new });
        self.memos[new].message = self.memos[spawner].message;
        self.draft.leave(new, at, true);
        self.draft.pend(new, Key::Turn);
        self.operate(spawner, What::Spawn(new), None, at);
    }

    fn of_threads(&mut self, strand: usize, event: &Event) {
        let at = self.time(event.at);
        let thread = self.folded.spawned.get(&event.object).copied();
        let thread = thread.filter(|thread| self.folded.threads.contains(thread));
        let is_thread = self.draft.trace.strands[strand].kind == Kind::Thread;
        match (event.deed, thread.map(|thread| self.thread(thread))) {
            (Deed::Begin, _) if is_thread => {
                let Strand { stage, site, .. } =
                    self.named(Kind::Thread, Some(event.site as usize), None, at);
                let own = &mut self.draft.trace.strands[strand];
                (own.stage, own.site) = (stage, site);
            }
            (Deed::Finish, _) if is_thread => {
                let own = &mut self.draft.trace.strands[strand];
                (own.has_ended, own.to) = (true, at);
            }
            (Deed::Spawn, Some(new))
                if !self.draft.trace.strands[new].is_spawned && new != strand =>
            {
                let own = &mut self.draft.trace.strands[new];
                (own.is_spawned, own.from) = (true, at);
                self.memos[strand].scoped.extend((event.count > 0).then_some(new));
                self.operate(strand, What::Spawn(new), None, at);
            }
            (Deed::Join, joined) => {
                let scoped =
                    (event.object == 0).then(|| std::mem::take(&mut self.memos[strand].scoped));
                for thread in joined.into_iter().chain(scoped.into_iter().flatten()) {
                    match self.draft.trace.strands[thread].has_ended {
                        true => {
                            _ = self.operate(strand, What::Join(thread), Some(Key::Threads), at)
                        }
                        // It belongs to a scope further out.
                        false => self.memos[strand].scoped.push(thread),
                    }
                }
            }
            _ => {}
        }
    }

    /// Gives such a channel the steps that one of tokio has.
    fn at_channel(&mut self, strand: usize, event: &Event) {
        let (queue, at) = (self.object(event), self.time(event.at));
        let objects = &mut self.draft.trace.objects;
        let mut channel = self.channels.remove(&queue).unwrap_or_else(|| {
            let places = (objects[queue].size > 0).then_some(objects.len());
            let own = Object { kind: Kind::Places, held_before: Some(0), ..objects[queue].clone() };
            objects.extend(places.map(|_| own));
            Counted { places, ..Counted::default() }
        });
        let (key, places) = (Some(Key::Object(queue)), channel.places.into_iter());
        match event.deed {
            _ if self.folded.objects.contains(&event.object) => {}
            Deed::Put => {
                places.for_each(|places| self.acquire(strand, places, 1, key, at));
                self.message(strand, &Event { count: channel.sent, ..*event });
                (channel.sent, channel.last_sent) = (channel.sent + 1, Some((strand, at)));
            }
            Deed::Take => {
                self.message(strand, &Event { count: channel.received, ..*event });
                places.for_each(|places| self.release(strand, places, 1, at));
                channel.received += 1;
            }
            Deed::Refuse => {
                places.for_each(|places| self.draft.trace.objects[places].refusals += 1)
            }
            // No event shows when the last sender was dropped.
            Deed::Got if let Some((sender, sent)) = channel.last_sent => {
                let latch = self.draft.latch_at(sender, sent);
                self.operate(strand, What::Got { latch, object: Some(queue) }, key, at);
            }
            _ => {}
        }
        self.channels.insert(queue, channel);
    }

    fn collect(&mut self, strand: usize, event: &Event) {
        let (set, at) = (self.object(event), self.time(event.at));
        let future = self.strands.get(&Id::Future(set, event.count)).copied();
        let future = future.filter(|&future| {
            self.site(event).kind == Kind::OrderedSet && self.draft.trace.strands[future].has_ended
        });
        future.inspect(|&future| self.memos[strand].message = self.memos[future].message);
        self.operate(strand, What::Collect { set, future }, Some(Key::Object(set)), at);
        self.draft.trace.objects[set].change_level(-1, at);
        self.draft.end_inner_waits(strand);
    }

    fn permits(&mut self, strand: usize, event: &Event) {
        let (object, at) = (self.object(event), self.time(event.at));
        let count = i64::from(u32::try_from(event.count).unwrap_or(u32::MAX));
        match event.deed {
            Deed::Acquire => self.acquire(strand, object, count, Some(Key::Object(object)), at),
            Deed::Release => self.release(strand, object, count, at),
            _ => self.draft.trace.objects[object].refusals += 1,
        }
    }

    fn acquire(&mut self, strand: usize, object: usize, count: i64, key: Option<Key>, at: f64) {
        let waited = self.operate(strand, What::Acquire { object, count }, key, at);
        self.draft.trace.objects[object].waited += waited;
        self.draft.trace.objects[object].change_level(count, at);
    }

    fn release(&mut self, strand: usize, object: usize, count: i64, at: f64) {
        self.operate(strand, What::Release { object, count }, None, at);
        self.draft.trace.objects[object].change_level(-count, at);
    }

    fn message(&mut self, strand: usize, event: &Event) {
        let (queue, at) = (self.object(event), self.time(event.at));
        if event.deed == Deed::Abandon {
            self.abandoned.insert(queue);
        }
        if self.abandoned.contains(&queue) {
            return;
        }
        let messages = &mut self.draft.trace.messages;
        let number = *self.messages.entry((queue, event.count)).or_insert_with(|| {
            messages.push(Message { queue, number: event.count, ..Message::default() });
            messages.len() - 1
        });
        if event.deed == Deed::Put {
            (messages[number].passage.0, messages[number].cause) =
                (Some(at), self.memos[strand].message);
            self.operate(strand, What::Put(number), None, at);
        } else {
            (messages[number].passage.1, self.memos[strand].message) = (Some(at), Some(number));
            let waited = self.operate(strand, What::Take(number), Some(Key::Object(queue)), at);
            self.draft.trace.objects[queue].waited += waited;
        }
    }

    fn timer(&mut self, strand: usize, event: &Event) {
        let at = self.time(event.at);
        match event.deed {
            Deed::Until => {
                self.memos[strand].until =
                    Some((event.count, Pace::Deadline { site: event.site as usize, asked: at }));
            }
            Deed::Start => {
                self.objects.remove(&event.object);
                self.object(event);
            }
            Deed::Tick => {
                let (interval, period) = (self.object(event), seconds(event.count));
                if let Some(&Step { what: What::Timer(timer), .. }) =
                    self.draft.trace.strands[strand].steps.last()
                {
                    self.draft.trace.timers[timer].pace =
                        Pace::Tick { interval, period, catches_up: event.other > 0 };
                }
            }
            _ => {
                let (what, deadline) =
                    (What::Timer(self.draft.trace.timers.len()), self.time(event.count));
                self.begin_operation(strand, what);
                let Explained { from, to, rivals } =
                    self.draft.explain(strand, Some(Key::Timer(event.count)), at);
                let until = self.memos[strand].until.take_if(|until| until.0 == event.count);
                // A test's paused clock reaches a deadline early.
                let due = deadline.min(to).max(from);
                let pace = until.map_or(Pace::Length, |until| until.1);
                let timer = Timer {
                    pace,
                    deadline: deadline.min(to),
                    seconds: due - from,
                    late: to - due,
                    rivals,
                };
                self.draft.trace.timers.push(timer);
                self.draft.trace.strands[strand].steps.push(Step { what, from, to });
            }
        }
    }

    fn request(&mut self, event: &Event, actor: Option<usize>) {
        let (socket, at) = (event.object, self.time(event.at));
        if let Some(strand) = actor.filter(|_| event.deed == Deed::Request) {
            self.operate(strand, What::Request, Some(Key::Socket), at);
        }
        let requests = &mut self.draft.trace.requests;
        if event.deed == Deed::Request {
            self.requests.insert(socket, requests.len());
            requests.push(Request { socket, read: at, answered: None });
        } else if let Some(&request) = self.requests.get(&socket) {
            requests[request].answered = Some(at);
        }
    }

    fn finish(mut self, is_whole: bool) -> TaskTrace {
        let end = self.draft.trace.seconds;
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
