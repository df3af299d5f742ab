//! Which task or future a thread is in, and who wakes it.

use std::pin::Pin;
use std::task::{Context, Poll};

use parking_lot::Mutex;

use super::alive::{Awaited, Watch};
use super::own::{OWN, log};
use super::store;
use super::tag::{Kind, Tag};
use crate::format::tasks::{Deed, MAX_RUNTIMES};

/// A thread looks at the clock after so many polls, to see whether a window is due.
const POLLS_PER_LOOK: u32 = 128;

/// The addresses of each runtime's workers.
pub(super) static RUNTIMES: Mutex<Vec<Vec<usize>>> = Mutex::new(Vec::new());

#[derive(Clone, Copy, Debug)]
pub struct TaskTap {
    pub(super) tag: Tag,
    watch: Watch,
}

impl TaskTap {
    #[inline]
    pub fn spawned() -> Self {
        let tag = Tag::new(Kind::Task, &[Kind::Blocking]);
        log(Deed::Spawn, &tag, 0, 0);
        Self::watched(tag)
    }

    #[inline]
    pub(super) fn watched(tag: Tag) -> Self {
        Self { tag, watch: Watch::begin(tag) }
    }

    #[inline]
    pub fn enter(self, waker: usize) -> InTask {
        OWN.with(|own| {
            own.polls.set(own.polls.get().wrapping_add(1));
            if own.polls.get() % POLLS_PER_LOOK == 0 && store::open_window() == 0 {
                store::open_if_due();
            }
            log(Deed::Enter, &self.tag, own.executor(self.tag), waker as u64);
            self.watch.show(Awaited::Nothing);
            InTask {
                outer: own.task.replace(Some((self.tag, self.watch))),
                awaited: own.awaited.replace(Awaited::Nothing),
                is_done: true,
            }
        })
    }

    /// What its destructors do is the task's own doing.
    pub fn cancel(self, waker: usize) -> InTask {
        let inside = self.enter(waker);
        log(Deed::Cancel, &Tag::NONE, 0, 0);
        inside
    }
}

/// Lasts for one poll of a task.
pub struct InTask {
    /// As they were before, since a `LocalSet` polls tasks within a future.
    outer: Option<(Tag, Watch)>,
    awaited: Awaited,
    is_done: bool,
}

impl InTask {
    #[inline]
    pub fn leave(mut self, is_done: bool) {
        self.is_done = is_done;
    }
}

impl Drop for InTask {
    #[inline]
    fn drop(&mut self) {
        OWN.with(|own| {
            let awaited = own.awaited.replace(self.awaited);
            // A worker has ended its task already.
            if let Some((_, watch)) = own.task.get() {
                log(if self.is_done { Deed::End } else { Deed::Leave }, &Tag::NONE, 0, 0);
                if self.is_done { watch.end() } else { watch.show(awaited) }
            }
            own.task.set(self.outer);
        });
    }
}

/// Lasts for one poll of a future within a task.
#[derive(Debug)]
pub struct Polling {
    window: u32,
    deed: Deed,
}

impl Polling {
    #[inline]
    pub(super) fn begin(tag: &Tag, number: u64, waker: usize) -> Self {
        Self { window: log(Deed::Enter, tag, number, waker as u64), deed: Deed::End }
    }

    #[inline]
    pub fn leave(mut self, is_done: bool) {
        self.deed = if is_done { Deed::End } else { Deed::Leave };
    }

    #[inline]
    pub fn leave_with<T>(mut self, item: &Poll<Option<T>>) {
        self.deed = match item {
            Poll::Pending => Deed::Leave,
            Poll::Ready(Some(_)) => Deed::Yield,
            Poll::Ready(None) => Deed::End,
        };
    }
}

impl Drop for Polling {
    #[inline]
    fn drop(&mut self) {
        if self.window > 0 && self.window == store::open_window() {
            log(self.deed, &Tag::NONE, 0, 0);
        }
    }
}

/// Branches are about to be made for this line.
#[inline]
#[track_caller]
pub fn forking() {
    log(Deed::Fork, &Tag::constant(Kind::Branch, 0), 0, 0);
}

#[inline]
pub fn branch<F>(pinned: &F) -> Polling {
    Polling::begin(&Tag::at(Kind::Branch, pinned), 0, 0)
}

/// A branch of `select!`.
pub struct Choice<'a, F>(pub Pin<&'a mut F>);

impl<F: Future> Future for Choice<'_, F> {
    type Output = F::Output;

    #[inline(always)]
    fn poll(mut self: Pin<&mut Self>, context: &mut Context<'_>) -> Poll<F::Output> {
        let polling = Polling::begin(&Tag::at(Kind::Choice, &*self.0), 0, 0);
        let output = self.0.as_mut().poll(context);
        polling.leave(output.is_ready());
        output
    }
}

#[inline]
pub fn waking(waker: usize) {
    log(Deed::Wake, &Tag::NONE, 0, waker as u64);
}

/// A thread's waits in one call of `block_on`.
pub(crate) struct Blocked {
    /// Its task's, or else one of its own.
    watch: Option<Watch>,
    is_own: bool,
}

impl Blocked {
    pub const fn new() -> Self {
        Self { watch: None, is_own: false }
    }

    #[inline]
    pub fn polling(&self, waker: usize) {
        OWN.with(|own| own.awaited.set(Awaited::Nothing));
        if let Some(watch) = self.watch {
            log(Deed::Unpark, &Tag::NONE, 0, waker as u64);
            watch.show(Awaited::Nothing);
        }
    }

    /// Says whether only another task or thread can end the wait.
    #[inline]
    pub fn parking(&mut self) -> bool {
        let (task, awaited) = OWN.with(|own| (own.task.get(), own.awaited.get()));
        log(Deed::Park, &Tag::NONE, 0, 0);
        self.is_own = task.is_none();
        let begin =
            || task.map_or_else(|| Watch::begin(Tag::new(Kind::Thread, &[])), |task| task.1);
        self.watch.get_or_insert_with(begin).show(awaited);
        matches!(awaited, Awaited::Object(object) if object.kind != Kind::Timer)
    }
}

impl Drop for Blocked {
    fn drop(&mut self) {
        self.watch.filter(|_| self.is_own).inspect(|watch| watch.end());
    }
}

/// Lasts for as long as a task is in `block_in_place`.
pub struct Aside(());

impl Aside {
    pub fn begin() -> Self {
        log(Deed::Aside, &Tag::NONE, 0, 0);
        Self(())
    }
}

impl Drop for Aside {
    fn drop(&mut self) {
        log(Deed::Back, &Tag::NONE, 0, 0);
    }
}

/// A runtime starts the workers at these addresses. Past the limit, it stands in for the last one.
pub fn launching(workers: impl Iterator<Item = usize>) {
    if store::is_recording() {
        let mut runtimes = RUNTIMES.lock();
        runtimes.truncate(MAX_RUNTIMES - 1);
        runtimes.push(workers.collect());
    }
}

/// The blocking task that this thread is in is no task of the program, but such a worker.
pub fn working(worker: usize) -> impl Sized {
    struct Working;
    impl Drop for Working {
        fn drop(&mut self) {
            OWN.with(|own| own.runtime.set(0));
        }
    }
    let find = || RUNTIMES.lock().iter().rposition(|workers| workers.contains(&worker));
    let runtime = store::is_recording().then(find).flatten();
    log(Deed::Cancel, &Tag::NONE, 0, 0);
    log(Deed::End, &Tag::NONE, 0, 0);
    OWN.with(|own| {
        own.task.take().inspect(|(_, watch)| watch.end());
        own.runtime.set(runtime.map_or(0, |runtime| runtime as u32 + 1));
    });
    Working
}
