//! Tells you what limits a threaded pipeline, what to change, and how fast it will then run.
//!
//! # Measure a program as it is
//!
//! `cargo stagewise run`, which the feature `cli` installs, measures the channels of
//! crossbeam, flume and std and changes no file. The program needs no dependency on this crate.
//!
//! # Build measuring into a program
//!
//! For std's channels, use [`mpsc`]. For crossbeam's, change one line in `Cargo.toml` and no source:
//!
//! ```toml
//! crossbeam-channel = { package = "stagewise", path = "../stagewise" }
//! ```
//!
//! Run it with `STAGEWISE=summary` for a report on stderr at exit, with `STAGEWISE=live` for one
//! that refreshes, or with `STAGEWISE_OUT=run.json` (or `.html`) for a file. With neither variable
//! set, nothing is measured. This crate's root has all of crossbeam-channel's API.
//!
//! # Build a pipeline from closures
//!
//! ```
//! use stagewise::{Advisor, pipeline::Stage};
//!
//! let advisor = Advisor::new();
//! let mut sum = 0;
//! advisor.scope(|scope| {
//!     scope
//!         .source("numbers", 0..10_000u64)
//!         .map(Stage::new("square").workers(2), |n| n * n)
//!         .for_each("sum", |square| sum += square);
//! })?;
//! eprintln!("{}", advisor.report());
//! # assert_eq!(sum, 333_283_335_000);
//! # Ok::<(), stagewise::pipeline::StageError>(())
//! ```
//!
//! # Where to go next
//!
//! | to | see |
//! |---|---|
//! | name your own channels and threads | [`Advisor`] |
//! | build farms and servers, or let them size themselves | [`pipeline`] |
//! | read the answer | [`Report`] |
//! | ask "what if?" | [`Recording`], [`advice`]; from several runs, [`Runs`] |
//! | check predictions by running them | [`trial`] |
//! | find out whether a lock is the limit | [`lock`] |
//! | size a system that is not built yet | [`model`] |

// The recorder and the analysis each use only some of what they share.
#![cfg_attr(not(all(feature = "record", feature = "analysis")), allow(unused))]

#[cfg(feature = "analysis")]
mod analysis;
#[cfg(feature = "cli")]
mod cli;
mod common;
// `cargo stagewise` builds with `__swap` alone, for programs that name nothing of this library.
#[cfg(any(feature = "analysis", not(feature = "__swap")))]
mod embed;
mod format;
#[cfg(feature = "analysis")]
pub mod model;
mod record;
#[cfg(any(feature = "analysis", not(feature = "__swap")))]
pub mod report;
#[cfg(feature = "analysis")]
mod sim;

/// What becomes of a recording that the environment asks for. The recorder knows it by this name
/// alone, and so needs no analysis of its own.
#[cfg(feature = "analysis")]
type Outputs = embed::outputs::Outputs;
#[cfg(not(feature = "analysis"))]
type Outputs = record::global::OutFile;

#[cfg(any(feature = "analysis", not(feature = "__swap")))]
pub mod advice {
    //! What to ask of a [`Recording`](crate::Recording): a changed configuration, or a goal.
    //!
    //! ```
    //! use stagewise::Recording;
    //! use stagewise::advice::{Goal, Scenario};
    //!
    //! let recording = Recording::open("tests/data/recording-v1.json")?;
    //! let on_eight_cores = recording.predict(&Scenario::new().cores(8).workers("fetch", 16))?;
    //! let within_six_threads = recording.advise(&Goal::new().threads(6))?;
    //! assert!(on_eight_cores.throughput.predicted > within_six_threads.advice.throughput);
    //! # Ok::<(), stagewise::InputError>(())
    //! ```

    pub use crate::report::question::{Goal, Limits, Scenario};
}

pub mod channel {
    //! crossbeam-channel's API, measured. The crate root offers the same items.
    //!
    //! Each handle holds a real `crossbeam_channel` end. An operation is tried first, and timed only
    //! if it has to wait.

    pub use crate::record::global::{at, bounded, tick, unbounded};
    pub use crate::record::taps::channel::{
        IntoIter, Iter, ReadyTimeoutError, Receiver, RecvError, RecvTimeoutError, Select,
        SelectTimeoutError, SelectedOperation, SendError, SendTimeoutError, Sender, TryIter,
        TryReadyError, TryRecvError, TrySelectError, TrySendError, after, never,
    };
    #[doc(inline)]
    pub use crate::{select, select_biased};
}

pub mod mpsc {
    //! `std::sync::mpsc`, measured. Write `use stagewise::mpsc` in place of `use std::sync::mpsc`.
    //!
    //! Each handle holds the standard library's own end, and the errors are its own types.

    #[doc(no_inline)]
    pub use std::sync::mpsc::{RecvError, RecvTimeoutError, SendError, TryRecvError, TrySendError};

    pub use crate::record::global::{channel, sync_channel};
    pub use crate::record::taps::mpsc::{IntoIter, Iter, Receiver, Sender, SyncSender, TryIter};
}

pub mod lock {
    //! A mutex that is measured, so that a lock can be named as the bottleneck.

    pub use crate::record::taps::lock::{Mutex, MutexGuard};
}

#[doc(inline)]
pub use channel::{
    IntoIter, Iter, ReadyTimeoutError, Receiver, RecvError, RecvTimeoutError, Select,
    SelectTimeoutError, SelectedOperation, SendError, SendTimeoutError, Sender, TryIter,
    TryReadyError, TryRecvError, TrySelectError, TrySendError, after, at, bounded, never, tick,
    unbounded,
};
pub use common::error::InputError;
#[cfg(feature = "crossbeam")]
#[doc(no_inline)]
pub use crossbeam::{atomic, deque, epoch, queue, scope, sync, thread, utils};
#[cfg(any(feature = "analysis", not(feature = "__swap")))]
pub use embed::{advisor::Advisor, pipeline};
#[cfg(feature = "analysis")]
pub use embed::{answers::Runs, trial};
pub use format::Recording;
#[cfg(any(feature = "analysis", not(feature = "__swap")))]
#[doc(inline)]
pub use report::Report;

/// For this crate's macros, command and fuzz targets. Not a part of its API.
#[doc(hidden)]
pub mod __private {
    pub use crossbeam_channel as raw;

    pub use crate::record::probe::LARGE_ITEM;

    #[cfg(feature = "cli")]
    pub use crate::cli::{cargo_main, main, parse_each_way, parse_reply};
    #[cfg(any(feature = "__flume", feature = "__swap"))]
    pub use crate::{
        record::global::foreign::{WeakTap, growing},
        record::probe::{Outcome, Tap},
    };
    /// What takes the place of std's own.
    #[cfg(feature = "__swap")]
    pub mod swap {
        pub use crate::record::swap::*;
    }
    /// What `stagewise-flume` exports.
    #[cfg(feature = "__flume")]
    pub mod flume {
        pub use crate::record::flume::*;
    }
    pub use crate::record::taps::channel::watch::{Case, Probe, Watch};
}

// The code in the manual is compiled, and run unless it needs files.
#[cfg(all(doctest, feature = "measure"))]
#[doc = include_str!("../README.md")]
#[doc = include_str!("../docs/library.md")]
#[doc = include_str!("../docs/tutorial.md")]
struct Manual;
