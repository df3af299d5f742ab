//! One window of an async program's log, as what each task and future did in which order.
//!
//! `read` follows the events and makes `strands` of them, after `folded` has found what belongs to
//! libraries. It hands them to `polls`, `deeds`, `threads` and `pools`, which share a `reader`. A wait becomes a step only once it is known what ended it, which `lulls` decides.
//! `branches` joins the branches of `join!` and `select!` to the strand that polls them.

mod branches;
mod deeds;
mod folded;
mod lulls;
mod polls;
mod pools;
mod read;
mod reader;
#[cfg(test)]
pub(crate) mod sketch;
mod strands;
mod threads;

pub(crate) use folded::is_own_line;
pub(crate) use read::read;
pub(crate) use strands::{
    BLOCKING_POOL, Key, Object, Pace, Passage, Pool, Split, Step, Strand, TaskTrace, What,
};
