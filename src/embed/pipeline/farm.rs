//! The threads of a farm. One more thread, which otherwise sleeps, starts them as they are wanted.

use std::cell::Cell;
use std::sync::Arc;
use std::time::Duration;

use super::error::BoxError;
use super::started::{StartedStage, Stop};
use super::{Scope, Stage};
use crate::embed::farm::Farm;
use crate::record::taps::channel::{Receiver, RecvTimeoutError};
use crate::report::question::MAX_WORKERS;

/// How often an idle worker checks whether it should stop.
const STOP_CHECK: Duration = Duration::from_millis(100);

/// One thread of a farm.
pub(super) struct Worker<'a> {
    pub farm: &'a Farm,
    pub started: &'a StartedStage,
    surplus: Cell<bool>,
}

/// The next item; `None` once the input has ended or `stop` says so.
pub(super) fn next_item<T>(input: &Receiver<T>, stop: impl Fn() -> bool) -> Option<T> {
    while !stop() {
        match input.recv_timeout(STOP_CHECK) {
            Err(RecvTimeoutError::Timeout) => {}
            received => return received.ok(),
        }
    }
    None
}

impl Worker<'_> {
    pub fn next<T>(&self, input: &Receiver<T>) -> Option<T> {
        next_item(input, || self.farm.is_closed() || self.started.must_stop() || self.is_surplus())
    }

    fn is_surplus(&self) -> bool {
        self.surplus.set(self.surplus.get() || self.farm.remove_surplus_worker());
        self.surplus.get()
    }
}

/// Settles the stage's size and makes the farm known to its advisor.
pub(super) fn open(
    scope: &Scope<'_, '_>,
    mut stage: Stage,
    feeder: Option<Arc<Stop>>,
) -> (StartedStage, Arc<Farm>) {
    let advisor = &scope.advisor;
    let serial = !*stage.declared.replicable.get_or_insert(true);
    stage.tuned = stage.tuned.filter(|_| !serial);
    let (least, most) = stage.tuned.unwrap_or((1, if serial { 1 } else { MAX_WORKERS }));
    let workers = advisor.overrides.workers_of(&stage.declared.name).unwrap_or(stage.workers);
    let farm = Arc::new(Farm::new(stage.clone(), workers.clamp(least, most)));
    advisor.farms.add(&farm, || advisor.start_tuner());
    (scope.register(stage, feeder), farm)
}

/// Keeps the wanted number of workers calling `serve` until one of them fails, or gets false
/// without being surplus. Each has the state that `init` makes on its thread. Returns when all have ended.
pub(super) fn run<S>(
    farm: &Farm,
    started: &StartedStage,
    init: impl Fn() -> Result<S, BoxError> + Sync,
    serve: impl Fn(&Worker<'_>, &mut S) -> Result<bool, BoxError> + Sync,
) {
    let life = || {
        let worker = Worker { farm, started, surplus: Cell::new(false) };
        started.work(|| {
            let mut state = init()?;
            while serve(&worker, &mut state)? {}
            Ok(())
        });
        if !worker.surplus.get() {
            farm.close();
        }
    };
    std::thread::scope(|threads| {
        for number in (1u64..).take_while(|_| farm.add_worker()) {
            let spawn = || Ok(started.thread(&format!("-{number}")).spawn_scoped(threads, life)?);
            if started.attempt(spawn).is_none() {
                farm.close();
            }
        }
    });
}
