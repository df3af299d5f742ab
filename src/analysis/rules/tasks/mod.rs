//! What the log of tasks does not show: which timers only look for something to do, which deadlines
//! are a timetable, which tasks are workers, and which windows are kept in a counter.

mod counters;
mod crews;
mod loops;
mod study;
#[cfg(test)]
mod tests;
mod timers;

pub(crate) use counters::Counter;
pub(crate) use crews::{Crew, Job};
pub(crate) use study::TaskStudy;
