//! Compiled in place of a project's crossbeam-channel.

pub use stagewise::channel::*;
pub use stagewise::crossbeam_channel_internal;
