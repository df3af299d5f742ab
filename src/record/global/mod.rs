//! What the environment switches on: the process-wide session, and reports that nobody asks for.

mod constructors;
#[cfg(any(feature = "__flume", feature = "__swap"))]
pub(crate) mod foreign;
mod hooks;
mod own_thread;
mod reporter;
mod sessions;
mod settings;
mod start;

pub use constructors::{at, bounded, channel, sync_channel, tick, unbounded};
#[cfg(feature = "cli")]
pub(crate) use reporter::silence;
pub(crate) use start::{new_session, session};
#[cfg(feature = "__swap")]
pub(crate) use start::{start_unless_starting, started_session};
pub(crate) use {own_thread::warn, settings::Settings};
