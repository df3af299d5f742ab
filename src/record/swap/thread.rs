//! Threads that know where they were started, and whose joins and sleeps are timed.

use std::panic::Location;
use std::thread::{self, Thread};
use std::time::Duration;
use std::{fmt, io};

use crate::format::PauseKind;
use crate::record::global::start_unless_starting;
use crate::record::probe::{
    Line, Object, Paused, Start, Waiting, default_stack, make_room_for, roomy_stack,
};

#[must_use = "must eventually spawn the thread"]
/// With the size of the stack, if one is set.
pub struct Builder(thread::Builder, Option<usize>);

pub struct JoinHandle<T>(thread::JoinHandle<T>, Line);

pub struct ScopedJoinHandle<'scope, T>(thread::ScopedJoinHandle<'scope, T>, Line);

#[repr(transparent)]
pub struct Scope<'scope, 'env: 'scope>(thread::Scope<'scope, 'env>);

#[inline(always)]
fn started_at<T, F: FnOnce() -> T>(location: Line, f: F) -> impl FnOnce() -> T {
    move || {
        // A program may have a pool of threads and no channel.
        start_unless_starting();
        note_start(location, std::any::type_name::<F>());
        f()
    }
}

fn note_start(location: Line, closure: &'static str) {
    let this = thread::current();
    Start { location, closure, is_named: this.name().is_some(), thread: this.id() }.note();
}

#[track_caller]
pub fn park() {
    Waiting::during(Object::Park, Location::caller(), thread::park);
}

#[track_caller]
pub fn sleep(dur: Duration) {
    let _paused = Paused::begin(PauseKind::Sleep, Location::caller());
    thread::sleep(dur);
}

#[track_caller]
pub fn spawn<F, T>(f: F) -> JoinHandle<T>
where
    F: FnOnce() -> T + Send + 'static,
    T: Send + 'static,
{
    let line = Location::caller();
    let spawned = Builder::new().with_room::<F, T>().spawn(started_at(line, f));
    JoinHandle(spawned.expect("failed to spawn thread"), line)
}

#[track_caller]
#[allow(unsafe_code)]
pub fn scope<'env, F, T>(f: F) -> T
where
    F: for<'scope> FnOnce(&'scope Scope<'scope, 'env>) -> T,
{
    let (line, mut joining) = (Location::caller(), None);
    thread::scope(|inner| {
        // SAFETY: `Scope` is a transparent wrapper, and the reference keeps its lifetime.
        let result = f(unsafe { &*std::ptr::from_ref(inner).cast::<Scope<'_, 'env>>() });
        joining =
            Some((Paused::begin(PauseKind::Scope, line), Waiting::begin(Object::Scope, line)));
        result
    })
}

impl<'scope> Scope<'scope, '_> {
    #[track_caller]
    pub fn spawn<F, T>(&'scope self, f: F) -> ScopedJoinHandle<'scope, T>
    where
        F: FnOnce() -> T + Send + 'scope,
        T: Send + 'scope,
    {
        let line = Location::caller();
        let spawned = Builder::new().with_room::<F, T>().spawn_scoped(&self.0, started_at(line, f));
        ScopedJoinHandle(spawned.expect("failed to spawn thread"), line)
    }
}

impl Builder {
    #[allow(clippy::new_without_default, reason = "std's has none")]
    pub fn new() -> Self {
        Self(thread::Builder::new(), None)
    }

    pub fn name(self, name: String) -> Self {
        Self(self.0.name(name), self.1)
    }

    pub fn stack_size(self, size: usize) -> Self {
        Self(self.0.stack_size(size), Some(size))
    }

    /// For a thread that is started with a closure of type `F` and ends with a `T`.
    fn with_room<F, T>(self) -> thread::Builder {
        make_room_for(size_of::<F>().max(size_of::<T>()));
        self.0.stack_size(roomy_stack(self.1.unwrap_or_else(default_stack)))
    }

    #[track_caller]
    pub fn spawn<F, T>(self, f: F) -> io::Result<JoinHandle<T>>
    where
        F: FnOnce() -> T + Send + 'static,
        T: Send + 'static,
    {
        let line = Location::caller();
        Ok(JoinHandle(self.with_room::<F, T>().spawn(started_at(line, f))?, line))
    }

    /// # Safety
    ///
    /// As for std's: the thread must not outlive anything that `f` or its result borrows.
    #[track_caller]
    #[allow(unsafe_code)]
    pub unsafe fn spawn_unchecked<F, T>(self, f: F) -> io::Result<JoinHandle<T>>
    where
        F: FnOnce() -> T + Send,
        T: Send,
    {
        let line = Location::caller();
        // SAFETY: the caller's promise is passed on, and the wrapper borrows nothing more.
        Ok(JoinHandle(
            unsafe { self.with_room::<F, T>().spawn_unchecked(started_at(line, f)) }?,
            line,
        ))
    }

    #[track_caller]
    pub fn spawn_scoped<'scope, 'env, F, T>(
        self,
        scope: &'scope Scope<'scope, 'env>,
        f: F,
    ) -> io::Result<ScopedJoinHandle<'scope, T>>
    where
        F: FnOnce() -> T + Send + 'scope,
        T: Send + 'scope,
    {
        let line = Location::caller();
        Ok(ScopedJoinHandle(
            self.with_room::<F, T>().spawn_scoped(&scope.0, started_at(line, f))?,
            line,
        ))
    }
}

macro_rules! join_handle {
    ($handle:ty) => {
        impl<T> $handle {
            #[must_use]
            pub fn thread(&self) -> &Thread {
                self.0.thread()
            }

            pub fn is_finished(&self) -> bool {
                self.0.is_finished()
            }

            #[track_caller]
            pub fn join(self) -> thread::Result<T> {
                let joined = Object::Join { thread: self.thread().id(), started_at: self.1 };
                let _waiting = Waiting::begin(joined, Location::caller());
                let _paused = Paused::begin(PauseKind::Join, self.1);
                self.0.join()
            }
        }
    };
}

join_handle!(JoinHandle<T>);
join_handle!(ScopedJoinHandle<'_, T>);

macro_rules! debug {
    ($($(<$generic:ident>)? for $type:ty),*) => {$(
        impl$(<$generic>)? fmt::Debug for $type {
            fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
                self.0.fmt(f)
            }
        }
    )*};
}

debug!(for Builder, for Scope<'_, '_>, <T> for JoinHandle<T>, <T> for ScopedJoinHandle<'_, T>);

#[cfg(unix)]
impl<T> std::os::unix::thread::JoinHandleExt for JoinHandle<T> {
    fn as_pthread_t(&self) -> std::os::unix::thread::RawPthread {
        self.0.as_pthread_t()
    }

    fn into_pthread_t(self) -> std::os::unix::thread::RawPthread {
        self.0.into_pthread_t()
    }
}

#[cfg(windows)]
mod windows {
    use std::os::windows::io::{
        AsHandle, AsRawHandle, BorrowedHandle, IntoRawHandle, OwnedHandle, RawHandle,
    };

    use super::JoinHandle;

    impl<T> AsRawHandle for JoinHandle<T> {
        fn as_raw_handle(&self) -> RawHandle {
            self.0.as_raw_handle()
        }
    }

    impl<T> IntoRawHandle for JoinHandle<T> {
        fn into_raw_handle(self) -> RawHandle {
            self.0.into_raw_handle()
        }
    }

    impl<T> AsHandle for JoinHandle<T> {
        fn as_handle(&self) -> BorrowedHandle<'_> {
            self.0.as_handle()
        }
    }

    impl<T> From<JoinHandle<T>> for OwnedHandle {
        fn from(handle: JoinHandle<T>) -> Self {
            handle.0.into()
        }
    }
}
