//! A stage that has been started, and how failures reach it.

use std::sync::Arc;
use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};
use std::thread;

use parking_lot::Mutex;

use super::error::BoxError;
use super::{Stage, StageError};
use crate::advisor::Advisor;

#[derive(Debug, Default)]
pub(super) struct Failures {
    pub first: Mutex<Option<StageError>>,
    /// Stages are numbered from 1 as they are started, which is upstream first.
    started: AtomicUsize,
    last_failed: AtomicUsize,
}

/// A started stage's link to its scope.
#[derive(Clone, Debug)]
pub(super) struct StartedStage {
    pub stage: Stage,
    pub advisor: Advisor,
    number: usize,
    failures: Arc<Failures>,
}

impl StartedStage {
    pub fn new(stage: Stage, advisor: Advisor, failures: Arc<Failures>) -> Self {
        let number = failures.started.fetch_add(1, Relaxed) + 1;
        Self { stage, advisor, number, failures }
    }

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
