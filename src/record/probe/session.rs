//! One set of measured channels, and the thread that samples them.

use std::sync::atomic::{AtomicBool, AtomicU64, AtomicUsize, Ordering};
use std::sync::{Arc, OnceLock, Weak};
use std::thread::Thread;
use std::time::Duration;

use parking_lot::Mutex;

use super::cache::suspended;
use super::clock::{now, seconds};
use super::holding::Holding;
use super::ledger::Ledger;
use super::log::MAX_LOGS;
use super::registry::Registry;
use super::sites::{self, Ends, Spec};
use super::worker::{Admit, Worker};
use super::{End, OwnThread, budget, local, os, rehearsal};
use crate::format::{Decision, Declared, Handoffs, Process};

const MAX_DECISIONS: usize = 200;
/// So many threads that the sampler has not yet seen wake it. Past the second number, a new one
/// does its job.
const MANY_ARRIVALS: usize = 128;
const MAX_ARRIVALS: usize = 512;

/// Which run is over.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Ending {
    Process,
    /// The one that began with the session.
    Session,
}

/// How much of the log goes into a snapshot.
#[derive(Clone, Copy, Debug)]
pub(crate) enum Events {
    None,
    /// So many entries.
    Latest(u64),
    All(Ending),
}

/// For a lock, which is made by a `const fn` and so can ask for its session only later.
pub(crate) type SessionSource = fn() -> Option<&'static Arc<Session>>;

static ANY_STARTED: AtomicBool = AtomicBool::new(false);

#[derive(Debug)]
pub(crate) struct Session {
    id: u64,
    origin: os::Origin,
    began: u64,
    sampler: OnceLock<Thread>,
    is_awake: AtomicBool,
    on_wake: fn(),
    admitted: AtomicUsize,
    registry: Registry,
    ledger: Mutex<Ledger>,
    decisions: Mutex<Vec<Decision>>,
}

impl Session {
    /// Some system calls work only in a process with one thread, so in such a process the sampler
    /// starts later: see [`Admit::wake`]. `on_wake` is called as it does. It ends soon after the
    /// last `Arc` is dropped.
    pub fn start(on_wake: fn()) -> Arc<Self> {
        static NEXT_ID: AtomicU64 = AtomicU64::new(0);
        ANY_STARTED.store(true, Ordering::Relaxed);
        os::count_forks();
        budget::note_cores();
        let began = now();
        let session = Arc::new(Self {
            id: NEXT_ID.fetch_add(1, Ordering::Relaxed),
            origin: os::Origin::here(),
            began,
            sampler: OnceLock::new(),
            is_awake: AtomicBool::new(false),
            on_wake,
            admitted: AtomicUsize::new(0),
            registry: Registry::default(),
            ledger: Mutex::new(Ledger::new(began)),
            decisions: Mutex::default(),
        });
        session.clone().wake(false);
        session
    }

    /// If no thread can be started, the counts and totals are still right.
    pub fn start_sampler(self: &Arc<Self>) {
        if self.is_inherited() || self.is_awake.swap(true, Ordering::Relaxed) {
            return;
        }
        let weak = Arc::downgrade(self);
        if let Some(sampler) = OwnThread::Measuring.spawn(move || sample(&weak)) {
            self.sampler.get_or_init(|| sampler.thread().clone());
        }
        (self.on_wake)();
    }

    pub fn any_started() -> bool {
        ANY_STARTED.load(Ordering::Relaxed)
    }

    /// Whether it belongs to the parent of this process. It then measures nothing.
    pub fn is_inherited(&self) -> bool {
        self.origin.is_inherited()
    }

    /// The ends for a new channel.
    pub fn open(self: &Arc<Self>, spec: Spec<'_>) -> Ends {
        let open =
            || sites::open(&self.registry.sites, self.id, &|| Arc::downgrade(self) as _, spec);
        let ends = (!self.is_inherited()).then(|| suspended(open)).flatten();
        ends.unwrap_or_else(|| End::pair(0, Weak::<Self>::new(), None))
    }

    /// Whether any thread is in the middle of `open`.
    #[cfg(feature = "__swap")]
    pub fn is_opening(&self) -> bool {
        self.registry.sites.is_locked()
    }

    /// Puts this thread in `stage`. Gives the number by which it leaves.
    pub fn enter(self: &Arc<Self>, stage: Declared) -> Option<u64> {
        (!self.is_inherited()).then_some(())?;
        local::change_stage(|members| members.enter(&(self.clone() as _), stage))
    }

    pub fn leave(self: &Arc<Self>, number: u64) {
        if !self.is_inherited() {
            local::change_stage(|members| members.leave(&(self.clone() as _), number));
        }
    }

    /// Everything measured up to this moment.
    pub fn snapshot(&self, events: Events) -> Process {
        suspended(|| self.read_ledger(events))
    }

    fn read_ledger(&self, events: Events) -> Process {
        /// With fewer parks than this, and more items, the recording needs a rehearsal.
        const FEW: f64 = 30.0;
        let ending = if let Events::All(ending) = events { Some(ending) } else { None };
        let mut ledger = self.ledger.lock();
        ending.inspect(|_| ledger.close_journals(&self.registry));
        let mut process = ledger.snapshot(&self.registry);
        let origin = ending.map(|ending| if ending == Ending::Process { 0 } else { self.began });
        process.log = origin.map(|origin| ledger.log(&self.registry, origin));
        if let Events::Latest(entries) = events {
            process.excerpt = ledger.excerpt(entries);
        }
        drop(ledger);
        process.decisions = self.decisions();
        let busy = process.channels.iter().any(|channel| channel.ends.receive.items as f64 > FEW);
        let Handoffs { park, wake, latency } = &mut process.handoffs;
        if busy && latency.count() < FEW {
            let at_rest = ending.is_some()
                || process.threads.values().filter(|thread| !thread.ended).count() <= 1;
            if let Some(rehearsed) = rehearsal::handoffs(at_rest) {
                *latency = rehearsed.latency;
                if park.count() < 10.0 * FEW {
                    (*park, *wake) = (rehearsed.park, rehearsed.wake);
                }
            }
        }
        process
    }

    /// Ends the current interval here.
    pub fn cut(&self) {
        self.ledger.lock().cut(&self.registry);
    }

    pub fn has_threads(&self) -> bool {
        let arriving = !self.registry.arrivals.lock().is_empty();
        arriving || self.ledger.lock().has_threads()
    }

    /// Counts CPU time that was spent on reporting as overhead.
    pub fn charge(&self, cost: Duration) {
        self.ledger.lock().own_cpu += cost.as_nanos() as u64;
    }

    pub fn decide(&self, stage: &str, from: usize, to: usize, reason: String) {
        let at = seconds(now() - self.began);
        let mut decisions = self.decisions.lock();
        if decisions.len() == MAX_DECISIONS {
            decisions.remove(0);
        }
        decisions.push(Decision { at, stage: stage.to_owned(), from, to, reason });
    }

    pub fn decisions(&self) -> Vec<Decision> {
        self.decisions.lock().clone()
    }
}

impl Admit for Session {
    fn wake(self: Arc<Self>, even_alone: bool) -> bool {
        let is_needed = || !Holding::any() && (even_alone || !os::is_alone());
        if !self.is_awake.load(Ordering::Relaxed) && is_needed() {
            self.start_sampler();
        }
        self.is_awake.load(Ordering::Relaxed)
    }

    fn origin(&self) -> os::Origin {
        self.origin
    }

    fn is_crowded(&self) -> bool {
        self.admitted.load(Ordering::Relaxed) > MAX_LOGS
    }

    fn admit(&self, worker: Arc<Worker>) {
        self.admitted.fetch_add(1, Ordering::Relaxed);
        let allowed = os::allowed_cpus();
        self.registry.cpus.lock().extend(allowed);
        let waiting = {
            let mut arrivals = self.registry.arrivals.lock();
            arrivals.push(worker);
            arrivals.len()
        };
        if waiting == MANY_ARRIVALS {
            self.sampler.get().inspect(|sampler| sampler.unpark());
        }
        let stands_in = waiting > MAX_ARRIVALS && !Holding::any();
        if let Some(mut ledger) = stands_in.then(|| self.ledger.try_lock()).flatten() {
            ledger.tick(&self.registry);
        }
    }
}

fn sample(session: &Weak<Session>) {
    /// The sampler sleeps this many times as long as it works.
    const REST: u64 = 300;
    /// Early in a run it rests less, but no less than this.
    const LEAST_REST: u64 = 20;
    /// Nanoseconds between ticks. They start close, for the sake of short runs.
    const FIRST_TICK: u64 = 6_000_000;
    const LAST_TICK: u64 = 60_000_000;
    const LONGEST_REST: u64 = 500_000_000;
    let mut spent = 0;
    let mut ticks = 0;
    while let Some(session) = session.upgrade() {
        let mut ledger = session.ledger.lock();
        ledger.tick(&session.registry);
        #[cfg(feature = "__swap")]
        super::tasks::look_at_tasks();
        let total = os::cpu_time().unwrap_or(0);
        let cost = total.saturating_sub(std::mem::replace(&mut spent, total));
        ledger.own_cpu += cost;
        let age = now() - session.began;
        drop(ledger);
        drop(session);
        ticks += 1;
        // The first tick pays for setting up, and early ones may cost more than their share.
        let rest = (cost * REST).min(age / 12).max(cost * LEAST_REST).min(LONGEST_REST);
        let rest = if ticks == 1 { 0 } else { rest };
        let pause = (age / 16).clamp(FIRST_TICK, LAST_TICK).max(rest);
        std::thread::park_timeout(Duration::from_nanos(pause));
    }
}
