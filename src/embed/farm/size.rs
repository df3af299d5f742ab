//! One farm's count of workers: those wanted, and those running.

use std::sync::atomic::{AtomicBool, AtomicUsize, Ordering::Relaxed};

use parking_lot::{Condvar, Mutex};

use super::Stage;

#[derive(Debug)]
pub(crate) struct Farm {
    pub stage: Stage,
    wanted: AtomicUsize,
    running: AtomicUsize,
    closed: AtomicBool,
    /// Guards changes to the three above, so that `add_worker` misses none.
    changing: Mutex<()>,
    changed: Condvar,
}

impl Farm {
    pub fn new(stage: Stage, workers: usize) -> Self {
        Self {
            stage,
            wanted: workers.into(),
            running: 0.into(),
            closed: false.into(),
            changing: Mutex::new(()),
            changed: Condvar::new(),
        }
    }

    pub fn workers(&self) -> usize {
        self.wanted.load(Relaxed)
    }

    pub fn is_closed(&self) -> bool {
        self.closed.load(Relaxed)
    }

    pub fn resize(&self, workers: usize) {
        let _changing = self.changing.lock();
        self.wanted.store(workers, Relaxed);
        self.changed.notify_one();
    }

    pub fn close(&self) {
        let _changing = self.changing.lock();
        self.closed.store(true, Relaxed);
        self.changed.notify_one();
    }

    /// Waits until another worker is wanted, and counts it. False once the farm is closed.
    pub fn add_worker(&self) -> bool {
        let mut changing = self.changing.lock();
        self.changed.wait_while(&mut changing, |()| {
            !self.is_closed() && self.running.load(Relaxed) >= self.workers()
        });
        self.running.fetch_add(usize::from(!self.is_closed()), Relaxed);
        !self.is_closed()
    }

    /// Counts the calling worker out if there are too many, and says whether it did.
    pub fn remove_surplus_worker(&self) -> bool {
        let surplus = || self.running.load(Relaxed) > self.workers();
        if !surplus() {
            return false;
        }
        let _changing = self.changing.lock();
        let removed = surplus();
        self.running.fetch_sub(usize::from(removed), Relaxed);
        removed
    }
}
