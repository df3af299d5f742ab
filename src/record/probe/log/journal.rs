//! The entries that a thread has written and the sampler has not yet taken.

use crate::format::Side;
use crate::format::log::{Barrier, Counted, Entry, Event, Rest, Timer};
use crate::record::probe::clock::now;
use crate::record::probe::holding::{Holding, known_runnable_time};
use crate::record::probe::os;

/// More than a thread writes between two of the sampler's usual ticks. Beyond it, operations are
/// only counted.
const ROOM: usize = 4_096;
/// A thread that makes ticks without end has no timetable worth keeping.
const MAX_TIMERS: usize = 64;

/// A thread's clocks at one moment.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Mark {
    pub wall: u64,
    pub cpu: u64,
    pub sleeps: u64,
}

impl Mark {
    pub fn now() -> Self {
        Self { cpu: os::cpu_time().unwrap_or(0), sleeps: os::sleeps(), wall: now() }
    }

    /// When this thread began.
    pub fn thread_start() -> Self {
        let ran = os::cpu_time().unwrap_or(0) + known_runnable_time();
        // The system's own record is coarse, so it is asked only if the thread has slept.
        let asks = os::sleeps() > 0 && !Holding::any();
        let age = asks.then(os::thread_age).flatten().unwrap_or(0).max(ran);
        let wall = if os::is_main_thread() { 0 } else { now().saturating_sub(age) };
        Self { wall, cpu: 0, sleeps: 0 }
    }
}

#[derive(Debug, Default)]
pub(crate) struct Journal {
    pub actor: Option<u32>,
    pub start: u64,
    pub made_channels: bool,
    pub queued: u64,
    /// Where the last entry ends.
    pub mark: Mark,
    pub entries: Vec<Entry>,
    pub timers: Vec<Timer>,
    pub barriers: Vec<Barrier>,
    /// Since the mark: nanoseconds in `thread::sleep`, and whether the thread has joined another.
    pub timed: u64,
    pub has_joined: bool,
    /// Per port of the thread: its totals at the mark.
    logged: Vec<Counted>,
}

impl Journal {
    pub fn new(mark: Mark) -> Self {
        Self { start: mark.wall, mark, ..Self::default() }
    }

    pub fn has_room(&self) -> bool {
        self.entries.len() < ROOM
    }

    /// The nanoseconds that the thread had waited at a port, by the mark.
    pub fn waited_at(&self, port: usize) -> u64 {
        self.logged.get(port).map_or(0, |logged| logged.waited)
    }

    pub fn number_of(&mut self, timer: Timer) -> Option<u32> {
        let known = self.timers.iter().position(|known| known.id == timer.id);
        if known.is_none() && self.timers.len() < MAX_TIMERS {
            self.timers.push(timer);
            return Some(self.timers.len() as u32 - 1);
        }
        known.map(|number| number as u32)
    }

    /// Counts a wait at the barrier with this `id`, and gives that its number.
    #[cfg(feature = "__swap")]
    pub fn count_meeting(&mut self, id: u64, new: impl FnOnce() -> Barrier) -> Option<u32> {
        /// A thread that meets at more makes one for each item.
        const MAX_BARRIERS: usize = 16;
        let known = self.barriers.iter().position(|known| known.id == id);
        let number = known.unwrap_or(self.barriers.len());
        self.barriers.extend((known.is_none() && number < MAX_BARRIERS).then(new));
        self.barriers.get_mut(number)?.waits += 1;
        Some(number as u32)
    }

    /// Adds `entry`, with all that the ports' `totals` show beyond its own operation.
    pub fn push(&mut self, mut entry: Entry, totals: impl Iterator<Item = Counted>) {
        let mut counted = Vec::new();
        let mut room = entry.gap;
        for (port, total) in totals.enumerate() {
            if port == self.logged.len() {
                self.logged.push(Counted { items: 0, waits: 0, waited: 0, refused: 0, ..total });
            }
            let Some(logged) = self.logged.get_mut(port) else { break };
            let before = std::mem::replace(logged, total);
            let own = is_at(&entry, total.channel, total.side);
            let own_wait = own && entry.waited;
            let passed = u64::from(own && entry.event.passed_item());
            let items = total.items.saturating_sub(before.items + passed);
            let waits = total.waits.saturating_sub(before.waits + u64::from(own_wait));
            let waited =
                total.waited.saturating_sub(before.waited + u64::from(own_wait) * entry.took);
            let own_refusal = u64::from(own && entry.event == Event::Full);
            let refused = total.refused.saturating_sub(before.refused + own_refusal);
            if items + refused > 0 {
                counted.push(Counted { items, waits, waited: waited.min(room), refused, ..total });
                room -= waited.min(room);
            }
        }
        entry.counted = counted.into();
        let (timed, has_joined) =
            (std::mem::take(&mut self.timed), std::mem::take(&mut self.has_joined));
        entry.rest = match () {
            () if has_joined => Rest::Joining,
            () if 2 * timed > entry.gap - entry.cpu => Rest::Timed,
            () => Rest::Unknown,
        };
        self.entries.push(entry);
    }
}

fn is_at(entry: &Entry, channel: u32, side: Side) -> bool {
    entry.channel == channel && entry.event.side() == Some(side)
}
