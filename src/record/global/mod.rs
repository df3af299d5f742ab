//! What the environment switches on: the process-wide session, and when its recording is put out.

mod constructors;
mod family;
#[cfg(any(feature = "__flume", feature = "__swap"))]
pub(crate) mod foreign;
mod hooks;
mod out_file;
mod own_thread;
mod reporter;
mod sessions;
mod settings;
mod start;
pub(crate) mod tree;

pub use constructors::{at, bounded, channel, sync_channel, tick, unbounded};
#[cfg(feature = "cli")]
pub(crate) use reporter::{ENDED_AFTER, silence};
pub(crate) use start::{new_session, session};
#[cfg(feature = "__swap")]
pub(crate) use start::{start_alone, start_unless_starting, started_session};
pub(crate) use {family::Family, out_file::OutFile, settings::Settings};
