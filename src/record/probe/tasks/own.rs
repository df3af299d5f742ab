//! What a thread keeps between its events: its clocks, and the task that it is in.

use std::cell::Cell;
use std::sync::atomic::AtomicU32;
use std::sync::atomic::Ordering::Relaxed;

use super::alive::{Awaited, Watch};
use super::store::{self, Kept};
use super::tag::{Kind, Tag, thread_number};
use crate::format::tasks::Deed;
use crate::record::probe::clock::{SHORTEST_SLEEP, now};
use crate::record::probe::os;

/// Nanoseconds. A shorter stretch is taken to be all on the core, so that reading the CPU clock
/// costs a poll a fiftieth at most.
const WORTH_A_CLOCK: u64 = 20_000;

pub(super) static MAIN_THREAD: AtomicU32 = AtomicU32::new(0);

pub(super) struct Own {
    number: Cell<u32>,
    /// The window of its last event, and its clocks then.
    pub window: Cell<u32>,
    wall: Cell<u64>,
    cpu: Cell<u64>,
    sleeps: Cell<u64>,
    /// What it was spawned as, and the task that it is in.
    pub thread: Cell<Option<Tag>>,
    pub task: Cell<Option<(Tag, Watch)>>,
    /// The runtime or the pool of rayon that it is a worker of, or 0.
    pub runtime: Cell<u32>,
    pub pool: Cell<u32>,
    pub polls: Cell<u32>,
    pub awaited: Cell<Awaited>,
}

thread_local! {
    pub(super) static OWN: Own = const {
        Own {
            window: Cell::new(0),
            wall: Cell::new(0),
            number: Cell::new(0),
            cpu: Cell::new(0),
            sleeps: Cell::new(0),
            thread: Cell::new(None),
            task: Cell::new(None),
            runtime: Cell::new(0),
            pool: Cell::new(0),
            polls: Cell::new(0),
            awaited: Cell::new(Awaited::Nothing),
        }
    };
}

impl Own {
    #[inline]
    pub fn executor(&self, task: Tag) -> u64 {
        if task.kind == Kind::Job { self.pool.get() } else { self.runtime.get() }.into()
    }

    /// A window may open in the middle of a poll, so its first event tells whose that is.
    fn join(&self, window: u32) {
        self.window.set(window);
        let system_id = os::ThreadHandle::current().id() as u32;
        self.number.set(if system_id > 0 { system_id } else { thread_number() });
        self.cpu.set(os::cpu_time().unwrap_or(0));
        self.sleeps.set(os::sleeps());
        self.wall.set(now());
        if os::is_main_thread() {
            MAIN_THREAD.store(self.number.get(), Relaxed);
        }
        self.thread.get().inspect(|&thread| self.write(Kept::of(Deed::Begin, thread)));
        if let Some((task, _)) = self.task.get() {
            self.write(Kept { count: self.executor(task), ..Kept::of(Deed::Enter, task) });
        }
    }

    fn write(&self, event: Kept) {
        let at = now();
        let span = at.saturating_sub(self.wall.replace(at));
        let clock = (span >= WORTH_A_CLOCK).then(os::cpu_time).flatten();
        let cpu = clock.map_or(span, |clock| clock.saturating_sub(self.cpu.get()).min(span));
        self.cpu.set(clock.unwrap_or(self.cpu.get() + span));
        // Only Linux counts a thread's sleeps.
        let slept = span - cpu >= SHORTEST_SLEEP
            && (self.sleeps.replace(os::sleeps()) < self.sleeps.get()
                || !cfg!(target_os = "linux"));
        store::push(Kept { thread: self.number.get(), at, away: span - cpu, slept, ..event });
    }
}

/// Gives the window that took the event, or 0.
#[inline]
pub(super) fn log(deed: Deed, tag: &Tag, count: u64, other: u64) -> u32 {
    #[inline(never)]
    fn write(window: u32, deed: Deed, tag: &Tag, count: u64, other: u64) {
        OWN.with(|own| {
            if own.window.get() != window {
                own.join(window);
            }
            own.write(Kept { count, other, ..Kept::of(deed, tag.placed()) });
        });
    }
    let window = store::open_window();
    if window > 0 {
        write(window, deed, tag, count, other);
    }
    window
}

/// The actor has found this object not ready.
#[inline]
pub(super) fn pend(tag: &Tag, count: u64) {
    log(Deed::Pend, tag, count, 0);
    OWN.with(|own| match (tag.kind, own.awaited.get()) {
        (Kind::Socket | Kind::Turn, _) => own.awaited.set(Awaited::Outside),
        (_, Awaited::Outside | Awaited::Object(Tag { kind: Kind::Timer, .. })) => {}
        _ => own.awaited.set(Awaited::Object(*tag)),
    });
}
