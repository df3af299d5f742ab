//! An async runtime on the simulated machine.
//!
//! A thread that waits gives up its core, but a future that waits gives up its thread, and only if no
//! other future of its task can go on. So futures have a `player` of their own, for their `program`.

mod clock;
mod played;
mod player;
mod program;

pub(crate) use played::{Mark, Marked, Played};
pub(crate) use player::play;
pub(crate) use program::{Act, Elastic, Program, Queue, Strand, Timer};

#[cfg(test)]
mod tests;
