//! Tells you what limits a threaded pipeline, what to change, and how fast it will then run.
//!
//! # Measure a program as it is
//!
//! `cargo stagewise run --release`, which the feature `cli` installs, measures the channels of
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

pub mod advice;
mod advisor;
mod analysis;
mod answers;
#[cfg(feature = "cli")]
mod cli;
mod error;
mod farm;
mod files;
#[cfg(feature = "__flume")]
mod flume;
mod global;
mod measured;
pub mod model;
pub mod pipeline;
mod probe;
mod recording;
mod render;
pub mod report;
mod sorting;
#[cfg(feature = "__swap")]
mod swap;
mod text;
pub mod trial;

pub mod channel {
    //! crossbeam-channel's API, measured. The crate root offers the same items.
    //!
    //! Each handle holds a real `crossbeam_channel` end. An operation is tried first, and timed only
    //! if it has to wait.

    pub use crate::global::{at, bounded, tick, unbounded};
    pub use crate::measured::channel::{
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

    pub use crate::global::{channel, sync_channel};
    pub use crate::measured::mpsc::{IntoIter, Iter, Receiver, Sender, SyncSender, TryIter};
}

pub mod lock {
    //! A mutex that is measured, so that a lock can be named as the bottleneck.

    pub use crate::measured::lock::{Mutex, MutexGuard};
}

pub use advisor::Advisor;
pub use answers::Runs;
#[doc(inline)]
pub use channel::{
    IntoIter, Iter, ReadyTimeoutError, Receiver, RecvError, RecvTimeoutError, Select,
    SelectTimeoutError, SelectedOperation, SendError, SendTimeoutError, Sender, TryIter,
    TryReadyError, TryRecvError, TrySelectError, TrySendError, after, at, bounded, never, tick,
    unbounded,
};
#[cfg(feature = "crossbeam")]
#[doc(no_inline)]
pub use crossbeam::{atomic, deque, epoch, queue, scope, sync, thread, utils};
pub use error::InputError;
pub use recording::Recording;
#[doc(inline)]
pub use report::Report;

/// For this crate's macros, command and fuzz targets. Not a part of its API.
#[doc(hidden)]
pub mod __private {
    pub use crossbeam_channel as raw;

    #[cfg(feature = "cli")]
    pub use crate::cli::{cargo_main, main, parse_each_way, parse_reply};
    #[cfg(any(feature = "__flume", feature = "__swap"))]
    pub use crate::{
        global::foreign::{WeakTap, growing},
        probe::{Outcome, Tap},
    };
    /// What takes the place of std's own.
    #[cfg(feature = "__swap")]
    pub mod swap {
        pub use crate::swap::*;
    }
    /// What `stagewise-flume` exports.
    #[cfg(feature = "__flume")]
    pub mod flume {
        pub use crate::flume::*;
    }
    pub use crate::measured::channel::watch::{Case, Probe, Watch};
}
