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
const ENOUGH_ITEMS: f64 = 20.0;
const MOST_PUT_OFF: u32 = 4;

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
    let (mut pause, mut view, mut put_off) = (STEP, SHORTEST_VIEW, 0);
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
            // Every busy worker should finish a few items in it.
            let busy = calibration
                .observed
                .iter()
                .map(|stage| stage.split.serving() / window.seconds)
                .fold(0.0, f64::max);
            let wanted = ENOUGH_ITEMS.max(2.0 * busy);
            let enough = window.items >= wanted || view >= LONGEST_VIEW;
            view = if enough { (1.5 * view * wanted / window.items).min(view) } else { 1.4 * view };
            view = view.clamp(SHORTEST_VIEW, LONGEST_VIEW);
            // A view across a change of phase describes neither. The next one will, unless the load
            // is never steady, so the wait is short.
            put_off =
                if straddles(&calibration) && put_off < MOST_PUT_OFF { put_off + 1 } else { 0 };
            let enough = enough && put_off == 0;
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

/// Whether the rate at the start of the view is far from that at its end.
fn straddles(calibration: &Calibration<'_>) -> bool {
    let (first, end) = (calibration.process.focus, calibration.layout.all().end);
    let rate = |part: std::ops::Range<usize>| {
        calibration.window.exits[part.clone()].iter().sum::<f64>()
            / calibration.layout.seconds(part)
    };
    let middle = first.midpoint(end);
    let (early, late) = (rate(first..middle), rate(middle..end));
    early > 1.5 * late || late > 1.5 * early
}
