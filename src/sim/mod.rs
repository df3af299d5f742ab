//! One simulated machine: threads on cores, and the queues, gates, barriers, locks and timers that
//! they wait for.
//!
//! The `player` runs a [`Program`], which says what each thread does. A recorded script lists its
//! acts, and [`play`] runs it to its end. A `drawn` one makes them up from distributions, and
//! [`settle`] runs it until its throughput is steady. The `scheduler` keeps time, and `cores`
//! decides which thread runs where. `tasks` shares work out among the threads of a pool. `runtime`
//! plays the tasks of an async program.

mod cores;
mod draw;
mod drawn;
mod handoffs;
mod jobs;
mod locks;
mod machine;
mod node;
mod outcome;
mod player;
mod program;
mod queue;
mod rounds;
pub(crate) mod runtime;
mod scheduler;
mod steady;
mod tasks;
mod worker;

pub(crate) use draw::{Shape, Time};
pub(crate) use machine::{Handoff, Machine, Throttle};
pub(crate) use node::{Call, Hold, Node, Output};
pub(crate) use outcome::{Played, Settled, Track, Unfinished, Wait, WaitFor};
pub(crate) use player::play;
pub(crate) use program::{
    Act, Batches, Crew, Gate, Intake, Jobs, Loop, Member, Program, Queue, Timer,
};
pub(crate) use steady::{Effort, System, settle};
