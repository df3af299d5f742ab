//! Decides which of a thread's operations get an entry, and times them.
//!
//! While operations are far apart, each gets one. When they come faster they stay on the hot path
//! and are only counted, and entries are kept for samples and for turning points.

use std::sync::Arc;

use super::journal::Mark;
use crate::format::log::{Entry, Event, Timer};
use crate::record::probe::clock::{NO_SWITCH, SHORTEST_SLEEP, now};
use crate::record::probe::worker::Worker;
use crate::record::probe::{budget, os};

/// Nanoseconds that pay for one entry, which takes about a hundredth of that.
const SPACING: u64 = 50_000;
/// So many operations in a burst still get an entry each.
const BURST: i64 = 256;
/// A wait this long is a turning point, and so is a miss this long after the last entry.
const TURNING: u64 = 2 * SPACING;
/// Looking at so many ports costs as much as the rest of an entry.
const PORTS_PER_ENTRY: usize = 64;

pub(crate) struct Writer {
    /// The thread in the session that it used last.
    worker: Option<Arc<Worker>>,
    /// Nanoseconds saved up for entries. Every operation spends some, with an entry or without.
    credit: i64,
    /// The operation in progress, if it is to have an entry.
    pending: Option<Pending>,
    /// The operation after a miss tells what the thread did about it.
    after_miss: bool,
    /// When an operation that found its channel closed last got an entry.
    last_close: Option<u64>,
}

#[derive(Clone, Copy)]
struct Pending {
    began: u64,
    cpu: Option<u64>,
    waited: Option<(Event, u32, u64)>,
    /// The clocks as it ended, if it is written later.
    after: Option<Mark>,
}

impl Writer {
    const FULL: i64 = BURST * SPACING as i64;

    pub const fn new() -> Self {
        Self {
            worker: None,
            credit: Self::FULL,
            pending: None,
            after_miss: false,
            last_close: None,
        }
    }

    pub fn wants_next_operation(&self) -> bool {
        self.worker.is_some() && (self.credit > 0 || self.after_miss)
    }

    pub fn worker(&self) -> Option<&Arc<Worker>> {
        self.worker.as_ref()
    }

    pub fn leave(&mut self) {
        *self = Self { credit: self.credit, ..Self::new() };
    }

    /// `worker` is `None` for a timer, which belongs to no session.
    pub fn begin(&mut self, worker: Option<&Arc<Worker>>, is_sampled: bool) {
        // A select that only asked what is ready has no end of its own.
        if let Some(pending @ Pending { waited: Some((event, channel, ended)), .. }) =
            self.pending.take()
        {
            self.write(pending, event, channel, ended);
        }
        if let Some(worker) = worker.filter(|&new| !self.is_for(new)) {
            self.worker = Some(worker.clone());
        }
        if self.wants_next_operation() || is_sampled {
            self.pending = self.end_gap();
        }
    }

    /// Gives the operation that has just ended an entry after all.
    pub fn begin_late(&mut self) {
        self.pending = self.pending.or_else(|| self.end_gap());
    }

    /// The operation that has just ended gets no entry.
    pub fn skip(&mut self) {
        (self.pending, self.after_miss) = (None, false);
    }

    /// The receive that has just ended was tried without a break since `began`, which is one wait.
    pub fn spun(&mut self, channel: u32, began: u64) {
        let ended = now();
        let waited = Some((Event::Starved, channel, ended));
        self.pending = (self.credit > 0 || ended.saturating_sub(began) >= TURNING)
            .then_some(Pending { began, cpu: None, waited, after: None });
    }

    fn is_for(&self, worker: &Arc<Worker>) -> bool {
        self.worker.as_ref().is_some_and(|own| Arc::ptr_eq(own, worker))
    }

    fn end_gap(&self) -> Option<Pending> {
        let began = now();
        let gap = began.saturating_sub(self.worker.as_ref()?.journal.lock().mark.wall);
        Some(Pending {
            began,
            cpu: (gap >= NO_SWITCH).then(os::cpu_time).flatten(),
            waited: None,
            after: None,
        })
    }

    pub fn waits_for_timer(&mut self) {
        if let Some(pending) = &mut self.pending {
            pending.waited = Some((Event::Nothing, 0, pending.began));
        }
    }

    /// `event` says at which side of `channel` the thread waited.
    pub fn waited(&mut self, event: Event, channel: u32, began: u64, ended: u64) {
        let waited = Some((event, channel, ended));
        match &mut self.pending {
            Some(pending) => pending.waited = waited,
            None if ended - began >= TURNING && !budget::is_spent(ended) => {
                let pending = Pending { began, cpu: os::cpu_time(), waited, after: None };
                self.write(pending, event, channel, ended);
            }
            None => {}
        }
    }

    /// The same for a wait for a lock that ended earlier, when the clocks read `after`.
    pub fn waited_before(&mut self, worker: &Arc<Worker>, channel: u32, began: u64, after: Mark) {
        self.worker = Some(worker.clone());
        if self.credit > 0 || after.wall - began >= TURNING {
            let waited = Some((Event::Starved, channel, after.wall));
            let pending = Pending { began, cpu: Some(after.cpu), waited, after: Some(after) };
            self.write(pending, Event::Starved, channel, after.wall);
        }
    }

    pub fn finish(&mut self, event: Event, channel: u32) {
        let is_miss = matches!(event, Event::Empty | Event::TimedOut);
        // A send to a closed channel is logged as blocked.
        let is_close = matches!(event, Event::Closed | Event::Blocked);
        let turns = || {
            // A close shows what the thread waited for, so only another close may displace it.
            let last = if is_close {
                self.last_close
            } else {
                Some(self.worker.as_ref()?.journal.lock().mark.wall)
            };
            let since = last.map_or(u64::MAX, |last| now().saturating_sub(last));
            let turns = if is_miss {
                since >= TURNING
            } else {
                since >= SPACING || self.credit > -Self::FULL
            };
            turns.then(|| self.end_gap())?
        };
        let may_turn = is_miss || !(event.passed_item() || event == Event::Full);
        let pending = self.pending.or_else(|| may_turn.then(turns).flatten());
        (self.pending, self.after_miss) = (None, is_miss && pending.is_some() && !self.after_miss);
        if let Some(pending) = pending {
            let ended = now();
            self.last_close = is_close.then_some(ended).or(self.last_close);
            self.write(pending, event, channel, ended);
        }
    }

    /// The operation that has begun was a wait at the barrier of this number.
    #[cfg(feature = "__swap")]
    pub fn finish_meeting(&mut self, number: Option<u32>) {
        if let (Some(pending), Some(number)) = (self.pending.take(), number) {
            let ended = now();
            let waited = Some((Event::Met, number, ended));
            self.write(Pending { waited, ..pending }, Event::Met, number, ended);
        }
    }

    pub fn finish_tick(&mut self, event: Event, timer: Timer) {
        match self.worker.as_ref().and_then(|worker| worker.journal.lock().number_of(timer)) {
            Some(number) => self.finish(event, number),
            None => self.pending = None,
        }
    }

    fn write(&mut self, pending: Pending, event: Event, channel: u32, ended: u64) {
        let Some(worker) = &self.worker else { return };
        let ports = worker.ports.lock();
        let mut journal = worker.journal.lock();
        // A close shows what a thread was waiting for, and is rare.
        if !journal.has_room() || (budget::is_spent(ended) && event != Event::Closed) {
            self.credit = self.credit.min(0);
            return;
        }
        budget::spend(budget::entry(ports.len()), ended);
        #[cfg(feature = "__swap")]
        if journal.actor.is_none() {
            journal.actor = crate::record::probe::actors::actor_of_this_thread();
        }
        let mut mark = journal.mark;
        let began = pending.began.max(mark.wall);
        let (gap, took) = (began - mark.wall, ended.saturating_sub(began));
        let cpu = pending.cpu.map_or(gap, |clock| clock.saturating_sub(mark.cpu).min(gap));
        let parked = pending.waited.is_some() && took >= SHORTEST_SLEEP;
        let mut sleeps = 0;
        if gap - cpu >= SHORTEST_SLEEP || parked {
            let before = std::mem::replace(
                &mut mark.sleeps,
                pending.after.map_or_else(os::sleeps, |after| after.sleeps),
            );
            sleeps = mark.sleeps.saturating_sub(before);
        }
        let guess = pending.cpu.unwrap_or(mark.cpu + gap) + took;
        let clock = || (took >= NO_SWITCH).then(os::cpu_time).flatten();
        mark.cpu = pending.after.map(|after| after.cpu).or_else(clock).unwrap_or(guess);
        mark.wall = began + took;
        journal.mark = mark;
        let waited = pending.waited.is_some();
        let entry = Entry { gap, cpu, event, channel, took, waited, ..Entry::default() };
        journal.push(entry, ports.iter().map(|port| port.counted(ended)));

        let Some(entry) = journal.entries.last_mut() else { return };
        let other_waits: u64 = entry.counted.iter().map(|counted| counted.waits).sum();
        entry.slept = sleeps > other_waits + u64::from(parked && took >= TURNING);
        let spent = entry.operations() + (ports.len() / PORTS_PER_ENTRY) as u64;
        // What a long gap earns cannot pay for more than a burst, before or after it.
        let earned =
            entry.length() as i64 - spent.saturating_mul(SPACING).min(i64::MAX as u64 / 2) as i64;
        self.credit = (self.credit + earned).clamp(-Self::FULL, Self::FULL);
    }
}
