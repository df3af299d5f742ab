//! What tells a task or an object from all others, and where it was made.

use std::cell::Cell;
use std::fmt;
use std::ops::{Deref, DerefMut};
use std::panic::Location;
use std::sync::atomic::AtomicU32;
use std::sync::atomic::Ordering::Relaxed;

pub use crate::format::tasks::Kind;
use crate::record::probe::source::Line;

/// Each thread numbers what it makes, below its own number. That keeps them all above any address.
const THREAD_SHIFT: u32 = 36;
const ABOVE_ADDRESSES: u64 = 1 << 63;

thread_local! {
    static THREAD: Cell<u32> = const { Cell::new(0) };
    static MADE: Cell<u64> = const { Cell::new(0) };
    static MAKING: Cell<Option<Tag>> = const { Cell::new(None) };
}

pub(super) fn thread_number() -> u32 {
    static LAST: AtomicU32 = AtomicU32::new(0);
    if THREAD.get() == 0 {
        THREAD.set(LAST.fetch_add(1, Relaxed).wrapping_add(1));
    }
    THREAD.get()
}

#[derive(Clone, Copy, Debug)]
pub struct Tag {
    /// 0 for what was made at compile time, and so is known by its address.
    pub(super) id: u64,
    pub(super) line: Option<Line>,
    pub(super) size: u32,
    pub(super) kind: Kind,
}

impl Tag {
    pub(super) const NONE: Self = Self::of(Kind::Thread);

    pub(super) const fn of(kind: Kind) -> Self {
        Self { id: 0, line: None, size: 0, kind }
    }

    /// For a `const fn`.
    #[track_caller]
    pub const fn constant(kind: Kind, size: usize) -> Self {
        let size = if size > u32::MAX as usize { u32::MAX } else { size as u32 };
        Self { id: 0, line: Some(Location::caller()), size, kind }
    }

    /// For a part of what is being made. If that is of one of the `wholes`, it gets its kind.
    #[inline]
    pub fn new(kind: Kind, wholes: &[Kind]) -> Self {
        let making = MAKING.get().unwrap_or(Self::of(kind));
        MADE.set(MADE.get() + 1);
        Self {
            id: ABOVE_ADDRESSES | u64::from(thread_number()) << THREAD_SHIFT | MADE.get(),
            kind: if wholes.contains(&making.kind) { making.kind } else { kind },
            ..making
        }
    }

    /// The same with a size of its own.
    #[inline]
    pub fn sized(self, size: usize) -> Self {
        Self { size: size.try_into().unwrap_or(u32::MAX), ..self }
    }

    /// For what stays in its place and has no tag.
    #[inline]
    pub fn at<T: ?Sized>(kind: Kind, object: &T) -> Self {
        Self { id: std::ptr::from_ref(object).addr() as u64, ..Self::of(kind) }
    }

    /// A copy that still names the same object.
    #[inline]
    pub fn placed(&self) -> Self {
        let is_constant = self.id == 0 && self.line.is_some();
        Self {
            id: if is_constant { std::ptr::from_ref(self).addr() as u64 } else { self.id },
            ..*self
        }
    }
}

/// Tells the tags that are made until it is dropped what the program asked for, and where. Within
/// another, it does nothing.
pub struct Making(bool);

impl Making {
    #[inline]
    #[track_caller]
    pub fn here(kind: Kind, size: usize) -> Self {
        let is_outermost = MAKING.get().is_none();
        if is_outermost {
            MAKING.set(Some(Tag::constant(kind, size)));
        }
        Self(is_outermost)
    }
}

impl Drop for Making {
    #[inline]
    fn drop(&mut self) {
        if self.0 {
            MAKING.set(None);
        }
    }
}

/// Adds a tag to a field of a struct that derives `Debug`, which then prints what it did.
pub struct Tagged<T>(pub Tag, pub T);

impl<T> Deref for Tagged<T> {
    type Target = T;

    fn deref(&self) -> &T {
        &self.1
    }
}

impl<T> DerefMut for Tagged<T> {
    fn deref_mut(&mut self) -> &mut T {
        &mut self.1
    }
}

impl<T: fmt::Debug> fmt::Debug for Tagged<T> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.1.fmt(f)
    }
}
