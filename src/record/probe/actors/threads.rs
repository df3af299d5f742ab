//! The deeds that give a run its shape: starting, ending and waiting for threads, and meeting them.

use std::cell::Cell;

use parking_lot::Mutex;

use super::own::{self, OWN, Own};
use super::store::{self, Kept};
use super::turns;
use crate::format::actors::{Deed, Seat};
use crate::record::probe::clock::now;
use crate::record::probe::os::{self, ThreadHandle};
use crate::record::probe::source::Line;
use crate::record::probe::starts::Start;

pub(super) struct Known {
    pub actor: u16,
    pub name: Option<String>,
    pub start: Option<Start>,
    pub seat: Option<Seat>,
    pub handle: ThreadHandle,
    /// Its nanoseconds of waiting for a core as its log began, and as it ended.
    pub runnable: (u64, Option<u64>),
}

pub(super) static KNOWN: Mutex<Vec<Known>> = Mutex::new(Vec::new());

// Its place among the known ones.
thread_local!(static PLACE: Cell<Option<usize>> = const { Cell::new(None) });

fn make_known(start: Option<Start>, runnable: u64) {
    let this = std::thread::current();
    let (actor, name) = (OWN.with(Own::actor), this.name().map(str::to_owned));
    let (handle, runnable) = (ThreadHandle::current(), (runnable, None));
    turns::begin(this.id());
    let mut known = KNOWN.lock();
    PLACE.set(Some(known.len()));
    known.push(Known { actor, name, start, seat: None, handle, runnable });
}

fn change_own(change: impl FnOnce(&mut Known)) {
    if let Some(place) = PLACE.get().filter(|_| store::is_on()) {
        KNOWN.lock().get_mut(place).map(change);
    }
}

/// Begins the log, since this thread is about to give work to another. Says whether there is one.
pub(super) fn begin() -> bool {
    let is_on = store::begin();
    if is_on && PLACE.get().is_none() {
        make_known(None, os::runnable_time().unwrap_or(0));
    }
    is_on
}

/// Gives the number for the new thread, or 0 if nothing is logged. `scope` is an address or 0.
pub(crate) fn spawning(scope: usize, line: Line) -> u16 {
    if !begin() {
        return 0;
    }
    let actor = own::new_actor();
    own::log(Kept { other: scope, ..Kept::at(line, Deed::Spawn, actor.into()) }, now());
    actor
}

/// Lasts for as long as a spawned thread runs the program's code.
pub(crate) struct Living(());

impl Living {
    pub fn begin(actor: u16, start: Start) -> Self {
        if actor > 0 && store::is_on() {
            OWN.with(|own| own.begin(actor));
            make_known(Some(start), os::runnable_time().unwrap_or(0));
        }
        Self(())
    }
}

impl Drop for Living {
    fn drop(&mut self) {
        own::log(Kept::of(Deed::End), now());
        let runnable = store::is_on().then(os::runnable_time).flatten();
        change_own(|known| known.runnable.1 = runnable);
    }
}

pub(crate) fn seated(seat: Seat) {
    begin();
    crate::record::probe::tasks::seated(seat);
    change_own(|known| known.seat = Some(seat));
}

pub(crate) fn exiting() {
    own::log(Kept::of(Deed::Exit), now());
}

/// A wait that gets its step as this is dropped.
pub(crate) struct Logged {
    step: Kept,
    began: u64,
}

impl Logged {
    pub fn begin(deed: Deed, object: usize, count: usize, line: Line) -> Option<Self> {
        let step = Kept { count: count as u32, ..Kept::at(line, deed, object) };
        store::is_on().then(|| Self { step, began: now() })
    }
}

impl Drop for Logged {
    fn drop(&mut self) {
        own::log(self.step, self.began);
    }
}
