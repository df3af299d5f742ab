//! All threads and jobs of a run, played again with their locks, signals, barriers and pools.
//!
//! `build`, with `acts` and `queues`, makes a program of the trace and some `changes`, of which
//! `options` lists those to the code. Work that is shared out anew is gathered in `strands` and cut
//! into `pieces`. `sections` does that for a pool, `teams` for threads that start together, and
//! `rounds` for phases that repeat. `replay` plays the program, `limit` reads the result, and `runs`
//! corrects it by other runs. `phases` and `timeline` describe a run.

mod acts;
mod build;
mod changes;
mod limit;
mod options;
mod phases;
mod pieces;
mod queues;
mod replay;
mod rounds;
mod runs;
mod sections;
mod strands;
mod teams;
mod timeline;

pub(crate) use changes::Changes;
pub(crate) use options::Options;
pub(crate) use replay::{ActorEstimate, ActorReplay};
pub(crate) use runs::PoolRun;
