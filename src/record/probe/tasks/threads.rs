//! What threads and their channels add to the log of tasks, so that both are one graph.

use super::own::{OWN, log, pend};
use super::store;
use super::tag::{Kind, Tag};
use crate::format::Side;
use crate::format::tasks::Deed;
use crate::record::probe::lane::End;
use crate::record::probe::outcome::Outcome;
use crate::record::probe::source::Line;

#[derive(Clone, Copy)]
pub(crate) struct ThreadTap(Tag);

impl ThreadTap {
    /// Stands for all threads of a scope.
    pub const SCOPE: Self = Self(Tag::NONE);

    pub fn spawned(line: Line, is_scoped: bool) -> Self {
        let tag = Tag { line: Some(line), size: 0, ..Tag::new(Kind::Thread, &[]) };
        log(Deed::Spawn, &tag, is_scoped.into(), 0);
        Self(tag)
    }

    /// On the new thread. The result lasts for as long as that runs the program's code.
    pub fn begin(self) -> impl Sized {
        struct Running;
        impl Drop for Running {
            fn drop(&mut self) {
                log(Deed::Finish, &Tag::NONE, 0, 0);
            }
        }
        log(Deed::Begin, &self.0, 0, 0);
        OWN.with(|own| own.thread.set(Some(self.0)));
        Running
    }

    /// The result lasts for as long as the join does.
    pub fn joining(self) -> impl Sized {
        struct Joined(Tag);
        impl Drop for Joined {
            fn drop(&mut self) {
                unpark();
                log(Deed::Join, &self.0, 0, 0);
            }
        }
        park(&self.0);
        Joined(self.0)
    }
}

/// A task of a runtime that waits in such a way keeps its thread, and so counts as blocking.
fn may_park() -> bool {
    store::open_window() > 0
        && OWN.with(|own| own.task.get().is_none_or(|task| task.0.kind != Kind::Task))
}

fn park(tag: &Tag) {
    if may_park() {
        log(Deed::Pend, tag, 0, 0);
        log(Deed::Park, &Tag::NONE, 0, 0);
    }
}

pub(in crate::record::probe) fn unpark() {
    if may_park() {
        log(Deed::Unpark, &Tag::NONE, 0, 0);
    }
}

/// Its size is its number among the recording's channels, until `finish` looks that up.
fn tag_of(end: &End) -> Tag {
    let kind = if end.is_timer() { Kind::Timer } else { Kind::Channel };
    Tag::at(kind, &*end.lane).sized(end.lane.id)
}

pub(in crate::record::probe) fn park_at(end: &End) {
    park(&tag_of(end));
}

/// An async end is not ready.
pub(crate) fn pend_at(end: &End) {
    pend(&tag_of(end), 0);
}

#[inline(always)]
pub(in crate::record::probe) fn operated(end: &End, outcome: Outcome) {
    #[cold]
    #[inline(never)]
    fn write(end: &End, outcome: Outcome) {
        let deed = match (outcome, end.side) {
            _ if end.is_timer() => return,
            (Outcome::Passed | Outcome::PassedOptional, Side::Send) => Deed::Put,
            (Outcome::Passed | Outcome::PassedOptional, Side::Receive) => Deed::Take,
            (Outcome::Missed | Outcome::TimedOut, Side::Send) => Deed::Refuse,
            (Outcome::Missed, Side::Receive) => Deed::Drain,
            (Outcome::Closed, _) => Deed::Got,
            _ => return,
        };
        let is_a_try = matches!(outcome, Outcome::PassedOptional | Outcome::Missed);
        log(deed, &tag_of(end), 0, is_a_try.into());
    }
    if store::open_window() > 0 {
        write(end, outcome);
    }
}
