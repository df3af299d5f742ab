//! The simulated machine: time, threads on cores, and what it costs them to wait and to wake.
//!
//! It knows nothing of what the threads do. Whoever drives it asks for the next thread that has a
//! core and nothing left to compute, and tells it what that thread does.
//!
//! A waiting thread spins, yields and parks as crossbeam does, at the measured costs, whatever the
//! kind of channel. One that yields goes behind all that wait for its core. Waking an idle core
//! takes a measured latency, or less if it has only just gone idle. Only the cost of a plain switch
//! is assumed.

use std::cmp::Reverse;
use std::collections::BinaryHeap;

use fastrand::Rng;

use super::cores::{Cores, Placed};
use super::draw::Sampler;
use super::{Handoff, Machine, Throttle};

/// crossbeam spins, then yields four times, then parks. The spinning is taken in two steps.
const SPINS: u8 = 2;
const YIELDS: u8 = 4;
/// The measured spin holds the four yields with nobody to yield to, which take about half of it.
const PAUSING: f64 = 0.5;

/// Core-seconds. Threads are not stalled for a smaller debt, which would be at every event.
const LEAST_DEBT: f64 = 50e-6;

/// Stands in an event for the scheduler's tick.
const TICK: u32 = u32::MAX;

#[derive(Clone, Default)]
struct Thread {
    /// CPU time to spend before the next step, and when that will be over if it keeps its core.
    cpu_due: f64,
    until: f64,
    /// An event of another version was overtaken by a pre-emption.
    version: u32,
    asleep: bool,
    attempts: u8,
    /// What its hand-offs cost, as a share of the machine's.
    friction: f64,
}

pub(super) struct Scheduler {
    pub now: f64,
    pub events: u64,
    pub rng: Rng,
    threads: Vec<Thread>,
    cores: Option<Cores>,
    handoff: Handoff,
    latency: Sampler,
    /// How much longer work takes because the last core is only a fraction of one.
    stretch: f64,
    throttle: Option<Throttle>,
    /// Core-seconds that the throttle still allows.
    allowance: f64,
    tick: f64,
    ticking: bool,
    pending: BinaryHeap<Reverse<(u64, u32, u32)>>,
}

/// What the next event was.
pub(super) enum Turn {
    /// The thread is ready for its next step.
    Of(usize),
    /// One that the scheduler dealt with itself.
    Own,
}

impl Scheduler {
    /// All threads begin asleep. Ticks come no closer than `least_tick`.
    pub fn new(machine: Option<&Machine>, threads: usize, least_tick: f64, seed: u64) -> Self {
        let handoff = machine.map(|m| m.handoff.clone()).unwrap_or_default();
        Self {
            now: 0.0,
            events: 0,
            rng: Rng::with_seed(seed),
            threads: vec![Thread { asleep: true, friction: 1.0, ..Thread::default() }; threads],
            cores: machine
                .map(|m| Cores::new(m, (m.cores.ceil() as usize).min(threads).max(1), threads)),
            latency: Sampler::new(&handoff.latency, 1.0),
            handoff,
            stretch: machine.map_or(1.0, |m| m.cores.ceil() / m.cores),
            throttle: machine.and_then(|m| m.throttle.filter(|t| t.holds_for(m.cores))),
            allowance: 0.0,
            tick: machine.map_or(0.0, |m| m.tick.max(least_tick).max(1e-9)),
            ticking: false,
            pending: BinaryHeap::new(),
        }
    }

    /// `None` once nothing can happen any more.
    pub fn next_turn(&mut self) -> Option<Turn> {
        loop {
            let Reverse((time, who, version)) = self.pending.pop()?;
            if who != TICK && version != self.threads[who as usize].version {
                continue;
            }
            self.events += 1;
            if self.stalls_before(f64::from_bits(time)) {
                self.pending.push(Reverse((time, who, version)));
                continue;
            }
            self.now = f64::from_bits(time);
            if who == TICK {
                self.on_tick();
            } else if self.threads[who as usize].asleep {
                self.make_runnable(who as usize, None);
            } else {
                return Some(Turn::Of(who as usize));
            }
            return Some(Turn::Own);
        }
    }

    /// Holds up the running threads, if they would use more than the throttle allows until `time`.
    fn stalls_before(&mut self, time: f64) -> bool {
        let (Some(throttle), Some(cores)) = (self.throttle, &self.cores) else { return false };
        let busy = cores.busy() as f64;
        let left = self.allowance + (throttle.worth - busy) * (time - self.now);
        // Rounding must not pass for a debt, however long the run.
        if left >= -LEAST_DEBT.max(time * f64::EPSILON.sqrt()) || busy == 0.0 {
            self.allowance = left.min(throttle.burst.max(self.allowance));
            return false;
        }
        // A stalled thread keeps its core and uses none of the allowance.
        let stall = -left / throttle.worth;
        self.allowance += busy * stall;
        for thread in cores.running() {
            self.interrupt(thread);
            self.resume(thread, stall);
        }
        true
    }

    /// Changes when the thread loses its core, as it may to one that it wakes.
    pub fn version(&self, thread: usize) -> u32 {
        self.threads[thread].version
    }

    pub fn has_work(&self, thread: usize) -> bool {
        self.threads[thread].cpu_due > 0.0
    }

    pub fn add_work(&mut self, thread: usize, seconds: f64) {
        self.threads[thread].cpu_due += seconds * self.stretch;
    }

    pub fn set_friction(&mut self, thread: usize, share: f64) {
        self.threads[thread].friction = share;
    }

    /// Its next wait starts with spinning again.
    pub fn note_success(&mut self, thread: usize) {
        self.threads[thread].attempts = 0;
    }

    /// The core-seconds used since the last call.
    pub fn take_busy_seconds(&mut self) -> f64 {
        self.cores.as_mut().map_or(0.0, |cores| {
            cores.settle(self.now);
            std::mem::take(&mut cores.busy_seconds) / self.stretch
        })
    }

    /// Spins or yields, to try again afterwards. False once it is time to park.
    pub fn backs_off(&mut self, me: usize) -> bool {
        if self.handoff.spin == 0.0 {
            return false;
        }
        let attempt = self.threads[me].attempts;
        self.threads[me].attempts += 1;
        if attempt < SPINS {
            // Yields that another thread takes up are paid for below.
            let is_shared = self.cores.as_ref().is_some_and(|cores| cores.shares_core(me));
            let spin = self.handoff.spin * if is_shared { PAUSING } else { 1.0 };
            self.charge(me, spin * f64::from(attempt + 1) / 3.0);
            self.resume(me, 0.0);
            return true;
        }
        let cores =
            self.cores.as_mut().filter(|cores| attempt < SPINS + YIELDS && cores.shares_core(me));
        let Some(next) = cores.and_then(|cores| cores.give_way(me, self.now)) else { return false };
        self.charge(me, self.handoff.switch);
        self.resume(next, 0.0);
        true
    }

    fn charge(&mut self, thread: usize, handoff: f64) {
        self.threads[thread].cpu_due += handoff * self.threads[thread].friction;
    }

    pub fn park(&mut self, me: usize) {
        self.threads[me].attempts = 0;
        let handed_on = self.cores.as_ref().is_some_and(|cores| cores.shares_core(me));
        self.charge(me, if handed_on { self.handoff.switch } else { self.handoff.park });
        self.block(me);
    }

    pub fn unpark(&mut self, thread: usize, waker: usize) {
        let onto_idle = self.cores.as_ref().is_some_and(Cores::any_idle);
        self.charge(waker, if onto_idle { self.handoff.wake } else { self.handoff.switch });
        self.make_runnable(thread, Some(waker));
    }

    /// False if it has woken the thread already.
    pub fn cancel_alarm(&mut self, thread: usize) -> bool {
        let thread = &mut self.threads[thread];
        thread.version = thread.version.wrapping_add(thread.asleep.into());
        thread.asleep
    }

    pub fn block(&mut self, me: usize) {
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
                // But never quicker than the call that wakes it and the way back from a park.
                let least = self.handoff.wake + self.handoff.park;
                let drawn = waker.map_or(0.0, |_| self.latency.draw(&mut self.rng));
                let latency = (depth * drawn).max(drawn.min(least)) * self.threads[thread].friction;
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
    pub fn resume(&mut self, thread: usize, delay: f64) {
        let until = self.now + delay + std::mem::take(&mut self.threads[thread].cpu_due);
        self.threads[thread].until = until;
        self.schedule(thread, until);
    }

    pub fn schedule(&mut self, thread: usize, time: f64) {
        self.pending.push(Reverse((time.to_bits(), thread as u32, self.threads[thread].version)));
    }
}
