//! Waits for other threads that had not ended when a recording was taken.

use serde::{Deserialize, Serialize};

use super::ThreadId;

/// The waits of any more threads at one time are not seen.
pub(crate) const MAX_WAITS: usize = 256;

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub(crate) struct Wait {
    pub thread: Party,
    pub on: Awaited,
    /// The line at which it waits.
    pub at: String,
    pub seconds: f64,
}

/// A thread, whether it uses a channel or not.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub(crate) struct Party {
    /// The system's number for it, or 0 if that is not known.
    pub id: u64,
    /// Among the process's threads, if it uses a channel.
    pub row: Option<ThreadId>,
    pub name: Option<String>,
    pub started_at: Option<String>,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub(crate) enum Awaited {
    Lock {
        made_at: String,
        holder: Party,
        taken_at: String,
    },
    /// An `RwLock` that readers hold. Which they are is not known.
    Readers {
        made_at: String,
    },
    Condvar,
    Barrier {
        parties: usize,
    },
    Park,
    Join(Party),
    /// The end of a `thread::scope`.
    Scope,
    Child,
    /// Work that it has handed to a pool.
    Pool,
}

impl Awaited {
    /// The one thread that can end the wait.
    pub fn thread(&self) -> Option<&Party> {
        match self {
            Self::Lock { holder: thread, .. } | Self::Join(thread) => Some(thread),
            _ => None,
        }
    }
}
