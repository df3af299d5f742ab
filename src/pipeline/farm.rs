//! A set of workers that can grow and shrink. A keeper thread, which otherwise sleeps, starts them.

use std::cell::Cell;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, AtomicUsize, Ordering::Relaxed};
use std::time::Duration;

use parking_lot::{Condvar, Mutex};

use super::error::BoxError;
use super::scope::Post;
use super::{Scope, Stage};
use crate::advice::MAX_WORKERS;
use crate::{Receiver, RecvTimeoutError};

/// How often an idle worker looks up to see whether it should stop.
const LOOK_UP: Duration = Duration::from_millis(100);

#[derive(Debug)]
pub(super) struct Farm {
    pub stage: Stage,
    wanted: AtomicUsize,
    running: AtomicUsize,
    closed: AtomicBool,
    /// Guards changes to the three above, so that the keeper misses none.
    changing: Mutex<()>,
    changed: Condvar,
}

/// One worker's time in a farm.
pub(super) struct Shift<'a> {
    pub farm: &'a Farm,
    pub post: &'a Post,
    retired: Cell<bool>,
}

/// The next item; `None` once the input has ended or `stop` says so.
pub(super) fn next_item<T>(input: &Receiver<T>, stop: impl Fn() -> bool) -> Option<T> {
    while !stop() {
        match input.recv_timeout(LOOK_UP) {
            Err(RecvTimeoutError::Timeout) => {}
            received => return received.ok(),
        }
    }
    None
}

impl Shift<'_> {
    pub fn next<T>(&self, input: &Receiver<T>) -> Option<T> {
        next_item(input, || self.farm.is_closed() || self.post.must_stop() || self.retires())
    }

    fn retires(&self) -> bool {
        let farm = self.farm;
        let surplus = || farm.running.load(Relaxed) > farm.workers();
        if surplus() {
            let _changing = farm.changing.lock();
            self.retired.set(surplus());
            farm.running.fetch_sub(usize::from(self.retired.get()), Relaxed);
        }
        self.retired.get()
    }
}

impl Farm {
    /// Settles the stage's size and makes the farm known to its advisor.
    pub fn open(scope: &Scope<'_, '_>, mut stage: Stage) -> (Post, Arc<Self>) {
        let serial = !*stage.declared.replicable.get_or_insert(true);
        stage.tuned = stage.tuned.filter(|_| !serial);
        let (least, most) = stage.tuned.unwrap_or((1, if serial { 1 } else { MAX_WORKERS }));
        let workers =
            scope.advisor.overrides.workers_of(&stage.declared.name).unwrap_or(stage.workers);
        let farm = Arc::new(Self {
            stage: stage.clone(),
            wanted: workers.clamp(least, most).into(),
            running: 0.into(),
            closed: false.into(),
            changing: Mutex::new(()),
            changed: Condvar::new(),
        });
        scope.advisor.farms.add(&farm, scope.advisor.session.as_ref());
        (scope.post(stage), farm)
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

    fn close(&self) {
        let _changing = self.changing.lock();
        self.closed.store(true, Relaxed);
        self.changed.notify_one();
    }

    /// Keeps the wanted number of workers calling `serve` until one of them fails or gets false
    /// without retiring. Returns when all have ended.
    pub fn run(&self, post: &Post, serve: impl Fn(&Shift<'_>) -> Result<bool, BoxError> + Sync) {
        let worker = || {
            let shift = Shift { farm: self, post, retired: Cell::new(false) };
            post.work(|| {
                while serve(&shift)? {}
                Ok(())
            });
            if !shift.retired.get() {
                self.close();
            }
        };
        std::thread::scope(|threads| {
            for number in 1u64.. {
                let mut changing = self.changing.lock();
                self.changed.wait_while(&mut changing, |()| {
                    !self.is_closed() && self.running.load(Relaxed) >= self.workers()
                });
                if self.is_closed() {
                    break;
                }
                self.running.fetch_add(1, Relaxed);
                drop(changing);
                if post
                    .attempt(|| {
                        Ok(post.thread(&format!("-{number}")).spawn_scoped(threads, worker)?)
                    })
                    .is_none()
                {
                    self.close();
                }
            }
        });
    }
}
