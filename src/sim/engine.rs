//! Runs the threads' steps in time order.

use std::collections::VecDeque;

use super::plan::{Planner, Step, Tag};
use super::queues::Buffer;
use super::scheduler::{Scheduler, Turn};
use super::{Outcome, Queue, System};

#[derive(Default)]
struct Thread {
    node: usize,
    steps: VecDeque<Step>,
    tag: Tag,
    item_left: f64,
    ticket: usize,
    began: f64,
}

#[derive(Default)]
struct NodeState {
    /// An ordered farm's results from ticket `sent` on, each `None` until it is there.
    results: VecDeque<Option<Tag>>,
    sent: usize,
    flushing: bool,
    items: f64,
    seconds: f64,
}

pub(super) struct Engine<'a> {
    planners: Vec<Planner<'a>>,
    nodes: Vec<NodeState>,
    threads: Vec<Thread>,
    buffers: Vec<Buffer>,
    scheduler: Scheduler,
    counted_from: f64,
    exits: f64,
}

impl<'a> Engine<'a> {
    pub fn new(system: &'a System, seed: u64) -> Self {
        let mut buffers: Vec<Buffer> = system.queues.iter().map(Buffer::new).collect();
        let mut threads = Vec::new();
        let mut planners = Vec::new();
        for (i, node) in system.nodes.iter().enumerate() {
            let permits = node.window.map(|initial| {
                buffers.push(Buffer::new(&Queue { initial, ..Queue::default() }));
                buffers.len() - 1
            });
            planners.push(Planner::new(node, permits));
            threads.extend((0..node.workers).map(|_| Thread { node: i, ..Thread::default() }));
        }
        let longest =
            system.nodes.iter().map(|n| n.on_core.mean / n.workers as f64).fold(0.0, f64::max);
        // Very long services need no finer ticks than this, and would drown in them.
        let scheduler =
            Scheduler::new(system.machine.as_ref(), threads.len(), longest / 16.0, seed);
        let mut engine = Self {
            nodes: planners.iter().map(|_| NodeState::default()).collect(),
            scheduler,
            counted_from: 0.0,

            exits: 0.0,
            planners,
            threads,
            buffers,
        };
        for thread in 0..engine.threads.len() {
            // Staggered, or workers with steady times would march in step for ever.
            let node = &system.nodes[engine.threads[thread].node];
            let start = engine.scheduler.rng.f64() * (node.on_core.mean + node.off_core.mean);
            engine.scheduler.schedule(thread, start);
        }
        engine
    }

    pub fn events(&self) -> u64 {
        self.scheduler.events
    }

    /// Runs for at least `events` and on to the next exit. Gives the exits and seconds that passed.
    pub fn run_to_exit(&mut self, events: u64, patience: u64) -> Option<(f64, f64)> {
        let (began, enough) = (self.scheduler.now, self.scheduler.events + events);
        self.exits = 0.0;
        while self.scheduler.events < enough + patience {
            let exits_before = self.exits;
            if let Turn::Of(thread) = self.scheduler.next_turn()? {
                self.advance(thread);
            }
            if self.scheduler.events >= enough
                && self.exits > exits_before
                && self.scheduler.now > began
            {
                return Some((self.exits, self.scheduler.now - began));
            }
        }
        None
    }

    pub fn start_counting(&mut self) {
        self.counted_from = self.scheduler.now;
        self.buffers.iter_mut().for_each(|buffer| buffer.start_counting(self.scheduler.now));
        self.nodes.iter_mut().for_each(|node| (node.items, node.seconds) = (0.0, 0.0));
        self.scheduler.take_busy_seconds();
    }

    pub fn outcome(mut self, throughput: f64, error: f64) -> Outcome {
        let busy_seconds = self.scheduler.take_busy_seconds();
        Outcome {
            throughput,
            error,
            busy_cores: busy_seconds / (self.scheduler.now - self.counted_from),
            residence: self.nodes.iter().map(|node| node.seconds / node.items.max(1.0)).collect(),
            waits: self
                .buffers
                .iter_mut()
                .map(|buffer| buffer.mean_wait(self.scheduler.now))
                .collect(),
        }
    }

    /// Runs a thread that has a core until it needs time or has to wait.
    fn advance(&mut self, me: usize) {
        let (version, node) = (self.scheduler.version(me), self.threads[me].node);
        let mut planned = false;
        // A thread that this one wakes may take its core, which changes the version.
        while self.scheduler.version(me) == version {
            let thread = &mut self.threads[me];
            if self.scheduler.has_work(me) {
                return self.scheduler.resume(me, 0.0);
            }
            let Some(&step) = thread.steps.front() else {
                if std::mem::replace(&mut planned, true) {
                    // Work that takes no time must still use up the budget of events.
                    return self.scheduler.resume(me, 0.0);
                }
                self.planners[node].plan(
                    &mut thread.steps,
                    &mut thread.item_left,
                    &mut self.scheduler.rng,
                );
                continue;
            };
            let planner = &self.planners[node];
            let waits = match step {
                Step::TakeItem if !planner.node.any_of.is_empty() => {
                    !self.take(me, &planner.node.any_of)
                }
                Step::Take(queue) => !self.take(me, &[queue]),
                Step::Put(queue, tag) => !self.put(me, queue, tag),
                Step::Forward(queue) => !self.put(me, queue, self.threads[me].tag),
                Step::Reply if let Some(queue) = thread.tag => !self.put(me, queue as usize, None),
                _ => {
                    self.complete(me, None);
                    matches!(step, Step::Sleep(_))
                }
            };
            if waits {
                return;
            }
        }
    }

    /// Applies the effects of the thread's current step and moves on. `taken` is what a take got.
    fn complete(&mut self, me: usize, taken: Tag) {
        let thread = &mut self.threads[me];
        let (planner, node) = (&mut self.planners[thread.node], &mut self.nodes[thread.node]);
        self.scheduler.note_success(me);
        match thread.steps.pop_front() {
            Some(Step::TakeItem) => {
                (thread.tag, thread.began) = (taken, self.scheduler.now);
                if planner.permits.is_some() {
                    thread.ticket = node.sent + node.results.len();
                    node.results.push_back(None);
                }
            }
            // A further input of a join may carry a token too, which is then returned at once.
            Some(Step::Take(_)) => {
                taken.into_iter().for_each(|q| thread.steps.push_front(Step::Put(q as usize, None)))
            }
            Some(Step::Forward(_) | Step::Reply) => thread.tag = None,
            Some(Step::Run(seconds)) => self.scheduler.add_work(me, seconds),
            Some(Step::Sleep(seconds)) => {
                let costs = planner.node.sleep_costs;
                if costs {
                    self.scheduler.park(me)
                } else {
                    self.scheduler.block(me)
                }
                self.scheduler.schedule(me, self.scheduler.now + seconds);
            }
            Some(Step::Deposit) => {
                node.results[thread.ticket - node.sent] = Some(thread.tag.take());
                if !std::mem::replace(&mut node.flushing, true) {
                    thread.steps.push_back(Step::Flush);
                }
            }
            Some(Step::Flush) => match node.results.pop_front_if(|result| result.is_some()) {
                Some(tag) => {
                    thread.tag = tag.flatten();
                    node.sent += 1;
                    planner.plan_outputs(&mut thread.steps, &mut self.scheduler.rng);
                    thread.steps.extend(planner.permits.map(|permits| Step::Put(permits, None)));
                    thread.steps.push_back(Step::Flush);
                }
                None => node.flushing = false,
            },
            Some(Step::Done) => {
                self.exits += planner.node.exits * planner.slice;
                if thread.item_left < planner.slice / 2.0 {
                    node.items += 1.0;
                    node.seconds += self.scheduler.now - thread.began;
                }
            }
            Some(Step::Put(..)) | None => {}
        }
    }

    /// Without spinning nobody can overtake a parked thread, so it is served on the spot.
    fn hands_over(&self, queue: usize) -> bool {
        !self.scheduler.spins() || self.buffers[queue].capacity == 0
    }

    fn take(&mut self, me: usize, queues: &[usize]) -> bool {
        let first = if queues.len() > 1 {
            self.scheduler.rng.u32(..queues.len() as u32) as usize
        } else {
            0
        };
        for &queue in queues[first..].iter().chain(&queues[..first]) {
            let direct = self.hands_over(queue);
            let buffer = &mut self.buffers[queue];
            let stored = buffer.pop(self.scheduler.now);
            let sender = if (stored.is_some() && buffer.wakes_senders()) || direct {
                buffer.senders.pop_front()
            } else {
                None
            };
            let Some(tag) = stored.or(sender.map(|(_, tag)| tag)) else { continue };
            if let (Some((sender, its_tag)), true) = (sender, direct) {
                if stored.is_some() {
                    buffer.push(its_tag, self.scheduler.now);
                }
                self.complete(sender, None);
            }
            self.complete(me, tag);
            if let Some((sender, _)) = sender {
                self.scheduler.unpark(sender, me);
            }
            return true;
        }
        // `select!` and channels without places park at once.
        if !matches!(queues, &[only] if self.backs_off(me, only)) {
            queues.iter().for_each(|&queue| self.buffers[queue].receivers.push_back(me));
            self.scheduler.park(me);
        }
        false
    }

    fn put(&mut self, me: usize, queue: usize, tag: Tag) -> bool {
        let direct = self.hands_over(queue);
        let buffer = &mut self.buffers[queue];
        let receiver =
            if direct || buffer.has_room() { buffer.receivers.pop_front() } else { None };
        if receiver.is_none() && !buffer.has_room() {
            if !self.backs_off(me, queue) {
                self.buffers[queue].senders.push_back((me, tag));
                self.scheduler.park(me);
            }
            return false;
        }
        match receiver.filter(|_| direct) {
            Some(receiver) => self.complete(receiver, tag),
            None => buffer.push(tag, self.scheduler.now),
        }
        self.complete(me, None);
        if let Some(receiver) = receiver {
            if let others @ [_, _, ..] = &self.planners[self.threads[receiver].node].node.any_of[..]
            {
                others
                    .iter()
                    .for_each(|&other| self.buffers[other].receivers.retain(|&t| t != receiver));
            }
            self.scheduler.unpark(receiver, me);
        }
        true
    }

    fn backs_off(&mut self, me: usize, queue: usize) -> bool {
        !self.hands_over(queue) && self.scheduler.backs_off(me)
    }
}
