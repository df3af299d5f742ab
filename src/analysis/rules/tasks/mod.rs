//! What the log of tasks does not show: which timers only look for something to do, which deadlines
//! are a timetable, which tasks are workers, which windows are kept in a counter, what becomes of a
//! refused message, and how many at once are served outside.

mod counters;
mod crews;
mod loops;
mod offers;
mod outside;
mod signals;
mod study;
#[cfg(test)]
mod tests;
mod timers;

pub(crate) use counters::Counter;
pub(crate) use crews::{Crew, Job};
pub(crate) use outside::{Load, Outside, loads, shared_outside};
pub(crate) use study::TaskStudy;
