//! Pools of threads that use no measured channel, as rayon's mostly do.
//!
//! Only their time on the cores and in waits is known, so `model` scales that and replays nothing.
//! `runs` corrects that by other runs of the program.

mod find;
mod model;
mod runs;

pub(crate) use find::{find, threads_named};
pub(crate) use model::Pool;
pub(crate) use runs::PoolRun;
