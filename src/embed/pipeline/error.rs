use std::error::Error;
use std::fmt;
use std::panic::{AssertUnwindSafe, catch_unwind};

use crate::common::text::printable;

pub(super) type BoxError = Box<dyn Error + Send + Sync>;

/// A stage panicked or returned an error.
#[derive(Debug)]
pub struct StageError {
    stage: String,
    panicked: bool,
    cause: BoxError,
}

impl StageError {
    /// Runs `work`, and turns its error or panic into one of these.
    pub(super) fn catch<T>(
        stage: &str,
        work: impl FnOnce() -> Result<T, BoxError>,
    ) -> Result<T, Self> {
        let (panicked, cause) = match catch_unwind(AssertUnwindSafe(work)) {
            Ok(Ok(value)) => return Ok(value),
            Ok(Err(error)) => (false, error),
            Err(panic) => {
                let message = panic
                    .downcast_ref::<String>()
                    .map(String::as_str)
                    .or(panic.downcast_ref::<&str>().copied());
                (true, message.unwrap_or("with a value that is not text").into())
            }
        };
        Err(Self { stage: stage.to_owned(), panicked, cause })
    }

    /// The stage that failed.
    pub fn stage(&self) -> &str {
        &self.stage
    }

    /// Whether it panicked.
    pub fn is_panic(&self) -> bool {
        self.panicked
    }

    /// The error that it returned, to downcast; or its panic's message.
    pub fn into_inner(self) -> Box<dyn Error + Send + Sync> {
        self.cause
    }
}

impl fmt::Display for StageError {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let how = if self.panicked { "panicked" } else { "failed" };
        write!(f, "stage `{}` {how}: {}", printable(&self.stage), self.cause)
    }
}

impl Error for StageError {
    fn source(&self) -> Option<&(dyn Error + 'static)> {
        self.cause.source()
    }
}
