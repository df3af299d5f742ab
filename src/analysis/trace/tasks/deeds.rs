//! Reads the operations of a strand.

use super::lulls::Explained;
use super::strands::{Key, Message, Pace, Request, Step, Strand, Timer, What};
use crate::analysis::trace::ops::seconds;
use crate::format::tasks::{Deed, Event, Kind};

use super::reader::{Id, Reader};

impl Reader<'_> {
    pub fn deed(&mut self, strand: usize, event: &Event) {
        let (kind, at) = (self.site(event).kind, self.time(event.at));
        match event.deed {
            _ if kind == Kind::Job => self.of_jobs(strand, event),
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
            Deed::Drain => {
                let most = (event.count > 0).then_some(event.count as usize);
                let what = What::Drain { queue: self.object(event), most };
                self.draft.work(strand, Step { what, from: at, to: at });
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
        self.offer(strand, object, event);
        match event.deed {
            Deed::Acquire => self.acquire(strand, object, count, Some(Key::Object(object)), at),
            Deed::Release => self.release(strand, object, count, at),
            _ => self.draft.trace.objects[object].refusals += 1,
        }
    }

    /// Adds a step if the event is a try for a place in a channel.
    pub fn offer(&mut self, strand: usize, places: usize, event: &Event) {
        if event.other > 0 && self.draft.trace.objects[places].kind == Kind::Places {
            let (at, is_refused) = (self.time(event.at), event.deed == Deed::Refuse);
            self.draft
                .work(strand, Step { what: What::Offer { places, is_refused }, from: at, to: at });
        }
    }

    pub fn acquire(&mut self, strand: usize, object: usize, count: i64, key: Option<Key>, at: f64) {
        let waited = self.operate(strand, What::Acquire { object, count }, key, at);
        self.draft.trace.objects[object].waited += waited;
        self.draft.trace.objects[object].change_level(count, at);
        if self.draft.trace.objects[object].is_lock() {
            self.draft.trace.strands[strand].locks.push((at, Some(object)));
        }
    }

    pub fn release(&mut self, strand: usize, object: usize, count: i64, at: f64) {
        self.operate(strand, What::Release { object, count }, None, at);
        self.draft.trace.objects[object].change_level(-count, at);
        let locks = &mut self.draft.trace.strands[strand].locks;
        if locks.last().is_some_and(|last| last.1 == Some(object)) {
            locks.push((at, locks.iter().nth_back(1).and_then(|outer| outer.1)));
        }
    }

    pub fn message(&mut self, strand: usize, event: &Event) {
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

    pub fn request(&mut self, event: &Event, actor: Option<usize>) {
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
}
