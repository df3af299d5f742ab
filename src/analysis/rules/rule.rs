//! A guess about a thread's habit, and what that makes of its operations. Times are seconds.

use std::collections::{BTreeMap, BTreeSet};

use crate::analysis::trace::{Place, Thread};
use crate::format::ChannelId;

#[derive(Clone, Debug)]
pub(crate) struct Rule {
    pub habit: Habit,
    pub stage: Option<usize>,
    pub evidence: Evidence,
    pub(super) readings: Vec<(Place, Reading)>,
}

/// So many observations fit a rule, of those that bear on it.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Evidence {
    pub fitting: usize,
    pub of: usize,
}

#[derive(Clone, Debug)]
pub(crate) enum Habit {
    /// A source sleeps until set times, and so catches up after a delay.
    Timetable,
    /// It woke too seldom to tell that from sleeps of a set length.
    MayKeepTime,
    /// Workers sleep until their turn under a limit that they share.
    RateLimit,
    /// The thread tries a channel again and again, with this pause if that is where its work comes from.
    Polls { thread: usize, pause: Option<Pause> },
    /// It sends a refused item again.
    Retries,
    /// What is at the other end of its channel is not measured, and keeps the pace that it had.
    OutsidePace,
    /// It hands out jobs, and then sleeps until they are done.
    WaitsForJobs,
    /// Its workers send messages that are no results.
    Reports,
    /// It puts the items of this channel back in order. For each of its receives, `turns` has the
    /// items whose turn that one brought.
    Reorders { thread: usize, channel: ChannelId, turns: BTreeMap<usize, usize> },
    /// Threads without channels, or child processes, do its work while it waits.
    Helped(Helpers),
    /// A thread without channels has a long task of its own, which has to end too.
    Beside(Thread),
}

/// What one operation, or the work before it, really was.
#[derive(Clone, Debug)]
pub(super) enum Reading {
    /// A sleep until `time`, and then the recorded one for at most `off` seconds.
    Due {
        time: f64,
        off: f64,
    },
    MayBeDue,
    /// The work was only a way to wait.
    Waiting,
    /// The operation's wait was work for this long.
    Sleeping(f64),
    /// Helpers computed for `cpu` seconds, and `off` seconds of the sleep are left.
    Delegated {
        cpu: f64,
        off: f64,
    },
    Drain(Drain),
    /// It passed a message that is no item.
    Report,
}

/// What a thread does on finding its channel empty.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct Pause {
    pub channel: ChannelId,
    pub seconds: f64,
    /// If not, it spins.
    pub sleeps: bool,
}

/// A wait for the end of jobs that were handed out.
#[derive(Clone, Debug)]
pub(crate) struct Drain {
    /// Each as a thread, and the operation whose work ends it.
    pub jobs: Vec<Place>,
    /// The seconds of the gap that follow the wait.
    pub after: f64,
}

/// Threads or child processes that work for a stage while it waits.
#[derive(Clone, Debug)]
pub(crate) struct Helpers {
    pub stage: usize,
    /// Empty for child processes.
    pub names: Vec<String>,
    /// The size of a pool; `None` if every worker has helpers of its own.
    pub threads: Option<usize>,
    /// How many work on one item together.
    pub width: usize,
    pub cpu: f64,
}

impl Rule {
    /// Each of the `readings` is an observation that fits, unless `backed_by` says otherwise.
    pub(super) fn new(habit: Habit, stage: Option<usize>, readings: Vec<(Place, Reading)>) -> Self {
        let evidence = Evidence { fitting: readings.len(), of: readings.len() };
        Self { habit, stage, evidence, readings }
    }

    pub(super) fn backed_by(self, fitting: usize, of: usize) -> Self {
        Self { evidence: Evidence { fitting, of }, ..self }
    }
}

/// The operations whose sleeps the `rules` account for.
pub(super) fn explained(rules: &[Rule]) -> BTreeSet<Place> {
    let readings = rules.iter().flat_map(|rule| &rule.readings);
    let explains = |reading: &Reading| match reading {
        Reading::Due { off, .. } => off.is_finite(),
        reading => matches!(reading, Reading::Waiting | Reading::Drain(_)),
    };
    readings.filter(|(_, reading)| explains(reading)).map(|(place, _)| *place).collect()
}
