//! A run as the work of threads and jobs, and their waits for each other. Times are seconds.

use crate::analysis::trace::Place;
use crate::format::ChannelId;

#[derive(Debug, Default)]
pub(crate) struct ActorTrace {
    pub wall: f64,
    pub threads: Vec<Actor>,
    /// The first are those of the threads, in their order. A [`Place`] is a body and one of its items.
    pub bodies: Vec<Body>,
    pub pools: Vec<Pool>,
    /// For each lock, the line that made it.
    pub locks: Vec<usize>,
    pub barriers: Vec<Barrier>,
    /// For each join, the bodies that it waits for.
    pub joins: Vec<Vec<usize>>,
    /// The first is empty.
    pub lines: Vec<String>,
}

#[derive(Clone, Debug, Default)]
pub(crate) struct Actor {
    pub name: Option<String>,
    pub started_at: Option<String>,
    pub started_in: Option<String>,
    /// That of the layout, if it uses a channel.
    pub stage: Option<usize>,
    pub pool: Option<usize>,
    /// It was started by an item of the trace.
    pub is_spawned: bool,
    pub start: f64,
    pub end: f64,
    /// Its waits for a core, while it had work.
    pub runnable: f64,
    /// All that it did, in order.
    pub places: Vec<Place>,
}

#[derive(Clone, Debug, Default)]
pub(crate) struct Pool {
    pub size: usize,
    pub worked_for: Option<String>,
}

#[derive(Clone, Copy, Debug)]
pub(crate) struct Barrier {
    pub parties: usize,
    /// The first at which it is waited for.
    pub line: usize,
}

/// A thread's own work, or a job.
#[derive(Clone, Debug, Default)]
pub(crate) struct Body {
    /// `None` for a job that never began.
    pub thread: Option<usize>,
    pub items: Vec<Item>,
    /// The bodies that did parts of it, at forks that the log lacks.
    pub helpers: Vec<usize>,
}

#[derive(Clone, Copy, Debug)]
pub(crate) struct Item {
    pub what: What,
    pub line: usize,
    pub from: f64,
    pub to: f64,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum What {
    Work(Work),
    Exit,
    /// Starts the thread of this number.
    Spawn(usize),
    /// Leaves the body of this number to a pool.
    Job(usize),
    Join(usize),
    Lock {
        lock: usize,
        is_shared: bool,
        /// It stands for so many.
        turns: u32,
    },
    Unlock(usize),
    Wait {
        signal: u32,
        /// The lock that it lets go of meanwhile, if the trace has that turn.
        lock: Option<usize>,
        /// For a thread that parks. Other waits are a part of a turn at a lock.
        turns: u32,
        is_woken: bool,
    },
    /// The holder of a lock looks whether it has to wait.
    Check {
        signal: u32,
    },
    Notify {
        signal: u32,
        turns: u32,
    },
    Meet(usize),
    /// Leaves a body to another pool than its own, and waits.
    Call(usize),
    Fork(usize, usize),
    /// A parallel iterator, with the figures of its step.
    Range {
        body: usize,
        items: u32,
        least: u32,
    },
    /// What follows in the body is a leaf of so many items.
    Leaf(u32),
    Send(ChannelId),
    /// A send that drops its item if there is no room.
    Offer(ChannelId),
    Receive(ChannelId),
    /// A receive found all senders gone.
    Closed(ChannelId),
}

#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub(crate) struct Work {
    pub on: f64,
    pub off: f64,
    /// Waits for other threads that have no items, and are no part of the work.
    pub waited: f64,
    /// The items of a parallel iterator and the forks that it holds.
    pub parts: u32,
    /// It is one call of `thread::sleep`.
    pub is_sleep: bool,
}

impl Work {
    pub fn seconds(self) -> f64 {
        self.on + self.off
    }
}

impl Item {
    pub fn work(&self) -> Option<Work> {
        if let What::Work(work) = self.what { Some(work) } else { None }
    }
}

impl ActorTrace {
    pub fn item(&self, (body, item): Place) -> &Item {
        &self.bodies[body].items[item]
    }

    pub fn places(&self, body: usize) -> impl Iterator<Item = Place> + use<> {
        (0..self.bodies[body].items.len()).map(move |item| (body, item))
    }

    /// All that a thread did, in order.
    pub fn deeds(&self, thread: usize) -> impl Iterator<Item = (Place, &Item)> {
        self.threads[thread].places.iter().map(|&place| (place, self.item(place)))
    }

    pub fn seconds(&self, places: impl IntoIterator<Item = Place>) -> f64 {
        places.into_iter().filter_map(|place| self.item(place).work()).map(Work::seconds).sum()
    }

    /// The pool that does a body. A range is done by the pool of its forks, wherever it begins.
    pub fn pool_of(&self, body: usize) -> Option<usize> {
        let own = |body: usize| self.threads[self.bodies[body].thread?].pool;
        let of_fork =
            |item: &Item| if let What::Fork(first, _) = item.what { own(first) } else { None };
        let is_a_job = body >= self.threads.len();
        own(body).or_else(|| self.bodies[body].items.iter().filter(|_| is_a_job).find_map(of_fork))
    }

    /// Adds an item to a body, and to the thread that does that.
    pub fn push(&mut self, body: usize, item: Item) {
        let Body { thread, items, .. } = &mut self.bodies[body];
        thread.inspect(|&thread| self.threads[thread].places.push((body, items.len())));
        items.push(item);
    }

    pub fn new_body(&mut self, thread: Option<usize>) -> usize {
        self.bodies.push(Body { thread, ..Body::default() });
        self.bodies.len() - 1
    }
}
