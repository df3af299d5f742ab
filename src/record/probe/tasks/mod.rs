//! The log of an async program's tasks, and of the futures inside them.
//!
//! The hooks call `polls`, `objects`, `sets` and `requests`, threads and channels call `threads`, and rayon
//! calls `pools`. Those write through the thread's `own`
//! state into the `store`, which takes events only during its windows. `alive` shows at all times
//! what each task waits for, and `finish` makes a recording's data of both.

// Only the hooks use these, and they print none.
#![allow(missing_docs, missing_debug_implementations)]

mod alive;
mod finish;
mod objects;
mod own;
mod polls;
mod pools;
mod requests;
mod sets;
mod store;
mod tag;
mod threads;

pub(super) use alive::look_at_tasks;
pub(crate) use finish::tasks;
pub use objects::{
    Joining, deferring, made_interval, sleeping_until, ticked, timer, waits_for_socket,
};
pub(crate) use polls::Blocked;
pub use polls::{
    Aside, Choice, InTask, Polling, TaskTap, branch, forking, launching, waking, working,
};
pub(super) use pools::{Awaiting, FirstShare, JobTap, Split, looking, seated};
pub use requests::{SocketTap, connecting};
pub use sets::SetTap;
pub(crate) use store::{begin, has_begun};
pub use tag::{Kind, Making, Tag, Tagged};
pub(crate) use threads::{ThreadTap, pend_at};
pub(super) use threads::{operated, park_at, unpark};
