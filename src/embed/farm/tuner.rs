//! The thread that watches tuned farms and carries out what the analysis decides.

use std::sync::{Arc, Weak};
use std::time::Duration;

use super::Farms;
use crate::analysis::Resizer;
use crate::record::probe::{self, Events, OwnThread, Session};

/// How often the tuner looks: more often than the shortest view that it decides on.
const STEP: Duration = Duration::from_millis(80);

/// False if no thread can be started.
pub(crate) fn start(farms: Arc<Farms>, session: Weak<Session>) -> bool {
    OwnThread::Tuning.spawn(move || watch(&farms, &session)).is_some()
}

fn watch(farms: &Farms, session: &Weak<Session>) {
    /// While nothing changes it sleeps this many times as long as it works.
    const REST: u32 = 100;
    let (mut resizer, mut pause) = (Resizer::new(), STEP);
    loop {
        std::thread::sleep(pause);
        let (Some((goal, sizes)), Some(session)) = (farms.tuned(), session.upgrade()) else {
            return;
        };
        let cost = probe::cpu_cost(|| {
            session.cut();
            let process = session.snapshot(Events::None);
            for step in probe::stopping_on_panic(|| resizer.consider(process, &goal, &sizes)) {
                // The farm may have ended meanwhile.
                let _ = farms.resize(Some(&session), &step.stage, step.workers, step.reason);
            }
        });
        session.charge(cost);
        pause = (cost.min(Duration::from_millis(2)) * REST).max(STEP);
    }
}
