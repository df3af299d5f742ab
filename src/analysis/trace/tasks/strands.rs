//! The trace of tasks as data. Times are seconds from the start of its window.

use std::collections::HashMap;
use std::rc::Rc;

use crate::format::tasks::Kind;

/// The number of the pool that has a thread for every blocking task.
pub(crate) const BLOCKING_POOL: usize = 0;

#[derive(Debug, Default)]
pub(crate) struct TaskTrace {
    /// Since the process began.
    pub from: f64,
    pub seconds: f64,
    /// The strand whose end is that of the run, if the window holds all of it.
    pub last: Option<usize>,
    /// Whether the window begins with the first task.
    pub has_start: bool,
    pub strands: Vec<Strand>,
    pub objects: Vec<Object>,
    pub messages: Vec<Message>,
    pub timers: Vec<Timer>,
    pub latches: usize,
    pub pools: Vec<Pool>,
    /// rayon's pools, each as a stage with its threads, and the parallel work in their jobs.
    pub rayon: Vec<RayonPool>,
    pub splits: Vec<Split>,
    /// The pool of the libraries' tasks.
    pub library_pool: usize,
    /// From a wake on one thread until another, which slept, polls the task.
    pub handoffs: Vec<f64>,
    pub requests: Vec<Request>,
    /// By thread: from each time on, the strand that it is in.
    pub threads: HashMap<u32, Vec<(f64, Option<usize>)>>,
}

/// A task, a future within one, or a thread that uses async objects.
#[derive(Debug, Default)]
pub(crate) struct Strand {
    pub kind: Kind,
    pub stage: Rc<str>,
    /// The site that its stage is named after.
    pub site: Option<usize>,
    /// The strand that polls it, and the set that it is a future of or feeds.
    pub host: Option<usize>,
    pub set: Option<usize>,
    pub pool: usize,
    /// The pool of rayon in which it takes a thread.
    pub seat: Option<usize>,
    pub steps: Vec<Step>,
    /// From each time on, the lock that it took last and still holds.
    pub locks: Vec<(f64, Option<usize>)>,
    pub from: f64,
    pub to: f64,
    /// If not, it was there as the window began.
    pub is_spawned: bool,
    pub has_ended: bool,
    pub is_cancelled: bool,
    /// It was a branch of `select!`, and its steps are now its host's.
    pub is_merged: bool,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct Step {
    pub what: What,
    pub from: f64,
    pub to: f64,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum What {
    /// Within polls: on a core, and asleep. `is_aside` within `block_in_place`.
    Run {
        on: f64,
        off: f64,
        is_aside: bool,
    },
    /// It has been woken, and waits for a thread.
    Ready,
    /// A wait for a socket or a library, in which the libraries' tasks `worked` for so long.
    Outside {
        worked: f64,
    },
    Timer(usize),
    /// A server waits for its next request on a connection.
    Request,
    Acquire {
        object: usize,
        count: i64,
    },
    Release {
        object: usize,
        count: i64,
    },
    /// Both with the number of the message.
    Put(usize),
    Take(usize),
    /// It has taken all that the queue held, or the `most` that it takes at once.
    Drain {
        queue: usize,
        most: Option<usize>,
    },
    /// Both with the number of a latch. There is no `object` where only the wake was seen.
    Give(usize),
    Got {
        latch: usize,
        object: Option<usize>,
    },
    Spawn(usize),
    Join(usize),
    /// It waits for this job of rayon, and does not give up its thread as a future would.
    Call(usize),
    /// Its work is shared among the threads of its pool.
    Split(usize),
    /// It tries to take a place in a channel. If it gets one, the send follows.
    Offer {
        places: usize,
        is_refused: bool,
    },
    /// It got this task from a `JoinSet`, where any other would have done.
    JoinAny(usize),
    /// It takes a result from a set. Of an ordered one it needs this future's, unless that had ended
    /// before the window.
    Collect {
        set: usize,
        future: Option<usize>,
    },
}

/// What a poll can find not ready.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(crate) enum Key {
    Object(usize),
    Task(u32),
    AnyTask,
    /// With its deadline.
    Timer(u64),
    Socket,
    /// The end of threads.
    Threads,
    Turn,
    /// A future within the strand, which has steps for its own waits.
    Inner,
    /// A branch of `select!` that goes on after it has lost.
    Lasting,
}

/// Permits, a queue, a signal, a set or an interval.
#[derive(Clone, Debug, Default)]
pub(crate) struct Object {
    pub site: usize,
    pub kind: Kind,
    pub size: i64,
    /// The permits taken less those given back since the window began: now, at most and at least.
    pub level: i64,
    pub peak: i64,
    pub low: i64,
    /// The integral of that up to the time at which it last `changed`.
    pub level_seconds: f64,
    pub changed: f64,
    pub turns: usize,
    pub largest_turn: i64,
    pub refusals: usize,
    /// For permits, or for a message.
    pub waited: f64,
    /// For a set: the futures that it held as the window began.
    pub held_before: Option<i64>,
    /// Its futures were polled while their host waited for something else.
    pub is_always_polled: bool,
}

#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Message {
    pub queue: usize,
    /// In its channel.
    pub number: u64,
    pub passage: Passage,
    /// The message that its sender was working on.
    pub cause: Option<usize>,
}

/// When a message was sent and received.
pub(crate) type Passage = (Option<f64>, Option<f64>);

#[derive(Clone, Debug)]
pub(crate) struct Timer {
    pub pace: Pace,
    pub deadline: f64,
    /// Until the deadline, and from then until the wake.
    pub seconds: f64,
    pub late: f64,
    /// What else the strand was waiting for.
    pub rivals: Vec<Key>,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Pace {
    Length,
    /// `sleep_until` was called at that site, at that time.
    Deadline {
        site: usize,
        asked: f64,
    },
    Tick {
        interval: usize,
        period: f64,
        catches_up: bool,
    },
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct Pool {
    /// `None` for one thread of the program's own, and for the blocking threads.
    pub runtime: Option<usize>,
    pub threads: usize,
}

#[derive(Clone, Debug)]
pub(crate) struct RayonPool {
    pub stage: Rc<str>,
    /// That of its first job.
    pub site: Option<usize>,
    pub threads: usize,
}

/// The outermost fork or parallel iterator of a job.
#[derive(Clone, Debug)]
pub(crate) struct Split {
    /// A strand for each time that a thread came to work on it. The job's own thread is the first.
    pub shares: Vec<usize>,
    pub items: Option<usize>,
}

#[derive(Clone, Copy, Debug)]
pub(crate) struct Request {
    pub socket: u32,
    pub read: f64,
    /// The last write of its reply.
    pub answered: Option<f64>,
}

impl Step {
    pub fn seconds(&self) -> f64 {
        (self.to - self.from).max(0.0)
    }

    /// Whether it is time spent on an item, and no wait for another strand or for a thread.
    pub fn serves(&self) -> bool {
        matches!(self.what, What::Run { .. } | What::Outside { .. } | What::Timer(_))
    }

    /// Whether it only takes time within the strand.
    pub fn is_plain(&self) -> bool {
        matches!(
            self.what,
            What::Run { .. } | What::Ready | What::Drain { .. } | What::Offer { .. }
        )
    }
}

/// For a list of times, each with what holds from then on.
fn latest(changes: &[(f64, Option<usize>)], time: f64) -> Option<usize> {
    changes[..changes.partition_point(|change| change.0 <= time)].last()?.1
}

impl Strand {
    pub fn lock_at(&self, time: f64) -> Option<usize> {
        latest(&self.locks, time)
    }

    /// Whether it runs on a thread that no other strand could use while it waits.
    pub fn has_own_thread(&self) -> bool {
        matches!(self.kind, Kind::Thread | Kind::Blocking | Kind::Job | Kind::Share)
    }
}

impl Object {
    pub fn is_set(&self) -> bool {
        matches!(self.kind, Kind::Set | Kind::OrderedSet)
    }

    pub fn has_permits(&self) -> bool {
        matches!(self.kind, Kind::Semaphore | Kind::Mutex | Kind::RwLock | Kind::Places)
    }

    pub fn is_lock(&self) -> bool {
        matches!(self.kind, Kind::Mutex | Kind::RwLock)
            || (self.kind, self.size) == (Kind::Semaphore, 1)
    }

    pub(super) fn change_level(&mut self, by: i64, at: f64) {
        self.level_seconds += self.level as f64 * (at - self.changed).max(0.0);
        self.changed = self.changed.max(at);
        self.level += by;
        (self.peak, self.low) = (self.peak.max(self.level), self.low.min(self.level));
        self.turns += usize::from(by > 0);
        self.largest_turn = self.largest_turn.max(by);
    }
}

impl TaskTrace {
    pub fn strand_at(&self, thread: u32, time: f64) -> Option<&Strand> {
        latest(self.threads.get(&thread)?, time).map(|strand| &self.strands[strand])
    }

    /// The strand that stands for this one, which is itself unless it was merged.
    pub fn merged(&self, strand: usize) -> usize {
        self.hosts(strand).find(|&host| !self.strands[host].is_merged).unwrap_or(strand)
    }

    /// Itself, the one that polls it, and so on up to its task.
    pub fn hosts(&self, strand: usize) -> impl Iterator<Item = usize> {
        std::iter::successors(Some(strand), |&strand| self.strands[strand].host)
    }

    pub fn task_of(&self, strand: usize) -> usize {
        self.hosts(strand).last().unwrap_or(strand)
    }

    pub fn steps(&self) -> impl Iterator<Item = (&Strand, &Step)> {
        self.strands.iter().flat_map(|strand| strand.steps.iter().map(move |step| (strand, step)))
    }

    /// The permits that were free as the window began. If anyone waited, they ran out at the peak.
    pub fn free_at_first(&self, object: &Object) -> i64 {
        match object.held_before {
            _ if self.has_start => object.size.max(object.peak),
            Some(held) => object.size - held,
            None if object.waited > 0.0 => object.peak,
            None => object.peak.max(object.size + object.low),
        }
    }

    /// The integral of the permits that were held.
    pub fn held_seconds(&self, object: &Object) -> f64 {
        let before = (object.size - self.free_at_first(object)).max(0);
        let rest = object.level as f64 * (self.seconds - object.changed);
        (object.level_seconds + rest + before as f64 * self.seconds).max(0.0)
    }
}
