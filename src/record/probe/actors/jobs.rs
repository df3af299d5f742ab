//! The jobs of a pool that steals work. Hooks in rayon call all of this, and nothing here changes
//! how the work is split or in which order it is done.
//!
//! A fork gets steps while the thread can afford them, and outer forks are afforded first. Inside
//! one that has none, forks are only counted, and a half that is stolen is a help to the job.

use std::cell::Cell;
use std::panic::Location;
use std::sync::atomic::Ordering::Relaxed;
use std::sync::atomic::{AtomicU8, AtomicU32};

use super::own::{self, Context, OWN, Own, spacing};
use super::store::{self, Kept};
use super::threads;
use crate::format::actors::Deed;
use crate::record::probe::clock::now;
use crate::record::probe::source::{Line, group_of};
use crate::record::probe::tasks::{self, Polling};

/// Steps that each level of forks leaves for those around it.
const RESERVE: f32 = 32.0;
/// The clock is read about once in so many nanoseconds, and after at most so many parts.
const BETWEEN_LOOKS: u64 = 10_000;
const LONGEST_STRIDE: u32 = 63;
/// Progress is marked once in so many spacings.
const BETWEEN_MARKS: u64 = 4;
/// Nanoseconds. To count items that take less would slow them notably.
const QUICK_ITEM: u64 = 200;
/// So many items of an unknown pace are counted, which costs a fraction of a millisecond once.
const MOST_UNKNOWN_ITEMS: usize = 1 << 16;

const SITES: usize = 1 << u8::BITS;
const QUICK: u8 = 1;
const SLOW: u8 = 2;
/// By site: what its last leaf has shown, or 0.
static PACES: [AtomicU8; SITES] = [const { AtomicU8::new(0) }; SITES];

thread_local! {
    static ENTERED_AT: Cell<Option<Line>> = const { Cell::new(None) };
    /// The line of a `join` that is about to be handed to the pool.
    static JOINED_AT: Cell<Option<Line>> = const { Cell::new(None) };
    static LAST_LOOK: Cell<u64> = const { Cell::new(0) };
}

/// Keeps the line at which the program has called the pool's library, until it is dropped.
#[derive(Debug)]
pub struct Entered {
    is_outermost: bool,
}

impl Entered {
    /// Notes the caller's line, unless an outer call has noted its own.
    #[inline]
    #[track_caller]
    pub fn here() -> Self {
        let is_outermost = ENTERED_AT.get().is_none();
        if is_outermost {
            ENTERED_AT.set(Some(Location::caller()));
        }
        Self { is_outermost }
    }

    /// The program's own code runs next, and its calls have lines of their own.
    #[inline]
    pub fn leave() {
        ENTERED_AT.set(None);
    }

    #[track_caller]
    pub(super) fn line() -> Line {
        ENTERED_AT.get().unwrap_or(Location::caller())
    }
}

impl Drop for Entered {
    #[inline]
    fn drop(&mut self) {
        if self.is_outermost {
            ENTERED_AT.set(None);
        }
    }
}

/// Work that any thread may do.
#[derive(Clone, Copy, Debug)]
pub struct Job(pub(super) Context);

/// Lasts for as long as a job or a wait does.
#[derive(Debug)]
pub struct Frame {
    outer: Context,
    is_logged: bool,
    /// In the log of tasks.
    share: Option<Polling>,
}

impl Drop for Frame {
    #[inline]
    fn drop(&mut self) {
        #[cold]
        fn close() {
            own::log(Kept::of(Deed::Close), now());
        }
        if self.is_logged {
            close();
        }
        OWN.with(|own| own.context.set(self.outer));
    }
}

fn new_jobs(count: u32) -> u32 {
    static LAST: AtomicU32 = AtomicU32::new(0);
    LAST.fetch_add(count, Relaxed) + 1
}

impl Job {
    /// For work that no thread has to wait for. `scope` is an address or 0.
    #[track_caller]
    pub(super) fn spawned(scope: usize) -> Self {
        let mut job = 0;
        if threads::begin() {
            job = new_jobs(1);
            let step = Kept::at(Entered::line(), Deed::Job, job as usize);
            own::log(Kept { other: scope, ..step }, now());
        }
        Self(Context { job, depth: 1, ..Context::OWN })
    }

    /// On the thread that does it.
    #[inline]
    pub fn enter(self) -> Frame {
        let outer = OWN.with(|own| own.context.get());
        if outer == self.0 {
            Frame { outer, is_logged: false, share: None }
        } else {
            self.enter_anew()
        }
    }

    #[cold]
    fn enter_anew(self) -> Frame {
        let mut frame = self.begin();
        frame.share = self.0.split.stolen(frame.outer.split);
        frame
    }

    pub(super) fn begin(self) -> Frame {
        let deed = if self.0.is_opaque { Deed::Help } else { Deed::Begin };
        Frame::open(Kept { object: self.0.job as usize, ..Kept::of(deed) }, self.0)
    }
}

impl Frame {
    fn open(step: Kept, context: Context) -> Self {
        let is_logged = store::is_on();
        if is_logged {
            own::log(step, now());
        }
        Self { outer: OWN.with(|own| own.context.replace(context)), is_logged, share: None }
    }

    /// For a thread of a pool that looks for jobs.
    pub fn idle() -> Self {
        let mut frame = Self::open(Kept::of(Deed::Idle), Context::WAITING);
        frame.share = Some(tasks::looking());
        frame
    }

    /// For a wait for the jobs of the `scope` at that address.
    pub(super) fn drain(scope: usize) -> Self {
        Self::open(Kept { object: scope, ..Kept::of(Deed::Drain) }, Context::WAITING)
    }

    /// For a thread that hands a job to a pool of which it is no member, and waits. Also gives
    /// the program's line.
    #[track_caller]
    pub(super) fn call() -> (Self, Job, Line) {
        let line = ENTERED_AT.get().or(JOINED_AT.take()).unwrap_or(Location::caller());
        let job = if threads::begin() { new_jobs(1) } else { 0 };
        let step = Kept::at(line, Deed::Call, job as usize);
        (Self::open(step, Context::WAITING), Job(Context { job, ..Context::OWN }), line)
    }

    /// For two jobs that may run side by side.
    #[inline]
    #[track_caller]
    pub fn fork() -> (Self, Job, Job) {
        let due = OWN.with(Own::count_part).then_some(Location::caller());
        match due.and_then(|caller| Self::split(Deed::Fork, 0, 0, caller)) {
            Some((frame, first)) => {
                (frame, Job(first), Job(Context { job: first.job + 1, ..first }))
            }
            None => {
                let (frame, job) = Self::opaque();
                (frame, job, job)
            }
        }
    }

    /// For a parallel iterator of so many `items`. It is halved into leaves of at `least` so many,
    /// unless that is 0.
    #[inline]
    #[track_caller]
    pub fn range(items: usize, least: usize) -> Self {
        let due = OWN.with(Own::count_part).then_some(Location::caller());
        match due.and_then(|caller| Self::split(Deed::Range, items, least, caller)) {
            Some((frame, _)) => frame,
            None => Self::opaque().0,
        }
    }

    #[inline]
    fn opaque() -> (Self, Job) {
        OWN.with(|own| {
            let outer = own.context.get();
            own.context.set(Context { is_opaque: true, ..outer });
            (Self { outer, is_logged: false, share: None }, Job(own.context.get()))
        })
    }

    /// Gives the context of the first job, unless the step cannot be afforded.
    #[cold]
    fn split(deed: Deed, items: usize, least: usize, caller: Line) -> Option<(Self, Context)> {
        OWN.with(|own| {
            let outer = own.context.get();
            let is_outermost = outer.depth == 0 && !outer.is_opaque;
            if is_outermost {
                JOINED_AT.set(Some(caller));
            }
            if !(if is_outermost { threads::begin() } else { store::is_on() }) {
                own.parts_left.set(u32::MAX);
                return None;
            }
            let is_afforded = || own.credit(now()) > RESERVE * f32::from(outer.depth);
            if outer.is_opaque || !(is_outermost || is_afforded()) {
                look_at_progress(own);
                return None;
            }
            own.end_stride(0);
            let (line, is_range) = (ENTERED_AT.get().unwrap_or(caller), deed == Deed::Range);
            let site = if is_range { group_of(line, SITES) as u8 } else { outer.site };
            // A range's first fork is what hands it to the pool, and so is outermost too.
            let depth = outer.depth.saturating_add(u8::from(!(is_range && is_outermost)));
            let first = Context { job: new_jobs(2), depth, site, is_opaque: false, ..outer };
            let count = items.try_into().unwrap_or(u32::MAX);
            let step = Kept { count, other: least, ..Kept::at(line, deed, first.job as usize) };
            Some((Self::open(step, if is_range { first } else { outer }), first))
        })
    }
}

/// Ends a stride of parts, and marks how far the thread has got if the last step is long ago.
#[cold]
fn look_at_progress(own: &Own) {
    let (stride, time) = (own.end_stride(1), now());
    let is_quick = time - LAST_LOOK.replace(time) < BETWEEN_LOOKS;
    if own.since_last_step(time) >= BETWEEN_MARKS * spacing() {
        own::log(Kept::of(Deed::Mark), time);
    }
    own.begin_stride(if is_quick { (2 * stride + 1).min(LONGEST_STRIDE) } else { stride / 2 });
}

/// The run of one leaf's items. It learns, as it is dropped, how long such items take.
#[derive(Debug)]
pub struct Leaf {
    pace: &'static AtomicU8,
    items: usize,
    began: u64,
}

impl Leaf {
    /// A range is not split any further, and has so many `items`.
    #[inline]
    pub fn reached(items: usize) {
        #[cold]
        fn log(count: u32) {
            if store::is_on() {
                own::log(Kept { count, ..Kept::of(Deed::Leaf) }, now());
            }
        }
        let count = items.try_into().unwrap_or(u32::MAX);
        OWN.with(|own| if own.context.get().is_opaque { own.add_parts(count) } else { log(count) });
    }

    /// `None` if the leaf has no step.
    #[inline]
    pub fn begin(items: usize) -> Option<Self> {
        let Context { site, is_opaque, .. } = OWN.with(|own| own.context.get());
        let pace = PACES.get(usize::from(site)).filter(|_| !is_opaque && store::is_on())?;
        Some(Self { pace, items, began: now() })
    }

    /// Whether its items are slow enough to count, or few enough.
    pub fn is_worth_marking(&self) -> bool {
        match self.pace.load(Relaxed) {
            QUICK => false,
            SLOW => true,
            _ => self.items <= MOST_UNKNOWN_ITEMS,
        }
    }
}

impl Drop for Leaf {
    fn drop(&mut self) {
        let is_quick = now() - self.began < QUICK_ITEM.saturating_mul(self.items as u64);
        self.pace.store(if is_quick { QUICK } else { SLOW }, Relaxed);
    }
}

/// A leaf's items. Each is counted as the next is asked for.
#[derive(Debug)]
pub struct Marked<I> {
    items: I,
    has_begun: bool,
}

impl<I> Marked<I> {
    /// It gives the same `items`.
    pub fn new(items: I) -> Self {
        Self { items, has_begun: false }
    }
}

impl<I: Iterator> Iterator for Marked<I> {
    type Item = I::Item;

    #[inline]
    fn next(&mut self) -> Option<I::Item> {
        if std::mem::replace(&mut self.has_begun, true) && OWN.with(Own::count_part) {
            OWN.with(look_at_progress);
        }
        self.items.next()
    }

    fn size_hint(&self) -> (usize, Option<usize>) {
        self.items.size_hint()
    }
}
