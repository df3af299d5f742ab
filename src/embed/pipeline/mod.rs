//! Pipelines, farms and servers made of closures.
//!
//! ```
//! use stagewise::Advisor;
//! use stagewise::pipeline::Stage;
//!
//! let text = "the stages may borrow this";
//! let advisor = Advisor::new();
//! let mut lengths = Vec::new();
//! advisor.scope(|scope| {
//!     scope
//!         .source("split", text.split(' '))
//!         .map(Stage::new("measure").workers(4).ordered(), str::len)
//!         .for_each("collect", |length| lengths.push(length));
//! })?;
//! assert_eq!(lengths, [3, 6, 3, 6, 4]);
//! eprintln!("{}", advisor.report());
//! # Ok::<(), stagewise::pipeline::StageError>(())
//! ```
//!
//! # Shutdown and failure
//!
//! A stage ends when its input does, or when nobody takes its output. If a stage panics or returns
//! an error, it takes no more input and the stages that feed it stop. Every other item that it had
//! taken is still delivered, in order if it is ordered, and the stages after it finish those.
//! [`Advisor::scope`](crate::Advisor::scope) then returns the first failure. Other pipelines of the
//! scope run to their end.
//!
//! A stage whose channel you took with [`Flow::into_receiver`] learns of a failure behind it at its
//! next send. No failure interrupts a wait inside your own closure or iterator.

mod error;
mod farm;
mod flow;
mod order;
mod scope;
mod server;
mod started;

pub use error::StageError;
pub use flow::Flow;
pub use scope::Scope;
pub use server::{Client, ServerStopped};

pub use crate::embed::advisor::Entered;

pub use crate::embed::farm::Stage;
