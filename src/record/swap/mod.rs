//! What `cargo stagewise` puts in place of the standard library's locks and threads.
//!
//! Each type holds std's own, and has all of its stable methods and traits. They are documented
//! there. `roots/std.rs` makes a crate of these and the rest of std.
#![allow(missing_docs)]

mod locks;
mod signals;
mod thread;

pub use crate::record::probe::note_that_host_unwinds;
pub use locks::{Mutex, MutexGuard, RwLock, RwLockWriteGuard};
pub use signals::{Barrier, Condvar};
pub use thread::{Builder, JoinHandle, Scope, ScopedJoinHandle, park, scope, sleep, spawn};
