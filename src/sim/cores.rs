//! Which thread runs where: a sketch of Linux's fair scheduler.
//!
//! Threads sit in the queue of one core and are not spread like a fluid. A waking thread takes an
//! idle core if there is one. Otherwise it displaces the running thread, unless another is owed
//! more time. A core that goes idle pulls a thread at once only if that has waited a whole tick;
//! other moves wait for the next tick.

use std::cmp::Reverse;
use std::collections::BinaryHeap;

use super::Machine;

/// The kernel's `base_slice_ns` for one core.
const BASE_SLICE: f64 = 700e-6;
/// Fitted: a thread that has not slept for so many ticks counts as using a whole core.
const BUSY_TICKS: f64 = 2.0;

#[derive(Clone, Copy, Default)]
struct Placement {
    core: usize,
    /// CPU time received, on its core's scale.
    received: f64,
    /// How far it was behind the others when it left the queue.
    owed: f64,
    last_ran: f64,
    woke: f64,
}

#[derive(Default)]
struct Core {
    running: Option<usize>,
    picked: f64,
    idle_since: f64,
    charged: f64,
    /// Least `received` first. That is never negative, so its bits sort as it does.
    waiting: BinaryHeap<Reverse<(u64, usize)>>,
    waiting_total: f64,
    /// By any that has queued since the queue was last empty.
    most_received: f64,
}

impl Core {
    fn load(&self) -> usize {
        self.waiting.len() + usize::from(self.running.is_some())
    }
}

pub(super) struct Cores {
    cores: Vec<Core>,
    placements: Vec<Placement>,
    idle: Vec<usize>,
    waiting: usize,
    slice: f64,
    tick: f64,
    pub busy_seconds: f64,
}

/// Where a thread that became runnable went.
pub(super) enum Placed {
    /// Which had been idle for so long.
    OnIdleCore(f64),
    Displacing(usize),
    Queued,
}

impl Cores {
    pub fn new(machine: &Machine, count: usize, threads: usize) -> Self {
        let real = f64::from(machine.tick > 0.0);
        Self {
            cores: (0..count).map(|_| Core::default()).collect(),
            placements: (0..threads)
                .map(|t| Placement { core: t % count, ..Placement::default() })
                .collect(),
            idle: (0..count).collect(),
            waiting: 0,
            slice: real * BASE_SLICE * f64::from(1 + count.min(8).ilog2()),
            tick: machine.tick,
            busy_seconds: 0.0,
        }
    }

    pub fn count(&self) -> usize {
        self.cores.len()
    }

    pub fn any_idle(&self) -> bool {
        !self.idle.is_empty()
    }

    pub fn busy(&self) -> usize {
        self.cores.len() - self.idle.len()
    }

    pub fn running(&self) -> Vec<usize> {
        self.cores.iter().filter_map(|core| core.running).collect()
    }

    pub fn any_waiting(&self) -> bool {
        self.waiting > 0
    }

    pub fn shares_core(&self, thread: usize) -> bool {
        !self.cores[self.placements[thread].core].waiting.is_empty()
    }

    pub fn wake(&mut self, thread: usize, waker: Option<usize>, now: f64) -> Placed {
        self.placements[thread].woke = now;
        let previous = self.placements[thread].core;
        if !self.idle.is_empty() {
            let at =
                self.idle.iter().rposition(|&core| core == previous).unwrap_or(self.idle.len() - 1);
            let core = self.idle.swap_remove(at);
            let rested = now - self.cores[core].idle_since;
            self.place(thread, core, now);
            self.start(thread, now);
            return Placed::OnIdleCore(rested);
        }
        let near = waker.map(|waker| self.placements[waker].core);
        let lighter = |&core: &usize| self.cores[core].load() < self.cores[previous].load();
        let core = near.filter(lighter).unwrap_or(previous);
        self.place(thread, core, now);

        let received = self.placements[thread].received;
        let first =
            self.cores[core].waiting.peek().is_none_or(|next| received < f64::from_bits(next.0.0));
        match self.cores[core].running.filter(|_| first) {
            Some(running) => {
                self.enqueue(running);
                self.start(thread, now);
                Placed::Displacing(running)
            }
            None => {
                self.enqueue(thread);
                Placed::Queued
            }
        }
    }

    /// The running `thread` blocks. Gives the one that runs next on its core.
    pub fn leave(&mut self, thread: usize, now: f64) -> Option<usize> {
        let core = self.placements[thread].core;
        self.charge(core, now);
        self.placements[thread].owed = self.owed(thread).max(0.0);
        (self.cores[core].running, self.cores[core].idle_since) = (None, now);
        let next = self.dequeue(core).or_else(|| self.pull(core, now, self.tick));
        match next {
            Some(next) => self.start(next, now),
            None => self.idle.push(core),
        }
        next
    }

    /// The running `thread` gives way, and goes behind all that wait: idle workers must not use up
    /// their yields on each other. Gives the one that takes over, if any does.
    pub fn give_way(&mut self, thread: usize, now: f64) -> Option<usize> {
        let core = self.placements[thread].core;
        self.charge(core, now);
        let next = self.dequeue(core)?;
        let received = &mut self.placements[thread].received;
        *received = received.max(self.cores[core].most_received).next_up();
        self.enqueue(thread);
        self.start(next, now);
        Some(next)
    }

    /// Balances `core` and ends a slice that is over. Gives the threads stopped and started.
    pub fn tick(&mut self, core: usize, now: f64) -> (Option<usize>, Option<usize>) {
        self.charge(core, now);
        let pulled = self.pull(core, now, 0.0);
        let Some(running) = self.cores[core].running else {
            if let Some(pulled) = pulled {
                self.idle.retain(|&idle| idle != core);
                self.start(pulled, now);
            }
            return (None, pulled);
        };
        if let Some(pulled) = pulled {
            self.enqueue(pulled);
        }
        let behind = |next: &Reverse<(u64, usize)>| {
            f64::from_bits(next.0.0) < self.placements[running].received
        };
        if now - self.cores[core].picked < self.slice
            || !self.cores[core].waiting.peek().is_some_and(behind)
        {
            return (None, None);
        }
        let next = self.dequeue(core);
        self.enqueue(running);
        next.inspect(|&next| self.start(next, now));
        (Some(running), next)
    }

    /// Moves a thread that has rested for `rested` from a core with two more than this one, or
    /// from one that is overfull while this one has room.
    fn pull(&mut self, core: usize, now: f64, rested: f64) -> Option<usize> {
        if self.waiting == 0 {
            return None;
        }
        let from = (0..self.cores.len()).max_by_key(|&c| self.cores[c].load())?;
        if self.cores[from].load() < self.cores[core].load() + 2 && !self.has_room(core, from, now)
        {
            return None;
        }
        let mut candidates = self.cores[from].waiting.iter().map(|entry| entry.0.1);
        let thread = candidates.find(|&t| now - self.placements[t].last_ran >= rested)?;
        self.charge(from, now);
        self.placements[thread].owed = self.owed(thread);
        self.cores[from].waiting.retain(|entry| entry.0.1 != thread);
        self.forget(thread);
        self.place(thread, core, now);
        Some(thread)
    }

    /// The kernel balances by use as well: a core that keeps going idle takes one of two threads
    /// that never sleep.
    fn has_room(&self, core: usize, from: usize, now: f64) -> bool {
        let (core, from) = (&self.cores[core], &self.cores[from]);
        let mut threads = from.waiting.iter().map(|entry| entry.0.1).chain(from.running);
        core.load() < from.load()
            && core.running.is_some_and(|t| now - self.placements[t].woke < BASE_SLICE)
            && threads.all(|t| now - self.placements[t].woke >= BUSY_TICKS * self.tick)
    }

    fn mean_received(&self, core: usize) -> Option<f64> {
        let core = &self.cores[core];
        let total = core.waiting_total + core.running.map_or(0.0, |t| self.placements[t].received);
        (core.load() > 0).then(|| total / core.load() as f64)
    }

    fn owed(&self, thread: usize) -> f64 {
        let Placement { core, received, .. } = self.placements[thread];
        self.mean_received(core).map_or(0.0, |mean| (mean - received).min(2.0 * self.slice))
    }

    fn place(&mut self, thread: usize, core: usize, now: f64) {
        /// Far enough from 0 that nothing owed makes `received` negative.
        const ORIGIN: f64 = 1.0;
        self.charge(core, now);
        let others = self.cores[core].load() as f64;
        let owed = self.placements[thread].owed;
        let received =
            self.mean_received(core).map_or(ORIGIN, |mean| mean - owed * (others + 1.0) / others);
        self.placements[thread] =
            Placement { core, received: received.max(0.0), ..self.placements[thread] };
    }

    fn charge(&mut self, core: usize, now: f64) {
        let core = &mut self.cores[core];
        if let Some(placement) = core.running.map(|thread| &mut self.placements[thread]) {
            placement.received += now - core.charged;
            placement.last_ran = now;
            self.busy_seconds += now - core.charged;
        }
        core.charged = now;
    }

    pub fn settle(&mut self, now: f64) {
        (0..self.cores.len()).for_each(|core| self.charge(core, now));
    }

    fn start(&mut self, thread: usize, now: f64) {
        let core = &mut self.cores[self.placements[thread].core];
        (core.running, core.picked) = (Some(thread), now);
    }

    fn enqueue(&mut self, thread: usize) {
        let Placement { core, received, .. } = self.placements[thread];
        let core = &mut self.cores[core];
        core.most_received =
            if core.waiting.is_empty() { received } else { core.most_received.max(received) };
        core.waiting.push(Reverse((received.to_bits(), thread)));
        core.waiting_total += received;
        self.waiting += 1;
    }

    fn dequeue(&mut self, core: usize) -> Option<usize> {
        let Reverse((_, thread)) = self.cores[core].waiting.pop()?;
        self.forget(thread);
        Some(thread)
    }

    fn forget(&mut self, thread: usize) {
        let Placement { core, received, .. } = self.placements[thread];
        let core = &mut self.cores[core];
        core.waiting_total =
            if core.waiting.is_empty() { 0.0 } else { core.waiting_total - received };
        self.waiting -= 1;
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn yields_reach_the_thread_that_has_had_the_most_time() {
        let mut cores = Cores::new(&Machine::frictionless(1.0), 1, 4);
        (0..4).for_each(|thread| _ = cores.wake(thread, None, 0.0));
        let busy = cores.cores[0].running.unwrap();
        // It works for a second, and each of the others only looks for an item.
        let mut turns = vec![busy];
        for turn in 0..4 {
            turns.push(cores.give_way(turns[turn], 1.0 + 1e-6 * turn as f64).unwrap());
        }
        assert_eq!(turns[4], busy, "{turns:?}");
    }

    #[test]
    fn two_busy_threads_do_not_share_a_core_beside_one_that_keeps_waking() {
        let mut cores = Cores::new(&Machine { tick: 0.004, ..Machine::frictionless(2.0) }, 2, 3);
        (0..3).for_each(|thread| _ = cores.wake(thread, None, 0.0));
        let [busy, light, other] = [0, 1, 2].map(|thread| cores.placements[thread].core);
        assert!(busy == other && busy != light);
        cores.tick(light, 0.008);
        assert_eq!(cores.cores[light].load(), 1, "all three are busy so far");
        // The waiting one ran just now, so it is not pulled as the core goes idle.
        cores.tick(busy, 0.0119);
        assert_eq!(cores.leave(1, 0.01191), None);
        cores.wake(1, None, 0.01192);
        cores.tick(light, 0.012);
        assert_ne!(cores.placements[0].core, cores.placements[2].core);
    }
}
