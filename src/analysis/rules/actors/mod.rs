//! What the trace of all threads and jobs does not show, and so has to be guessed.
//!
//! `crews` finds the threads that go together, `signals` what a `Condvar` counts, `lists` the
//! locks that hand out jobs, `samples` the turns
//! at locks that have no steps, `polls` the sleeps that only pass the time, and `rounds` the
//! phases that repeat. A run that has no such trace gets a `coarse` one from its `slices`.

mod coarse;
mod crews;
mod lists;
mod polls;
mod rounds;
mod samples;
mod signals;
mod slices;
mod study;
#[cfg(test)]
mod tests;

pub(crate) use crews::{Crew, Kind};
pub(crate) use polls::Poll;
pub(crate) use rounds::Rounds;
pub(crate) use slices::threads_named;
pub(crate) use study::ActorStudy;
