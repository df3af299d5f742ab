//! A run of tasks and futures, as what each does in which order. Times are seconds.

#[derive(Clone, Debug, Default)]
pub(crate) struct Program {
    pub strands: Vec<Strand>,
    /// The threads of each pool.
    pub pools: Vec<usize>,
    pub cores: f64,
    /// From waking a task of another pool until an idle thread polls it.
    pub handoff: f64,
    /// How many of each there are at first. It may be less than none.
    pub permits: Vec<i64>,
    pub queues: Vec<Queue>,
    pub timers: Vec<Timer>,
    pub latches: usize,
    pub gates: usize,
    pub messages: usize,
    /// The run ends when each counter has got so far.
    pub goals: Vec<usize>,
    /// Whether to note what each strand does when.
    pub is_traced: bool,
}

/// A task, or a future within one.
#[derive(Clone, Debug, Default)]
pub(crate) struct Strand {
    pub acts: Vec<Act>,
    /// The strand that is its task, and for a task the pool whose threads poll it.
    pub task: usize,
    pub pool: usize,
    /// It runs only while these are all open.
    pub gates: Vec<usize>,
    /// The recorded strand that it stands for, or does a part of.
    pub origin: usize,
    /// It is there from the start.
    pub is_started: bool,
}

#[derive(Clone, Debug, Default)]
pub(crate) struct Queue {
    /// What is in it at first, each with its number if it is followed.
    pub initial: Vec<Option<usize>>,
    /// For a queue that is served: what is done after each receive.
    pub jobs: Vec<Vec<Act>>,
    /// If each job belongs to a message: the job's number by that of the message, in order.
    /// Otherwise they are done in their order.
    pub job_of: Vec<(usize, usize)>,
    /// These are done in turn, whenever the jobs have emptied it or the `most` have been done.
    pub after_batches: Vec<Vec<Act>>,
    pub most: Option<usize>,
    pub elastic: Option<Elastic>,
}

/// A queue whose number of messages depends on how many were dropped. Its jobs go round.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Elastic {
    /// Its last sender opens this latch.
    pub closed_by: Option<usize>,
    /// Its jobs send nothing on.
    pub is_last: bool,
}

#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Timer {
    /// From its first use until it is first due.
    pub first: f64,
    pub period: f64,
    pub catches_up: bool,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Act {
    /// These two keep the thread, on a core and off it.
    Run(f64),
    Block(f64),
    Sleep(f64),
    /// Sleeps until so long `after` the timer's first use, and then wakes `late`.
    Until {
        timer: usize,
        after: f64,
        late: f64,
    },
    Tick {
        timer: usize,
        late: f64,
    },
    Acquire {
        permits: usize,
        count: i64,
    },
    Release {
        permits: usize,
        count: i64,
    },
    /// A message that is not followed has no number.
    Put {
        queue: usize,
        message: Option<usize>,
    },
    /// Sends if the queue's permits, which have its number, are not all taken.
    Offer(usize),
    Take(usize),
    /// Does jobs as their messages come, until all are taken.
    Serve(usize),
    Open(usize),
    Await(usize),
    /// The same, but its task keeps its thread.
    Hold(usize),
    Spawn(usize),
    /// Opens and closes a gate.
    Attend(usize),
    Ignore(usize),
    Count(usize),
}
