//! Runs a program's acts in time order.

use std::collections::VecDeque;

use super::drawn::Stage;
use super::queue::QueueState;
use super::scheduler::{Scheduler, Turn};
use super::worker::{Phase, Task, Worker};
use super::{Act, Intake, Played, Program, Unfinished, Wait, WaitFor};

/// A script that needs more events than this is given up: it would take seconds.
const MAX_EVENTS: u64 = 12_000_000;
/// The same for items, of which open-ended jobs can make ever more in no time at all.
const MAX_ITEMS: u64 = 2_000_000;
/// Background work comes in bursts of so many ticks, for the scheduler to interrupt.
const BURST_TICKS: f64 = 4.0;

#[derive(Default)]
pub(super) struct GateState {
    pub missing: usize,
    pub opens: f64,
    pub waiting: Vec<usize>,
}

#[derive(Default)]
pub(super) struct CrewState {
    pub first_worker: usize,
    pub start: f64,
    pub running: usize,
    /// Per list of jobs: how many have been taken.
    pub taken: Vec<usize>,
    /// For a crew whose work is drawn.
    pub drawn: Option<Box<Stage>>,
    /// For a pool: the tasks from outside it, and the members that wait for a task.
    pub injected: VecDeque<Task>,
    pub idle: Vec<usize>,
}

#[derive(Clone, Default)]
pub(super) struct LockState {
    pub has_writer: bool,
    pub readers: usize,
    /// Longest waiting first.
    pub waiting: VecDeque<usize>,
}

pub(super) struct Player<'a> {
    pub program: &'a Program,
    pub scheduler: Scheduler,
    pub workers: Vec<Worker<'a>>,
    pub crews: Vec<CrewState>,
    pub queues: Vec<QueueState>,
    pub gates: Vec<GateState>,
    /// Per gate: the crews that it starts.
    pub starts: Vec<Vec<usize>>,
    pub timers: Vec<Option<f64>>,
    /// Per barrier: the threads that wait there.
    arrived: Vec<Vec<usize>>,
    pub locks: Vec<LockState>,
    /// Per loop: how many of its pieces have been shared out.
    pub shared: Vec<usize>,
    /// Workers that have started, and are neither parked nor ended.
    pub active: usize,
    /// Those of them that spin on an empty queue.
    pub spinning: usize,
    /// The items that have been put.
    pub items: u64,
    /// What drawn work has added to the throughput.
    pub exits: f64,
    pub tracing: bool,
    /// No thread goes on once there are so many.
    pub most_items: u64,
}

/// Runs a recorded script to its end. `tracing` keeps each thread's waits.
pub(crate) fn play(program: &Program, tracing: bool) -> Result<Played, Unfinished> {
    let mut player = Player { tracing, most_items: MAX_ITEMS, ..Player::new(program, 1) };
    player.start();
    let exit = loop {
        if player.items >= MAX_ITEMS || player.scheduler.events >= MAX_EVENTS {
            return Err(Unfinished::TooLong);
        }
        let (now, is_quiet) = (player.scheduler.now, player.active == 0);
        match program.exit.map(|exit| &player.gates[exit]) {
            Some(exit) if exit.missing == 0 && (is_quiet || now >= exit.opens) => break exit.opens,
            _ if !is_quiet => player.step().ok_or_else(|| player.stuck())?,
            _ if let Some(gate) = player.gate_held_by_a_guess() => player.open(gate),
            None => break now,
            Some(_) => return Err(player.stuck()),
        }
    };
    let track = |mut worker: Worker<'_>| {
        if let (Some(from), Some(what)) = (worker.since, worker.parked_on) {
            worker.track.waits.push(Wait { from, to: exit.max(from), what, items: 0.0 });
        }
        match worker.phase {
            Phase::Unborn => (worker.track.start, worker.track.end) = (exit, exit),
            Phase::Ended => {}
            _ => worker.track.end = exit.max(worker.track.start),
        }
        worker.track
    };
    Ok(Played {
        wall: exit,
        busy_seconds: player.scheduler.take_busy_seconds(),
        tracks: player.workers.into_iter().map(track).collect(),
    })
}

impl<'a> Player<'a> {
    pub(super) fn new(program: &'a Program, seed: u64) -> Self {
        let mut queues: Vec<QueueState> = program.queues.iter().map(QueueState::new).collect();
        let (mut workers, mut crews) = (Vec::new(), Vec::new());
        let mut starts = vec![Vec::new(); program.gates.len()];
        for (c, crew) in program.crews.iter().enumerate() {
            let taken = vec![0; crew.intake.lists().len()];
            crews.push(CrewState {
                first_worker: workers.len(),
                running: crew.members.len(),
                taken,
                drawn: match &crew.intake {
                    Intake::Drawn(node) => Some(Box::new(Stage::new(node))),
                    _ => None,
                },
                ..CrewState::default()
            });
            workers.extend(crew.members.iter().map(|member| Worker::new(c, member)));
            starts[crew.start].push(c);
            crew.feeds.iter().for_each(|&queue| queues[queue].feeders += 1);
        }
        let threads = workers.len() + program.background.ceil() as usize;
        let mut scheduler =
            Scheduler::new(program.machine.as_ref(), threads, program.least_tick, seed);
        (workers.len()..threads).for_each(|thread| scheduler.schedule(thread, 0.0));
        let gates = program
            .gates
            .iter()
            .map(|gate| GateState { missing: gate.signals, ..GateState::default() });
        Self {
            program,
            scheduler,
            workers,
            crews,
            queues,
            gates: gates.collect(),
            starts,
            timers: vec![None; program.timers.len()],
            arrived: vec![Vec::new(); program.barriers.len()],
            locks: vec![LockState::default(); program.locks],
            shared: vec![0; program.loops.len()],
            active: 0,
            spinning: 0,
            items: 0,
            exits: 0.0,
            tracing: false,
            most_items: u64::MAX,
        }
    }

    pub(super) fn start(&mut self) {
        let gates = &self.program.gates;
        (0..gates.len()).filter(|&g| gates[g].signals == 0).for_each(|g| self.open(g));
    }

    /// Plays the next event. `None` if there is none.
    pub(super) fn step(&mut self) -> Option<()> {
        match self.scheduler.next_turn()? {
            Turn::Of(thread) if thread < self.workers.len() => self.advance(thread),
            Turn::Of(thread) => self.load_cores(thread),
            Turn::Own => {}
        }
        Some(())
    }

    /// A gate that keeps threads waiting, and lacks no more signals than were guessed.
    fn gate_held_by_a_guess(&self) -> Option<usize> {
        (0..self.gates.len()).find(|&gate| {
            let GateState { missing, waiting, .. } = &self.gates[gate];
            (1..=self.program.gates[gate].guessed).contains(missing)
                && !(waiting.is_empty() && self.starts[gate].is_empty())
        })
    }

    fn stuck(&self) -> Unfinished {
        let is_full = |&queue: &usize| !self.queues[queue].senders.is_empty();
        Unfinished::Stuck { full: (0..self.queues.len()).filter(is_full).collect() }
    }

    /// One burst of a background thread, or the pause after it.
    fn load_cores(&mut self, me: usize) {
        let Program { background, least_tick, machine, .. } = self.program;
        let busy = background / background.ceil();
        let burst =
            BURST_TICKS * machine.as_ref().map_or(0.0, |machine| machine.tick).max(*least_tick);
        // It computes when it has woken, so a pause comes first.
        let pause = 2.0 * self.scheduler.rng.f64() * burst * (1.0 - busy);
        self.scheduler.add_work(me, burst * busy);
        self.scheduler.block(me);
        self.scheduler.schedule(me, self.scheduler.now + pause);
    }

    /// Runs a thread that has a core until it needs time or has to wait.
    fn advance(&mut self, me: usize) {
        if self.workers[me].has_alarm {
            self.wake(me, None);
        }
        let version = self.scheduler.version(me);
        while self.scheduler.version(me) == version && self.items < self.most_items {
            if self.scheduler.has_work(me) {
                return self.scheduler.resume(me, 0.0);
            }
            let goes_on = match self.workers[me].act() {
                Some(act) => self.perform(me, act),
                None => self.next_acts(me),
            };
            if !goes_on {
                return;
            }
        }
    }

    /// False if the thread has to wait.
    pub(super) fn perform(&mut self, me: usize, act: Act) -> bool {
        let (now, worker) = (self.scheduler.now, &self.workers[me]);
        let slowness = worker.member.slowness.filter(|_| worker.phase == Phase::Serving);
        let slowness = slowness.unwrap_or(1.0);
        let (until, what) = match act {
            Act::Run(seconds) => {
                self.scheduler.add_work(me, seconds * slowness);
                (now, None)
            }
            Act::Sleep(seconds) => (now + seconds * slowness, None),
            Act::Nap(seconds) => {
                self.finish_act(me);
                self.scheduler.park(me);
                self.scheduler.schedule(me, now + seconds);
                return false;
            }
            Act::Until(offset) => {
                (self.crews[self.workers[me].track.crew].start + offset, Some(WaitFor::Timer))
            }
            Act::Tick(timer) => (self.next_tick(me, timer), Some(WaitFor::Timer)),
            Act::Signal(gate) => {
                self.signal(gate);
                (now, None)
            }
            Act::Await(gate) if self.gates[gate].missing > 0 => {
                self.gates[gate].waiting.push(me);
                return self.park(me, WaitFor::Threads);
            }
            Act::Await(gate) => (self.gates[gate].opens, Some(WaitFor::Threads)),
            Act::Meet(barrier) => return self.meet(me, barrier),
            Act::Lock(lock) | Act::Read(lock) => return self.lock(me, lock),
            Act::Unlock(lock) => return self.unlock(me, lock),
            Act::Do(task) => return self.do_task(me, task),
            Act::Push(task, pool) => {
                self.push(me, Task::Listed(task), pool as usize);
                (now, None)
            }
            Act::Help(gate) if self.gates[gate].missing > 0 => return self.help(me, gate),
            Act::Help(gate) => (self.gates[gate].opens, Some(WaitFor::Task)),
            Act::Share(of) => return self.share(me, of),
            Act::Halve(of) => return self.halve(me, of),
            Act::Take(queue) => {
                return match self.take(me, queue) {
                    Some(_) => self.finish_act(me),
                    None => self.wait_for_item(me, &[queue]),
                };
            }
            Act::Put(queue) => return self.put(me, queue, self.workers[me].item),
            Act::PutNumber(queue, number) => return self.put(me, queue, Some(number)),
            Act::Offer(queue) => return self.offer(me, queue),
        };
        what.inspect(|&what| self.note(me, what, until.max(now), 0.0));
        self.finish_act(me);
        if until > now {
            self.scheduler.block(me);
            self.scheduler.schedule(me, until);
        }
        until <= now
    }

    pub(super) fn finish_act(&mut self, me: usize) -> bool {
        self.workers[me].finish_act();
        self.workers[me].since = None;
        true
    }

    /// The last thread to come lets all pass.
    fn meet(&mut self, me: usize, barrier: usize) -> bool {
        let (what, now) = (WaitFor::Barrier(barrier), self.scheduler.now);
        self.arrived[barrier].push(me);
        if self.arrived[barrier].len() < self.program.barriers[barrier] {
            return self.park(me, what);
        }
        for thread in std::mem::take(&mut self.arrived[barrier]) {
            self.note(thread, what, now, 0.0);
            self.finish_act(thread);
            self.wake(thread, Some(me));
        }
        true
    }

    fn next_tick(&mut self, me: usize, number: usize) -> f64 {
        let (timer, now) = (self.program.timers[number], self.scheduler.now);
        let next = match timer.private {
            true => self.workers[me].timers.entry(number).or_insert(now + timer.first),
            false => self.timers[number].get_or_insert(now + timer.first),
        };
        std::mem::replace(next, next.max(now) + timer.period)
    }

    /// Moves on to the next job or phase. False if the thread has to wait, or has ended.
    fn next_acts(&mut self, me: usize) -> bool {
        let worker = &mut self.workers[me];
        if let Some(outer) = worker.suspended.pop() {
            (worker.inserted, worker.acts) = outer;
            return true;
        }
        match worker.phase {
            Phase::Unborn => {
                (worker.phase, worker.acts) = (Phase::Opening, &worker.member.opening);
                worker.track.start = self.scheduler.now;
            }
            Phase::Opening => worker.phase = Phase::Serving,
            Phase::Serving => return self.next_job(me),
            Phase::Closing | Phase::Ended => {
                self.end(me);
                return false;
            }
        }
        true
    }

    pub(super) fn note(&mut self, me: usize, what: WaitFor, to: f64, items: f32) {
        let from = self.workers[me].since.take().unwrap_or(self.scheduler.now);
        if self.tracing {
            self.workers[me].track.waits.push(Wait { from, to, what, items });
        }
    }

    fn signal(&mut self, gate: usize) {
        if self.gates[gate].missing > 0 {
            self.gates[gate].missing -= 1;
            if self.gates[gate].missing == 0 {
                self.open(gate);
            }
        }
    }

    fn open(&mut self, gate: usize) {
        let opens = self.scheduler.now + self.program.gates[gate].delay;
        (self.gates[gate].missing, self.gates[gate].opens) = (0, opens);
        for thread in std::mem::take(&mut self.gates[gate].waiting) {
            // A member of a pool may have turned to a task since, and wait for something in that.
            if matches!(self.workers[thread].parked_on, Some(WaitFor::Threads | WaitFor::Task)) {
                self.wake(thread, None);
            }
        }
        for crew in std::mem::take(&mut self.starts[gate]) {
            let plan = &self.program.crews[crew];
            self.crews[crew].start = opens;
            self.active += plan.members.len();
            for i in 0..plan.members.len() {
                self.scheduler
                    .schedule(self.crews[crew].first_worker + i, opens + plan.stagger * i as f64);
            }
        }
    }

    fn end(&mut self, me: usize) {
        let worker = &mut self.workers[me];
        (worker.phase, worker.track.end) = (Phase::Ended, self.scheduler.now);
        let crew = worker.track.crew;
        self.active -= 1;
        self.scheduler.block(me);
        self.crews[crew].running -= 1;
        if self.crews[crew].running > 0 {
            return;
        }
        let plan = &self.program.crews[crew];
        plan.signals.iter().for_each(|&gate| self.signal(gate));
        for &queue in &plan.feeds {
            self.queues[queue].feeders -= 1;
            Vec::from(self.queues[queue].receivers.clone())
                .into_iter()
                .for_each(|other| self.wake(other, None));
        }
    }
}
