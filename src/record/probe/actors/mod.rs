//! The log of all threads, whether they use a channel or not.
//!
//! A thread's `own` state times its steps, and the `store` holds them. `threads`, `turns`, `jobs` and `handed`
//! decide which deeds get one, and `finish` makes a recording's data of them.
//!
//! A deed may be a turn at the allocator's lock, so no step allocates.

mod finish;
mod handed;
mod jobs;
mod own;
mod store;
mod threads;
mod turns;

pub(super) use finish::actors;
pub use handed::{Handed, Splitting, draining};
pub use jobs::{Entered, Frame, Job, Leaf, Marked};
pub(super) use own::actor_of_this_thread;
pub(crate) use store::log_actors_if;
pub(crate) use threads::{Living, Logged, exiting, seated, spawning};
pub(crate) use turns::{at_child, at_signal, checked, notifying, parker, parking, sleeping};
pub(super) use turns::{releasing, taken};
