use std::panic::{AssertUnwindSafe, catch_unwind, resume_unwind};
use std::sync::Arc;
use std::sync::atomic::Ordering::Relaxed;
use std::thread;

use super::started::{Failures, StartedStage, Stop};
use super::{Stage, StageError};
use crate::embed::advisor::Advisor;

/// Starts stages that may borrow from the caller; from [`Advisor::scope`].
///
/// ```
/// let advisor = stagewise::Advisor::new();
/// let (sender, receiver) = advisor.bounded("numbers", 8);
/// let sum: u32 = advisor.scope(|scope| {
///     scope.spawn("count", move || (1..=4).for_each(|n| sender.send(n).unwrap()));
///     receiver.iter().sum()
/// })?;
/// assert_eq!(sum, 10);
/// # Ok::<(), stagewise::pipeline::StageError>(())
/// ```
#[derive(Clone, Debug)]
pub struct Scope<'scope, 'env> {
    threads: &'scope thread::Scope<'scope, 'env>,
    pub(super) advisor: Advisor,
    failures: Arc<Failures>,
}

impl Advisor {
    /// Runs `build`, which starts stages, and waits until they have all ended.
    /// See the [`pipeline`](super) module for an example.
    ///
    /// # Errors
    /// The first error or panic of any stage.
    ///
    /// # Panics
    /// If `build` does. The stages then take no more input, and the panic goes on once they have ended.
    pub fn scope<'env, R>(
        &self,
        build: impl for<'scope> FnOnce(Scope<'scope, 'env>) -> R,
    ) -> Result<R, StageError> {
        let failures = Arc::<Failures>::default();
        let result = thread::scope(|threads| {
            let scope = Scope { threads, advisor: self.clone(), failures: failures.clone() };
            catch_unwind(AssertUnwindSafe(|| build(scope))).unwrap_or_else(|panic| {
                failures.abandoned.store(true, Relaxed);
                resume_unwind(panic)
            })
        });
        failures.first.lock().take().map_or(Ok(result), Err)
    }
}

impl<'scope, 'env> Scope<'scope, 'env> {
    /// Runs `work` on a thread of its own, as one worker of `stage`. It uses channels as it likes.
    pub fn spawn(&self, stage: impl Into<Stage>, work: impl FnOnce() + Send + 'scope) {
        self.start_alone(self.register(stage.into(), None), |_| work());
    }

    pub(super) fn register(&self, stage: Stage, feeder: Option<Arc<Stop>>) -> StartedStage {
        StartedStage::new(stage, self.advisor.clone(), feeder, self.failures.clone())
    }

    pub(super) fn start_alone(
        &self,
        started: StartedStage,
        life: impl FnOnce(&StartedStage) + Send + 'scope,
    ) {
        self.start(started, "", |started| {
            started.work(|| {
                life(started);
                Ok(())
            });
        });
    }

    /// Starts a thread. If that fails, so does the stage.
    pub(super) fn start(
        &self,
        started: StartedStage,
        suffix: &str,
        run: impl FnOnce(&StartedStage) + Send + 'scope,
    ) {
        let theirs = started.clone();
        started.attempt(|| {
            Ok(started.thread(suffix).spawn_scoped(self.threads, move || run(&theirs))?)
        });
    }
}
