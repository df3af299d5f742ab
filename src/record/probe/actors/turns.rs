//! Turns at locks, signals and timers. Each gets a step while the thread can afford that. Beyond
//! it they are sampled, and a sample says how many it stands for.

use std::cell::Cell;
use std::hash::{BuildHasher, BuildHasherDefault, DefaultHasher};
use std::sync::atomic::AtomicU64;
use std::sync::atomic::Ordering::Relaxed;
use std::thread::ThreadId;
use std::time::Duration;

use super::own::{Context, OWN, Own, log, spacing};
use super::store::{self, Kept};
use crate::format::actors::Deed;
use crate::record::probe::clock::now;
use crate::record::probe::os;
use crate::record::probe::source::{Line, group_of};

/// Lines are paced apart, in so many groups, so that a hot one does not hide a slow one.
const GROUPS: usize = 32;
/// At most so many turns pass between two looks at the clock.
const LONGEST_PERIOD: u32 = 255;
/// Each group gets a step in so many spacings, whatever the others spend.
const OWN_SHARE: u64 = 8;
/// A thread's locks that are nested deeper than this get no steps.
const MOST_HELD: usize = 4;

#[derive(Clone, Copy)]
struct Pace {
    period: u32,
    /// Turns before this period that no step stands for.
    carried: u32,
    last_step: u64,
}

const FIRST_PACE: Pace = Pace { period: 0, carried: 0, last_step: 0 };

thread_local! {
    static TURNS_LEFT: [Cell<u32>; GROUPS] = const { [const { Cell::new(0) }; GROUPS] };
    static PACES: [Cell<Pace>; GROUPS] = const { [const { Cell::new(FIRST_PACE) }; GROUPS] };
    /// The addresses of the locks whose taking has a step, and whose release so needs one.
    static HELD: [Cell<usize>; MOST_HELD] = const { [const { Cell::new(0) }; MOST_HELD] };
    static HOLDS: Cell<usize> = const { Cell::new(0) };
    static PARKER: Cell<usize> = const { Cell::new(0) };
}

/// Stands for the signal that unparks a thread.
pub(crate) fn parker(thread: ThreadId) -> usize {
    BuildHasherDefault::<DefaultHasher>::new().hash_one(thread) as usize
}

/// The turns that `this` thread had before there was a log do not count.
pub(super) fn begin(this: ThreadId) {
    PARKER.set(parker(this));
    TURNS_LEFT.with(|all| all.iter().for_each(|left| left.set(0)));
    PACES.with(|all| all.iter().for_each(|pace| pace.set(FIRST_PACE)));
}

/// Counts a turn. If it is to have a step, this gives the turns that the step stands for.
#[inline(always)]
fn count(line: Line, is_long: bool) -> Option<u32> {
    let group = group_of(line, GROUPS);
    let count = |left: &Cell<u32>| left.replace(left.get().wrapping_sub(1));
    let left = TURNS_LEFT.with(|all| all.get(group).map_or(0, count));
    if left > 0 && !is_long { None } else { decide(group, left, is_long) }
}

#[cold]
fn decide(group: usize, left: u32, is_long: bool) -> Option<u32> {
    let before = PACES.with(|all| all.get(group).map(Cell::get))?;
    let (pace, turns) = if OWN.with(Own::is_logging) {
        let time = now();
        let turns = before.carried.saturating_add(before.period.saturating_sub(left) + 1);
        let has_credit = OWN.with(|own| own.credit(time)) > 0.0;
        // The clock's last digits keep the period from falling into step with the program.
        let longer = before.period.min(LONGEST_PERIOD / 2);
        let period = if has_credit { 0 } else { longer + time as u32 % (longer + 2) };
        match has_credit || is_long || time - before.last_step >= OWN_SHARE * spacing() {
            true => (Pace { period, carried: 0, last_step: time }, Some(turns)),
            false => (Pace { period, carried: turns, ..before }, None),
        }
    } else {
        (Pace { period: if store::is_on() { 0 } else { u16::MAX.into() }, ..before }, None)
    };
    PACES.with(|all| all.get(group).map(|known| known.set(pace)));
    TURNS_LEFT.with(|all| all.get(group).map(|left| left.set(pace.period)));
    turns
}

fn is_held(lock: usize) -> bool {
    HELD.with(|held| held.iter().any(|held| held.get() == lock))
}

/// Puts `new` in the place of `old` among the held locks, and says whether there was one.
fn replace_held(old: usize, new: usize) -> bool {
    HELD.with(|held| held.iter().find(|held| held.get() == old).map(|old| old.set(new))).is_some()
}

/// This thread has just taken the `lock` at that address, after a wait if there is a time `since`.
/// `describe` gives the line that made the lock, and whether no step has been of it before.
#[inline(always)]
pub(in crate::record::probe) fn taken(
    deed: Deed,
    lock: usize,
    line: Line,
    since: Option<u64>,
    describe: impl FnOnce() -> (Line, bool),
) {
    #[cold]
    #[inline(never)]
    fn hold(
        deed: Deed,
        lock: usize,
        line: Line,
        since: Option<u64>,
        count: u32,
        made: (Line, bool),
    ) {
        if !is_held(lock) && replace_held(0, lock) {
            HOLDS.set(HOLDS.get() + 1);
            let step =
                Kept { count, made_at: Some(made.0), is_new: made.1, ..Kept::at(line, deed, lock) };
            log(step, since.unwrap_or_else(now));
        }
    }
    let waited = since.map_or(0, |since| now() - since);
    match count(line, waited > 0 && waited >= spacing()) {
        Some(count) => hold(deed, lock, line, since, count, describe()),
        None if waited > 0 => OWN.with(|own| own.skip_wait(waited)),
        None => {}
    }
}

/// This thread is about to let go of the `lock` at that address.
#[inline(always)]
pub(in crate::record::probe) fn releasing(lock: usize) {
    #[cold]
    extern "C" fn release(lock: usize) {
        if OWN.with(|own| own.context.get() != Context::WAITING) && replace_held(lock, 0) {
            HOLDS.set(HOLDS.get() - 1);
            log(Kept { object: lock, ..Kept::of(Deed::Unlock) }, now());
        }
    }
    if HOLDS.get() > 0 {
        release(lock);
    }
}

/// Runs `wait`, which is for `signal` and lets go of `lock` meanwhile.
pub(crate) fn at_signal<R>(
    signal: usize,
    lock: usize,
    line: Line,
    wait: impl FnOnce() -> R,
    has_timed_out: impl FnOnce(&R) -> bool,
) -> R {
    /// The context comes back even if the wait panics.
    struct Outer(Context);
    impl Drop for Outer {
        fn drop(&mut self) {
            OWN.with(|own| own.context.set(self.0));
        }
    }
    let began = OWN.with(Own::is_logging).then(now);
    let outer = Outer(OWN.with(|own| own.context.replace(Context::WAITING)));
    let result = wait();
    drop(outer);
    if let Some(began) = began {
        let deed = if has_timed_out(&result) { Deed::Timeout } else { Deed::Wait };
        let waited = now() - began;
        match is_held(lock) || waited >= spacing() {
            true => log(Kept { other: lock, ..Kept::at(line, deed, signal) }, began),
            false => OWN.with(|own| own.skip_wait(waited)),
        }
    }
    result
}

/// This thread, which holds `lock`, is about to look whether it has to wait for `signal`.
#[inline]
pub(crate) fn checked(signal: usize, lock: usize) {
    if HOLDS.get() > 0 && is_held(lock) {
        log(Kept { object: signal, other: lock, ..Kept::of(Deed::Check) }, now());
    }
}

#[inline]
pub(crate) fn notifying(signal: impl FnOnce() -> usize, line: Line) {
    if let Some(count) = count(line, false) {
        log(Kept { count, ..Kept::at(line, Deed::Notify, signal()) }, now());
    }
}

/// Runs `park`, which gives up after any `timeout`.
pub(crate) fn parking(line: Line, timeout: Option<Duration>, park: impl FnOnce()) {
    let began = OWN.with(Own::is_logging).then(now);
    park();
    let Some(began) = began else { return };
    let waited = now() - began;
    let has_timed_out = timeout.is_some_and(|timeout| timeout.as_nanos() <= waited.into());
    let deed = if has_timed_out { Deed::Timeout } else { Deed::Wait };
    match count(line, waited >= spacing()) {
        Some(count) => log(Kept { count, ..Kept::at(line, deed, PARKER.get()) }, began),
        None => OWN.with(|own| own.skip_wait(waited)),
    }
}

/// Runs `sleep`. One that gets no step is time off the core like any other.
pub(crate) fn sleeping(line: Line, duration: Duration, sleep: impl FnOnce()) {
    let began = count(line, duration.as_nanos() >= spacing().into()).map(|_| now());
    sleep();
    if let Some(began) = began {
        let count = duration.as_micros().try_into().unwrap_or(u32::MAX);
        log(Kept { count, ..Kept::at(line, Deed::Sleep, 0) }, began);
    }
}

/// Runs `wait`, which is for the end of a child process.
pub(crate) fn at_child<R>(line: Line, wait: impl FnOnce() -> R) -> R {
    /// The children's CPU time that is in a step. The system adds a child's as it is waited for.
    static BOOKED: AtomicU64 = AtomicU64::new(0);
    let began = now();
    let result = wait();
    if count(line, now() - began >= spacing()).is_some() {
        let all = os::children_cpu_time().saturating_sub(os::first_clocks().children);
        let micros = all.saturating_sub(BOOKED.fetch_max(all, Relaxed)) / 1_000;
        let count = micros.try_into().unwrap_or(u32::MAX);
        log(Kept { count, ..Kept::at(line, Deed::Child, 0) }, began);
    }
    result
}
