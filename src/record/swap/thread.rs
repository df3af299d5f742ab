//! Threads that know where they were started, and whose joins and sleeps are timed.

use std::panic::Location;
use std::thread::{self, ThreadId};
use std::time::Duration;
use std::{fmt, io};

use crate::format::PauseKind;
use crate::format::actors::Deed;
use crate::record::global::start_unless_starting;
use crate::record::probe::actors::{self, Living, Logged};
use crate::record::probe::tasks::ThreadTap;
use crate::record::probe::{
    self, Line, Object, Paused, Start, Waiting, default_stack, make_room_for, roomy_stack,
};

#[must_use = "must eventually spawn the thread"]
/// With the size of the stack, if one is set.
pub struct Builder(thread::Builder, Option<usize>);

#[derive(Clone)]
pub struct Thread(thread::Thread);

pub struct JoinHandle<T>(thread::JoinHandle<T>, Spawned);

pub struct ScopedJoinHandle<'scope, T>(thread::ScopedJoinHandle<'scope, T>, Spawned);

/// A thread that is about to be started.
#[derive(Clone, Copy)]
struct Spawning {
    line: Line,
    actor: u16,
    tap: ThreadTap,
}

struct Spawned {
    how: Spawning,
    thread: Thread,
}

#[repr(transparent)]
pub struct Scope<'scope, 'env: 'scope>(thread::Scope<'scope, 'env>);

impl Spawning {
    #[track_caller]
    fn new(scope: Option<&Scope<'_, '_>>) -> Self {
        let line = Location::caller();
        let actor = actors::spawning(scope.map_or(0, Scope::address), line);
        Self { line, actor, tap: ThreadTap::spawned(line, scope.is_some()) }
    }

    #[inline(always)]
    fn around<T, F: FnOnce() -> T>(self, f: F) -> impl FnOnce() -> T {
        move || {
            let _living = self.begin(std::any::type_name::<F>());
            f()
        }
    }

    /// On the new thread.
    fn begin(self, closure: &'static str) -> impl Sized {
        // A program may have a pool of threads and no channel.
        start_unless_starting();
        let this = thread::current();
        let is_named = this.name().is_some();
        let start = Start { location: self.line, closure, is_named, thread: this.id() };
        start.note();
        (Living::begin(self.actor, start), self.tap.begin())
    }

    fn handle<T>(self, inner: thread::JoinHandle<T>) -> JoinHandle<T> {
        let thread = Thread(inner.thread().clone());
        JoinHandle(inner, Spawned { how: self, thread })
    }

    fn scoped<T>(self, inner: thread::ScopedJoinHandle<'_, T>) -> ScopedJoinHandle<'_, T> {
        let thread = Thread(inner.thread().clone());
        ScopedJoinHandle(inner, Spawned { how: self, thread })
    }
}

#[must_use]
pub fn current() -> Thread {
    Thread(thread::current())
}

impl Thread {
    #[inline]
    #[track_caller]
    pub fn unpark(&self) {
        actors::notifying(|| actors::parker(self.0.id()), Location::caller());
        self.0.unpark();
    }

    #[must_use]
    pub fn id(&self) -> ThreadId {
        self.0.id()
    }

    #[must_use]
    pub fn name(&self) -> Option<&str> {
        self.0.name()
    }
}

#[track_caller]
pub fn park() {
    let line = Location::caller();
    actors::parking(line, None, || Waiting::during(Object::Park, line, thread::park));
}

#[track_caller]
pub fn park_timeout(dur: Duration) {
    actors::parking(Location::caller(), Some(dur), || thread::park_timeout(dur));
}

#[track_caller]
pub fn sleep(dur: Duration) {
    probe::sleep(dur, Location::caller());
}

#[track_caller]
pub fn spawn<F, T>(f: F) -> JoinHandle<T>
where
    F: FnOnce() -> T + Send + 'static,
    T: Send + 'static,
{
    let how = Spawning::new(None);
    let spawned = Builder::new().with_room::<F, T>().spawn(how.around(f));
    how.handle(spawned.expect("failed to spawn thread"))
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
        let scope = unsafe { &*std::ptr::from_ref(inner).cast::<Scope<'_, 'env>>() };
        let result = f(scope);
        joining = Some((
            Paused::begin(PauseKind::Scope, line),
            Waiting::begin(Object::Scope, line),
            Logged::begin(Deed::Scope, scope.address(), 0, line),
            ThreadTap::SCOPE.joining(),
        ));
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
        let how = Spawning::new(Some(self));
        let spawned = Builder::new().with_room::<F, T>().spawn_scoped(&self.0, how.around(f));
        how.scoped(spawned.expect("failed to spawn thread"))
    }

    fn address(&self) -> usize {
        std::ptr::from_ref(self).addr()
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
        let how = Spawning::new(None);
        Ok(how.handle(self.with_room::<F, T>().spawn(how.around(f))?))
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
        let how = Spawning::new(None);
        // SAFETY: the caller's promise is passed on, and the wrapper borrows nothing more.
        Ok(how.handle(unsafe { self.with_room::<F, T>().spawn_unchecked(how.around(f)) }?))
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
        let how = Spawning::new(Some(scope));
        Ok(how.scoped(self.with_room::<F, T>().spawn_scoped(&scope.0, how.around(f))?))
    }
}

macro_rules! join_handle {
    ($handle:ty) => {
        impl<T> $handle {
            #[must_use]
            pub fn thread(&self) -> &Thread {
                &self.1.thread
            }

            pub fn is_finished(&self) -> bool {
                self.0.is_finished()
            }

            #[track_caller]
            pub fn join(self) -> thread::Result<T> {
                let Spawning { line: started_at, actor, tap } = self.1.how;
                let _joining = tap.joining();
                let joined = Object::Join { thread: self.thread().id(), started_at };
                let _waiting = Waiting::begin(joined, Location::caller());
                let _paused = Paused::begin(PauseKind::Join, started_at);
                let _logged = Logged::begin(Deed::Join, actor.into(), 0, Location::caller());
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

debug!(for Thread, for Builder, for Scope<'_, '_>, <T> for JoinHandle<T>, <T> for ScopedJoinHandle<'_, T>);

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
