//! Runs a program's acts in time order.

use super::queue::QueueState;
use super::worker::{Batch, Phase, Worker};
use super::{Act, Batches, Intake, Jobs, Played, Program, Wait, WaitFor};
use crate::model::sim::scheduler::{Scheduler, Turn};

/// A replay that needs more events than this is given up: it would take seconds.
const MAX_EVENTS: u64 = 12_000_000;
/// Cores are shared out at most so often in a run. Finer ticks change nothing that is that long.
const MAX_TICKS: f64 = 5_000.0;
/// A thread that waits for the rest of a batch looks so often in the time that it allows.
const LOOKS_PER_TIMEOUT: f64 = 8.0;
/// Background work comes in bursts of so many ticks, for the scheduler to interrupt.
const BURST_TICKS: f64 = 4.0;

#[derive(Default)]
struct GateState {
    missing: usize,
    opens: f64,
    waiting: Vec<usize>,
}

#[derive(Default)]
struct CrewState {
    first_worker: usize,
    start: f64,
    running: usize,
    /// Per list of jobs: how many have been taken.
    taken: Vec<usize>,
}

struct Player<'a> {
    program: &'a Program,
    scheduler: Scheduler,
    workers: Vec<Worker<'a>>,
    crews: Vec<CrewState>,
    queues: Vec<QueueState>,
    gates: Vec<GateState>,
    /// Per gate: the crews that it starts.
    starts: Vec<Vec<usize>>,
    timers: Vec<Option<f64>>,
    /// Workers that have started, and are neither parked nor ended.
    active: usize,
    tracing: bool,
    deadlocks: Vec<usize>,
}

/// `None` if it does not end within the budget of events.
pub(crate) fn play(program: &Program, tracing: bool) -> Option<Played> {
    let mut player = Player::new(program, tracing);
    let exit = loop {
        let exit = &player.gates[program.exit];
        let is_quiet = player.active == 0;
        if exit.missing == 0 && (is_quiet || player.scheduler.now >= exit.opens) {
            break exit.opens;
        }
        if is_quiet {
            player.release()?;
            continue;
        }
        match player.scheduler.next_turn().filter(|_| player.scheduler.events < MAX_EVENTS)? {
            Turn::Of(thread) if thread < player.workers.len() => player.advance(thread),
            Turn::Of(thread) => player.load_cores(thread),
            Turn::Own => {}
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
    Some(Played {
        wall: exit,
        busy_seconds: player.scheduler.take_busy_seconds(),
        tracks: player.workers.into_iter().map(track).collect(),
        deadlocks: player.deadlocks,
    })
}

impl<'a> Player<'a> {
    fn new(program: &'a Program, tracing: bool) -> Self {
        let mut queues: Vec<QueueState> = program.queues.iter().map(QueueState::new).collect();
        let (mut workers, mut crews) = (Vec::new(), Vec::new());
        let mut starts = vec![Vec::new(); program.gates.len()];
        for (c, crew) in program.crews.iter().enumerate() {
            let taken = vec![0; crew.intake.lists().len()];
            crews.push(CrewState {
                first_worker: workers.len(),
                start: 0.0,
                running: crew.members.len(),
                taken,
            });
            workers.extend(crew.members.iter().map(|member| Worker::new(c, member)));
            starts[crew.start].push(c);
            if let Intake::Batches(Batches { output: Some(queue), .. }) = crew.intake {
                queues[queue].open_batchers += 1;
            }
        }
        let threads = workers.len() + program.background.ceil() as usize;
        let least_tick = program.expected / MAX_TICKS;
        let mut scheduler = Scheduler::new(Some(&program.machine), threads, least_tick, 1);
        (workers.len()..threads).for_each(|thread| scheduler.schedule(thread, 0.0));
        let gates = program
            .gates
            .iter()
            .map(|gate| GateState { missing: gate.signals, ..GateState::default() });
        let mut player = Self {
            program,
            scheduler,
            workers,
            crews,
            queues,
            gates: gates.collect(),
            starts,
            timers: vec![None; program.timers.len()],
            active: 0,
            tracing,
            deadlocks: Vec::new(),
        };
        (0..program.gates.len())
            .filter(|&g| program.gates[g].signals == 0)
            .for_each(|g| player.open(g));
        player
    }

    /// One burst of a background thread, or the pause after it.
    fn load_cores(&mut self, me: usize) {
        let Program { background, expected, machine, .. } = self.program;
        let busy = background / background.ceil();
        let burst = BURST_TICKS * machine.tick.max(expected / MAX_TICKS);
        // It computes when it has woken, so a pause comes first.
        let pause = 2.0 * self.scheduler.rng.f64() * burst * (1.0 - busy);
        self.scheduler.add_work(me, burst * busy);
        self.scheduler.block(me);
        self.scheduler.schedule(me, self.scheduler.now + pause);
    }

    /// Runs a thread that has a core until it needs time or has to wait.
    fn advance(&mut self, me: usize) {
        let version = self.scheduler.version(me);
        while self.scheduler.version(me) == version {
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
    fn perform(&mut self, me: usize, act: Act) -> bool {
        let now = self.scheduler.now;
        let (until, what) = match act {
            Act::Run(seconds) => {
                self.scheduler.add_work(me, seconds);
                (now, None)
            }
            Act::Sleep(seconds) => (now + seconds, None),
            Act::Until(offset) => {
                (self.crews[self.workers[me].track.crew].start + offset, Some(WaitFor::Timer))
            }
            Act::Tick(timer) => (self.next_tick(me, timer), Some(WaitFor::Timer)),
            Act::Signal(gate) => {
                self.signal(gate);
                (now, None)
            }
            Act::Await(gate) if self.gates[gate].missing > 0 && !self.workers[me].is_released => {
                self.gates[gate].waiting.push(me);
                return self.park(me, WaitFor::Threads);
            }
            Act::Await(gate) => (self.gates[gate].opens, Some(WaitFor::Threads)),
            Act::Take(queue) => {
                return match self.take(me, queue) {
                    Some(_) => self.finish_act(me),
                    None if self.workers[me].is_released => self.finish_act(me),
                    None => self.wait_for_item(me, &[queue]),
                };
            }
            Act::Put(queue) => return self.put(me, queue, self.workers[me].item, false),
            Act::PutNumber(queue, number) => return self.put(me, queue, Some(number), false),
            Act::Force(queue) => return self.put(me, queue, self.workers[me].item, true),
        };
        what.inspect(|&what| self.note(me, what, until.max(now), 0.0));
        self.finish_act(me);
        if until > now {
            self.scheduler.block(me);
            self.scheduler.schedule(me, until);
        }
        until <= now
    }

    fn finish_act(&mut self, me: usize) -> bool {
        self.workers[me].finish_act();
        (self.workers[me].is_released, self.workers[me].since) = (false, None);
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

    /// Whether any job of the list is still to come.
    fn has_more(&self, crew: usize, list: usize) -> bool {
        match &self.program.crews[crew].intake {
            Intake::Batches(Batches {
                ready_made: true,
                items: Jobs { queue: Some(queue), .. },
                ..
            }) => self.queues[*queue].open_batchers + self.queues[*queue].len() > 0,
            intake => self.crews[crew].taken[list] < intake.lists()[list].starts.len(),
        }
    }

    fn next_job(&mut self, me: usize) -> bool {
        let (crew, now) = (self.workers[me].track.crew, self.scheduler.now);
        let intake = &self.program.crews[crew].intake;
        let batches = if let Intake::Batches(batches) = intake { Some(batches) } else { None };
        let lists = intake.lists();
        let due = |batch: Batch, batches: &Batches| {
            (batch.began + batches.deadline).min(batch.last_item + batches.silence)
        };
        let has_more = (0..lists.len()).any(|list| self.has_more(crew, list));
        let worker = &mut self.workers[me];
        if let (Some(batch), Some(batches)) = (worker.batch, batches)
            && (!has_more || batch.size >= batches.most || now >= batch.began + batches.deadline)
        {
            return worker.flush(batches);
        }
        if !has_more || std::mem::take(&mut worker.is_released) {
            (worker.phase, worker.acts, worker.item) =
                (Phase::Closing, &worker.member.closing, None);
            if let Some(queue) = lists.first().and_then(|jobs| jobs.queue) {
                self.note(me, WaitFor::Item(queue), now, 0.0);
            }
            return true;
        }
        if let Some(act) =
            lists[0].before.filter(|_| !std::mem::replace(&mut worker.is_prepared, true))
        {
            worker.inserted.push_back(act);
            return true;
        }
        let first = if lists.len() > 1 { self.scheduler.rng.usize(..lists.len()) } else { 0 };
        for list in (first..lists.len()).chain(0..first) {
            let next = self.crews[crew].taken[list];
            let take = |queue| self.has_more(crew, list).then_some(queue);
            let item = match lists[list].queue.map(take) {
                Some(queue) => queue.and_then(|queue| self.take(me, queue)),
                None => Some(next as u32),
            };
            let Some(item) = item else { continue };
            self.crews[crew].taken[list] += 1;
            let worker = &mut self.workers[me];
            let number = if matches!(intake, Intake::Numbered(_)) { item as usize } else { next };
            (worker.acts, worker.item, worker.is_prepared) =
                (lists[list].job(number), Some(item), false);
            if let Some(batches) = batches {
                let batch =
                    worker.batch.get_or_insert(Batch { size: 0, began: now, last_item: now });
                batch.size += if batches.ready_made { item as usize } else { 1 };
                batch.last_item = now;
            }
            if !(0..lists.len()).any(|list| self.has_more(crew, list)) {
                self.wake_idle(crew);
            }
            return true;
        }
        let worker = &mut self.workers[me];
        if let (Some(batch), Some(batches)) = (worker.batch, batches) {
            let left = due(batch, batches) - now;
            if left <= 0.0 {
                worker.flush(batches);
                lists[0].queue.inspect(|&queue| self.note(me, WaitFor::Emptied(queue), now, 0.0));
                return true;
            }
            worker.since.get_or_insert(now);
            self.scheduler.block(me);
            let look = batches.silence.min(batches.deadline) / LOOKS_PER_TIMEOUT;
            self.scheduler.schedule(me, if left < look { due(batch, batches) } else { now + look });
            return false;
        }
        // One that polls goes on doing so only while another thread could still send.
        if let Some(pause) = lists[0].pause.filter(|_| self.has_other_work(crew)) {
            let since = *self.workers[me].since.get_or_insert(now);
            let goes_on = match pause {
                Act::Run(seconds) => {
                    self.scheduler.add_work(me, seconds);
                    true
                }
                _ => {
                    self.workers[me].inserted.push_back(pause);
                    self.perform(me, pause)
                }
            };
            self.workers[me].since = Some(since);
            return goes_on;
        }
        let open = (0..lists.len()).filter(|&list| self.has_more(crew, list));
        let queues: Vec<usize> = open.filter_map(|list| lists[list].queue).collect();
        self.wait_for_item(me, &queues)
    }

    fn has_other_work(&self, crew: usize) -> bool {
        self.active > self.crews[crew].running
    }

    /// The crew's last job has been taken, so those who wait for one can end.
    fn wake_idle(&mut self, crew: usize) {
        let first = self.crews[crew].first_worker;
        for other in first..first + self.program.crews[crew].members.len() {
            let worker = &self.workers[other];
            if worker.parked_on.is_some() && worker.act().is_none() {
                self.wake(other, None);
            }
        }
    }

    fn take(&mut self, me: usize, number: usize) -> Option<u32> {
        let queue = &mut self.queues[number];
        self.scheduler.set_friction(me, queue.friction);
        // With no places, a sender that waits hands its item over.
        let handing =
            queue.senders.front().copied().filter(|_| queue.capacity == 0 && queue.len() == 0);
        if let Some(sender) = handing {
            queue.push(match self.workers[sender].act() {
                Some(Act::PutNumber(_, number)) => number,
                _ => self.workers[sender].item.unwrap_or(queue.numbered),
            });
            queue.numbered += 1;
            self.note(sender, WaitFor::Room(number), self.scheduler.now, 1.0);
            self.finish_act(sender);
        }
        let queue = &mut self.queues[number];
        let item = queue.pop()?;
        let sender = handing.or(queue.senders.front().copied().filter(|_| queue.has_room()));
        self.scheduler.note_success(me);
        self.note(me, WaitFor::Item(number), self.scheduler.now, 1.0);
        sender.inspect(|&sender| self.wake(sender, Some(me)));
        Some(item)
    }

    fn put(&mut self, me: usize, number: usize, item: Option<u32>, forced: bool) -> bool {
        let queue = &mut self.queues[number];
        self.scheduler.set_friction(me, queue.friction);
        if !(queue.has_room() || forced || self.workers[me].is_released) {
            self.workers[me].since.get_or_insert(self.scheduler.now);
            if queue.capacity > 0 && self.scheduler.backs_off(me) {
                return false;
            }
            queue.senders.push_back(me);
            return self.park(me, WaitFor::Room(number));
        }
        let before = queue.len();
        queue.push(item.unwrap_or(queue.numbered));
        queue.numbered += u32::from(item.is_none());
        let arrived = queue.len() - before;
        self.scheduler.note_success(me);
        self.note(me, WaitFor::Room(number), self.scheduler.now, 1.0);
        self.finish_act(me);
        for _ in 0..arrived {
            self.queues[number]
                .receivers
                .front()
                .copied()
                .inspect(|&other| self.wake(other, Some(me)));
        }
        true
    }

    fn wait_for_item(&mut self, me: usize, queues: &[usize]) -> bool {
        self.workers[me].since.get_or_insert(self.scheduler.now);
        // `select!` and channels without places park at once.
        if matches!(queues, &[only] if self.queues[only].capacity > 0)
            && self.scheduler.backs_off(me)
        {
            return false;
        }
        queues.iter().for_each(|&queue| self.queues[queue].receivers.push_back(me));
        self.park(me, WaitFor::Item(queues[0]))
    }

    fn park(&mut self, me: usize, what: WaitFor) -> bool {
        self.workers[me].since.get_or_insert(self.scheduler.now);
        self.workers[me].parked_on = Some(what);
        self.active -= 1;
        self.scheduler.park(me);
        false
    }

    fn wake(&mut self, thread: usize, waker: Option<usize>) {
        let leave = |waiting: &mut std::collections::VecDeque<usize>| {
            waiting.iter().position(|&other| other == thread).map(|at| waiting.remove(at));
        };
        let worker = &mut self.workers[thread];
        match worker.parked_on.take() {
            None => return,
            Some(WaitFor::Room(queue)) => leave(&mut self.queues[queue].senders),
            Some(WaitFor::Item(queue)) if worker.act().is_some() => {
                leave(&mut self.queues[queue].receivers)
            }
            Some(WaitFor::Item(_)) => {
                let lists = self.program.crews[worker.track.crew].intake.lists();
                lists
                    .iter()
                    .filter_map(|jobs| jobs.queue)
                    .for_each(|q| leave(&mut self.queues[q].receivers));
            }
            Some(_) => {}
        }
        self.active += 1;
        match waker {
            Some(waker) => self.scheduler.unpark(thread, waker),
            None => self.scheduler.schedule(thread, self.scheduler.now),
        }
    }

    fn note(&mut self, me: usize, what: WaitFor, to: f64, items: f32) {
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
        std::mem::take(&mut self.gates[gate].waiting)
            .into_iter()
            .for_each(|thread| self.wake(thread, None));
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
        if let Intake::Batches(Batches { output: Some(queue), .. }) = plan.intake {
            self.queues[queue].open_batchers -= 1;
            Vec::from(self.queues[queue].receivers.clone())
                .into_iter()
                .for_each(|other| self.wake(other, None));
        }
    }

    /// No thread can go on. Either the program would deadlock, or an order that was only chance
    /// in the recorded run was taken for a rule. Lets one wait end, the least certain first.
    fn release(&mut self) -> Option<()> {
        if let Some(queue) =
            (0..self.queues.len()).find(|&queue| self.queues[queue].give_up_order())
        {
            Vec::from(self.queues[queue].receivers.clone())
                .into_iter()
                .for_each(|other| self.wake(other, None));
            return Some(());
        }
        let parked = |wanted: fn(WaitFor) -> bool| {
            self.workers.iter().position(|w| w.parked_on.is_some_and(wanted))
        };
        if let Some(sender) = parked(|what| matches!(what, WaitFor::Room(_)))
            && let Some(WaitFor::Room(queue)) = self.workers[sender].parked_on
        {
            // A sender that happened to end before its readers began need not do so.
            let reads = |&crew: &usize| {
                self.program.crews[crew].intake.lists().iter().any(|jobs| jobs.queue == Some(queue))
            };
            let signals = &self.program.crews[self.workers[sender].track.crew].signals;
            if let Some(&gate) = signals.iter().find(|&&gate| self.starts[gate].iter().any(reads)) {
                self.open(gate);
                return Some(());
            }
            self.deadlocks.push(queue);
            self.queues[queue].capacity = usize::MAX;
            Vec::from(self.queues[queue].senders.clone())
                .into_iter()
                .for_each(|other| self.wake(other, None));
            return Some(());
        }

        let is_wanted = |g: usize| !(self.gates[g].waiting.is_empty() && self.starts[g].is_empty());
        let starved = parked(|what| matches!(what, WaitFor::Item(_)));
        let closed = (0..self.gates.len()).filter(|&g| self.gates[g].missing > 0);
        let unstarted =
            closed.clone().find(|&g| !self.starts[g].is_empty() && !self.awaits_an_end(g));
        match (unstarted, starved) {
            (Some(gate), _) => self.open(gate),
            (None, Some(thread)) => {
                self.workers[thread].is_released = true;
                self.wake(thread, None);
            }
            (None, None) => {
                self.open(closed.clone().find(|&g| is_wanted(g) || g == self.program.exit)?)
            }
        }
        Some(())
    }

    /// Whether the gate waits for the end of a crew, as a join does.
    fn awaits_an_end(&self, gate: usize) -> bool {
        let crews = self.program.crews.iter().zip(&self.crews);
        crews.into_iter().any(|(plan, state)| state.running > 0 && plan.signals.contains(&gate))
    }
}
