//! Times a sample of a thread's turns at std's locks, for which it did not have to wait.
//!
//! A lone worker never waits, but its holds show how many workers the lock can serve. The lock may
//! be the allocator's, so a sample is only noted, and is booked at the thread's next operation.

use std::cell::Cell;
use std::sync::Arc;

use fastrand::Rng;

use super::cache::thread_token;
use super::clock::now;
use super::log::Mark;
use super::member::Members;
use super::pace::Pace;
use super::source::{Line, group_of};
use super::turn::{Contention, PROMPT, Samples, WORTH_SHOWING};
use super::{End, lock_table, os};

/// Nanoseconds between samples, each of which takes about a 300th of that.
const SPACING: f64 = 500e3;
/// A thread that is in no stage lets so many turns pass before it looks again.
const UNSAMPLED: u32 = 1_024;
/// Nanoseconds. A shorter hold costs less than to hand the lock over, so it tells nothing of that.
const LONG_HOLD: u64 = 2_000;
/// Fewer long samples than this may be a lock's first filling, or interrupts.
const LEAST_LONG_SAMPLES: u64 = 3;
/// A lock that is held for less than one part in so many of the time can serve as many workers.
const NOTABLE_PARTS: u64 = 64;
/// One sample stands for at most so many nanoseconds of other holds. Otherwise a short hold that met
/// an interrupt would count as thousands of long ones.
const MOST_STOOD_FOR: u64 = 8_000_000;
/// A hold that spans more operations at channels than this is no turn that others could wait out.
const MOST_OPERATIONS: u32 = 8;
/// Locks that a thread can sample between two operations.
const ROOM: usize = 8;

/// Lines that take a lock are paced apart, in so many groups. A rare long hold would otherwise be
/// lost among the many short ones of another lock.
const GROUPS: usize = 16;
/// With more busy groups than this, each is sampled less often.
const FULL_SHARES: usize = 2;

thread_local!(static TURNS_LEFT: [Cell<u32>; GROUPS] = const { [const { Cell::new(0) }; GROUPS] });

/// Changes how many turns of a group are still to pass, and gives how many they were.
#[inline(always)]
fn change_left(group: usize, change: impl FnOnce(u32) -> u32) -> u32 {
    TURNS_LEFT.with(|all| all.get(group).map_or(0, |left| left.replace(change(left.get()))))
}

/// Counts a turn, and says whether it is to be a sample.
#[inline(always)]
pub(super) fn is_due(line: Line) -> bool {
    change_left(group_of(line, GROUPS), |left| left.wrapping_sub(1)) == 0
}

/// Lets many turns pass unsampled. [`Holds::begin`] then sets the true number, if it is reached.
pub(super) fn put_off(line: Line) {
    change_left(group_of(line, GROUPS), |_| UNSAMPLED);
}

/// Opens the stations of locks. A session does that, and this file may not import it.
pub(super) trait Stations {
    /// The end at which the turns at `lock` are counted. It is made once that `is_worth_showing`.
    fn station(
        &self,
        lock: &Contention,
        is_worth_showing: bool,
        members: &Members,
        location: Line,
    ) -> Option<Arc<End>>;
}

#[derive(Clone, Copy)]
pub(super) struct Sighting {
    pub session: &'static dyn Stations,
    pub address: usize,
    pub made_at: Line,
    pub location: Line,
    /// No sample has been of this lock, though one may have been of another in its place.
    pub is_new: bool,
}

pub(super) struct Holds {
    paces: [Pace; GROUPS],
    timing: Option<Timing>,
    unbooked: [Option<(Sighting, Samples)>; ROOM],
}

struct Timing {
    lock: Sighting,
    weight: u64,
    /// `None` while the thread is at a channel, which is no part of the hold.
    since: Option<Mark>,
    wall: u64,
    cpu: u64,
    operations: u32,
}

impl Holds {
    pub const fn new() -> Self {
        Self { paces: [const { Pace::new() }; GROUPS], timing: None, unbooked: [None; ROOM] }
    }

    pub fn has_unbooked(&self) -> bool {
        self.unbooked.first().is_some_and(Option::is_some)
    }

    /// `None` if the hold is not timed.
    pub fn begin(
        &mut self,
        lock: Sighting,
        line: Line,
        is_nested: bool,
        rng: &mut Rng,
    ) -> Option<()> {
        let time = now();
        let busy = self.paces.iter().filter(|pace| !pace.is_overdue(time)).count();
        let spacing = SPACING * (busy as f64 / FULL_SHARES as f64).max(1.0);
        let pace = self.paces.get_mut(group_of(line, GROUPS))?;
        let weight =
            pace.is_due_and_affordable(Some(time)).then(|| pace.take_every(spacing, time, rng));
        change_left(group_of(line, GROUPS), |_| std::mem::take(&mut pace.left));
        let weight = weight?.into();
        self.note(lock, Samples { since: time, turns: weight, ..Samples::default() });
        (!is_nested && self.timing.is_none()).then_some(())?;
        let since = Some(Mark::now());
        self.timing = Some(Timing { lock, weight, since, wall: 0, cpu: 0, operations: 0 });
        Some(())
    }

    fn note(&mut self, lock: Sighting, held: Samples) {
        let fits = |place: &&mut Option<(Sighting, Samples)>| {
            place.is_none_or(|(known, _)| known.address == lock.address)
        };
        if let Some(place) = self.unbooked.iter_mut().find(fits) {
            let (known, sum) = place.get_or_insert((lock, Samples::default()));
            known.is_new |= lock.is_new;
            sum.add(held);
        }
    }

    /// Where turns have become rare, the next one is sampled, whenever it was due.
    pub fn catch_up(&mut self) {
        let mut time = None;
        for (group, pace) in self.paces.iter_mut().enumerate() {
            let left = change_left(group, |left| left);
            if left > 0 && pace.is_overdue(*time.get_or_insert_with(now)) {
                pace.left = change_left(group, |_| 0);
            }
        }
    }

    /// The thread has come to a channel.
    pub fn pause(&mut self) {
        let Some(timing) = &mut self.timing else { return };
        let Some(since) = timing.since.take() else { return };
        let wall = now() - since.wall;
        let cpu = os::cpu_time().unwrap_or(0).saturating_sub(since.cpu).min(wall);
        // If it did not sleep, the rest was a wait for a core. Only Linux counts a thread's sleeps.
        let may_have_slept = !cfg!(target_os = "linux") || os::sleeps() > since.sleeps;
        timing.wall += if may_have_slept { wall } else { cpu };
        timing.cpu += cpu;
    }

    pub fn resume(&mut self) {
        self.timing.take_if(|timing| timing.operations == MOST_OPERATIONS);
        if let Some(timing) = &mut self.timing {
            timing.operations += 1;
            timing.since = Some(Mark::now());
        }
    }

    /// The thread is about to let go.
    pub fn release(&mut self) -> Option<()> {
        self.pause();
        let Timing { lock, weight, wall, cpu, operations, .. } = self.timing.take()?;
        // Such a lock only shares the end of a channel.
        let (wall, cpu) = if operations > 0 && wall < PROMPT { (0, 0) } else { (wall, cpu) };
        let like_it = weight.min(1 + MOST_STOOD_FOR / wall.max(1));
        let long_samples = (wall >= LONG_HOLD).into();
        let (wall, cpu) = (like_it * wall, like_it * cpu);
        let held =
            Samples { since: now(), timed: weight, wall, cpu, long_samples, ..Samples::default() };
        self.note(Sighting { is_new: false, ..lock }, held);
        Some(())
    }

    /// This may allocate.
    pub fn book(&mut self, members: &mut Members) {
        for (lock, held) in self.unbooked.iter_mut().map_while(Option::take) {
            book(lock, held, members);
        }
    }
}

fn book(sighting: Sighting, held: Samples, members: &mut Members) -> Option<()> {
    let Sighting { session, address, made_at, location, is_new } = sighting;
    // Programs have millions of locks, which must not push the busy ones out of the table.
    let lock = match held.long_samples {
        0 => lock_table::known(address, made_at),
        _ => lock_table::contention(address, made_at),
    };
    let lock = lock.filter(|lock| lock.shared_receiver().is_none())?;
    let held = Samples { thread: Some(thread_token()), ..held };
    let so_far = {
        let mut so_far = lock.held.lock();
        // A lock for each item is shared by nobody, though each may lie where the last did.
        *so_far = if is_new { Samples::default() } else { *so_far };
        so_far.add(held);
        *so_far
    };
    let is_busy = !is_new && is_busy(&so_far, now());
    let station = session.station(&lock, is_busy, members, location)?;
    let port = members.place(&station)?.port;
    *lock.held.lock() = Samples::default();
    // The samples of other threads may be of another stage.
    let Samples { turns, timed, wall, cpu, .. } =
        if so_far.thread.is_some() { so_far } else { held };
    port.turns.add(turns);
    port.timed_holds.add(timed);
    port.held.add(wall);
    port.held_cpu.add(cpu);
    Some(())
}

fn is_busy(held: &Samples, time: u64) -> bool {
    held.long_samples >= LEAST_LONG_SAMPLES
        && held.wall >= WORTH_SHOWING.max(time.saturating_sub(held.since) / NOTABLE_PARTS)
}
