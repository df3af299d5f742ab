use std::sync::Arc;
use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};
use std::thread;

use parking_lot::Mutex;

use super::error::BoxError;
use super::{Flow, Stage, StageError};
use crate::{Advisor, Receiver, Sender};

/// Starts stages that may borrow from the caller; from [`Advisor::scope`].
#[derive(Clone, Debug)]
pub struct Scope<'scope, 'env> {
    threads: &'scope thread::Scope<'scope, 'env>,
    pub(super) advisor: Advisor,
    failures: Arc<Failures>,
}

#[derive(Debug, Default)]
struct Failures {
    first: Mutex<Option<StageError>>,
    /// Stages are numbered from 1 as they are started, which is upstream first.
    started: AtomicUsize,
    last_failed: AtomicUsize,
}

/// A started stage's link to its scope.
#[derive(Clone, Debug)]
pub(super) struct Post {
    pub stage: Stage,
    pub advisor: Advisor,
    number: usize,
    failures: Arc<Failures>,
}

impl Post {
    /// Runs `work`. `None` if it failed, which is then noted for the caller of the scope.
    pub fn attempt<T>(&self, work: impl FnOnce() -> Result<T, BoxError>) -> Option<T> {
        let failed = |error| {
            self.failures.first.lock().get_or_insert(error);
            self.failures.last_failed.fetch_max(self.number, Relaxed);
        };
        StageError::catch(&self.stage.declared.name, work).map_err(failed).ok()
    }

    /// Whether this stage, or one started after it, has failed.
    pub fn must_stop(&self) -> bool {
        self.failures.last_failed.load(Relaxed) >= self.number
    }

    /// Runs the whole of a worker's life, as a member of the stage.
    pub fn work<T>(&self, life: impl FnOnce() -> Result<T, BoxError>) -> Option<T> {
        let _entered = self.advisor.enter(self.stage.clone());
        self.attempt(life)
    }

    pub fn thread(&self, suffix: &str) -> thread::Builder {
        thread::Builder::new()
            .name(format!("{}{suffix}", self.stage.declared.name.replace('\0', "")))
    }
}

impl Advisor {
    /// Runs `build`, which starts stages, and waits until they have all ended.
    /// See the [`pipeline`](super) module for an example.
    ///
    /// # Errors
    /// The first error or panic of any stage.
    pub fn scope<'env, R>(
        &self,
        build: impl for<'scope> FnOnce(Scope<'scope, 'env>) -> R,
    ) -> Result<R, StageError> {
        let failures = Arc::<Failures>::default();
        let result = thread::scope(|threads| {
            build(Scope { threads, advisor: self.clone(), failures: failures.clone() })
        });
        failures.first.lock().take().map_or(Ok(result), Err)
    }
}

impl<'scope, 'env> Scope<'scope, 'env> {
    /// A serial stage that sends the items of an iterator.
    #[track_caller]
    pub fn source<I>(&self, stage: impl Into<Stage>, items: I) -> Flow<'scope, 'env, I::Item>
    where
        I: IntoIterator<Item: Send + 'scope> + Send + 'scope,
    {
        let post = self.post(stage.into().serial());
        let (output, flow) = self.output(&post);
        self.start_alone(post, move |post| {
            let _ = items
                .into_iter()
                .take_while(|_| !post.must_stop())
                .try_for_each(|item| output.send(item));
        });
        flow
    }

    /// Continues from a channel that you feed yourself.
    pub fn flow<T>(&self, receiver: Receiver<T>) -> Flow<'scope, 'env, T> {
        Flow { scope: self.clone(), receiver }
    }

    /// Runs `work` on a thread of its own, as one worker of `stage`. It uses channels as it likes.
    pub fn spawn(&self, stage: impl Into<Stage>, work: impl FnOnce() + Send + 'scope) {
        self.start_alone(self.post(stage.into()), |_| work());
    }

    pub(super) fn post(&self, stage: Stage) -> Post {
        let number = self.failures.started.fetch_add(1, Relaxed) + 1;
        Post { stage, advisor: self.advisor.clone(), number, failures: self.failures.clone() }
    }

    #[track_caller]
    pub(super) fn output<T>(&self, post: &Post) -> (Sender<T>, Flow<'scope, 'env, T>) {
        let (sender, receiver) =
            self.advisor.bounded(&format!("{}.out", post.stage.declared.name), post.stage.buffer);
        (sender, self.flow(receiver))
    }

    pub(super) fn start_alone(&self, post: Post, life: impl FnOnce(&Post) + Send + 'scope) {
        self.start(post, "", |post| {
            post.work(|| {
                life(post);
                Ok(())
            });
        });
    }

    /// Starts a thread. If that fails, so does the stage.
    pub(super) fn start(&self, post: Post, suffix: &str, run: impl FnOnce(&Post) + Send + 'scope) {
        let theirs = post.clone();
        post.attempt(|| {
            Ok(post.thread(suffix).spawn_scoped(self.threads, move || run(&theirs))?)
        });
    }
}
