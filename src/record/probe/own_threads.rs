//! The library's own threads, which are never stages.

use std::thread::{self, Builder};

/// What a thread of ours is for.
#[derive(Clone, Copy, Debug)]
pub(crate) enum OwnThread {
    Measuring,
    Output,
    Tuning,
}

impl OwnThread {
    const fn name(self) -> &'static str {
        match self {
            Self::Measuring => "stagewise",
            Self::Output => "stagewise-out",
            Self::Tuning => "stagewise-tune",
        }
    }

    pub fn builder(self) -> Builder {
        Builder::new().name(self.name().into())
    }

    pub(super) fn is_named(name: &str) -> bool {
        [Self::Measuring, Self::Output, Self::Tuning].map(Self::name).contains(&name)
    }

    /// Goes by the name, since a thread uses the host's allocator before any code of ours runs.
    pub(super) fn is_current() -> bool {
        thread::current().name().is_some_and(Self::is_named)
    }
}
