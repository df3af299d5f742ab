//! Queueing models: pure mathematics that needs no running program.
//!
//! | question | model |
//! |---|---|
//! | How fast is this graph of stages, and what limits it? | [`Graph`] |
//! | How long do clients wait for one server? | [`ClientServer`] |
//! | How many servers does one station need? | [`Queue`] |
//! | How do several stations and kinds of job interact? | [`Network`] |
//! | How long does a packet take? | [`Link`], [`Window`], [`ErrorControl`], [`LeakyBucket`] |
//! | How many requests are turned away, and what is the whole delay? | [`Admission`], [`Path`] |
//!
//! Times are seconds and rates are per second. [`ModelFile`] reads the same models from JSON or
//! TOML.
//!
//! ```
//! use stagewise::model::{Graph, Stage};
//!
//! let answer = Graph::pipeline([
//!     Stage::new("read", 0.001),
//!     Stage::new("resize", 0.008).workers(4),
//!     Stage::new("write", 0.0005),
//! ])
//! .solve()?;
//! assert_eq!(answer.bottleneck.name, "resize");
//! assert_eq!(answer.throughput.ideal, 500.0);
//! # Ok::<(), stagewise::InputError>(())
//! ```

mod check;
mod client_server;
pub(crate) mod file;
pub(crate) mod flow;
mod graph;
mod graph_answer;
mod graph_sim;
mod graph_solve;
mod link;
mod network;
mod protocol;
mod queue;
mod sweep;
mod tiers;
mod traffic;

pub use client_server::{ClientServer, ClientServerAnswer, Operating};
pub use file::{Answer, ModelFile};
pub use graph::{Distribution, Graph, Stage};
pub use graph_answer::{GraphAnswer, GraphThroughput, Limit, Mean, Overload, StageAnswer};
pub use link::{Link, LinkAnswer};
pub use network::{
    Class, ClassAnswer, Discipline, Method, Network, NetworkAnswer, Station, StationAnswer,
};
pub use protocol::{ErrorControl, LeakyBucket, LeakyBucketAnswer, ProtocolAnswer, Scheme, Window};
pub use queue::{Queue, QueueAnswer, Unstable};
pub use sweep::{Point, Sweep, Target};
pub use tiers::{Admission, AdmissionAnswer, Path, PathAnswer};

/// Writes builder methods that each set one field.
macro_rules! setters {
    ($($(#[$doc:meta])* $field:ident: $type:ty),* $(,)?) => {$(
        $(#[$doc])*
        #[must_use]
        pub fn $field(mut self, $field: $type) -> Self {
            self.$field = $field.into();
            self
        }
    )*};
}
pub(crate) use setters;

/// Seconds that stand in for no time at all, where a time divides or must be positive.
pub(crate) const INSTANT: f64 = 1e-12;
