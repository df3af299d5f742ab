//! Runs the threads' steps in time order.

use std::cmp::Reverse;
use std::collections::{BinaryHeap, VecDeque};

use fastrand::Rng;

use super::cores::{Cores, Placed};
use super::draw::Sampler;
use super::plan::{Planner, Step, Tag};
use super::queues::Buffer;
use super::{Handoff, Outcome, Queue, System};

/// crossbeam spins, then yields four times, then parks. The spinning is taken in two steps.
const SPINS: u8 = 2;
const YIELDS: u8 = 4;
/// Stands in an event for the scheduler's tick.
const TICK: u32 = u32::MAX;

#[derive(Default)]
struct Thread {
    node: usize,
    steps: VecDeque<Step>,
    /// CPU time to spend before the next step, and when that will be over if it keeps its core.
    cpu_due: f64,
    until: f64,
    /// An event of another version was overtaken by a pre-emption.
    version: u32,
    asleep: bool,
    attempts: u8,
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
    cores: Option<Cores>,
    handoff: Handoff,
    latency: Sampler,
    /// How much longer work takes because the last core is only a fraction of one.
    stretch: f64,

    tick: f64,
    ticking: bool,
    pending: BinaryHeap<Reverse<(u64, u32, u32)>>,
    rng: Rng,
    now: f64,
    counted_from: f64,
    events: u64,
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
            threads.extend((0..node.workers).map(|_| Thread {
                node: i,
                asleep: true,
                ..Thread::default()
            }));
        }
        let longest =
            system.nodes.iter().map(|n| n.on_core.mean / n.workers as f64).fold(0.0, f64::max);
        let machine = system.machine.as_ref();
        let handoff = machine.map(|m| m.handoff.clone()).unwrap_or_default();
        let mut engine = Self {
            nodes: planners.iter().map(|_| NodeState::default()).collect(),
            cores: machine.map(|m| {
                Cores::new(m, (m.cores.ceil() as usize).min(threads.len()).max(1), threads.len())
            }),
            latency: Sampler::new(&handoff.latency, 1.0),
            handoff,
            stretch: machine.map_or(1.0, |m| m.cores.ceil() / m.cores),
            // Very long services need no finer ticks than this, and would drown in them.
            tick: machine.map_or(0.0, |m| m.tick.max(longest / 16.0).max(1e-9)),
            ticking: false,

            pending: BinaryHeap::new(),
            rng: Rng::with_seed(seed),
            now: 0.0,
            counted_from: 0.0,
            events: 0,
            exits: 0.0,
            planners,
            threads,
            buffers,
        };
        for thread in 0..engine.threads.len() {
            // Staggered, or workers with steady times would march in step for ever.
            let node = &system.nodes[engine.threads[thread].node];
            let start = engine.rng.f64() * (node.on_core.mean + node.off_core.mean);
            engine.schedule(thread, start);
        }
        engine
    }

    pub fn events(&self) -> u64 {
        self.events
    }

    /// Runs for at least `events` and on to the next exit. Gives the exits and seconds that passed.
    pub fn run_to_exit(&mut self, events: u64, patience: u64) -> Option<(f64, f64)> {
        let (began, enough) = (self.now, self.events + events);
        self.exits = 0.0;
        while self.events < enough + patience {
            let Reverse((time, who, version)) = self.pending.pop()?;
            if who != TICK && version != self.threads[who as usize].version {
                continue;
            }
            let exits_before = self.exits;
            self.now = f64::from_bits(time);
            self.events += 1;
            if who == TICK {
                self.on_tick();
            } else if self.threads[who as usize].asleep {
                self.make_runnable(who as usize, None);
            } else {
                self.advance(who as usize);
            }
            if self.events >= enough && self.exits > exits_before && self.now > began {
                return Some((self.exits, self.now - began));
            }
        }
        None
    }

    pub fn start_counting(&mut self) {
        self.counted_from = self.now;
        self.buffers.iter_mut().for_each(|buffer| buffer.start_counting(self.now));
        self.nodes.iter_mut().for_each(|node| (node.items, node.seconds) = (0.0, 0.0));
        if let Some(cores) = &mut self.cores {
            cores.settle(self.now);
            cores.busy_seconds = 0.0;
        }
    }

    pub fn outcome(mut self, throughput: f64, error: f64) -> Outcome {
        let busy_seconds = self.cores.as_mut().map_or(0.0, |cores| {
            cores.settle(self.now);
            cores.busy_seconds
        });
        Outcome {
            throughput,
            error,
            busy_cores: busy_seconds / self.stretch / (self.now - self.counted_from),
            residence: self.nodes.iter().map(|node| node.seconds / node.items.max(1.0)).collect(),
            waits: self.buffers.iter_mut().map(|buffer| buffer.mean_wait(self.now)).collect(),
        }
    }

    /// Runs a thread that has a core until it needs time or has to wait.
    fn advance(&mut self, me: usize) {
        let (version, node) = (self.threads[me].version, self.threads[me].node);
        let mut planned = false;
        // A thread that this one wakes may take its core, which changes the version.
        while self.threads[me].version == version {
            let thread = &mut self.threads[me];
            if thread.cpu_due > 0.0 {
                return self.resume(me, 0.0);
            }
            let Some(&step) = thread.steps.front() else {
                if std::mem::replace(&mut planned, true) {
                    // Work that takes no time must still use up the budget of events.
                    return self.resume(me, 0.0);
                }
                self.planners[node].plan(&mut thread.steps, &mut thread.item_left, &mut self.rng);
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
        thread.attempts = 0;
        match thread.steps.pop_front() {
            Some(Step::TakeItem) => {
                (thread.tag, thread.began) = (taken, self.now);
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
            Some(Step::Run(seconds)) => thread.cpu_due += seconds * self.stretch,
            Some(Step::Sleep(seconds)) => {
                let costs = planner.node.sleep_costs;
                if costs {
                    self.park(me)
                } else {
                    self.block(me)
                }
                self.schedule(me, self.now + seconds);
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
                    planner.plan_outputs(&mut thread.steps, &mut self.rng);
                    thread.steps.extend(planner.permits.map(|permits| Step::Put(permits, None)));
                    thread.steps.push_back(Step::Flush);
                }
                None => node.flushing = false,
            },
            Some(Step::Done) => {
                self.exits += planner.node.exits * planner.slice;
                if thread.item_left < planner.slice / 2.0 {
                    node.items += 1.0;
                    node.seconds += self.now - thread.began;
                }
            }
            Some(Step::Put(..)) | None => {}
        }
    }

    /// Without spinning nobody can overtake a parked thread, so it is served on the spot.
    fn hands_over(&self, queue: usize) -> bool {
        self.handoff.spin == 0.0 || self.buffers[queue].capacity == 0
    }

    fn take(&mut self, me: usize, queues: &[usize]) -> bool {
        let first = if queues.len() > 1 { self.rng.u32(..queues.len() as u32) as usize } else { 0 };
        for &queue in queues[first..].iter().chain(&queues[..first]) {
            let direct = self.hands_over(queue);
            let buffer = &mut self.buffers[queue];
            let stored = buffer.pop(self.now);
            let sender = if (stored.is_some() && buffer.wakes_senders()) || direct {
                buffer.senders.pop_front()
            } else {
                None
            };
            let Some(tag) = stored.or(sender.map(|(_, tag)| tag)) else { continue };
            if let (Some((sender, its_tag)), true) = (sender, direct) {
                if stored.is_some() {
                    buffer.push(its_tag, self.now);
                }
                self.complete(sender, None);
            }
            self.complete(me, tag);
            if let Some((sender, _)) = sender {
                self.unpark(sender, me);
            }
            return true;
        }
        // `select!` and channels without places park at once.
        if !matches!(queues, &[only] if self.backs_off(me, only)) {
            queues.iter().for_each(|&queue| self.buffers[queue].receivers.push_back(me));
            self.park(me);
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
                self.park(me);
            }
            return false;
        }
        match receiver.filter(|_| direct) {
            Some(receiver) => self.complete(receiver, tag),
            None => buffer.push(tag, self.now),
        }
        self.complete(me, None);
        if let Some(receiver) = receiver {
            if let others @ [_, _, ..] = &self.planners[self.threads[receiver].node].node.any_of[..]
            {
                others
                    .iter()
                    .for_each(|&other| self.buffers[other].receivers.retain(|&t| t != receiver));
            }
            self.unpark(receiver, me);
        }
        true
    }

    /// Spins or yields, to try again afterwards. False once it is time to park.
    fn backs_off(&mut self, me: usize, queue: usize) -> bool {
        if self.hands_over(queue) {
            return false;
        }
        let attempt = self.threads[me].attempts;
        self.threads[me].attempts += 1;
        if attempt < SPINS {
            self.threads[me].cpu_due += self.handoff.spin * f64::from(attempt + 1) / 3.0;
            self.resume(me, 0.0);
            return true;
        }
        let cores =
            self.cores.as_mut().filter(|cores| attempt < SPINS + YIELDS && cores.shares_core(me));
        let Some(next) = cores.and_then(|cores| cores.give_way(me, self.now)) else { return false };
        self.threads[me].cpu_due += self.handoff.switch;
        self.resume(next, 0.0);
        true
    }

    fn park(&mut self, me: usize) {
        self.threads[me].attempts = 0;
        let handed_on = self.cores.as_ref().is_some_and(|cores| cores.shares_core(me));
        self.threads[me].cpu_due += if handed_on { self.handoff.switch } else { self.handoff.park };
        self.block(me);
    }

    fn unpark(&mut self, thread: usize, waker: usize) {
        let onto_idle = self.cores.as_ref().is_some_and(Cores::any_idle);
        self.threads[waker].cpu_due +=
            if onto_idle { self.handoff.wake } else { self.handoff.switch };
        self.make_runnable(thread, Some(waker));
    }

    fn block(&mut self, me: usize) {
        self.threads[me].asleep = true;
        if let Some(next) = self.cores.as_mut().and_then(|cores| cores.leave(me, self.now)) {
            self.resume(next, 0.0);
        }
    }

    fn make_runnable(&mut self, thread: usize, waker: Option<usize>) {
        self.threads[thread].asleep = false;
        match self
            .cores
            .as_mut()
            .map_or(Placed::OnIdleCore(0.0), |cores| cores.wake(thread, waker, self.now))
        {
            // A measured sleep already includes the time to wake from it.
            Placed::OnIdleCore(rested) => {
                // A core that has only just gone idle is quick to come back.
                let asleep_after = 3.0 * self.handoff.park;
                let depth = if rested < asleep_after { rested / asleep_after } else { 1.0 };
                let latency = waker.map_or(0.0, |_| depth * self.latency.draw(&mut self.rng));
                // The latency as measured includes the CPU time of coming back.
                return self.resume(thread, (latency - self.threads[thread].cpu_due).max(0.0));
            }
            Placed::Displacing(running) => {
                self.interrupt(running);
                self.resume(thread, 0.0);
            }
            Placed::Queued => {}
        }
        if !std::mem::replace(&mut self.ticking, true) {
            self.schedule_tick();
        }
    }

    fn on_tick(&mut self) {
        for core in 0..self.cores.as_ref().map_or(0, Cores::count) {
            let Some(cores) = self.cores.as_mut().filter(|cores| cores.any_waiting()) else {
                break;
            };
            let (stopped, started) = cores.tick(core, self.now);
            stopped.inspect(|&thread| self.interrupt(thread));
            started.inspect(|&thread| self.resume(thread, 0.0));
        }
        self.ticking = self.cores.as_ref().is_some_and(Cores::any_waiting);
        if self.ticking {
            self.schedule_tick();
        }
    }

    fn schedule_tick(&mut self) {
        let next = ((self.now / self.tick + 1e-6).floor() + 1.0) * self.tick;
        self.pending.push(Reverse((next.max(self.now).to_bits(), TICK, 0)));
    }

    fn interrupt(&mut self, thread: usize) {
        let thread = &mut self.threads[thread];
        thread.cpu_due += (thread.until - self.now).max(0.0);
        thread.until = self.now;
        thread.version = thread.version.wrapping_add(1);
    }

    /// The thread has a core: it spends what it has to, then goes on with its steps.
    fn resume(&mut self, thread: usize, delay: f64) {
        let until = self.now + delay + std::mem::take(&mut self.threads[thread].cpu_due);
        self.threads[thread].until = until;
        self.schedule(thread, until);
    }

    fn schedule(&mut self, thread: usize, time: f64) {
        self.pending.push(Reverse((time.to_bits(), thread as u32, self.threads[thread].version)));
    }
}
