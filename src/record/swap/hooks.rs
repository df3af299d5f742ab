//! What the hooks in rayon, parking_lot and the project's own crates call. `cli/cargo/build/hooks`
//! says where.

use std::panic::Location;
use std::time::Instant;

use super::signals::paused;
use crate::format::actors::Seat;
use crate::record::global::started_session;
pub use crate::record::probe::actors::{
    Entered, Frame, Handed, Job, Leaf, Marked, Splitting, draining,
};
pub use crate::record::probe::note_unhooked;
use crate::record::probe::{LockTap, Object, Waiting, actors, compared};

/// Stands around a comparison with the clock in the project's own source.
#[inline]
#[track_caller]
pub fn by_the_clock(result: bool) -> bool {
    compared(result, Location::caller());
    result
}

/// The same around what is left of a time, if anything is.
#[inline]
#[track_caller]
pub fn time_left<T>(left: Option<T>) -> Option<T> {
    compared(left.is_some(), Location::caller());
    left
}

/// What a lock carries whose guards are not ours.
#[derive(Debug)]
pub struct RawTap(LockTap);

/// The result of a try at such a lock.
pub trait Tried {
    type Guard;

    fn is_won(&self) -> bool;
    fn guard(self) -> Option<Self::Guard>;
}

impl Tried for bool {
    type Guard = ();

    #[inline(always)]
    fn is_won(&self) -> bool {
        *self
    }

    #[inline(always)]
    fn guard(self) -> Option<()> {
        self.then_some(())
    }
}

impl<G> Tried for Option<G> {
    type Guard = G;

    #[inline(always)]
    fn is_won(&self) -> bool {
        self.is_some()
    }

    #[inline(always)]
    fn guard(self) -> Option<G> {
        self
    }
}

impl RawTap {
    pub const fn unplaced() -> Self {
        Self(LockTap::unplaced())
    }

    #[inline(always)]
    #[track_caller]
    pub fn try_lock<T: Tried>(&self, attempt: impl FnOnce() -> T) -> T {
        let tried = attempt();
        if tried.is_won() {
            self.0.keep(self.0.taken(started_session, Location::caller()));
        }
        tried
    }

    #[inline(always)]
    #[track_caller]
    pub fn try_read<T: Tried>(&self, attempt: impl FnOnce() -> T) -> T {
        let tried = attempt();
        if tried.is_won() {
            self.0.taken_to_read(Location::caller());
        }
        tried
    }

    /// `tried` has gone through [`try_lock`](Self::try_lock).
    #[inline(always)]
    #[track_caller]
    pub fn lock<T: Tried>(&self, tried: T, wait: impl FnOnce() -> T::Guard) -> T::Guard {
        match tried.guard() {
            Some(guard) => guard,
            None => self.wait(wait),
        }
    }

    #[cold]
    #[inline(never)]
    #[track_caller]
    pub fn wait<G>(&self, wait: impl FnOnce() -> G) -> G {
        let (guard, hold) = self.0.wait(started_session(), Location::caller(), wait);
        self.0.keep(hold);
        guard
    }

    #[inline(always)]
    #[track_caller]
    pub fn read<T: Tried>(&self, tried: T, wait: impl FnOnce() -> T::Guard) -> T::Guard {
        match tried.guard() {
            Some(guard) => guard,
            None => self.0.wait_to_read(Location::caller(), wait),
        }
    }

    #[inline(always)]
    pub fn unlocking(&self) {
        self.0.end_kept();
        self.0.releasing();
    }

    #[inline(always)]
    pub fn ending_a_read(&self) {
        self.0.releasing();
    }

    /// Runs `wait`, which lets go of this lock until `signal` is given or any `deadline` has come.
    #[track_caller]
    pub fn wait_for<S, R>(
        &self,
        signal: &S,
        deadline: Option<Instant>,
        wait: impl FnOnce() -> R,
    ) -> R {
        let line = Location::caller();
        self.0.end_kept();
        let _waiting = deadline.is_none().then(|| Waiting::begin(Object::Condvar, line));
        let has_timed_out = |_: &R| deadline.is_some_and(|deadline| deadline <= Instant::now());
        let result = paused(address(signal), &self.0, line, wait, has_timed_out);
        self.0.taken_untimed(line);
        result
    }
}

#[inline(always)]
pub fn address<T>(object: &T) -> usize {
    std::ptr::from_ref(object).addr()
}

#[inline]
#[track_caller]
pub fn notifying<S>(signal: &S) {
    actors::notifying(|| address(signal), Location::caller());
}

/// This thread is one of the `size` of a `pool`.
pub fn seated<P>(pool: &P, index: usize, size: usize) {
    actors::seated(Seat { pool: address(pool) as u64, index, size });
}

/// The two sides of a fork, each of which tells when it runs.
#[inline]
#[track_caller]
pub fn fork<C, A, B>(
    first: impl FnOnce(C) -> A,
    second: impl FnOnce(C) -> B,
) -> (Frame, impl FnOnce(C) -> A, impl FnOnce(C) -> B) {
    #[inline]
    fn as_job<C, R>(job: Job, side: impl FnOnce(C) -> R) -> impl FnOnce(C) -> R {
        move |context| {
            let _frame = job.enter();
            side(context)
        }
    }
    let (frame, one, other) = Frame::fork();
    (frame, as_job(one, first), as_job(other, second))
}

/// For a thread that sleeps until a pool has done a job. The first part lasts until then.
#[track_caller]
pub fn call() -> (impl Sized, Handed) {
    let (frame, job, line) = Handed::called();
    ((frame, Waiting::begin(Object::Pool, line)), job)
}
