//! Compiled in place of a project's stagewise-flume, whose flume is measured already.

pub use flume::*;
