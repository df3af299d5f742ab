//! Measures hand-offs between two threads of our own, for a program that hardly ever parked.
//!
//! A what-if may make it park all the time. This runs once in a process, and only when the program
//! has come to rest: on busy cores there is no idle one to wake.

use std::sync::{Arc, OnceLock};

use super::clock::now;
use super::history::Hdr;
use super::{OwnThread, os};
use crate::format::Handoffs;

const ROUNDS: usize = 80;
/// Nanoseconds: long enough for the other thread to park and its core to go idle; and the most
/// that the whole may take.
const PAUSE: u64 = 100_000;
const LONGEST: u64 = 20_000_000;

static MEASURED: OnceLock<Option<Handoffs>> = OnceLock::new();

/// `None` until it has been called with `at_rest`.
pub(super) fn handoffs(at_rest: bool) -> Option<Handoffs> {
    if at_rest { MEASURED.get_or_init(rehearse).clone() } else { MEASURED.get().cloned().flatten() }
}

/// Left to itself, the scheduler may keep both threads on one core. Gives what waits for the result.
fn on_cpu<T: Send + Sync + 'static>(
    cpu: usize,
    work: impl FnOnce() -> Option<T> + Send + 'static,
) -> Option<impl FnOnce() -> Option<T>> {
    let result = Arc::new(OnceLock::new());
    let theirs = result.clone();
    let thread = OwnThread::Measuring.spawn(move || {
        os::keep_to(cpu);
        theirs.get_or_init(work);
    })?;
    Some(move || thread.join().ok().and_then(|()| Arc::into_inner(result)?.into_inner()?))
}

fn rehearse() -> Option<Handoffs> {
    let [first, .., last] = os::allowed_cpus()[..] else { return None };
    let (sender, receiver) = crossbeam_channel::bounded::<u64>(1);
    let sleeper = on_cpu(first, move || {
        let (mut park, mut latency) = (Hdr::default(), Hdr::default());
        loop {
            let before = os::cpu_time()?;
            let Ok(sent) = receiver.recv() else { return Some((park.sparse(), latency.sparse())) };
            latency.record(now().saturating_sub(sent), 1);
            park.record(os::cpu_time()?.saturating_sub(before), 1);
        }
    })?;
    let waker = on_cpu(last, move || {
        let (mut wake, end) = (Hdr::default(), now() + LONGEST);
        for _ in (0..ROUNDS).take_while(|_| now() < end) {
            while !sender.is_empty() && now() < end {}
            let until = now() + PAUSE;
            while now() < until {}
            let before = os::cpu_time()?;
            if sender.try_send(now()).is_ok() {
                wake.record(os::cpu_time()?.saturating_sub(before), 1);
            }
        }
        Some(wake.sparse())
    })?;
    let (wake, (park, latency)) = (waker()?, sleeper()?);
    Some(Handoffs { park, wake, latency })
}
