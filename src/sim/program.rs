//! A whole run, as what each thread does in which order. Times are seconds.

use super::{Machine, Node};

#[derive(Clone, Debug, Default)]
pub(crate) struct Program {
    /// `None`: every thread has a core of its own and hand-offs are free.
    pub machine: Option<Machine>,
    pub crews: Vec<Crew>,
    pub queues: Vec<Queue>,
    pub gates: Vec<Gate>,
    pub timers: Vec<Timer>,
    /// How many threads each waits for.
    pub barriers: Vec<usize>,
    pub locks: usize,
    /// Work that belongs to no one thread.
    pub tasks: Vec<Vec<Act>>,
    pub loops: Vec<Loop>,
    /// The run ends when this gate opens, or without one when no thread can go on.
    pub exit: Option<usize>,
    /// Cores that other work takes for as long as the run lasts.
    pub background: f64,
    /// Cores are shared out no more finely than this, which spares events where work is long.
    pub least_tick: f64,
}

/// Threads that start together and share their work.
#[derive(Clone, Debug, Default)]
pub(crate) struct Crew {
    /// The gate that lets the first of them start.
    pub start: usize,
    /// From the start of one to that of the next.
    pub stagger: f64,
    pub members: Vec<Member>,
    pub intake: Intake,
    /// The gates that are signalled once all of them have ended.
    pub signals: Vec<usize>,
    /// The queues of open-ended jobs that it sends to, which stay open until it has ended.
    pub feeds: Vec<usize>,
}

/// What one thread does before and after its share of the crew's work.
#[derive(Clone, Debug, Default)]
pub(crate) struct Member {
    pub opening: Vec<Act>,
    pub closing: Vec<Act>,
    /// It takes so many times as long for a job as the job says, if not just as long.
    pub slowness: Option<f64>,
}

#[derive(Clone, Debug, Default)]
pub(crate) enum Intake {
    #[default]
    None,
    /// Whoever takes the k-th item of a list's queue does its k-th job.
    Jobs(Vec<Jobs>),
    /// The same, but each member takes only from the list of its own number.
    Lanes(Vec<Jobs>),
    /// Each item of the queue is the number of the job to do.
    Numbered(Jobs),
    Batches(Batches),
    Drawn(Node),
    /// The crew is a pool. A member that waits does the tasks that any other has pushed.
    Stolen,
}

/// Pieces of work that may be done side by side.
#[derive(Clone, Debug, Default)]
pub(crate) struct Loop {
    pub pieces: Jobs,
    /// The rest is for a loop that is halved. These are the numbers of the pieces' first items.
    pub firsts: Vec<u64>,
    pub items: u64,
    /// No leaf has fewer items.
    pub least: u64,
    /// It comes from outside the pool, so that its two halves count as stolen.
    pub is_injected: bool,
}

#[derive(Clone, Debug, Default)]
pub(crate) struct Jobs {
    /// `None`: the jobs are there from the start.
    pub queue: Option<usize>,
    /// There are as many as items come, and the list starts again once it is used up.
    pub is_open_ended: bool,
    /// Done before each item is taken.
    pub before: Option<Act>,
    /// Done when there is no item, in place of waiting for one.
    pub pause: Option<Act>,
    pub acts: Vec<Act>,
    /// Where in `acts` each job begins.
    pub starts: Vec<usize>,
}

/// A thread waits for an item, takes those that follow, and pays a cost for the whole batch.
#[derive(Clone, Debug, Default)]
pub(crate) struct Batches {
    /// What is done for each item as it is taken.
    pub items: Jobs,
    /// What is done for each item once its batch is whole, on the core and off it.
    pub per_item: (f64, f64),
    pub per_batch: (f64, f64),
    pub most: usize,
    /// It empties a queue of up to so many places before a sender that it woke can add an item.
    pub drains_at_once: usize,
    /// How long it waits for one more item, and for the whole batch.
    pub silence: f64,
    pub deadline: f64,
    /// Each batch is sent on as one item, which is its size.
    pub output: Option<usize>,
    /// Each item stands for as many as it says: it is a batch that another thread formed.
    pub ready_made: bool,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Act {
    Run(f64),
    Sleep(f64),
    /// A sleep that costs as much CPU time as parking does.
    Nap(f64),
    /// Sleeps until so long after the crew's start.
    Until(f64),
    Take(usize),
    /// Puts the item that the job took, or else the next in the thread's own count.
    Put(usize),
    PutNumber(usize, u32),
    /// Puts, or drops the item if no room comes within the queue's `patience`.
    Offer(usize),
    Tick(usize),
    Signal(usize),
    Await(usize),
    /// Waits at a barrier.
    Meet(usize),
    Lock(usize),
    /// Takes a lock as one of any number of readers.
    Read(usize),
    Unlock(usize),
    /// Does a task here and now.
    Do(usize),
    /// Leaves a task to the pool that is the crew of that number.
    Push(usize, u32),
    /// Waits for a gate. A member of a pool does the pool's tasks meanwhile.
    Help(usize),
    /// Does a loop's next piece, until none is left.
    Share(usize),
    /// Halves a loop as rayon does, and does the first leaf.
    Halve(usize),
}

#[derive(Clone, Copy, Debug)]
pub(crate) struct Queue {
    pub capacity: Option<usize>,
    pub initial: usize,
    /// Items come out in the order of their numbers, so a late one holds the others back.
    pub ordered: bool,
    /// It stands in for an unbounded queue. Its senders are woken only when it is half empty, so
    /// that holding them back costs next to nothing.
    pub lazy: bool,
    /// What a hand-off costs here, as a share of the machine's cost.
    pub friction: f64,
    pub patience: f64,
}

impl Default for Queue {
    fn default() -> Self {
        Self {
            capacity: None,
            initial: 0,
            ordered: false,
            lazy: false,
            friction: 1.0,
            patience: 0.0,
        }
    }
}

/// Opens `delay` after it has had all of its signals.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Gate {
    pub signals: usize,
    pub delay: f64,
    /// So many of the signals stand for an order that may have been chance in the recorded run.
    /// Nobody waits for those if that would stop the run.
    pub guessed: usize,
}

/// Fires as crossbeam's `tick` does: a period after it was last due or taken, whichever is later.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Timer {
    pub period: f64,
    /// How long its first user waits.
    pub first: f64,
    /// Each thread has one of its own.
    pub private: bool,
}

impl Jobs {
    pub fn job(&self, number: usize) -> &[Act] {
        let number = if self.is_open_ended { number % self.starts.len().max(1) } else { number };
        let start = |number: usize| self.starts.get(number).copied().unwrap_or(self.acts.len());
        &self.acts[start(number)..start(number + 1)]
    }

    pub fn push(&mut self, acts: impl IntoIterator<Item = Act>) {
        self.starts.push(self.acts.len());
        self.acts.extend(acts);
    }
}

impl Intake {
    pub fn lists(&self) -> &[Jobs] {
        match self {
            Self::None | Self::Drawn(_) | Self::Stolen => &[],
            Self::Jobs(lists) | Self::Lanes(lists) => lists,
            Self::Numbered(jobs) | Self::Batches(Batches { items: jobs, .. }) => {
                std::slice::from_ref(jobs)
            }
        }
    }
}
