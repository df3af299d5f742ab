//! A thread's turn at one of std's locks that it had to wait for.
//!
//! While the thread holds the lock, only clocks and counters are touched, since the lock may be its
//! allocator's. The wait goes into the log at the thread's next operation.
#![cfg_attr(not(feature = "__swap"), allow(dead_code))]

use std::panic::Location;
use std::sync::atomic::Ordering::Relaxed;
use std::sync::atomic::{AtomicI32, AtomicU64};
use std::sync::{Arc, OnceLock, Weak};

use parking_lot::Mutex;

use super::End;
use super::clock::now;
use super::log::{Mark, Writer};
use super::member::{Members, Place};
use super::worker::{Port, Worker};
use crate::format::{PauseKind, Side};

/// Nanoseconds. A lock that threads have waited for less than this in all is not shown: programs
/// and their dependencies have thousands.
pub(super) const WORTH_SHOWING: u64 = 2_000_000;
/// Nanoseconds. A thread that lets go so soon after a receive held the lock for that alone.
pub(super) const PROMPT: u64 = 30_000;
/// A lock's use is judged by about so many of its latest turns.
const VOTES: i32 = 4;

/// What is known of a lock that has been contended, or held for long.
#[derive(Debug, Default)]
pub(crate) struct Contention {
    /// Above 0, it only shares a receiver among workers, and to wait for it is to wait for an item.
    votes: AtomicI32,
    receiver: Mutex<Weak<End>>,
    /// Nanoseconds that threads have waited for it as a lock.
    pub(super) waited: AtomicU64,
    /// What samples have shown of it, until it is a station.
    pub(super) held: Mutex<Samples>,
    pub(super) station: OnceLock<Arc<End>>,
}

impl Contention {
    pub(super) fn shared_receiver(&self) -> Option<Arc<End>> {
        (self.votes.load(Relaxed) > 0).then(|| self.receiver.lock().upgrade())?
    }
}

/// Sampled turns at a lock, each counted as all that it stands for. Times are nanoseconds.
#[derive(Clone, Copy, Debug, Default)]
pub(super) struct Samples {
    /// When the first was taken.
    pub since: u64,
    /// The one thread that took them all, if one did.
    pub thread: Option<usize>,
    pub turns: u64,
    /// Those whose holds were timed.
    pub timed: u64,
    pub wall: u64,
    pub cpu: u64,
    /// The samples, and not the turns, that held it for long.
    pub long_samples: u64,
}

impl Samples {
    pub fn add(&mut self, more: Self) {
        if self.turns == 0 {
            (self.since, self.thread) = (more.since, more.thread);
        }
        self.thread.take_if(|thread| Some(*thread) != more.thread);
        self.turns += more.turns;
        self.timed += more.timed;
        self.wall += more.wall;
        self.cpu += more.cpu;
        self.long_samples += more.long_samples;
    }
}

/// Where a wait is counted.
#[derive(Clone)]
pub(super) struct Account {
    pub worker: Arc<Worker>,
    pub port: Arc<Port>,
    pub is_station: bool,
}

pub(super) struct Turn {
    pub lock: Arc<Contention>,
    pub location: &'static Location<'static>,
    /// `None` while it is not known what the lock is for.
    pub account: Option<Account>,
    pub began: u64,
    /// The clocks as the thread got the lock.
    pub taken: Mark,
    pub is_held: bool,
    pub is_logged: bool,
    /// The first operation under the lock, if that was a receive; and when it was over.
    pub received: Option<(Weak<End>, Option<u64>)>,
}

impl Turn {
    pub fn needs_next_operation(&self) -> bool {
        !self.is_logged
    }

    /// Logs the wait, before the thread's `next` operation or wait.
    pub fn settle(&mut self, next: Option<&End>, members: &mut Members, writer: &mut Writer) {
        if std::mem::replace(&mut self.is_logged, true) {
            self.received = None;
            return;
        }
        let is_receive = |end: &&End| self.is_held && end.side == Side::Receive && !end.is_timer();
        let receiver = next.filter(is_receive);
        self.received = receiver.map(|end| (end.downgrade(), None));
        let claim = || {
            let Place { worker, port, .. } = members.place(receiver?)?;
            // A thread that has only now used a channel has not lived so long in the counters.
            port.clock.start(self.began.max(worker.born.wall).min(self.taken.wall));
            port.clock.stop(self.taken.wall);
            Some(Account { worker: worker.clone(), port: port.clone(), is_station: false })
        };
        if let Some(Account { worker, port, .. }) = self.account.clone().or_else(claim) {
            port.waits.add(1);
            writer.waited_before(&worker, port.channel as u32, self.began, self.taken);
        }
        if self.account.is_none()
            && self.taken.wall - self.began >= WORTH_SHOWING
            && let Some(worker) = writer.worker()
            && let Some(site) = worker.pause_site(PauseKind::Lock, self.location)
        {
            site.clock.start(self.began);
            site.clock.stop(self.taken.wall);
        }
    }

    /// An operation that `settle` has seen is over.
    pub fn note_finish(&mut self) {
        if let Some((_, finished @ None)) = &mut self.received {
            *finished = Some(now());
        }
    }

    /// The thread is about to let go.
    pub fn release(&mut self) {
        if !std::mem::take(&mut self.is_held) {
            return;
        }
        let is_prompt =
            |received: &(_, Option<u64>)| received.1.is_some_and(|at| now() - at < PROMPT);
        let shared = self.received.take().filter(is_prompt);
        let votes = self.lock.votes.load(Relaxed) + if shared.is_some() { 1 } else { -1 };
        self.lock.votes.store(votes.clamp(-VOTES, VOTES), Relaxed);
        match shared {
            Some((receiver, _)) => *self.lock.receiver.lock() = receiver,
            None if votes < 0 => {
                _ = self.lock.waited.fetch_add(self.taken.wall - self.began, Relaxed)
            }
            None => {}
        }
        if let Some(account) = self.account.as_ref().filter(|account| account.is_station) {
            account.port.add_hold(self.taken.wall, self.taken.cpu);
        }
    }
}
