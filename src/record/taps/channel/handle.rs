//! What senders and receivers have in common.

macro_rules! handle {
    ($handle:ident) => {
        impl<T> $handle<T> {
            /// Whether the channel holds no items.
            pub fn is_empty(&self) -> bool {
                self.inner.is_empty()
            }

            /// Whether the channel has no free place.
            pub fn is_full(&self) -> bool {
                self.inner.is_full()
            }

            /// The number of items in the channel.
            pub fn len(&self) -> usize {
                self.inner.len()
            }

            /// The most items that the channel holds, if it is bounded.
            pub fn capacity(&self) -> Option<usize> {
                self.inner.capacity()
            }

            /// Whether both handles belong to one channel.
            pub fn same_channel(&self, other: &Self) -> bool {
                self.inner.same_channel(&other.inner)
            }

            /// The raw end, for a library that demands one. What passes through it is not
            /// measured, and the report says so.
            pub fn as_inner(&self) -> &crossbeam_channel::$handle<T> {
                self.tap.end().inspect(|end| end.mark_partial());
                &self.inner
            }

            /// Like [`as_inner`](Self::as_inner), by value.
            pub fn into_inner(self) -> crossbeam_channel::$handle<T> {
                self.as_inner();
                self.inner
            }
        }

        impl<T> Clone for $handle<T> {
            fn clone(&self) -> Self {
                Self { inner: self.inner.clone(), tap: self.tap.clone() }
            }
        }

        impl<T> std::fmt::Debug for $handle<T> {
            fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
                self.inner.fmt(f)
            }
        }

        /// Takes a raw end as it is, unmeasured. To measure it, see [`Advisor`](crate::Advisor).
        impl<T> From<crossbeam_channel::$handle<T>> for $handle<T> {
            #[inline]
            fn from(inner: crossbeam_channel::$handle<T>) -> Self {
                Self { inner, tap: crate::record::probe::Tap::NONE }
            }
        }

        impl<T> From<$handle<T>> for crossbeam_channel::$handle<T> {
            fn from(handle: $handle<T>) -> Self {
                handle.into_inner()
            }
        }
    };
}

pub(super) use handle;
