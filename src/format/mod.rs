//! A recording as plain data, with its file format and its checks. Knows no threads and no clocks.

pub(crate) mod actors;
mod decision;
mod excerpt;
mod histogram;
mod ids;
pub(crate) mod lines;
pub(crate) mod log;
mod memory;
mod pause;
mod process;
pub(crate) mod profile;
#[cfg(feature = "analysis")]
mod read;
mod recording;
pub(crate) mod source;
mod tally;
pub(crate) mod tasks;
mod validate;
mod wait;

pub use decision::Decision;
pub(crate) use excerpt::{LONG_EXCERPT, SHORT_EXCERPT, excerpt, latest};
pub(crate) use histogram::Histogram;
pub(crate) use ids::{ChannelId, Side, Sides, ThreadId};
pub(crate) use memory::{Memory, MemorySample};
pub(crate) use pause::{MAX_PAUSES, Pause, PauseKind};
#[cfg(any(feature = "__swap", feature = "analysis"))]
pub(crate) use process::Deadline;
pub(crate) use process::{
    Channel, Declared, End, Handoffs, Host, Interval, Length, MAIN_THREAD, Process, Thread, Usage,
    order_window, stem,
};
pub use recording::Recording;
pub(crate) use tally::{MachineTally, PortTally, Tally, ThreadTally};
pub(crate) use validate::{MAX_CHANNELS, MAX_CORES, MAX_LANES, MAX_THREADS};
pub(crate) use wait::{Awaited, MAX_WAITS, Party, Wait};
