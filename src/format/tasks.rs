//! What the tasks and futures of an async program did. Only programs that `cargo stagewise` built
//! record this. Times are nanoseconds since the process began.

use serde::{Deserialize, Serialize};

/// A run with more events than this is logged in windows, which share that room.
pub(crate) const MAX_EVENTS: usize = 160_000;
pub(crate) const MAX_WINDOWS: usize = 4;
/// The waits of any more tasks at one time are not seen.
pub(crate) const MAX_WATCHED: usize = 1_024;
pub(crate) const MAX_READINGS: usize = 600;
pub(crate) const MAX_RUNTIMES: usize = 64;

#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(default)]
pub(crate) struct Tasks {
    /// Events name these by number.
    pub sites: Vec<Site>,
    /// The worker threads of each runtime that has any. Events count runtimes from 1.
    pub runtimes: Vec<usize>,
    /// The same for rayon's pools.
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub pools: Vec<usize>,
    /// The number of the main thread, or 0 if it has no event.
    pub main: u32,
    /// When this was taken, and the process's CPU time until then.
    pub until: u64,
    pub cpu: u64,
    /// Whether one window holds all that happened.
    pub is_whole: bool,
    /// In order.
    pub windows: Vec<Window>,
    /// The latest ones, in order. They are taken only while requests come.
    pub readings: Vec<Reading>,
    /// The tasks that are alive, and so many more that are not watched.
    pub alive: Vec<Alive>,
    pub unwatched: usize,
}

/// Where tasks or objects of one kind and size were made.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub(crate) struct Site {
    pub kind: Kind,
    /// Empty if it is not known.
    pub line: String,
    /// Its permits, places or futures at once. 0 for no bound.
    pub size: u32,
    /// From the source: a channel's variable, or what the tasks call or read.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub name: Option<String>,
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
#[allow(missing_docs)]
pub enum Kind {
    #[default]
    Thread,
    Task,
    /// A task of `spawn_blocking`.
    Blocking,
    /// A closure that was handed to a pool of rayon.
    Job,
    /// One thread's share of the parallel work within such a job.
    Share,
    /// The futures of a `FuturesUnordered`, or of a stream that keeps only so many under way.
    Set,
    /// The same where results are taken in order.
    OrderedSet,
    /// The stream that feeds such a set.
    Source,
    /// A branch of `join!`, or a future of a short `join_all`.
    Branch,
    /// A branch of `select!`.
    Choice,
    JoinSet,
    Semaphore,
    Mutex,
    RwLock,
    /// The free places of an `mpsc` channel.
    Places,
    /// Its messages.
    Queue,
    /// One of std, crossbeam or flume. Its messages have no numbers, and its places no events.
    Channel,
    Oneshot,
    Notify,
    Watch,
    Broadcast,
    Timer,
    Interval,
    Socket,
    /// Only the task's next turn on its thread. A thread of rayon enters this while it looks for work.
    Turn,
}

impl Kind {
    #[cfg(feature = "__swap")]
    #[rustfmt::skip]
    pub(crate) const ALL: [Self; 25] = [
        Self::Thread, Self::Task, Self::Blocking, Self::Set, Self::OrderedSet, Self::Source,
        Self::Branch, Self::Choice, Self::JoinSet, Self::Semaphore, Self::Mutex, Self::RwLock,
        Self::Places, Self::Queue, Self::Oneshot, Self::Notify, Self::Watch, Self::Broadcast,
        Self::Timer, Self::Interval, Self::Socket, Self::Turn, Self::Channel, Self::Job,
        Self::Share,
    ];
}

/// A stretch of time in which every event was logged.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub(crate) struct Window {
    pub from: u64,
    /// What one event caused comes after it, even if its time is earlier.
    pub events: Vec<Event>,
}

/// Its actor is the innermost one that its thread has entered, or else that thread.
#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(from = "Row", into = "Row")]
pub(crate) struct Event {
    pub deed: Deed,
    /// On Linux, the system's number for it.
    pub thread: u32,
    pub at: u64,
    /// The thread's time off the cores since its last event, and whether it slept in that.
    pub away: u64,
    pub slept: bool,
    pub site: u32,
    pub object: u32,
    /// What these two mean is said at each deed.
    pub count: u64,
    pub other: u64,
}

#[derive(Serialize, Deserialize)]
struct Row(Deed, u32, u64, u64, u8, u32, u32, u64, u64);

impl From<Event> for Row {
    fn from(event: Event) -> Self {
        let Event { deed, thread, at, away, slept, site, object, count, other } = event;
        Self(deed, thread, at, away, slept.into(), site, object, count, other)
    }
}

impl From<Row> for Event {
    fn from(Row(deed, thread, at, away, slept, site, object, count, other): Row) -> Self {
        Self { deed, thread, at, away, slept: slept > 0, site, object, count, other }
    }
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub(crate) enum Deed {
    /// The thread begins to poll `object`, with the waker `other`. For a task, `count` is the
    /// thread's runtime. For a job, it is the thread's pool. For a set, it is the number of the future in that.
    /// A share's `count` is 0 if it was stolen, and else one more than the items of all shares.
    #[default]
    Enter,
    /// The poll ends, and the actor waits.
    Leave,
    /// It ends with an item of a stream.
    Yield,
    /// It ends, and so does the actor.
    End,
    /// The task is dropped before its end.
    Cancel,
    /// The thread is the one that was spawned as `object`.
    Begin,
    /// It ends.
    Finish,
    /// The actor waits in `block_on`, at a channel or for threads.
    Park,
    /// It goes on from there, with the waker `other`.
    Unpark,
    /// It calls the waker `other`.
    Wake,
    /// It finds `object` not ready. For a timer, `count` is the deadline.
    Pend,
    /// It starts the task or thread `object`, or adds the future `count` to a set that then holds `other` more.
    /// For a thread, `count` is 1 within a scope. For a job, `other` is its scope.
    Spawn,
    /// It makes a branch, which is entered later.
    Fork,
    /// It gets the result of the task `object`. `count` is 1 if any task of a `JoinSet` would do.
    /// For a thread or a job, no `object` means all of a scope, which for jobs is `other`.
    Join,
    /// It takes, is refused or gives back `count` permits. `other` is 1 for a try.
    Acquire,
    Refuse,
    Release,
    /// It sends the message `count`. `other` is 1 for a try.
    Put,
    /// It receives the message `count`, or takes that result of a set.
    Take,
    /// It has taken all the messages that were there, or `count` of them if that is not 0.
    Drain,
    /// It drops the receiver, so the messages that are left are not received.
    Abandon,
    /// It gives a signal, such as a reply, a notice or the closing of a channel. For a broadcast,
    /// `count` is the number of the message.
    Give,
    /// It gets the latest such signal.
    Got,
    /// Its timer has reached the deadline `count`.
    Sleep,
    /// It asks for a timer by its deadline `count`, and not by its length.
    Until,
    /// It makes the interval `object`.
    Start,
    /// Its last timer was that interval's, whose period is `count`. `other` is 1 if it makes up for
    /// missed ticks.
    Tick,
    /// It enters and leaves `block_in_place`.
    Aside,
    Back,
    /// It reads the start of a request from a socket that the program accepted.
    Request,
    /// It writes to such a socket.
    Reply,
}

/// The totals of a server at one moment.
#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize)]
pub(crate) struct Reading {
    pub at: u64,
    pub requests: u64,
    pub cpu: u64,
}

/// A task, or a thread in `block_on`.
#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize)]
pub(crate) struct Alive {
    pub site: u32,
    /// The site of what it waits for, unless that is a socket or not known. A timer comes before
    /// anything else that it waits for.
    pub awaits: Option<u32>,
    /// It has not been polled for so long.
    pub idle: u64,
}
