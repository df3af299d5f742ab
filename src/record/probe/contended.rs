//! Measures one of std's locks: every wait for it, and a sample of the turns that needed none.

use std::panic::Location;
use std::sync::Arc;
use std::sync::atomic::Ordering::Relaxed;

use super::cache::CACHE;
use super::clock::now;
use super::holds::{self, Sighting, Stations};
use super::local::{Local, SHORTEST_PARK, with_local};
use super::log::Mark;
use super::member::{Members, Place};
use super::source::Line;
use super::turn::{Account, Contention, Turn, WORTH_SHOWING};
use super::waits::{Holder, Object, Waiting, this_thread};
use super::{End, Session, SessionSource, Spec, lock_table};

/// What a lock carries for being measured. Like std's locks it has nothing to drop, so what is
/// learned of it lies in a table beside it.
#[derive(Debug)]
pub(crate) struct LockTap {
    made_at: Line,
    holder: Holder,
}

/// Ends the timing of a hold as it is dropped.
#[derive(Debug)]
pub(crate) enum TimedHold {
    None,
    Sampled,
    AfterWait,
}

impl Drop for TimedHold {
    #[inline(always)]
    fn drop(&mut self) {
        #[cold]
        extern "C" fn release(is_sampled: bool) {
            with_local(|local| match is_sampled {
                true => local.holds.release(),
                false => local.turn.as_mut().map(Turn::release),
            });
        }
        if !matches!(self, Self::None) {
            release(matches!(self, Self::Sampled));
        }
    }
}

impl LockTap {
    #[track_caller]
    pub const fn new() -> Self {
        Self { made_at: Location::caller(), holder: Holder::new() }
    }

    /// Where the lock was made, or else `used_at` if that was in the standard library.
    pub fn location(&self, used_at: Line) -> Line {
        if self.made_at.file().starts_with("/rustc/") { used_at } else { self.made_at }
    }

    /// This thread alone has just taken the lock, at `line`.
    #[inline(always)]
    pub fn taken(&self, session: SessionSource, line: Line) -> TimedHold {
        let hold = if holds::is_due(line) { self.sample(session, line) } else { TimedHold::None };
        self.holder.note(line);
        hold
    }

    /// The same where the hold cannot be timed.
    pub fn taken_untimed(&self, line: Line) {
        this_thread();
        self.holder.note(line);
    }

    #[inline(always)]
    pub fn taken_to_read(&self) {
        self.holder.note_readers();
    }

    #[cold]
    #[inline(never)]
    fn sample(&self, session: SessionSource, line: Line) -> TimedHold {
        // A thread's first turn comes here, before the holder needs its number.
        this_thread();
        holds::put_off(line);
        let begin = |local: &mut Local| {
            let lock = Sighting {
                session: session()?,
                address: std::ptr::from_ref(self).addr(),
                made_at: self.made_at,
                location: self.location(line),
                is_new: !self.holder.mark_as_seen(),
            };
            let is_nested = local.turn.as_ref().is_some_and(|turn| turn.is_held);
            local.holds.begin(lock, line, is_nested, &mut local.sampling.rng)
        };
        let is_in_a_stage = CACHE.with(|cache| cache.has_used_channel.get());
        let timed = is_in_a_stage.then(|| with_local(begin)).flatten();
        timed.map_or(TimedHold::None, |()| TimedHold::Sampled)
    }

    /// Runs `lock`, which waits until this thread alone holds the lock.
    #[track_caller]
    pub fn wait<G>(
        &self,
        session: Option<&Arc<Session>>,
        lock: impl FnOnce() -> G,
    ) -> (G, TimedHold) {
        let location = self.location(Location::caller());
        let waiting = session.and_then(|session| self.begin_wait(session, location));
        let guard = self.shown_waiting(lock);
        let is_timed = waiting.is_some_and(Self::end_wait);
        self.holder.note(Location::caller());
        (guard, if is_timed { TimedHold::AfterWait } else { TimedHold::None })
    }

    /// The same for a reader.
    #[track_caller]
    pub fn wait_to_read<G>(&self, lock: impl FnOnce() -> G) -> G {
        let guard = self.shown_waiting(lock);
        self.taken_to_read();
        guard
    }

    #[track_caller]
    fn shown_waiting<G>(&self, lock: impl FnOnce() -> G) -> G {
        let line = Location::caller();
        Waiting::during(
            Object::Lock { made_at: self.location(line), holder: &self.holder },
            line,
            lock,
        )
    }

    fn begin_wait(&self, session: &Arc<Session>, location: Line) -> Option<Wait> {
        with_local(|local| {
            local.settle_turn(None);
            local.turn = None;
            local.holds.book(&mut local.members);
            let lock = lock_table::contention(std::ptr::from_ref(self).addr(), self.made_at)?;
            let account = Self::account(local, &lock, session, location);
            let began = now();
            account.iter().for_each(|account| account.port.clock.start(began));
            Some(Wait { lock, location, account, began })
        })
    }

    fn account(
        local: &mut Local,
        lock: &Contention,
        session: &Arc<Session>,
        location: Line,
    ) -> Option<Account> {
        let receiver = lock.shared_receiver();
        let is_worth_showing = lock.waited.load(Relaxed) >= WORTH_SHOWING;
        let station = || session.station(lock, is_worth_showing, &local.members, location);
        let is_station = receiver.is_none();
        let end = receiver.or_else(station)?;
        local.sampling.end_gap();
        local.sampling.operation = None;
        let Place { worker, port, .. } = local.members.place(&end)?;
        Some(Account { worker: worker.clone(), port: port.clone(), is_station })
    }

    /// Whether the hold is timed. A wait that only spun is part of the thread's work.
    fn end_wait(Wait { lock, location, account, began }: Wait) -> bool {
        let ended = now();
        account.iter().for_each(|account| account.port.clock.stop(ended));
        account.iter().filter(|at| at.is_station).for_each(|at| at.port.turns.add(1));
        if ended - began < SHORTEST_PARK {
            return false;
        }
        let taken = Mark::now();
        let turn = Turn {
            lock,
            location,
            account,
            began,
            taken,
            is_held: true,
            is_logged: false,
            received: None,
        };
        with_local(|local| {
            local.turn = Some(turn);
            Some(())
        })
        .is_some()
    }
}

struct Wait {
    lock: Arc<Contention>,
    location: Line,
    account: Option<Account>,
    began: u64,
}

impl Stations for Arc<Session> {
    fn station(
        &self,
        lock: &Contention,
        is_worth_showing: bool,
        members: &Members,
        location: Line,
    ) -> Option<Arc<End>> {
        // A thread that uses no channel is in no stage, and a lock does not put it in one.
        members.is_in(&(self.clone() as _)).then_some(())?;
        // This thread may be allocating for a new channel.
        (lock.station.get().is_some() || (is_worth_showing && !self.is_opening())).then_some(())?;
        let spec = Spec { location, is_lock: true, ..Spec::of::<()>(None, None) };
        let station = lock.station.get_or_init(|| self.open(spec).receive);
        station.mark_partial();
        Some(station.clone())
    }
}
