//! What one thread shares with the sampler. Only that thread writes the counters.

use std::panic::Location;
use std::sync::Arc;
use std::sync::atomic::AtomicU64;
use std::sync::atomic::Ordering::Relaxed;

use parking_lot::Mutex;

use super::clock::{now, seconds};
use super::holding::known_runnable_time;
use super::lock_free::WaitClock;
use super::log::{Journal, Mark};
use super::os::{self, ThreadHandle};
use super::starts::Start;
use crate::format::log::{Counted, Entry, Event};
use crate::format::{ChannelId, Declared, MAX_PAUSES, PauseKind, PortTally, Side};

const SAMPLE_ROOM: usize = 256;
/// Nanoseconds. Among very many threads, one that has run for less than this is not asked how long
/// it waited for a core: that takes as long as to start it.
const BRIEF: u64 = 1_000_000;

/// A counter with one writer, which therefore needs no locked instruction.
#[derive(Debug, Default)]
pub(super) struct Count(AtomicU64);

impl Count {
    #[inline]
    pub fn get(&self) -> u64 {
        self.0.load(Relaxed)
    }

    #[inline]
    pub fn set(&self, value: u64) {
        self.0.store(value, Relaxed);
    }

    #[inline]
    pub fn add(&self, more: u64) {
        self.set(self.get().wrapping_add(more));
    }
}

/// The counters of the hot path, on a cache line of their own.
#[derive(Debug)]
#[repr(align(64))]
pub(super) struct Counters {
    pub blocking: Count,
    pub optional: Count,
    pub misses: Count,
    /// Until this many items have passed, a miss here is a check and not the start of a poll.
    pub not_polled_until: Count,
    /// One more than the items that had passed at the last miss.
    missed_at: Count,
}

impl Counters {
    pub const fn new() -> Self {
        let [blocking, optional, misses, not_polled_until, missed_at] =
            [const { Count(AtomicU64::new(0)) }; 5];
        Self { blocking, optional, misses, not_polled_until, missed_at }
    }

    #[inline]
    pub fn items(&self) -> u64 {
        self.blocking.get() + self.optional.get()
    }

    #[inline]
    pub fn miss(&self) {
        self.misses.add(1);
        self.missed_at.set(self.items() + 1);
    }

    pub fn missed_last(&self) -> bool {
        self.missed_at.get() == self.items() + 1
    }
}

/// Counters are `'static` so that a thread's cache can point at them with no `unsafe`. Those of
/// ended threads wait here, so there are never more than were once in use together.
static SPARE_COUNTERS: Mutex<Vec<&'static Counters>> = Mutex::new(Vec::new());

fn spare_counters() -> &'static Counters {
    /// An allocation for each would be slow, since they are aligned.
    const AT_ONCE: usize = 32;
    let spare = SPARE_COUNTERS.lock().pop();
    spare.unwrap_or_else(|| {
        let [first, rest @ ..] = &*Box::leak(Box::new([const { Counters::new() }; AT_ONCE]));
        SPARE_COUNTERS.lock().extend(rest);
        first
    })
}

/// One thread at one end of one lane.
#[derive(Debug)]
pub(super) struct Port {
    pub channel: ChannelId,
    pub side: Side,
    pub counters: &'static Counters,
    pub clock: WaitClock,
    pub waits: Count,
    pub retries: Count,
    pub poll_cpu: Count,
    pub timed_holds: Count,
    pub held: Count,
    pub held_cpu: Count,
    /// For one of std's locks: times that it was taken, which the log does not count.
    pub turns: Count,
}

impl Port {
    pub fn new(channel: ChannelId, side: Side) -> Self {
        let counters = spare_counters();
        for count in [
            &counters.blocking,
            &counters.optional,
            &counters.misses,
            &counters.not_polled_until,
            &counters.missed_at,
        ] {
            count.set(0);
        }
        let [waits, retries, poll_cpu, timed_holds, held, held_cpu, turns] = Default::default();
        Self {
            channel,
            side,
            counters,
            clock: WaitClock::default(),
            waits,
            retries,
            poll_cpu,
            timed_holds,
            held,
            held_cpu,
            turns,
        }
    }

    /// Adds a timed hold of its lock, which began when the clocks read `wall` and `cpu`.
    pub fn add_hold(&self, wall: u64, cpu: u64) {
        let took = now() - wall;
        self.timed_holds.add(1);
        self.held.add(took);
        self.held_cpu.add(os::cpu_time().unwrap_or(0).saturating_sub(cpu).min(took));
    }

    /// Its totals as the log counts them.
    pub fn counted(&self, now: u64) -> Counted {
        Counted {
            channel: self.channel as u32,
            side: self.side,
            items: self.counters.items(),
            waits: self.waits.get(),
            waited: self.clock.read(now).0,
            refused: if self.side == Side::Send { self.counters.misses.get() } else { 0 },
        }
    }

    pub fn totals(&self, now: u64) -> PortTally {
        let optional = self.counters.optional.get();
        PortTally {
            items: (optional + self.counters.blocking.get() + self.turns.get()) as f64,
            optional_items: optional as f64,
            misses: self.counters.misses.get() as f64,
            retries: self.retries.get() as f64,
            rests_after_refusal: 0.0,
            waits: self.waits.get() as f64,
            wait_seconds: seconds(self.clock.read(now).0),
            poll_cpu_seconds: seconds(self.poll_cpu.get()),
            timed_holds: self.timed_holds.get() as f64,
            hold_seconds: seconds(self.held.get()),
            hold_cpu_seconds: seconds(self.held_cpu.get()),
        }
    }
}

impl Drop for Port {
    fn drop(&mut self) {
        SPARE_COUNTERS.lock().push(self.counters);
    }
}

/// Times in nanoseconds. `weight` is how many such events the sample stands for.
#[derive(Clone, Copy, Debug)]
pub(super) enum Sample {
    /// From one operation to the next.
    Gap {
        weight: u32,
        wall: u64,
        cpu: u64,
        away: Option<Away>,
    },
    Operation {
        weight: u32,
        cpu: u64,
    },
    Wait {
        weight: u32,
        cpu: u64,
        parked: bool,
    },
    WakeLatency(u64),
}

/// Why a thread was not running in a gap. Finding out is costly, so it has a weight of its own.
#[derive(Clone, Copy, Debug, Default)]
pub(super) struct Away {
    pub weight: u32,
    pub runnable: u64,
    /// How often it went to sleep. If never, the rest of the time was stolen by a hypervisor.
    pub sleeps: u64,
}

/// A thread's clocks, in nanoseconds.
#[derive(Clone, Copy, Debug, Default)]
pub(super) struct Clocks {
    pub wall: u64,
    pub cpu: u64,
    pub runnable: u64,
}

impl Clocks {
    /// `guess` stands in for the wait for a core, if the thread is a brief one in a crowd.
    pub fn of_this_thread(guess: Option<u64>) -> Self {
        let guess = guess.filter(|_| os::cpu_time() < Some(BRIEF));
        Self {
            runnable: guess.unwrap_or_else(known_runnable_time),
            cpu: os::cpu_time().unwrap_or(0),
            wall: now(),
        }
    }
}

/// Where a thread waits without passing an item.
#[derive(Debug)]
pub(super) struct PauseSite {
    pub kind: PauseKind,
    pub location: &'static Location<'static>,
    pub clock: WaitClock,
}

/// One thread in one stage of one session.
#[derive(Debug)]
pub(super) struct Worker {
    pub name: Option<String>,
    pub stage: Option<Declared>,
    pub start: Option<Start>,
    pub pauses: Mutex<Vec<Arc<PauseSite>>>,
    pub handle: ThreadHandle,
    pub born: Clocks,
    pub died: Mutex<Option<Clocks>>,
    /// For systems where one thread cannot read another's CPU clock.
    pub last_cpu: Count,
    /// Time spent taking samples outside waits.
    pub probing: Count,
    pub ports: Mutex<Vec<Arc<Port>>>,
    pub samples: Mutex<Vec<Sample>>,
    /// Taken after `ports`.
    pub journal: Mutex<Journal>,
}

impl Worker {
    /// `None` if the thread has too many already.
    pub fn pause_site(
        &self,
        kind: PauseKind,
        location: &'static Location<'static>,
    ) -> Option<Arc<PauseSite>> {
        let mut sites = self.pauses.lock();
        let known = sites.iter().find(|site| (site.kind, site.location) == (kind, location));
        known.cloned().or_else(|| {
            (sites.len() < MAX_PAUSES).then_some(())?;
            sites.push(Arc::new(PauseSite { kind, location, clock: WaitClock::default() }));
            sites.last().cloned()
        })
    }

    /// Its log begins at `since`.
    pub fn for_this_thread(stage: Option<Declared>, since: Mark, in_crowd: bool) -> Self {
        Self {
            name: std::thread::current().name().map(str::to_owned),
            stage,
            start: Start::of_this_thread(),
            pauses: Mutex::default(),
            handle: ThreadHandle::current(),
            died: Mutex::new(None),
            last_cpu: Count::default(),
            probing: Count::default(),
            ports: Mutex::default(),
            samples: Mutex::default(),
            journal: Mutex::new(Journal::new(since)),
            born: Clocks::of_this_thread(in_crowd.then_some(0)),
        }
    }

    /// Brings the log up to the moment at which the thread's clocks read `until`.
    pub fn close_journal(&self, until: Mark) {
        let ports = self.ports.lock();
        let mut journal = self.journal.lock();
        let from = journal.mark;
        let Some(length) = until.wall.checked_sub(from.wall) else { return };
        journal.mark = until;
        let cpu = until.cpu.saturating_sub(from.cpu).min(length);
        let mut entry =
            Entry { gap: length, cpu, slept: until.sleeps != from.sleeps, ..Entry::default() };
        let mut numbered = ports.iter().enumerate();
        if let Some((number, port)) = numbered.find(|(_, port)| port.clock.read(until.wall).1) {
            // The rest of its time off the core went to its last item.
            let waited = port.clock.read(until.wall).0.saturating_sub(journal.waited_at(number));
            let took = waited.min(length - cpu);
            let event = if port.side == Side::Send { Event::Blocked } else { Event::Starved };
            let channel = port.channel as u32;
            entry = Entry { gap: length - took, took, waited: true, event, channel, ..entry };
        }
        journal.push(entry, ports.iter().map(|port| port.counted(until.wall)));
    }

    /// Counts the time since `began` as sampling, and gives the time.
    pub fn probed_since(&self, began: u64) -> u64 {
        /// Anything longer is the thread losing its core.
        const LONGEST: u64 = 40_000;
        let time = now();
        self.probing.add(Some(time - began).filter(|&spent| spent < LONGEST).unwrap_or(0));
        time
    }

    /// Never waits: a sample that does not fit is dropped.
    pub fn record(&self, sample: Sample) {
        if let Some(mut samples) =
            self.samples.try_lock().filter(|samples| samples.len() < SAMPLE_ROOM)
        {
            samples.push(sample);
        }
    }
}

/// A session as its threads see it.
pub(super) trait Admit: Send + Sync {
    /// Takes in a thread that has begun to use the session's channels.
    fn admit(&self, worker: Arc<Worker>);

    /// Starts the sampler if the process has several threads by now, or `even_alone`. Says whether
    /// it has been started.
    fn wake(self: Arc<Self>, even_alone: bool) -> bool;

    fn origin(&self) -> os::Origin;

    /// Whether it has had more threads than a log holds.
    fn is_crowded(&self) -> bool;
}
