//! What a thread keeps between its steps: its clocks, and how many steps it can afford.

use std::cell::Cell;
use std::sync::atomic::AtomicUsize;
use std::sync::atomic::Ordering::Relaxed;

use super::store::{self, Kept};
use crate::format::actors::{Deed, MAX_ACTORS};
use crate::record::probe::clock::{NO_SWITCH, SHORTEST_SLEEP, now};
use crate::record::probe::os;
use crate::record::probe::tasks::Split;

/// Nanoseconds that pay for a step, which takes about a fiftieth of that. They double each time
/// that the log has grown by so many steps, so it has room for hours.
const FIRST_SPACING: u64 = 25_000;
const STEPS_PER_DOUBLING: usize = 4_096;
/// So many steps in a burst are all logged: enough for the forks that start a parallel iterator.
const BURST: u32 = 1_024;
/// Nanoseconds. A thread that has waited for so long has surely gone to sleep.
const SURELY_PARKED: u64 = 50_000;

pub(super) const MAIN: u16 = 1;

/// The job that a thread is at.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) struct Context {
    /// 0 for the thread's own work.
    pub job: u32,
    /// How many logged forks lie around it.
    pub depth: u8,
    /// Stands for the line of its parallel iterator.
    pub site: u8,
    /// It is inside a fork that has no step, so its own forks get none either.
    pub is_opaque: bool,
    pub split: Split,
}

impl Context {
    pub const OWN: Self =
        Self { job: 0, depth: 0, site: 0, is_opaque: false, split: Split::NOT_YET };
    /// The thread is inside a wait, and the locks that it takes there are no deeds of the program.
    pub const WAITING: Self = Self { job: u32::MAX, ..Self::OWN };
}

pub(super) struct Own {
    actor: Cell<u16>,
    /// As its last step ended: the time, its CPU clock, how often it had slept, and the steps that
    /// it could afford.
    wall: Cell<u64>,
    cpu: Cell<u64>,
    sleeps: Cell<u64>,
    credit: Cell<f32>,
    /// Since then: the nanoseconds of waits that got no step, how many of them slept, and the parts.
    waited: Cell<u64>,
    parks: Cell<u64>,
    parts: Cell<u32>,
    /// It looks at the clock after so many more parts, of a stride of so many.
    pub parts_left: Cell<u32>,
    stride: Cell<u32>,
    pub context: Cell<Context>,
}

thread_local! {
    pub(super) static OWN: Own = const {
        Own {
            actor: Cell::new(0),
            wall: Cell::new(0),
            cpu: Cell::new(0),
            sleeps: Cell::new(0),
            credit: Cell::new(BURST as f32),
            waited: Cell::new(0),
            parks: Cell::new(0),
            parts: Cell::new(0),
            parts_left: Cell::new(0),
            stride: Cell::new(0),
            context: Cell::new(Context::OWN),
        }
    };
}

fn doublings() -> u32 {
    (store::used() / STEPS_PER_DOUBLING).min(u32::BITS as usize) as u32
}

pub(super) fn spacing() -> u64 {
    FIRST_SPACING << doublings()
}

/// The number for a thread that is not the main one.
pub(super) fn new_actor() -> u16 {
    static LAST: AtomicUsize = AtomicUsize::new(MAIN as usize);
    let actor = LAST.fetch_add(1, Relaxed) + 1;
    if actor > MAX_ACTORS {
        store::give_up();
    }
    actor as u16
}

pub(in crate::record::probe) fn actor_of_this_thread() -> Option<u32> {
    let actor = OWN.with(|own| if store::is_on() { own.actor() } else { 0 });
    (actor > 0).then_some(actor.into())
}

impl Own {
    pub fn actor(&self) -> u16 {
        match self.actor.get() {
            0 if os::is_main_thread() => self.begin_at(MAIN, 0, os::first_clocks().main_thread),
            0 => self.begin(new_actor()),
            _ => {}
        }
        self.actor.get()
    }

    pub fn begin(&self, actor: u16) {
        self.sleeps.set(os::sleeps());
        self.begin_at(actor, now(), os::cpu_time().unwrap_or(0));
    }

    /// The first step only tells when the thread began.
    fn begin_at(&self, actor: u16, wall: u64, cpu: u64) {
        self.actor.set(actor);
        self.wall.set(wall);
        self.cpu.set(cpu);
        store::push(Kept { actor, began: wall, ended: wall, ..Kept::of(Deed::Mark) });
    }

    pub fn is_logging(&self) -> bool {
        store::is_on() && self.context.get() != Context::WAITING
    }

    pub fn since_last_step(&self, time: u64) -> u64 {
        time.saturating_sub(self.wall.get())
    }

    /// The steps that it can afford at `time`. Bursts get shorter as the log fills.
    pub fn credit(&self, time: u64) -> f32 {
        let most = (BURST >> (doublings() / 2)).max(1) as f32;
        let earned = self.since_last_step(time) as f32 / spacing() as f32;
        (self.credit.get() + earned).clamp(-most, most)
    }

    /// Books a wait that gets no step.
    pub fn skip_wait(&self, nanos: u64) {
        self.waited.set(self.waited.get() + nanos);
        self.parks.set(self.parks.get() + u64::from(nanos >= SURELY_PARKED));
    }

    /// Counts a part, and says whether the stride is over.
    #[inline(always)]
    pub fn count_part(&self) -> bool {
        self.parts_left.replace(self.parts_left.get().wrapping_sub(1)) == 0
    }

    /// Books the stride that is over, with so many parts `besides`, and gives its length.
    pub fn end_stride(&self, besides: u32) -> u32 {
        let stride = self.stride.take();
        self.add_parts(stride + besides);
        self.parts_left.set(0);
        stride
    }

    pub fn begin_stride(&self, parts: u32) {
        self.stride.set(parts);
        self.parts_left.set(parts);
    }

    pub fn add_parts(&self, parts: u32) {
        self.parts.set(self.parts.get().saturating_add(parts));
    }

    /// Logs a deed that has just ended. The time that this takes is booked as the deed's, so it is
    /// no part of any work.
    pub fn write(&self, step: Kept, began: u64) {
        let (actor, mut ended) = (self.actor(), now());
        let (span, began) = (self.since_last_step(ended), began.max(self.wall.get()));
        self.credit.set(self.credit(ended) - 1.0);
        let clock = (span >= NO_SWITCH).then(os::cpu_time).flatten();
        let cpu = clock.map_or(span, |clock| clock.saturating_sub(self.cpu.get()));
        let parks = self.parks.take() + u64::from(ended.saturating_sub(began) >= SURELY_PARKED);
        // Only Linux counts a thread's sleeps.
        let slept = span.saturating_sub(cpu) >= SHORTEST_SLEEP
            && (self.sleeps.replace(os::sleeps()) + parks < self.sleeps.get()
                || !cfg!(target_os = "linux"));
        if clock.is_some() {
            ended = now();
        }
        self.wall.set(ended);
        self.cpu.set(self.cpu.get() + cpu);
        self.add_parts(self.stride.take().saturating_sub(self.parts_left.take()));
        let (waited, parts) = (self.waited.take(), self.parts.take());
        store::push(Kept { actor, began, ended, cpu, waited, slept, parts, ..step });
    }
}

/// Logs a deed, whether the thread can afford that or not.
pub(super) fn log(step: Kept, began: u64) {
    if store::is_on() {
        OWN.with(|own| own.write(step, began));
    }
}
