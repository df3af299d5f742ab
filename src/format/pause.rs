//! Waits that pass no item, in programs that `cargo stagewise` built.

use serde::{Deserialize, Serialize};

/// All of a thread's waits of one kind at one source line.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub(crate) struct Pause {
    pub kind: PauseKind,
    /// For a join, where the other thread was started. For a lock, where that was made.
    pub location: String,
    pub seconds: f64,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub(crate) enum PauseKind {
    Sleep,
    Join,
    /// The end of a `thread::scope`.
    Scope,
    Condvar,
    Barrier,
    /// For an `RwLock`, as a reader.
    Read,
    /// For a lock, long, and before it was known what that lock is for.
    Lock,
}

impl PauseKind {
    pub fn is_sleep(self) -> bool {
        self == Self::Sleep
    }

    /// Whether it waits for other threads as a part of serving. A lock may guard a receiver, and the
    /// wait then be one for an item.
    pub fn is_for_threads(self) -> bool {
        !matches!(self, Self::Sleep | Self::Lock)
    }
}

/// A thread keeps those at its first so many lines.
pub(crate) const MAX_PAUSES: usize = 16;

impl Pause {
    /// Adds it to the one of `all` that is like it, or else beside them.
    pub fn add_to(&self, all: &mut Vec<Pause>) {
        let has_room = all.len() < MAX_PAUSES;
        match all.iter_mut().find(|own| own.kind == self.kind && own.location == self.location) {
            Some(own) => own.seconds += self.seconds,
            None => all.extend(has_room.then(|| self.clone())),
        }
    }
}
