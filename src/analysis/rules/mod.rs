//! What no recording shows, and so has to be guessed: why a thread slept, what a batch is, who
//! waited for whom.
//!
//! Each guess is a pure function of the [`Trace`](super::trace::Trace). Those that read single
//! operations anew return a [`Rule`] with its evidence, and `script` applies all of those to a copy
//! of the trace. The others describe how whole threads of that script behave. [`Study`] holds both.
//! `actors` has the guesses about the trace of all threads and jobs.

pub(super) mod actors;
mod arrivals;
pub(super) mod batches;
mod bystanders;
mod calls;
pub(super) mod carrying;
pub(super) mod crews;
pub(super) mod dealing;
mod drains;
pub(super) mod gates;
pub(super) mod in_flight;
mod offers;
mod order;
mod polls;
mod progress;
mod rate_limit;
mod rule;
mod script;
mod set_time;
mod study;
pub(super) mod tasks;
mod teams;
#[cfg(test)]
mod tests;
mod timetable;
mod unseen;

pub(super) use bystanders::NOISE;
pub(super) use carrying::Carrying;
pub(super) use crews::StageFacts;
pub(super) use drains::WAKE_LAG;
pub(super) use in_flight::Keeper;
pub(super) use rule::{Habit, Helpers, Rule};
pub(super) use script::Script;
pub(crate) use set_time::deadline;
pub(super) use study::Study;
