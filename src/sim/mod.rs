//! One simulated machine: threads on cores, and the queues, gates, barriers and timers that they wait for.
//!
//! The `player` runs a [`Program`], which says what each thread does. A recorded script lists its
//! acts, and [`play`] runs it to its end. A `drawn` one makes them up from distributions, and
//! [`settle`] runs it until its throughput is steady. The `scheduler` keeps time, and `cores`
//! decides which thread runs where.

mod cores;
mod draw;
mod drawn;
mod handoffs;
mod jobs;
mod machine;
mod node;
mod outcome;
mod player;
mod program;
mod queue;
mod rounds;
mod scheduler;
mod steady;
mod worker;

pub(crate) use draw::{Shape, Time};
pub(crate) use machine::{Handoff, Machine, Throttle};
pub(crate) use node::{Call, Hold, Node, Output};
pub(crate) use outcome::{Played, Settled, Track, Unfinished, Wait, WaitFor};
pub(crate) use player::play;
pub(crate) use program::{Act, Batches, Crew, Gate, Intake, Jobs, Member, Program, Queue, Timer};
pub(crate) use steady::{Effort, System, settle};
