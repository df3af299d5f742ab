//! What `cargo stagewise` puts in place of the standard library's locks, threads, output and
//! child processes, and what its `hooks` in dependencies call.
//!
//! Each type holds std's own, and has all of its stable methods and traits. They are documented
//! there. `roots/std.rs` makes a crate of these and the rest of std.
#![allow(missing_docs)]

pub mod hooks;
mod locks;
#[cfg(unix)]
mod process;
mod signals;
#[cfg(unix)]
mod stdout;
pub mod tasks;
mod thread;

pub use locks::{Mutex, MutexGuard, RwLock, RwLockReadGuard, RwLockWriteGuard};
#[cfg(unix)]
pub use process::{Child, Command, CommandExt};
pub use signals::{Barrier, Condvar};
#[cfg(unix)]
pub use stdout::{IsTerminal, Stdout, StdoutLock, print, print_line, stdout};
pub use thread::{Builder, JoinHandle, Scope, ScopedJoinHandle, Thread};
pub use thread::{current, park, park_timeout, scope, sleep, spawn};

pub use crate::record::probe::note_that_host_unwinds;
