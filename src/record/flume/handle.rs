//! What flume's handles and futures have in common.

/// The questions about a channel's state, passed on to what `$handle` has for that.
macro_rules! state {
    ($handle:ident => $inner:expr) => {
        /// Whether all handles of the other side are gone.
        pub fn is_disconnected(&$handle) -> bool {
            $inner.is_disconnected()
        }

        /// Whether the channel holds no items.
        pub fn is_empty(&$handle) -> bool {
            $inner.is_empty()
        }

        /// Whether the channel has no free place.
        pub fn is_full(&$handle) -> bool {
            $inner.is_full()
        }

        /// The number of items in the channel.
        pub fn len(&$handle) -> usize {
            $inner.len()
        }

        /// The most items that the channel holds, if it is bounded.
        pub fn capacity(&$handle) -> Option<usize> {
            $inner.capacity()
        }
    };
}

macro_rules! debug {
    ($name:ident $(<$lifetime:lifetime>)?) => {
        impl<T> std::fmt::Debug for $name<$($lifetime,)? T> {
            fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
                f.write_str(stringify!($name))
            }
        }
    };
}

macro_rules! handle {
    ($name:ident) => {
        impl<T> $name<T> {
            super::handle::state!(self => self.inner);

            /// The senders that there are.
            pub fn sender_count(&self) -> usize {
                self.inner.sender_count()
            }

            /// The receivers that there are.
            pub fn receiver_count(&self) -> usize {
                self.inner.receiver_count()
            }

            /// Whether both handles belong to one channel.
            pub fn same_channel(&self, other: &Self) -> bool {
                self.inner.same_channel(&other.inner)
            }
        }

        impl<T> Clone for $name<T> {
            fn clone(&self) -> Self {
                Self { inner: self.inner.clone(), tap: self.tap.clone() }
            }
        }

        super::handle::debug!($name);
    };
}

pub(super) use {debug, handle, state};
