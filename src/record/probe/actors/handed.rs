//! The jobs that come to a pool from outside, and the parallel work within them. Both logs have those.

use super::jobs::{Entered, Frame, Job};
use super::own::{Context, OWN};
use crate::record::probe::source::Line;
use crate::record::probe::tasks::{Awaiting, FirstShare, JobTap, Polling, Split};

/// A job that was spawned, or that another thread waits for.
#[derive(Clone, Copy, Debug)]
pub struct Handed {
    job: Job,
    tap: Option<JobTap>,
    /// The fork that it is for began on the thread that waits.
    first: Option<FirstShare>,
}

impl Handed {
    /// For work that no thread has to wait for. `scope` is an address or 0.
    #[track_caller]
    pub fn spawned(scope: usize) -> Self {
        Self { job: Job::spawned(scope), tap: JobTap::handed(Entered::line(), scope), first: None }
    }

    /// For work that this thread waits for while it keeps the first result. The last is the program's line.
    #[track_caller]
    pub fn called() -> (impl Sized, Self, Line) {
        let first = OWN.with(|own| own.context.get().split.handed_over());
        let (frame, Job(context), line) = Frame::call();
        let job =
            Job(Context { split: first.map_or(context.split, |first| first.split), ..context });
        let tap = JobTap::handed(line, 0);
        ((frame, tap.map(JobTap::awaited)), Self { job, tap, first }, line)
    }

    /// On the thread that does it.
    pub fn enter(self) -> impl Sized {
        let (frame, job) = (self.job.begin(), self.tap.map(JobTap::enter));
        (self.first.map(FirstShare::begin), job, frame)
    }
}

/// Lasts for as long as a wait for the jobs of the `scope` at that address.
pub fn draining(scope: usize) -> impl Sized {
    (Frame::drain(scope), Awaiting::scope(scope))
}

/// Lasts for as long as the outermost fork or parallel iterator of a job does.
#[derive(Debug)]
pub struct Splitting {
    _share: Option<Polling>,
}

impl Splitting {
    /// `items` is 0 if their number is not known.
    #[inline]
    pub fn begin(items: usize) -> Option<Self> {
        #[cold]
        fn begin(items: usize) -> Splitting {
            let (split, _share) = Split::begin(items);
            set_split(split);
            Splitting { _share }
        }
        OWN.with(|own| own.context.get().split == Split::NOT_YET).then(|| begin(items))
    }
}

impl Drop for Splitting {
    #[cold]
    fn drop(&mut self) {
        set_split(Split::NOT_YET);
    }
}

fn set_split(split: Split) {
    OWN.with(|own| own.context.set(Context { split, ..own.context.get() }));
}
