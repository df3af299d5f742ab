//! Compiled in place of a project's own stagewise, so that there is one graph and one report.

#[cfg(feature = "crossbeam")]
pub use crossbeam::{atomic, deque, epoch, queue, scope, sync, thread, utils};
pub use stagewise::*;
