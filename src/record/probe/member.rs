//! A thread's place in each session whose channels it uses.

use std::collections::hash_map::{Entry, HashMap};
use std::hash::{BuildHasherDefault, Hasher};
use std::sync::atomic::Ordering::Relaxed;
use std::sync::{Arc, Weak};

use super::End;
use super::cache::CACHE;
use super::clock::now;
use super::log::Mark;
use super::worker::{Admit, Clocks, Counters, Port, Worker};
use super::{OwnThread, os};
use crate::format::{Declared, Side};

pub(super) struct Member {
    session: Weak<dyn Admit>,
    origin: os::Origin,
    pub worker: Arc<Worker>,
    ports: HashMap<u64, Arc<Port>, BuildHasherDefault<IdHasher>>,
    pub receives: bool,
    in_crowd: bool,
    /// The session is known to have its sampler.
    is_awake: bool,
}

/// The ids of ends are our own consecutive numbers, so one multiplication spreads them.
#[derive(Default)]
struct IdHasher(u64);

impl Hasher for IdHasher {
    fn write(&mut self, bytes: &[u8]) {
        bytes.iter().for_each(|&byte| self.write_u64(byte.into()));
    }

    fn write_u64(&mut self, id: u64) {
        const GOLDEN_RATIO: u64 = 0x9e37_79b9_7f4a_7c15;
        self.0 = (self.0 ^ id).wrapping_mul(GOLDEN_RATIO);
    }

    fn finish(&self) -> u64 {
        self.0
    }
}

impl Drop for Member {
    fn drop(&mut self) {
        // The counters will go to another thread.
        CACHE.with(|cache| cache.forget_all());
        if self.origin.is_inherited() {
            return;
        }
        let (born, sleeps) = (self.worker.born, os::sleeps());
        // A thread that never slept was either running or waiting to.
        let away = || {
            let ran = os::cpu_time().unwrap_or(0).saturating_sub(born.cpu);
            now().saturating_sub(born.wall).saturating_sub(ran)
        };
        let guess = self.in_crowd.then(|| born.runnable + if sleeps == 0 { away() } else { 0 });
        let clocks = Clocks::of_this_thread(guess);
        self.worker.close_journal(Mark { wall: clocks.wall, cpu: clocks.cpu, sleeps });
        *self.worker.died.lock() = Some(clocks);
    }
}

/// A thread, a session and an end, brought together.
pub(super) struct Place<'a> {
    pub worker: &'a Arc<Worker>,
    pub port: &'a Arc<Port>,
    /// Whether the thread has any input.
    pub receives: bool,
}

pub(super) struct Members {
    all: Vec<Member>,
    /// Where the log of the last stage that the thread left ends.
    left_at: Option<Mark>,
    /// The stages that the thread has entered and not left. The last of each session counts.
    entered: Vec<EnteredStage>,
    entries: u64,
}

struct EnteredStage {
    number: u64,
    session: Weak<dyn Admit>,
    stage: Declared,
}

impl Members {
    pub const fn new() -> Self {
        Self { all: Vec::new(), left_at: None, entered: Vec::new(), entries: 0 }
    }

    #[cfg(feature = "__swap")]
    pub fn is_in(&self, session: &Arc<dyn Admit>) -> bool {
        self.all.iter().any(|member| member.session.ptr_eq(&Arc::downgrade(session)))
    }

    /// Those of the end with this key, if the thread has used it and it is not being stamped.
    #[inline]
    pub fn counters(&self, key: u64) -> Option<&'static Counters> {
        self.all.iter().find_map(|member| Some(member.ports.get(&key)?.counters))
    }

    /// `None` once the end's session is gone or another process's, and on our own threads.
    pub fn place(&mut self, end: &End) -> Option<Place<'_>> {
        let known = self.all.iter().position(|member| member.session.ptr_eq(&end.lane.session));
        let index = match known {
            Some(index) => index,
            None if OwnThread::is_current() => return None,
            None => {
                let session = end.lane.session.upgrade();
                self.join(&session.filter(|session| !session.origin().is_inherited())?, None)
            }
        };
        let member = self.all.get_mut(index)?;
        let port = match member.ports.entry(end.id()) {
            Entry::Occupied(port) => port.into_mut(),
            Entry::Vacant(place) => {
                let port = Arc::new(Port::new(end.lane.id, end.side));
                end.users.fetch_add(1, Relaxed);
                member.receives |= end.side == Side::Receive;
                let mut ports = member.worker.ports.lock();
                ports.push(port.clone());
                CACHE.with(|cache| cache.ends.set(ports.len()));
                drop(ports);
                place.insert(port)
            }
        };
        CACHE.with(|cache| cache.remember(end.id(), port.counters));
        Some(Place { worker: &member.worker, port, receives: member.receives })
    }

    pub fn is_dormant(&self) -> bool {
        self.all.iter().any(|member| !member.is_awake)
    }

    /// Wakes the sessions that have no sampler yet; see [`Admit::wake`].
    pub fn wake(&mut self, even_alone: bool) {
        for member in self.all.iter_mut().filter(|member| !member.is_awake) {
            member.is_awake = member.session.upgrade().is_none_or(|s| s.wake(even_alone));
        }
    }

    /// Gives the number by which the stage is left again.
    pub fn enter(&mut self, session: &Arc<dyn Admit>, stage: Declared) -> u64 {
        /// Only guards that were leaked pile up so high.
        const DEEPEST: usize = 64;
        if self.entered.len() == DEEPEST {
            self.entered.remove(0);
        }
        self.entries += 1;
        let number = self.entries;
        self.set_stage(session, Some(stage.clone()));
        self.entered.push(EnteredStage { number, session: Arc::downgrade(session), stage });
        number
    }

    /// Stages may be left in any order.
    pub fn leave(&mut self, session: &Arc<dyn Admit>, number: u64) {
        let own = Arc::downgrade(session);
        let is_own = |entered: &&EnteredStage| entered.session.ptr_eq(&own);
        let current = self.entered.iter().rfind(is_own).map(|entered| entered.number);
        self.entered.retain(|entered| entered.number != number);
        if current.is_none_or(|current| current == number) {
            let outer = self.entered.iter().rfind(is_own).map(|entered| entered.stage.clone());
            self.set_stage(session, outer);
        }
    }

    /// Ends the thread's part in the session, and begins one in `stage`.
    fn set_stage(&mut self, session: &Arc<dyn Admit>, stage: Option<Declared>) {
        let known =
            self.all.iter().position(|member| member.session.ptr_eq(&Arc::downgrade(session)));
        if let Some(index) = known {
            let worker = self.all.swap_remove(index).worker.clone();
            self.left_at = Some(worker.journal.lock().mark);
        }
        if stage.is_some() {
            self.join(session, stage);
        }
    }

    fn join(&mut self, session: &Arc<dyn Admit>, stage: Option<Declared>) -> usize {
        self.all.retain(|member| member.session.strong_count() > 0);
        let is_first = self.left_at.is_none();
        let in_crowd = session.is_crowded();
        let since = self.left_at.take();
        let since = since.unwrap_or_else(if in_crowd { Mark::now } else { Mark::thread_start });
        let worker = Arc::new(Worker::for_this_thread(stage, since, in_crowd));
        let mut journal = worker.journal.lock();
        journal.made_channels = CACHE.with(|cache| cache.has_made_channel.get());
        journal.queued = if is_first { worker.born.runnable } else { 0 };
        drop(journal);
        session.admit(worker.clone());
        self.all.push(Member {
            session: Arc::downgrade(session),
            origin: session.origin(),
            worker,
            ports: HashMap::default(),
            receives: false,
            in_crowd,
            is_awake: session.clone().wake(false),
        });
        self.all.len() - 1
    }
}
