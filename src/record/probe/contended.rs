//! Measures a lock of std or parking_lot: every wait, and a sample of the turns that needed none.

use std::panic::Location;
use std::sync::Arc;
use std::sync::atomic::Ordering::Relaxed;

use super::cache::CACHE;
use super::clock::now;
use super::holds::{self, Sighting, Stations};
use super::local::{Local, SHORTEST_PARK, with_local};
use super::log::Mark;
use super::member::{Members, Place};
use super::pauses::Paused;
use super::source::Line;
use super::turn::{Account, Contention, Turn, WORTH_SHOWING};
use super::waits::{Holder, Object, Waiting, this_thread};
use super::{End, Session, SessionSource, Spec, actors, lock_table};
use crate::format::PauseKind;
use crate::format::actors::Deed;

const NOWHERE: Line = Location::caller();
/// A [`TimedHold`] as a number.
const SAMPLED: u8 = 1;
const AFTER_WAIT: u8 = 2;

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

    /// For a lock that cannot know where it was made.
    pub const fn unplaced() -> Self {
        Self { made_at: NOWHERE, holder: Holder::new() }
    }

    /// Where the lock was made, or else `used_at` if that was in no code of the program.
    pub fn location(&self, used_at: Line) -> Line {
        let is_unplaced = self.made_at == NOWHERE || self.made_at.file().starts_with("/rustc/");
        if is_unplaced { used_at } else { self.made_at }
    }

    #[inline(always)]
    pub fn address(&self) -> usize {
        std::ptr::from_ref(self).addr()
    }

    #[inline(always)]
    fn log_turn(&self, deed: Deed, line: Line, waited_since: Option<u64>) {
        let describe = || self.described(line);
        actors::taken(deed, self.address(), line, waited_since, describe);
    }

    #[cold]
    fn described(&self, used_at: Line) -> (Line, bool) {
        (self.location(used_at), !self.holder.mark_as_logged())
    }

    /// This thread alone has just taken the lock, at `line`.
    #[inline(always)]
    pub fn taken(&self, session: SessionSource, line: Line) -> TimedHold {
        self.log_turn(Deed::Lock, line, None);
        self.taken_again(session, line)
    }

    /// The same after a wait for a signal, which is a part of the turn.
    #[inline(always)]
    pub fn taken_again(&self, session: SessionSource, line: Line) -> TimedHold {
        let hold = if holds::is_due(line) { self.sample(session, line) } else { TimedHold::None };
        self.holder.note(line);
        hold
    }

    /// A turn is about to end.
    #[inline(always)]
    pub fn releasing(&self) {
        actors::releasing(self.address());
    }

    /// For a lock whose guard has no room for the `hold`.
    #[inline(always)]
    pub fn keep(&self, hold: TimedHold) {
        let timing = match hold {
            TimedHold::None => return,
            TimedHold::Sampled => SAMPLED,
            TimedHold::AfterWait => AFTER_WAIT,
        };
        self.holder.timing.store(timing, Relaxed);
        std::mem::forget(hold);
    }

    #[inline(always)]
    pub fn end_kept(&self) {
        let timing = self.holder.timing.load(Relaxed);
        if timing != 0 {
            self.holder.timing.store(0, Relaxed);
            drop(if timing == SAMPLED { TimedHold::Sampled } else { TimedHold::AfterWait });
        }
    }

    /// The same where the hold cannot be timed.
    pub fn taken_untimed(&self, line: Line) {
        this_thread();
        self.holder.note(line);
    }

    #[inline(always)]
    pub fn taken_to_read(&self, line: Line) {
        self.log_turn(Deed::Read, line, None);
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
                address: self.address(),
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
    pub fn wait<G>(
        &self,
        session: Option<&Arc<Session>>,
        line: Line,
        lock: impl FnOnce() -> G,
    ) -> (G, TimedHold) {
        let queued = self.queue_up(session, line);
        let guard = Waiting::during(self.as_object(line), line, lock);
        (guard, self.got_through(queued))
    }

    /// The beginning of such a wait, for one that no closure can hold.
    pub fn queue_up(&self, session: Option<&Arc<Session>>, line: Line) -> Queued {
        let wait = session.and_then(|session| self.begin_wait(session, self.location(line)));
        Queued { wait, line, since: now() }
    }

    pub fn got_through(&self, Queued { wait, line, since }: Queued) -> TimedHold {
        self.log_turn(Deed::Lock, line, Some(since));
        let is_timed = wait.is_some_and(Self::end_wait);
        self.holder.note(line);
        if is_timed { TimedHold::AfterWait } else { TimedHold::None }
    }

    /// Runs `lock`, which waits until this thread is one of the lock's readers.
    pub fn wait_to_read<G>(&self, line: Line, lock: impl FnOnce() -> G) -> G {
        let _paused = Paused::begin(PauseKind::Read, self.location(line));
        let since = now();
        let guard = Waiting::during(self.as_object(line), line, lock);
        self.log_turn(Deed::Read, line, Some(since));
        self.holder.note_readers();
        guard
    }

    pub fn as_object(&self, used_at: Line) -> Object<'_> {
        Object::Lock { made_at: self.location(used_at), holder: &self.holder }
    }

    fn begin_wait(&self, session: &Arc<Session>, location: Line) -> Option<Wait> {
        with_local(|local| {
            local.settle_turn(None);
            local.turn = None;
            local.holds.book(&mut local.members);
            let lock = lock_table::contention(self.address(), self.made_at)?;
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

/// A thread's wait for a lock, which has not ended.
pub(crate) struct Queued {
    wait: Option<Wait>,
    line: Line,
    since: u64,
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
