//! Plays a program of tasks to its end.

use std::collections::VecDeque;

use super::clock::{Clock, Due};
use super::played::{Mark, Marked, Played};
use super::program::{Act, Program};

/// tokio makes a task give way after so many operations.
const BUDGET: usize = 128;
/// Seconds. An interval takes a tick that is later than this to be missed.
const MISSED: f64 = 5e-3;

#[derive(Clone, Default)]
struct Strand<'a> {
    /// What is left of its own acts, and of the job that it is at.
    acts: &'a [Act],
    job: &'a [Act],
    /// When the offer was made that its job is for.
    offered: Option<f64>,
}

#[derive(Clone, Copy, Default)]
struct Message {
    number: Option<usize>,
    offered: Option<f64>,
}

#[derive(Clone, Default)]
struct Task {
    ready: VecDeque<usize>,
    current: Option<usize>,
    /// It has a thread, or waits for one.
    is_active: bool,
    /// Its current strand waits for a latch, on that thread.
    is_held: bool,
    operations: usize,
}

/// Something that strands or tasks wait for, in the order in which they came.
#[derive(Clone, Default)]
struct Awaited<T, W = usize> {
    state: T,
    waiting: VecDeque<W>,
}

#[derive(Clone, Default)]
struct Messages {
    held: VecDeque<Message>,
    taken: usize,
    /// The batches that are done, and the jobs since the last.
    batches: usize,
    in_batch: usize,
}

enum Next {
    GoOn,
    /// The strand waits, and its task is free for others.
    Wait,
    /// The task keeps its thread until something is due.
    Busy,
}

struct Player<'a> {
    program: &'a Program,
    clock: Clock,
    strands: Vec<Strand<'a>>,
    tasks: Vec<Task>,
    /// Each with its idle threads.
    pools: Vec<Awaited<usize>>,
    permits: Vec<Awaited<i64, (usize, i64)>>,
    queues: Vec<Awaited<Messages>>,
    latches: Vec<Awaited<bool>>,
    gates: Vec<Awaited<bool>>,
    /// When each was first used, or for an interval when it is next due.
    timers: Vec<Option<f64>>,
    /// What each counter lacks, and how many lack anything.
    lacking: Vec<usize>,
    unmet: usize,
    /// The pool of the task that is being polled.
    pool: Option<usize>,
    /// The strand that is doing something.
    current: Option<usize>,
    /// Each latch that closes an elastic queue, with that queue.
    closers: Vec<(usize, usize)>,
    played: Played,
}

/// `None` if it comes to a stop before its end.
pub(crate) fn play(program: &Program) -> Option<Played> {
    let mut player = Player::new(program);
    let started = (0..program.strands.len()).filter(|&strand| program.strands[strand].is_started);
    started.for_each(|strand| player.wake(strand));
    while player.unmet > 0 {
        (player.pool, player.current) = (None, None);
        match player.clock.advance()? {
            Due::Task(task) => player.poll(task),
            Due::Strand(strand) => player.wake(strand),
        }
    }
    Some(Played { wall: player.clock.now, busy: player.clock.busy, ..player.played })
}

fn unawaited<T, W>(state: T) -> Awaited<T, W> {
    Awaited { state, waiting: VecDeque::new() }
}

impl<'a> Player<'a> {
    fn new(program: &'a Program) -> Self {
        let Program { strands, queues, goals, .. } = program;
        Self {
            program,
            clock: Clock::new(program.cores),
            strands: strands
                .iter()
                .map(|strand| Strand { acts: &strand.acts, ..Strand::default() })
                .collect(),
            tasks: vec![Task::default(); strands.len()],
            pools: program.pools.iter().copied().map(unawaited).collect(),
            permits: program.permits.iter().copied().map(unawaited).collect(),
            queues: (queues.iter())
                .map(|queue| {
                    unawaited(Messages {
                        held: queue
                            .initial
                            .iter()
                            .map(|&number| Message { number, offered: None })
                            .collect(),
                        ..Messages::default()
                    })
                })
                .collect(),
            latches: vec![unawaited(false); program.latches],
            gates: vec![unawaited(false); program.gates],
            timers: vec![None; program.timers.len()],
            lacking: goals.clone(),
            unmet: goals.iter().filter(|&&goal| goal > 0).count(),
            pool: None,
            current: None,
            closers: (queues.iter().zip(0..))
                .filter_map(|(queue, number)| Some((queue.elastic?.closed_by?, number)))
                .collect(),
            played: Played {
                passages: vec![(None, None); program.messages],
                peaks: queues.iter().map(|queue| queue.initial.len()).collect(),
                ..Played::default()
            },
        }
    }

    fn mark(&mut self, strand: usize, what: Marked) {
        if self.program.is_traced {
            self.played.marks.push(Mark { strand, at: self.clock.now, what });
        }
    }

    fn wake(&mut self, strand: usize) {
        self.mark(strand, Marked::Woken(self.current));
        let task = self.program.strands[strand].task;
        self.tasks[task].ready.push_back(strand);
        if !std::mem::replace(&mut self.tasks[task].is_active, true) {
            self.schedule(task);
        }
    }

    /// A stream gives a result as soon as it has one, before it polls its other futures.
    fn wake_first(&mut self, strand: usize) {
        self.wake(strand);
        self.tasks[self.program.strands[strand].task].ready.rotate_right(1);
    }

    /// For a strand that has waited for a latch.
    fn let_go(&mut self, strand: usize) {
        let task = self.program.strands[strand].task;
        if self.tasks[task].is_held && self.tasks[task].current == Some(strand) {
            self.tasks[task].is_held = false;
            self.mark(strand, Marked::Woken(self.current));
            self.clock.after(self.program.handoff, Due::Task(task));
        } else {
            self.wake_first(strand);
        }
    }

    fn wake_all(&mut self, strands: VecDeque<usize>) {
        strands.into_iter().for_each(|strand| self.wake(strand));
    }

    fn schedule(&mut self, task: usize) {
        let number = self.program.strands[task].pool;
        let pool = &mut self.pools[number];
        if pool.state == 0 {
            return pool.waiting.push_back(task);
        }
        pool.state -= 1;
        let is_handed_over = self.pool.is_some_and(|own| own != number);
        self.clock.after(f64::from(is_handed_over) * self.program.handoff, Due::Task(task));
    }

    fn poll(&mut self, task: usize) {
        let pool = self.program.strands[task].pool;
        self.pool = Some(pool);
        while let Some(strand) = self.tasks[task].current.or_else(|| self.next_ready(task)) {
            self.tasks[task].current = Some(strand);
            if self.tasks[task].operations >= BUDGET && !self.pools[pool].waiting.is_empty() {
                self.pools[pool].waiting.push_back(task);
                return self.leave(task, pool);
            }
            match self.step(strand, task) {
                Next::GoOn => {}
                Next::Wait => self.tasks[task].current = None,
                Next::Busy => return,
            }
        }
        self.tasks[task].is_active = false;
        self.leave(task, pool);
    }

    fn leave(&mut self, task: usize, pool: usize) {
        self.tasks[task].operations = 0;
        match self.pools[pool].waiting.pop_front() {
            Some(next) => self.clock.after(0.0, Due::Task(next)),
            None => self.pools[pool].state += 1,
        }
    }

    fn next_ready(&mut self, task: usize) -> Option<usize> {
        loop {
            let strand = self.tasks[task].ready.pop_front()?;
            match self.program.strands[strand].gates.iter().find(|&&gate| !self.gates[gate].state) {
                Some(&closed) => self.gates[closed].waiting.push_back(strand),
                None => return Some(strand),
            }
        }
    }

    fn step(&mut self, strand: usize, task: usize) -> Next {
        let before = self.strands[strand].clone();
        let Strand { acts, job, .. } = &mut self.strands[strand];
        let Some(&act) = job.split_off_first().or_else(|| acts.split_off_first()) else {
            self.mark(strand, Marked::Ends);
            return Next::Wait;
        };
        let now = self.clock.now;
        self.current = Some(strand);
        self.mark(strand, Marked::Begins(act));
        match act {
            Act::Run(seconds) => {
                self.clock.after_work(seconds, Due::Task(task));
                return Next::Busy;
            }
            Act::Block(seconds) => {
                self.clock.after(seconds, Due::Task(task));
                return Next::Busy;
            }
            Act::Sleep(seconds) => return self.sleep(strand, now + seconds, 0.0),
            Act::Until { timer, after, late } => {
                let first_use = *self.timers[timer].get_or_insert(now);
                return self.sleep(strand, first_use + after, late);
            }
            Act::Tick { timer, late } => {
                let rule = self.program.timers[timer];
                let due = self.timers[timer].unwrap_or(now + rule.first);
                let is_missed = now > due + MISSED && !rule.catches_up;
                self.timers[timer] = Some(if is_missed { now } else { due } + rule.period);
                return self.sleep(strand, due, late);
            }
            Act::Acquire { permits, count } => {
                self.tasks[task].operations += 1;
                let permits = &mut self.permits[permits];
                if permits.state < count || !permits.waiting.is_empty() {
                    permits.waiting.push_back((strand, count));
                    return Next::Wait;
                }
                permits.state -= count;
            }
            Act::Release { permits, count } => self.release(permits, count),
            Act::Put { queue, message } => {
                self.put(queue, Message { number: message, offered: before.offered });
            }
            Act::Offer(queue) => self.offer(queue, before.offered.unwrap_or(now)),
            Act::Serve(queue) if let Some(job) = self.end_batch(queue) => {
                self.strands[strand] = Strand { job, ..before }
            }
            Act::Serve(queue) if self.is_served(queue) => {}
            Act::Take(queue) | Act::Serve(queue) => {
                self.tasks[task].operations += 1;
                let Some(message) = self.queues[queue].state.held.pop_front() else {
                    self.strands[strand] = before;
                    self.queues[queue].waiting.push_back(strand);
                    return Next::Wait;
                };
                let Message { number, offered } = message;
                number.inspect(|&number| self.played.passages[number].1 = Some(now));
                if self.program.queues[queue].elastic.is_some_and(|elastic| elastic.is_last) {
                    self.played.offer_delays.extend(offered.map(|offered| now - offered));
                }
                if act == Act::Serve(queue) {
                    self.strands[strand] =
                        Strand { job: self.job(queue, number), offered, ..before };
                }
            }
            Act::Open(latch) => {
                let opened = std::mem::replace(&mut self.latches[latch], unawaited(true));
                opened.waiting.into_iter().for_each(|strand| self.let_go(strand));
                let closed = self.closers.iter().filter(|closer| closer.0 == latch);
                Vec::from_iter(closed.map(|closer| closer.1))
                    .into_iter()
                    .for_each(|queue| self.dismiss(queue));
            }
            Act::Await(latch) | Act::Hold(latch) if self.latches[latch].state => {}
            Act::Hold(latch) => {
                self.latches[latch].waiting.push_back(strand);
                self.tasks[task].is_held = true;
                return Next::Busy;
            }
            Act::Await(latch) => {
                self.latches[latch].waiting.push_back(strand);
                return Next::Wait;
            }
            Act::Spawn(other) => self.wake(other),
            Act::Attend(gate) => {
                let opened = std::mem::replace(&mut self.gates[gate], unawaited(true));
                self.wake_all(opened.waiting);
            }
            Act::Ignore(gate) => self.gates[gate].state = false,
            Act::Count(counter) => {
                self.unmet -= usize::from(self.lacking[counter] == 1);
                self.lacking[counter] = self.lacking[counter].saturating_sub(1);
                if self.unmet == 0 {
                    return Next::Busy;
                }
            }
        }
        Next::GoOn
    }

    fn sleep(&mut self, strand: usize, until: f64, late: f64) -> Next {
        if until <= self.clock.now {
            return Next::GoOn;
        }
        self.clock.after(until - self.clock.now + late, Due::Strand(strand));
        Next::Wait
    }

    fn release(&mut self, number: usize, count: i64) {
        self.permits[number].state = self.permits[number].state.saturating_add(count);
        loop {
            let Awaited { state: free, waiting } = &mut self.permits[number];
            let Some((strand, count)) = waiting.pop_front_if(|first| first.1 <= *free) else {
                return;
            };
            *free -= count;
            self.wake(strand);
        }
    }

    fn offer(&mut self, queue: usize, offered: f64) {
        self.played.offered += 1;
        if self.permits[queue].state > 0 {
            self.permits[queue].state -= 1;
            self.put(queue, Message { number: None, offered: Some(offered) });
        } else {
            self.played.dropped += 1;
        }
    }

    fn put(&mut self, number: usize, message: Message) {
        message.number.inspect(|&own| self.played.passages[own].0 = Some(self.clock.now));
        let queue = &mut self.queues[number];
        queue.state.held.push_back(message);
        self.played.peaks[number] = self.played.peaks[number].max(queue.state.held.len());
        let is_a_result = message.number.is_none() && message.offered.is_none();
        match queue.waiting.pop_front() {
            Some(taker) if is_a_result => self.wake_first(taker),
            Some(taker) => self.wake(taker),
            None => {}
        }
    }

    fn is_served(&self, number: usize) -> bool {
        let (queue, state) = (&self.program.queues[number], &self.queues[number].state);
        match queue.elastic {
            Some(elastic) => {
                state.held.is_empty()
                    && elastic.closed_by.is_some_and(|latch| self.latches[latch].state)
            }
            None => state.taken == queue.jobs.len(),
        }
    }

    /// Lets the strands go on that wait at a queue, if it has no more jobs.
    fn dismiss(&mut self, queue: usize) {
        if self.is_served(queue) {
            let idle = std::mem::take(&mut self.queues[queue].waiting);
            self.wake_all(idle);
        }
    }

    /// What is done for a batch, if one is whole now.
    fn end_batch(&mut self, number: usize) -> Option<&'a [Act]> {
        let (queue, state) = (&self.program.queues[number], &mut self.queues[number].state);
        let is_whole =
            state.held.is_empty() || queue.most.is_some_and(|most| state.in_batch >= most);
        let turn = state.batches.checked_rem(queue.after_batches.len());
        let turn = turn.filter(|_| is_whole && state.in_batch > 0)?;
        (state.batches, state.in_batch) = (state.batches + 1, 0);
        Some(&queue.after_batches[turn])
    }

    fn job(&mut self, number: usize, message: Option<usize>) -> &'a [Act] {
        let (queue, taken) = (&self.program.queues[number], self.queues[number].state.taken);
        let own = queue.job_of.binary_search_by_key(&message, |pair| Some(pair.0));
        self.queues[number].state.taken += 1;
        self.queues[number].state.in_batch += 1;
        self.dismiss(number);
        &queue.jobs[own.map_or(taken % queue.jobs.len(), |place| queue.job_of[place].1)]
    }
}
