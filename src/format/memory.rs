//! The resident memory of a process, beside the lengths of its queues. Sizes are bytes.

use serde::{Deserialize, Serialize};

use super::ChannelId;

#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub(crate) struct Memory {
    /// Since the process began.
    pub peak: u64,
    /// The part of its memory that files back, such as its code.
    pub mapped: u64,
    /// How much more it can have.
    pub room: Option<u64>,
    /// It is a container's limit that sets `room`, and not the machine.
    pub in_container: bool,
    /// In order. The first was taken before any channel was made.
    pub samples: Vec<MemorySample>,
}

#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub(crate) struct MemorySample {
    /// Nanoseconds since measuring began.
    pub at: u64,
    /// The most since measuring began, without what files back.
    pub most: u64,
    /// Items so far, on all channels.
    pub received: u64,
    /// The longest queues, with the most items that each was seen to hold so far.
    pub lengths: Vec<(ChannelId, u64)>,
}
