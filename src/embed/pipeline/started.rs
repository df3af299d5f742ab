//! A stage that has been started, and how failures reach it.

use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};
use std::thread;

use parking_lot::Mutex;

use super::error::BoxError;
use super::{Stage, StageError};
use crate::embed::advisor::Advisor;

#[derive(Debug, Default)]
pub(super) struct Failures {
    pub first: Mutex<Option<StageError>>,
    /// The closure that builds the scope has panicked, which stops every stage.
    pub abandoned: AtomicBool,
}

/// Stops one stage, and with it those that feed it.
#[derive(Debug)]
pub(super) struct Stop {
    is_set: AtomicBool,
    feeder: Option<Arc<Stop>>,
}

impl Stop {
    fn set(&self) {
        std::iter::successors(Some(self), |stop| stop.feeder.as_deref())
            .for_each(|stop| stop.is_set.store(true, Relaxed));
    }
}

/// A started stage's link to its scope.
#[derive(Clone, Debug)]
pub(super) struct StartedStage {
    pub stage: Stage,
    pub advisor: Advisor,
    pub stop: Arc<Stop>,
    failures: Arc<Failures>,
}

impl StartedStage {
    pub fn new(
        stage: Stage,
        advisor: Advisor,
        feeder: Option<Arc<Stop>>,
        failures: Arc<Failures>,
    ) -> Self {
        Self { stage, advisor, stop: Arc::new(Stop { is_set: false.into(), feeder }), failures }
    }

    /// Runs `work`. `None` if it failed, which is then noted for the caller of the scope.
    pub fn attempt<T>(&self, work: impl FnOnce() -> Result<T, BoxError>) -> Option<T> {
        let failed = |error| {
            self.failures.first.lock().get_or_insert(error);
            self.stop.set();
        };
        StageError::catch(&self.stage.declared.name, work).map_err(failed).ok()
    }

    /// Whether this stage has failed, or one that it feeds, or the scope's own closure.
    pub fn must_stop(&self) -> bool {
        self.stop.is_set.load(Relaxed) || self.failures.abandoned.load(Relaxed)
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
