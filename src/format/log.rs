//! The order of events in a run, or in an excerpt of it. Times are nanoseconds since that began.

use serde::{Deserialize, Serialize};

use super::actors::Actors;
use super::{ChannelId, Side, ThreadId};

#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub(crate) struct Log {
    pub wall: u64,
    /// When the recording's first interval began.
    pub measured_from: u64,
    /// There were more threads than the log holds, so it has none.
    pub overflowed: bool,
    pub threads: Vec<ThreadLog>,
    pub bystanders: Vec<Bystander>,
    /// Large channels, and the time that it took to make them.
    pub making: Vec<(ChannelId, u64)>,
    /// No entries that end after this were joined to save room.
    #[serde(default, skip_serializing_if = "is_zero")]
    pub sharp_from: u64,
    /// Only for an excerpt.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub cut: Option<Cut>,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub actors: Option<Actors>,
}

/// Where in a run an excerpt begins.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub(crate) struct Cut {
    /// How long measuring had gone on by then.
    pub after: u64,
    /// The items that were queued then.
    pub backlog: Vec<(ChannelId, u64)>,
}

/// One thread from its start, or from when it left its last stage.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub(crate) struct ThreadLog {
    pub thread: ThreadId,
    /// Its number among the [`Actors`].
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub actor: Option<u32>,
    pub start: u64,
    /// False if it was still there when the run ended.
    pub ended: bool,
    /// It made a channel before it used one, as a thread does that sets up the others.
    pub made_channels: bool,
    /// How long it had waited for a core before its first operation.
    pub queued: u64,
    pub timers: Vec<Timer>,
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub barriers: Vec<Barrier>,
    /// Consecutive.
    pub entries: Vec<Entry>,
}

/// A `tick` channel.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub(crate) struct Timer {
    pub id: u64,
    pub period: u64,
    /// The thread made it itself, so another worker would make another.
    pub own: bool,
}

/// A `Barrier` of std, as one thread has used it.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub(crate) struct Barrier {
    /// The same in all threads.
    pub id: u64,
    /// How many threads it waits for.
    pub parties: usize,
    /// The first line at which the thread waited for it.
    pub location: String,
    /// The thread's waits, with an entry or without.
    pub waits: u64,
}

/// A gap, and the operation that ends it.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(from = "Row", into = "Row")]
pub(crate) struct Entry {
    pub gap: u64,
    /// CPU time within the gap.
    pub cpu: u64,
    /// The thread went to sleep in the gap. If not, the rest of it was a wait for a core.
    pub slept: bool,
    pub rest: Rest,
    pub event: Event,
    /// For a tick the number of its timer, and for a meeting that of its barrier.
    pub channel: u32,
    /// How long the operation took.
    pub took: u64,
    pub waited: bool,
    /// Operations within the gap that were only counted.
    pub counted: Box<[Counted]>,
}

/// Why a thread slept in a gap, where the standard library has told us. The later ones prevail.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) enum Rest {
    #[default]
    Unknown,
    /// Most of it was in `thread::sleep`.
    Timed,
    Joining,
}

/// An entry in the file, where its names would be most of its size.
#[derive(Serialize, Deserialize)]
struct Row(u64, u64, u64, Event, u32, u8, Box<[Counted]>);

const SLEPT: u8 = 1;
const WAITED: u8 = 2;
const TIMED: u8 = 4;
const JOINING: u8 = 8;

impl From<Entry> for Row {
    fn from(Entry { gap, cpu, slept, rest, event, channel, took, waited, counted }: Entry) -> Self {
        let rest = match rest {
            Rest::Unknown => 0,
            Rest::Timed => TIMED,
            Rest::Joining => JOINING,
        };
        let flags = u8::from(slept) * SLEPT + u8::from(waited) * WAITED + rest;
        Self(gap, cpu, took, event, channel, flags, counted)
    }
}

impl From<Row> for Entry {
    fn from(Row(gap, cpu, took, event, channel, flags, counted): Row) -> Self {
        let [slept, waited] = [SLEPT, WAITED].map(|flag| flags & flag != 0);
        let rest = match flags & (TIMED | JOINING) {
            0 => Rest::Unknown,
            TIMED => Rest::Timed,
            _ => Rest::Joining,
        };
        Self { gap, cpu, slept, rest, event, channel, took, waited, counted }
    }
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
pub(crate) enum Event {
    #[serde(rename = "s")]
    Sent,
    #[serde(rename = "r")]
    Received,
    /// By a try or a select.
    #[serde(rename = "S")]
    SentOptionally,
    #[serde(rename = "R")]
    ReceivedOptionally,
    /// A send that found no room, at once or in its time.
    #[serde(rename = "f")]
    Full,
    #[serde(rename = "e")]
    Empty,
    /// A receive that gave up.
    #[serde(rename = "o")]
    TimedOut,
    /// A receive found all senders gone.
    #[serde(rename = "c")]
    Closed,
    #[serde(rename = "t")]
    Tick,
    /// A tick that a select chose, or a try found.
    #[serde(rename = "T")]
    OptionalTick,
    /// The time of an `at` had come.
    #[serde(rename = "a")]
    Due,
    /// The thread has passed a barrier.
    #[serde(rename = "m")]
    Met,
    /// A wait for items whose result is not in this entry.
    #[serde(rename = "i")]
    Starved,
    /// The same for room.
    #[serde(rename = "b")]
    Blocked,
    /// No operation, as at the thread's end.
    #[default]
    #[serde(rename = "n")]
    Nothing,
}

/// What a thread did at one end of one channel within a gap.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub(crate) struct Counted {
    #[serde(rename = "c")]
    pub channel: u32,
    #[serde(rename = "s")]
    pub side: Side,
    #[serde(rename = "n")]
    pub items: u64,
    #[serde(rename = "w")]
    pub waits: u64,
    #[serde(rename = "t")]
    pub waited: u64,
    /// Sends that found no room.
    #[serde(rename = "f", default, skip_serializing_if = "is_zero")]
    pub refused: u64,
}

fn is_zero(count: &u64) -> bool {
    *count == 0
}

/// Work of the program that uses no measured channel.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub(crate) struct Bystander {
    pub kind: BystanderKind,
    /// Empty if it has none.
    pub name: String,
    /// As for a [`Thread`](super::Thread).
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub started_at: Option<String>,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub started_in: Option<String>,
    /// In order.
    pub work: Vec<Work>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub(crate) enum BystanderKind {
    MainThread,
    Thread,
    /// Threads that came and went between two looks.
    BriefThreads,
    /// Their time shows when they are waited for.
    Children,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub(crate) struct Work {
    pub from: u64,
    pub to: u64,
    pub cpu: u64,
    pub runnable: u64,
    /// Asleep on something outside the program, or on a timer.
    #[serde(default, skip_serializing_if = "is_zero")]
    pub waiting: u64,
}

impl Event {
    /// The end of a channel at which it happened, if it did at one.
    pub fn side(self) -> Option<Side> {
        match self {
            Self::Sent | Self::SentOptionally | Self::Full | Self::Blocked => Some(Side::Send),
            Self::Tick | Self::OptionalTick | Self::Due | Self::Met | Self::Nothing => None,
            _ => Some(Side::Receive),
        }
    }

    pub fn passed_item(self) -> bool {
        matches!(
            self,
            Self::Sent | Self::Received | Self::SentOptionally | Self::ReceivedOptionally
        )
    }
}

impl ThreadLog {
    /// Each entry, with the time at which it ends.
    pub fn timed(&self) -> impl Iterator<Item = (u64, &Entry)> {
        self.entries.iter().scan(self.start, |end, entry| {
            *end += entry.length();
            Some((*end, entry))
        })
    }
}

/// `amount` times `part` over `whole`.
pub(crate) fn share(amount: u64, part: u64, whole: u64) -> u64 {
    (u128::from(amount) * u128::from(part) / u128::from(whole.max(1))) as u64
}

impl Entry {
    pub fn length(&self) -> u64 {
        self.gap + self.took
    }

    /// The part of the gap that was not spent waiting at a channel.
    pub fn serving(&self) -> u64 {
        self.gap.saturating_sub(self.counted.iter().map(|counted| counted.waited).sum())
    }

    /// Those that passed an item or were refused, and at least the entry's own.
    pub fn operations(&self) -> u64 {
        1 + self.counted.iter().map(|counted| counted.items + counted.refused).sum::<u64>()
    }

    pub fn items(&self) -> u64 {
        self.counted.iter().map(|c| c.items).sum::<u64>() + u64::from(self.event.passed_item())
    }
}
