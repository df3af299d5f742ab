//! Compiled in place of a project's flume, which is `::flume` here.

#[path = "../../flume/mod.rs"]
mod measured;

pub use measured::*;
use stagewise::{__iterators, __private, __return_if_large};
