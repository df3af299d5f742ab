//! The thread that watches tuned farms and carries out what the `policy` decides.

use std::panic::{AssertUnwindSafe, catch_unwind};
use std::sync::{Arc, Weak};
use std::time::Duration;

use super::Farms;
use super::policy::Policy;
use crate::calibrate::Calibration;
use crate::probe::{self, Session};

const STEP: Duration = Duration::from_millis(80);
/// Seconds: left out after a change while queues and threads settle; the least and the most that
/// a decision is based on.
const SETTLING: f64 = 0.06;
const SHORTEST_VIEW: f64 = 0.2;
const LONGEST_VIEW: f64 = 30.0;
const ENOUGH_ITEMS: f64 = 40.0;

/// False if no thread can be started.
pub(super) fn start(farms: Arc<Farms>, session: Weak<Session>) -> bool {
    let thread = std::thread::Builder::new().name("stagewise-tune".into());
    thread.spawn(move || catch_unwind(AssertUnwindSafe(|| watch(&farms, &session)))).is_ok()
}

fn watch(farms: &Farms, session: &Weak<Session>) {
    /// While nothing changes it sleeps this many times as long as it works.
    const REST: u32 = 100;
    probe::block_signals();
    let mut policy = Policy::default();
    let (mut pause, mut view) = (STEP, SHORTEST_VIEW);
    loop {
        std::thread::sleep(pause);
        let (Some((goal, sizes)), Some(session)) = (farms.tuned(), session.upgrade()) else {
            return;
        };
        let cost = probe::cpu_cost(|| {
            session.cut();
            let mut process = session.snapshot(false);
            let steady_for =
                process.seconds() - process.decisions.last().map_or(0.0, |last| last.at) - SETTLING;
            if steady_for < view {
                return;
            }
            process.focus_on_last(view);
            let calibration = Calibration::of(&process);
            let window = &calibration.window;
            // Every worker should finish a few items in it.
            let wanted = ENOUGH_ITEMS.max(3.0 * sizes.values().copied().max().unwrap_or(1) as f64);
            let enough = window.items >= wanted || view >= LONGEST_VIEW;
            view =
                (1.3 * wanted / window.rate()).min(2.0 * view).clamp(SHORTEST_VIEW, LONGEST_VIEW);
            if let (true, Ok(workload)) = (enough, &calibration.workload) {
                let mut workload = workload.clone();
                workload
                    .stages
                    .iter_mut()
                    .for_each(|s| s.workers = sizes.get(&s.name).copied().unwrap_or(s.workers));
                for step in policy.decide(&workload, window.rate(), &goal) {
                    // The farm may have ended meanwhile.
                    let _ = farms.resize(Some(&session), &step.stage, step.workers, step.reason);
                }
            }
        });
        session.charge(cost);
        pause = (cost.min(Duration::from_millis(2)) * REST).max(STEP);
    }
}
