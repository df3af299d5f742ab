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

#[cfg(feature = "cli")]
pub(crate) mod knob;
mod limits;
mod scenario;

pub use limits::Limits;
pub(crate) use scenario::MAX_WORKERS;
pub use scenario::{Goal, Scenario};
