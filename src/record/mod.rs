//! All that runs inside the user's program in order to record it.
//!
//! The program calls `taps`, or under `cargo stagewise` also `swap` and `flume`. They tell the
//! `probe`, which counts and samples. `global` starts it when the environment asks for that.

#[cfg(feature = "__flume")]
pub(crate) mod flume;
pub(crate) mod global;
// Only on Unix are stdout and child processes measured.
#[cfg_attr(not(unix), allow(dead_code, unused_imports))]
pub(crate) mod probe;
#[cfg(feature = "__swap")]
pub(crate) mod swap;
pub(crate) mod taps;
