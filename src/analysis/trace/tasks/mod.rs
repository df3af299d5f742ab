//! One window of an async program's log, as what each task and future did in which order.
//!
//! `read` follows the events and makes `strands` of them, after `folded` has found what belongs to
//! libraries. A wait becomes a step only once it is known what ended it, which `lulls` decides.
//! `branches` joins the branches of `join!` and `select!` to the strand that polls them.

mod branches;
mod folded;
mod lulls;
mod read;
mod strands;

pub(crate) use folded::is_own_line;
pub(crate) use read::read;
pub(crate) use strands::{
    BLOCKING_POOL, Key, Object, Pace, Passage, Pool, Step, Strand, TaskTrace, What,
};
