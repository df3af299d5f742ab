//! The run's own events, played again with other workers, places or cores.
//!
//! `build`, with `crew`, `lanes`, `acts`, `meetings` and `open_ends`, makes a program of the rules'
//! script, and `playing` turns that into an `estimate`, with its `doubts`. A `course` says what each
//! thread waited for, recorded or played, and `path` finds the critical path in it. `flow` says what
//! became of the items, which `follow` tracks.

mod acts;
mod build;
mod changes;
mod course;
mod crew;
mod doubts;
mod estimate;
mod flow;
mod follow;
mod lanes;
mod making;
mod meetings;
mod open_ends;
mod path;
mod playing;
mod readers;
mod replayed;
mod scenario;
mod timeline;
mod waits;

pub(super) use build::MAX_TICKS;
pub(crate) use doubts::{Doubt, Otherwise};
pub(crate) use estimate::Estimate;
pub(crate) use flow::Flow;
pub(crate) use follow::{Delays, Part};
pub(crate) use path::{CloseCall, Limit};
pub(crate) use replayed::{NoReplay, Replay};
pub(crate) use timeline::{activity, spans, timeline};
