//! Measures one of std's locks from the moment at which a thread finds it taken.

use std::panic::Location;
use std::sync::Arc;
use std::sync::atomic::AtomicU64;
use std::sync::atomic::Ordering::Relaxed;

use super::clock::now;
use super::local::{Local, SHORTEST_PARK, with_local};
use super::log::Mark;
use super::member::Place;
use super::turn::{Account, Contention, Turn, WORTH_SHOWING};
use super::{Session, Spec, lock_table};

/// What a lock carries for being measured. Like std's locks it has nothing to drop, so what is
/// learned of it lies in a table beside it.
#[derive(Debug)]
pub(crate) struct LockTap {
    made_at: &'static Location<'static>,
    /// Only the thread that holds the lock writes it.
    turns: AtomicU64,
}

/// Ends the timing of a hold as it is dropped, if there was one.
#[derive(Debug)]
pub(crate) struct TimedHold(bool);

impl TimedHold {
    pub const NONE: Self = Self(false);
}

impl Drop for TimedHold {
    #[inline(always)]
    fn drop(&mut self) {
        #[cold]
        extern "C" fn release() {
            with_local(|local| local.turn.as_mut().map(Turn::release));
        }
        if self.0 {
            release();
        }
    }
}

impl LockTap {
    #[track_caller]
    pub const fn new() -> Self {
        Self { made_at: Location::caller(), turns: AtomicU64::new(0) }
    }

    /// Where the lock was made, or else `used_at` if that was in the standard library.
    pub fn location(&self, used_at: &'static Location<'static>) -> &'static Location<'static> {
        if self.made_at.file().starts_with("/rustc/") { used_at } else { self.made_at }
    }

    /// To be called with the lock held, by one thread at a time.
    #[inline(always)]
    pub fn count_turn(&self) {
        self.turns.store(self.turns.load(Relaxed).wrapping_add(1), Relaxed);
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
        let guard = lock();
        (guard, TimedHold(waiting.is_some_and(|waiting| self.end_wait(waiting))))
    }

    fn begin_wait(
        &self,
        session: &Arc<Session>,
        location: &'static Location<'static>,
    ) -> Option<Waiting> {
        with_local(|local| {
            local.settle_turn(None);
            local.turn = None;
            let lock = lock_table::contention(std::ptr::from_ref(self).addr(), self.made_at)?;
            let account = Self::account(local, &lock, session, location);
            let began = now();
            account.iter().for_each(|account| account.port.clock.start(began));
            Some(Waiting { lock, location, account, began })
        })
    }

    fn account(
        local: &mut Local,
        lock: &Contention,
        session: &Arc<Session>,
        location: &'static Location<'static>,
    ) -> Option<Account> {
        let receiver = lock.shared_receiver();
        let station = || {
            // A thread that uses no channel is in no stage, and a lock does not put it in one.
            let shows = lock.waited.load(Relaxed) >= WORTH_SHOWING
                && local.members.is_in(&(session.clone() as _));
            // This thread may be allocating for a new channel.
            (shows && (lock.station.get().is_some() || !session.is_opening())).then_some(())?;
            let spec = Spec { location, is_lock: true, ..Spec::of::<()>(None, None) };
            let station = lock.station.get_or_init(|| session.open(spec).receive);
            station.mark_partial();
            Some(station.clone())
        };
        let is_station = receiver.is_none();
        let end = receiver.or_else(station)?;
        local.sampling.end_gap();
        local.sampling.operation = None;
        let Place { worker, port, .. } = local.members.place(&end)?;
        Some(Account { worker: worker.clone(), port: port.clone(), is_station })
    }

    /// Whether the hold is timed. A wait that only spun is part of the thread's work.
    fn end_wait(&self, Waiting { lock, location, account, began }: Waiting) -> bool {
        let ended = now();
        account.iter().for_each(|account| account.port.clock.stop(ended));
        if ended - began < SHORTEST_PARK {
            return false;
        }
        // The turns of threads that did not wait go to the next that did.
        let turns = self.turns.load(Relaxed).wrapping_add(1);
        // A new lock in an old one's place has fewer turns than were booked.
        let unbooked = turns.checked_sub(lock.booked.swap(turns, Relaxed)).unwrap_or(turns);
        account
            .iter()
            .filter(|account| account.is_station)
            .for_each(|account| account.port.turns.add(unbooked));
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

struct Waiting {
    lock: Arc<Contention>,
    location: &'static Location<'static>,
    account: Option<Account>,
    began: u64,
}
