//! Compiles a dependency from a copy of its source, with calls to the probe at named functions.
//!
//! The `table` says which calls go where, `outline` finds those places, and `insert` writes them
//! in. No line is added, so every line keeps its number.

mod insert;
mod mirror;
mod outline;
mod table;

pub(super) use mirror::Mirror;
pub(super) use table::Hooked;
