//! The slow path: a thread's first use of a channel, its waits, its polling and its samples.

use std::cell::RefCell;
use std::sync::Arc;
use std::sync::atomic::Ordering::Relaxed;

use super::budget::threads;
use super::cache::{CACHE, thread_token};
use super::clock::now;
use super::holding::runnable_time;
use super::lane::{Lane, Timetable};
use super::log::Writer;
use super::member::{Members, Place};
use super::pace::Pace;
use super::poll::Poll;
use super::sampling::Sampling;
use super::turn::Turn;
use super::worker::{Counters, Port, Sample, Worker};
use super::{End, Outcome, os};
use crate::format::Side;
use crate::format::log::{Event, Timer};

/// A wait shorter than this did not sleep, so its end says nothing about waking.
pub(super) const SHORTEST_PARK: u64 = 10_000;

pub(super) struct Local {
    origin: os::Origin,
    pub members: Members,
    pub sampling: Sampling,
    pub writer: Writer,
    pub turn: Option<Turn>,
    #[cfg(feature = "__swap")]
    pub holds: super::holds::Holds,
    wait: Option<Wait>,
    poll: Option<Poll>,
    /// Whether this thread has been seen to try again after a miss, with nothing in between.
    polls: bool,
}

struct Wait {
    port: Arc<Port>,
    began: u64,
    sample: Option<WaitSample>,
}

struct WaitSample {
    worker: Arc<Worker>,
    lane: Arc<Lane>,
    weight: u32,
    sleeps: u64,
    cpu: u64,
    runnable: Option<u64>,
}

thread_local!(static LOCAL: RefCell<Local> = RefCell::new(Local::new()));

/// `None` while the thread is being torn down, or if measuring itself led here.
pub(super) fn with_local<R>(act: impl FnOnce(&mut Local) -> Option<R>) -> Option<R> {
    if CACHE.with(|cache| cache.is_suspended.get()) {
        return None;
    }
    let result = LOCAL.try_with(|local| {
        let local = &mut *local.try_borrow_mut().ok()?;
        if local.origin.is_inherited() {
            local.start_afresh();
        }
        if !local.needs_next_operation() {
            local.sampling.operations.left = CACHE.with(|cache| cache.countdown.get());
        }
        let result = act(local);
        let countdown =
            if local.needs_next_operation() { 0 } else { local.sampling.operations.left };
        CACHE.with(|cache| cache.countdown.set(countdown));
        result
    });
    result.ok().flatten()
}

impl Local {
    fn new() -> Self {
        Self {
            origin: os::Origin::here(),
            members: Members::new(),
            sampling: Sampling::new(),
            writer: Writer::new(),
            turn: None,
            #[cfg(feature = "__swap")]
            holds: super::holds::Holds::new(),
            wait: None,
            poll: None,
            polls: false,
        }
    }

    /// In a child made by `fork`. Dropping the parent's state could take one of its locks.
    #[cold]
    fn start_afresh(&mut self) {
        CACHE.with(|cache| cache.forget_all());
        std::mem::forget(std::mem::replace(self, Self::new()));
    }

    fn needs_next_operation(&self) -> bool {
        #[cfg(feature = "__swap")]
        if self.holds.has_unbooked() {
            return true;
        }
        self.sampling.gap.is_some()
            || self.poll.is_some()
            || self.writer.wants_next_operation()
            || self.turn.as_ref().is_some_and(Turn::needs_next_operation)
    }

    pub fn settle_turn(&mut self, next: Option<&End>) {
        if let Some(turn) = &mut self.turn {
            turn.settle(next, &mut self.members, &mut self.writer);
        }
    }

    /// What follows is no part of a hold that is being timed, until `leave_channel`.
    fn come_to_channel(&mut self) {
        #[cfg(feature = "__swap")]
        self.holds.pause();
    }

    fn leave_channel(&mut self) {
        #[cfg(feature = "__swap")]
        self.holds.resume();
    }

    fn book_holds(&mut self) {
        #[cfg(feature = "__swap")]
        {
            self.holds.book(&mut self.members);
            self.holds.catch_up();
        }
    }

    fn end_poll(&mut self, succeeded_at: Option<&Arc<Port>>) {
        let Some(poll) = self.poll.take() else { return };
        let port = &poll.port;
        let retried = succeeded_at.is_some_and(|at| Arc::ptr_eq(at, port));
        let wall = now();
        let cpu = poll
            .cpu
            .filter(|_| retried || poll.misses > 1)
            .and_then(|began| os::cpu_time()?.checked_sub(began));
        // After a single miss the thread either slept, which is waiting, or did other work.
        let waited =
            poll.misses > 1 || (retried && cpu.is_some_and(|cpu| 2 * cpu < wall - poll.began));
        self.polls |= retried;
        if waited {
            port.clock.start(poll.began);
            port.clock.stop(wall);
            port.poll_cpu.add(cpu.unwrap_or(0));
            port.retries.add(u64::from(poll.misses == 1));
        } else if retried {
            port.retries.add(1);
        }
        if !retried {
            port.counters.not_polled_until.set(port.counters.items() + 1);
        }
    }
}

/// Gives the counters if the operation may take the hot path after all: a thread that uses more
/// ends than its cache has slots finds the others here.
#[cold]
#[inline(never)]
pub(super) fn begin(end: &End) -> Option<&'static Counters> {
    let find =
        |local: &RefCell<Local>| local.try_borrow().ok()?.members.counters(end.key.load(Relaxed));
    let counters = LOCAL.try_with(find).ok().flatten();
    let counters = counters.filter(|_| CACHE.with(|cache| cache.count_down()).is_some());
    if counters.is_none() {
        begin_measured(end);
    }
    counters
}

#[inline(never)]
fn begin_measured(end: &End) {
    with_local(|local| {
        local.come_to_channel();
        local.settle_turn(Some(end));
        local.book_holds();
        if end.is_timer() {
            local.writer.begin(None, true);
            return None;
        }
        local.sampling.end_gap();
        if local.sampling.operations.left == 0 {
            local.members.wake(false);
        }
        let Some(place) = local.members.place(end) else {
            local.writer.leave();
            return None;
        };
        let time = end.is_stamping().then(now);
        local.sampling.due = local.sampling.operations.is_due_and_affordable(time);
        match &local.poll {
            Some(poll) if poll.is_spinning => {}
            // A sample stays due until a poll ends, which must not give every try an entry.
            Some(poll) if poll.is_repeated() => local.writer.begin(Some(place.worker), false),
            _ => local.writer.begin(Some(place.worker), local.sampling.due),
        }
        let first = &end.lane.first_after_wait[end.side];
        if time.is_some() && first.load(Relaxed) == 0 {
            first.store(now(), Relaxed);
        }
        Some(())
    });
}

#[cold]
#[inline(never)]
pub(super) fn finish(end: &End, outcome: Outcome) {
    if let Some(timetable) = end.lane.timetable {
        return finish_timer(end, timetable, outcome);
    }
    let passed = matches!(outcome, Outcome::Passed | Outcome::PassedOptional);
    if passed && end.is_stamping() {
        end.stamp(now(), CACHE.with(|cache| cache.ends.get()));
    }
    let counted = with_local(|local| {
        if let Some(poll) = local.poll.as_ref().filter(|_| outcome != Outcome::Missed) {
            let port = local.members.place(end)?.port.clone();
            let is_answer = Arc::ptr_eq(&poll.port, &port)
                && matches!(outcome, Outcome::PassedOptional | Outcome::Closed);
            if poll.is_spinning && is_answer {
                local.writer.spun(port.channel as u32, poll.began);
            } else if poll.is_spinning || (poll.is_repeated() && local.sampling.due) {
                local.writer.begin_late();
            }
            local.end_poll(Some(&port).filter(|_| outcome == Outcome::PassedOptional));
        }
        let Place { worker, port, receives } = local.members.place(end)?;
        match outcome {
            Outcome::Passed => port.counters.blocking.add(1),
            Outcome::PassedOptional => port.counters.optional.add(1),
            Outcome::Missed | Outcome::TimedOut => port.counters.miss(),
            Outcome::Closed | Outcome::Nothing => {}
        }
        // A source that misses twice has more likely dropped two items than tried one twice.
        let may_poll = outcome == Outcome::Missed
            && receives
            && port.counters.not_polled_until.get() <= port.counters.items();
        match &mut local.poll {
            Some(poll) if Arc::ptr_eq(&poll.port, port) => poll.miss_again(),
            None if may_poll => {
                let cpu = local.polls.then(os::cpu_time).flatten();
                local.poll = Some(Poll::new(port.clone(), cpu));
            }
            _ => {}
        }
        match &local.poll {
            Some(poll) if poll.is_spinning => local.writer.skip(),
            _ => local.writer.finish(event(end.side, outcome), port.channel as u32),
        }
        local.sampling.end_operation(worker, local.poll.is_none());
        local.turn.iter_mut().for_each(Turn::note_finish);
        local.leave_channel();
        Some(())
    });
    if passed && counted.is_none() {
        end.strays.fetch_add(1, Relaxed);
    }
}

fn event(side: Side, outcome: Outcome) -> Event {
    match (side, outcome) {
        (Side::Send, Outcome::Passed) => Event::Sent,
        (Side::Send, Outcome::PassedOptional) => Event::SentOptionally,
        (Side::Send, Outcome::Missed | Outcome::TimedOut) => Event::Full,
        (Side::Send, Outcome::Closed | Outcome::Nothing) => Event::Blocked,
        (Side::Receive, Outcome::Passed) => Event::Received,
        (Side::Receive, Outcome::PassedOptional) => Event::ReceivedOptionally,
        (Side::Receive, Outcome::Missed) => Event::Empty,
        (Side::Receive, Outcome::TimedOut) => Event::TimedOut,
        (Side::Receive, Outcome::Closed) => Event::Closed,
        (Side::Receive, Outcome::Nothing) => Event::Starved,
    }
}

fn finish_timer(end: &End, timetable: Timetable, outcome: Outcome) {
    with_local(|local| {
        let event = match outcome {
            Outcome::Passed => Event::Tick,
            Outcome::PassedOptional => Event::OptionalTick,
            _ => Event::Nothing,
        };
        match timetable {
            Timetable::Every(period, maker) if event != Event::Nothing => {
                let timer = Timer { id: end.id(), period, own: maker == thread_token() };
                local.writer.finish_tick(event, timer);
            }
            _ if event == Event::Tick => local.writer.finish(Event::Due, 0),
            _ => local.writer.finish(Event::Nothing, 0),
        }
        local.leave_channel();
        Some(())
    });
}

#[inline(never)]
pub(super) fn start_wait(end: &End) {
    with_local(|local| {
        local.come_to_channel();
        if end.is_timer() {
            local.writer.waits_for_timer();
            return None;
        }
        local.end_poll(None);
        local.members.wake(false);
        let Place { worker, port, .. } = local.members.place(end)?;
        let sampling = &mut local.sampling;
        sampling.operation = None;
        let began = now();
        port.clock.start(began);
        port.waits.add(1);
        let sample = sampling.waits.is_due_and_affordable(Some(began)).then(|| {
            let costly = sampling.rng.u32(..2 * sampling.waits.costly_period(threads())) == 0;
            if costly {
                end.watch_other_end();
            }
            WaitSample {
                worker: worker.clone(),
                lane: end.lane.clone(),
                weight: sampling.waits.take(began, &mut sampling.rng),
                runnable: costly.then(runnable_time).flatten(),
                sleeps: os::sleeps(),
                cpu: os::cpu_time().unwrap_or(0),
            }
        });
        local.wait = Some(Wait { port: port.clone(), began, sample });
        Some(())
    });
}

#[inline(never)]
pub(super) fn stop_wait() {
    with_local(|local| {
        let wait = local.wait.take()?;
        let ended = now();
        wait.port.clock.stop(ended);
        let at = event(wait.port.side, Outcome::Nothing);
        local.writer.waited(at, wait.port.channel as u32, wait.began, ended);
        let WaitSample { worker, lane, weight, sleeps, cpu, runnable } = wait.sample?;
        let clock = os::cpu_time().unwrap_or(0);
        let parked = ended - wait.began > SHORTEST_PARK && os::sleeps() > sleeps;
        worker.last_cpu.set(clock);
        worker.record(Sample::Wait { weight, cpu: clock.saturating_sub(cpu), parked });
        let woken = lane.first_after_wait[wait.port.side.other()].load(Relaxed);
        // A thread that queued for a core says nothing about waking an idle one.
        let went_straight =
            |before: u64| runnable_time().is_some_and(|now| now < before + SHORTEST_PARK);
        if parked && (wait.began..ended).contains(&woken) && runnable.is_some_and(went_straight) {
            worker.record(Sample::WakeLatency(ended - woken));
        }
        Some(())
    });
}

/// A lone thread that waits at an open channel without a time-out hangs, and that is to be recorded.
pub(super) fn may_hang(end: &End) {
    with_local(|local| {
        local.members.wake(local.members.is_dormant() && end.has_other_end());
        Some(())
    });
}

/// Ends what is being timed, so that `change` can put this thread in another stage.
pub(super) fn change_stage<R>(change: impl FnOnce(&mut Members) -> R) -> Option<R> {
    with_local(|local| {
        local.end_poll(None);
        local.settle_turn(None);
        local.writer.leave();
        local.sampling.gap = None;
        local.sampling.operations = Pace::new();
        Some(change(&mut local.members))
    })
}

/// A hold of a lock that is being timed, until this is dropped.
#[derive(Debug)]
pub(crate) struct Held {
    port: Arc<Port>,
    wall: u64,
    cpu: u64,
}

impl Held {
    #[cold]
    pub fn start(end: &End) -> Option<Self> {
        let port = with_local(|local| Some(local.members.place(end)?.port.clone()))?;
        Some(Self { port, cpu: os::cpu_time().unwrap_or(0), wall: now() })
    }
}

impl Drop for Held {
    fn drop(&mut self) {
        self.port.add_hold(self.wall, self.cpu);
    }
}
