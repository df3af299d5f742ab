//! What every thread and every job of a pool did at locks, signals, barriers and joins. Only
//! programs that `cargo stagewise` built record this. Times are nanoseconds.

use serde::{Deserialize, Serialize};

/// A run that needs more steps than this, or more threads, has no such log.
pub(crate) const MAX_STEPS: usize = 80_000;
pub(crate) const MAX_ACTORS: usize = 2_048;

#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub(crate) struct Actors {
    /// The places in the source that steps name by number. The first is empty, and stands for none.
    pub lines: Vec<String>,
    pub threads: Vec<ActorLog>,
}

#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(default)]
pub(crate) struct ActorLog {
    pub id: u32,
    /// The system's number for it, or 0.
    pub system_id: u32,
    /// These three are as for a [`Thread`](super::Thread).
    #[serde(skip_serializing_if = "Option::is_none")]
    pub name: Option<String>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub started_at: Option<String>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub started_in: Option<String>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub seat: Option<Seat>,
    pub start: u64,
    /// All its waits for a core.
    pub runnable: u64,
    /// Consecutive.
    pub steps: Vec<Step>,
}

/// A thread's place in a pool that steals work.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub(crate) struct Seat {
    /// The pool's address, which a later pool may have again.
    pub pool: u64,
    pub index: usize,
    pub size: usize,
}

/// A gap, and the deed that ends it.
#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(from = "Row", into = "Row")]
pub(crate) struct Step {
    pub gap: u64,
    /// CPU time within the gap.
    pub cpu: u64,
    /// Waits for other threads within the gap, which have no steps of their own.
    pub waited: u64,
    /// The thread went to sleep in the rest of the gap.
    pub slept: bool,
    /// The items of a parallel iterator and the forks that the gap holds.
    pub parts: u32,
    pub deed: Deed,
    pub took: u64,
    pub line: u32,
    /// What these three mean is said at each deed.
    pub object: u32,
    pub count: u32,
    pub other: u32,
}

#[derive(Serialize, Deserialize)]
struct Row(Deed, u64, u64, u64, u8, u32, u64, u32, u32, u32, u32);

impl From<Step> for Row {
    fn from(step: Step) -> Self {
        let Step { gap, cpu, waited, slept, parts, deed, took, line, object, count, other } = step;
        Self(deed, gap, cpu, waited, slept.into(), parts, took, line, object, count, other)
    }
}

impl From<Row> for Step {
    fn from(row: Row) -> Self {
        let Row(deed, gap, cpu, waited, slept, parts, took, line, object, count, other) = row;
        Self { gap, cpu, waited, slept: slept > 0, parts, deed, took, line, object, count, other }
    }
}

/// Deeds that come too fast are sampled. A `count` of turns includes those since the last sample.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub(crate) enum Deed {
    /// None: the step only shows how far the thread has got.
    #[default]
    Mark,
    /// The thread ends.
    End,
    /// It ends the process.
    Exit,
    /// It starts the thread `object`, in the scope `other` if that is not 0.
    Spawn,
    /// It waits for the end of the thread `object`.
    Join,
    /// It waits for the threads of the scope `object`.
    Scope,
    /// It asks to sleep for `count` microseconds.
    Sleep,
    /// It waits for a child process, which used `count` microseconds of CPU time.
    Child,
    /// It takes the lock `object`, which the line `other` made, for `count` turns.
    Lock,
    /// The same as one of any number of readers.
    Read,
    Unlock,
    /// It waits for the signal `object`, and lets go of the lock `other` meanwhile. A thread that
    /// parks has no lock, and does so for `count` turns.
    Wait,
    /// The same, until its time is up.
    Timeout,
    /// It holds the lock `other`, and would wait for the signal `object` if it had to.
    Check,
    /// It gives the signal `object`, for `count` turns.
    Notify,
    /// It waits at the barrier `object`, which is for `count` threads.
    Meet,
    /// It hands the job `object` to a pool, in the scope `other` if that is not 0.
    Job,
    /// A leaf of a parallel iterator begins, with `count` items.
    Leaf,

    // Each of these opens a frame, which lasts until its `Close`.
    /// It hands the job `object` to a pool, and waits for it.
    Call,
    /// It waits for the job `object` and the next, which may run side by side.
    Fork,
    /// It waits for the jobs of the scope `object`.
    Drain,
    /// It has nothing to do but look for jobs.
    Idle,
    /// It does the job `object`.
    Begin,
    /// It does a part of the job `object` whose fork has no step.
    Help,
    /// It runs a parallel iterator as the job `object`. That has `count` items, and no leaf has
    /// fewer than `other`. If it is not cut by halving, `other` is 0.
    Range,
    Close,
}

impl ActorLog {
    /// Each step, with the time at which its deed began.
    #[cfg(feature = "analysis")]
    pub fn timed(&self) -> impl Iterator<Item = (u64, &Step)> {
        self.steps.iter().scan(self.start, |end, step| {
            *end += step.gap + step.took;
            Some((*end - step.took, step))
        })
    }
}
