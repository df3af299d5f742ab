//! An async runtime on the simulated machine.
//!
//! A thread that waits gives up its core, but a future that waits gives up its thread, and only if no
//! other future of its task can go on. So futures have a `player` of their own, for their `program`.

mod clock;
mod player;
mod program;

pub(crate) use player::{Played, play};
pub(crate) use program::{Act, Program, Queue, Strand, Timer};
