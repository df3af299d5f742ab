//! How channels, their sides and threads are referred to.

use serde::{Deserialize, Serialize};

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub(crate) enum Side {
    Send,
    /// Also the taking of a lock.
    Receive,
}

impl Side {
    pub const BOTH: [Side; 2] = [Side::Send, Side::Receive];

    pub fn label(self) -> &'static str {
        if self == Side::Send { "send" } else { "receive" }
    }

    pub fn other(self) -> Side {
        if self == Side::Send { Side::Receive } else { Side::Send }
    }
}

/// One value for each side of a channel.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub(crate) struct Sides<T> {
    pub send: T,
    pub receive: T,
}

impl<T> Sides<T> {
    pub fn from_fn(mut make: impl FnMut(Side) -> T) -> Self {
        Self { send: make(Side::Send), receive: make(Side::Receive) }
    }
}

impl<T> std::ops::Index<Side> for Sides<T> {
    type Output = T;

    fn index(&self, side: Side) -> &T {
        if side == Side::Send { &self.send } else { &self.receive }
    }
}

impl<T> std::ops::IndexMut<Side> for Sides<T> {
    fn index_mut(&mut self, side: Side) -> &mut T {
        if side == Side::Send { &mut self.send } else { &mut self.receive }
    }
}

pub(crate) type ChannelId = usize;

pub(crate) type ThreadId = u64;
