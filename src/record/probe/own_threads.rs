//! The library's own threads, which are never stages.

use std::thread::{self, Builder, JoinHandle};

use super::os;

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

    /// `None` if no thread can be started. It takes none of the host's signals, from its first
    /// instruction on.
    pub fn spawn(self, work: impl FnOnce() + Send + 'static) -> Option<JoinHandle<()>> {
        let work: Box<dyn FnOnce() + Send> = Box::new(work);
        os::with_signals_blocked(|| Builder::new().name(self.name().into()).spawn(work).ok())
    }

    pub fn runs_in(self, pid: u32) -> bool {
        os::has_thread(pid, self.name())
    }

    pub(super) fn is_named(name: &str) -> bool {
        [Self::Measuring, Self::Output, Self::Tuning].map(Self::name).contains(&name)
    }

    /// Goes by the name, since a thread uses the host's allocator before any code of ours runs.
    pub(super) fn is_current() -> bool {
        thread::current().name().is_some_and(Self::is_named)
    }
}
