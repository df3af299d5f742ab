use std::ops::RangeInclusive;

use crate::format::Declared;
use crate::report::question::MAX_WORKERS;

/// A stage's name and settings. A plain name converts into one with the defaults.
///
/// This one starts threads. What a stage was seen to do is a [`report::Stage`](crate::report::Stage),
/// and one that exists only on paper is a [`model::Stage`](crate::model::Stage).
///
/// ```
/// use stagewise::pipeline::Stage;
///
/// let resize = Stage::new("resize").workers(4).buffer(16).ordered();
/// let halves = stagewise::Advisor::new().scope(|scope| {
///     scope.source("widths", [640, 800]).map(resize, |w| w / 2).into_iter().collect::<Vec<_>>()
/// })?;
/// assert_eq!(halves, [320, 400]);
/// # Ok::<(), stagewise::pipeline::StageError>(())
/// ```
#[derive(Clone, Debug)]
pub struct Stage {
    pub(crate) declared: Declared,
    pub(crate) workers: usize,
    pub(crate) buffer: usize,
    pub(crate) tuned: Option<(usize, usize)>,
}

impl Stage {
    /// A stage with one worker and a buffer of 64.
    pub fn new(name: impl Into<String>) -> Self {
        Self {
            declared: Declared { name: name.into(), ..Declared::default() },
            workers: 1,
            buffer: 64,
            tuned: None,
        }
    }

    /// Runs it on `workers` threads: at least 1 and at most 4,096.
    #[must_use]
    pub fn workers(self, workers: usize) -> Self {
        Self { workers: workers.clamp(1, MAX_WORKERS), ..self }
    }

    /// The capacity of the channel that it sends to, `NAME.out`; for a server, of `NAME.requests`.
    #[must_use]
    pub fn buffer(self, capacity: usize) -> Self {
        Self { buffer: capacity, ..self }
    }

    /// Sends results in the order of the input. At most 4 items per worker, and 4 more, are under
    /// way, so a slow item holds the others up instead of filling memory.
    #[must_use]
    pub fn ordered(mut self) -> Self {
        self.declared.ordered = true;
        self
    }

    /// Says that it cannot run in parallel. It has one worker, and advice never gives it more.
    #[must_use]
    pub fn serial(mut self) -> Self {
        self.declared.replicable = Some(false);
        self
    }

    /// Lets the advisor resize the farm within `bounds` while it runs.
    #[must_use]
    pub fn tuned(self, bounds: RangeInclusive<usize>) -> Self {
        let least = (*bounds.start()).clamp(1, MAX_WORKERS);
        Self { tuned: Some((least, (*bounds.end()).clamp(least, MAX_WORKERS))), ..self }
    }
}

impl From<&str> for Stage {
    fn from(name: &str) -> Self {
        Self::new(name)
    }
}

impl From<String> for Stage {
    fn from(name: String) -> Self {
        Self::new(name)
    }
}
