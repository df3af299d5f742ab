//! The iterators that every kind of receiver has.

/// Defines `Iter`, `TryIter` and `IntoIter` for the `Receiver` that is in scope. `Debug` shows the
/// receiver under the name `$field`, or not at all without one, as the real iterators do.
#[doc(hidden)]
#[macro_export]
macro_rules! __iterators {
    ($($field:literal)?) => {
        /// Waits for each item; from [`Receiver::iter`].
        pub struct Iter<'a, T>(&'a Receiver<T>);

        /// Takes the items that are there; from [`Receiver::try_iter`].
        pub struct TryIter<'a, T>(&'a Receiver<T>);

        /// Owns a [`Receiver`] and waits for each item.
        pub struct IntoIter<T>(Receiver<T>);

        impl<T> Receiver<T> {
            /// Waits for items until the channel is empty and all senders are gone.
            pub fn iter(&self) -> Iter<'_, T> {
                Iter(self)
            }

            /// Takes the items that are there, without waiting.
            pub fn try_iter(&self) -> TryIter<'_, T> {
                TryIter(self)
            }
        }

        impl<'a, T> IntoIterator for &'a Receiver<T> {
            type Item = T;
            type IntoIter = Iter<'a, T>;

            fn into_iter(self) -> Iter<'a, T> {
                Iter(self)
            }
        }

        impl<T> IntoIterator for Receiver<T> {
            type Item = T;
            type IntoIter = IntoIter<T>;

            fn into_iter(self) -> IntoIter<T> {
                IntoIter(self)
            }
        }

        $crate::__iterators!(Iter<'_>, recv $(, $field)?);
        $crate::__iterators!(TryIter<'_>, try_recv $(, $field)?);
        $crate::__iterators!(IntoIter, recv $(, $field)?);
    };
    ($name:ident $(<$lifetime:lifetime>)?, $receive:ident $(, $field:literal)?) => {
        impl<T> Iterator for $name<$($lifetime,)? T> {
            type Item = T;

            #[inline]
            fn next(&mut self) -> Option<T> {
                self.0.$receive().ok()
            }
        }

        impl<T> std::fmt::Debug for $name<$($lifetime,)? T> {
            fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
                match <[&str]>::first(&[$($field)?]) {
                    Some(field) => f.debug_struct(stringify!($name)).field(field, &self.0).finish(),
                    None => f.pad(concat!(stringify!($name), " { .. }")),
                }
            }
        }
    };
}
