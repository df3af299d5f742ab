//! Times a thread's waits that pass no item: its sleeps, joins and waits for a signal.

use std::sync::Arc;
use std::time::Duration;

use super::actors::sleeping;
use super::cache::CACHE;
use super::clock::now;
use super::local::with_local;
use super::source::{Line, source_line};
use super::worker::{PauseSite, Worker};
use crate::format::PauseKind;
use crate::format::log::Barrier;

/// A pause that lasts until this is dropped.
pub(crate) struct Paused {
    worker: Arc<Worker>,
    site: Arc<PauseSite>,
    began: u64,
}

impl Paused {
    /// `None` for a thread that has used no channel, and so is in no stage.
    pub fn begin(kind: PauseKind, location: Line) -> Option<Self> {
        CACHE.with(|cache| cache.has_used_channel.get()).then_some(())?;
        with_local(|local| {
            let worker = local.writer.worker()?.clone();
            let (site, began) = (worker.pause_site(kind, location)?, now());
            site.clock.start(began);
            Some(Self { worker, site, began })
        })
    }
}

impl Drop for Paused {
    fn drop(&mut self) {
        let ended = now();
        self.site.clock.stop(ended);
        match self.site.kind {
            PauseKind::Sleep => self.worker.journal.lock().timed += ended - self.began,
            PauseKind::Join | PauseKind::Scope => self.worker.journal.lock().has_joined = true,
            PauseKind::Condvar | PauseKind::Barrier | PauseKind::Read | PauseKind::Lock => {}
        }
    }
}

/// Sleeps, and logs that.
pub(crate) fn sleep(duration: Duration, location: Line) {
    /// A thread that uses channels has its shorter sleeps in their log.
    const LONG: Duration = Duration::from_millis(10);
    let paused = Paused::begin(PauseKind::Sleep, location);
    let sleep = || std::thread::sleep(duration);
    if paused.is_some() && duration < LONG { sleep() } else { sleeping(location, duration, sleep) }
}

/// Runs `wait`, which is for the barrier at `address`, and logs it.
pub(crate) fn meeting<R>(
    address: usize,
    parties: usize,
    location: Line,
    wait: impl FnOnce() -> R,
) -> R {
    let Some(paused) = Paused::begin(PauseKind::Barrier, location) else { return wait() };
    with_local(|local| {
        local.settle_turn(None);
        local.writer.begin(None, false);
        Some(())
    });
    let result = wait();
    with_local(|local| {
        let id = address as u64;
        let new = || Barrier { id, parties, location: source_line(location), waits: 0 };
        let number = paused.worker.journal.lock().count_meeting(id, new);
        local.writer.finish_meeting(number);
        Some(())
    });
    result
}
