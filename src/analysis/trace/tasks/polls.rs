//! Reads the start and the end of a poll.

use super::lulls::Wake;
use super::strands::{BLOCKING_POOL, Key, Step, Strand, What};
use crate::format::tasks::{Deed, Event, Kind};

use super::reader::{Frame, Id, Reader};

/// Futures that lie deeper within others than this are taken for part of their host.
const DEEPEST: usize = 64;

impl Reader<'_> {
    pub fn enter(&mut self, event: &Event, host: Option<usize>, overhead: f64) {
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
            (Kind::Job, _) => self.enter_job(event),
            (Kind::Share, _) => self.enter_share(event, host),
            (Kind::Turn, _) => Frame::Idle,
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
    pub fn known_or_waiting(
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

    pub fn resume(&mut self, strand: usize, event: &Event, overhead: f64) {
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

    pub fn leave(&mut self, event: &Event) {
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
                    Kind::Set | Kind::Job => {}
                    Kind::Share => self.end_split(poller, at),
                    // A `LocalSet` that is awaited for its own sake ends with its last task.
                    Kind::Task if self.draft.pends(poller).iter().any(|&key| key != Key::Inner) => {
                    }
                    _ => _ = self.draft.operate(poller, What::Join(strand), None, at),
                }
            }
            _ => {}
        }
    }
}
