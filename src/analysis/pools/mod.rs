//! Pools of threads that use no measured channel, as rayon's mostly do.
//!
//! Only their time on the cores and in waits is known, so `model` scales that and replays nothing.
//! `evidence` finds the pool in other runs, by which `runs` corrects that. `answer` puts it into a
//! report.

mod answer;
mod evidence;
mod find;
mod model;
mod runs;

pub(super) use answer::{show, without_pool};
pub(crate) use evidence::PoolEvidence;
pub(super) use find::find;
pub(crate) use runs::PoolRun;
