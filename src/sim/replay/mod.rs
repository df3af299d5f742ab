//! Plays a [`Program`] from its start to its end on the simulated machine.

mod handoffs;
mod jobs;
mod outcome;
mod player;
mod program;
mod queue;
mod stuck;
mod worker;

pub(crate) use outcome::{Played, Track, Wait, WaitFor};
pub(crate) use player::play;
pub(crate) use program::{Act, Batches, Crew, Gate, Intake, Jobs, Member, Program, Queue, Timer};
