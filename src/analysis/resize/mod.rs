//! Sizes tuned farms from the last moments of a running program.

mod policy;

use std::collections::BTreeMap;

use policy::{Policy, Step};

use super::calibrate::Calibration;
use crate::format::Process;
use crate::report::question::Goal;

/// Seconds that are left out after a change, while queues and threads settle.
const SETTLING: f64 = 0.06;
/// The fewest seconds that a decision rests on: a few of the sampler's intervals.
const SHORTEST_VIEW: f64 = 0.2;
/// The most, so that even a trickle of items gets a decision.
const LONGEST_VIEW: f64 = 30.0;
/// With so many items, one more or less moves the rate by only 5%.
const ENOUGH_ITEMS: f64 = 20.0;
/// A load that is never steady gets a decision after so many views.
const MOST_PUT_OFF: u32 = 4;
/// A view is kept this much longer than it needs to be, since rates vary.
const VIEW_MARGIN: f64 = 1.5;
/// A view that was too short grows by this factor, and doubles in two steps.
const VIEW_GROWTH: f64 = 1.4;
/// Halves of a view whose rates differ by this factor belong to different phases.
const NEW_PHASE: f64 = 1.5;

pub(crate) struct Resizer {
    policy: Policy,
    /// Seconds to look back.
    view: f64,
    put_off: u32,
}

impl Resizer {
    pub fn new() -> Self {
        Self { policy: Policy::default(), view: SHORTEST_VIEW, put_off: 0 }
    }

    /// The changes to make now to farms that have `sizes`; mostly none.
    pub fn consider(
        &mut self,
        mut process: Process,
        goal: &Goal,
        sizes: &BTreeMap<String, usize>,
    ) -> Vec<Step> {
        let view = self.view;
        let changed_at = process.decisions.last().map_or(0.0, |last| last.at);
        if process.seconds() - changed_at - SETTLING < view {
            return Vec::new();
        }
        process.focus_on_last(view);
        let calibration = Calibration::of(&process);
        let window = &calibration.window;
        // Every busy worker should finish a few items in it.
        let busy = calibration.observed.iter().map(|stage| stage.split.serving() / window.seconds);
        let wanted = ENOUGH_ITEMS.max(2.0 * busy.fold(0.0, f64::max));
        let enough = window.items >= wanted || view >= LONGEST_VIEW;
        let next = if enough {
            (VIEW_MARGIN * view * wanted / window.items).min(view)
        } else {
            VIEW_GROWTH * view
        };
        self.view = next.clamp(SHORTEST_VIEW, LONGEST_VIEW);
        // A view across a change of phase describes neither. The next one will.
        let waits = straddles(&calibration) && self.put_off < MOST_PUT_OFF;
        self.put_off = if waits { self.put_off + 1 } else { 0 };
        let (true, Ok(workload)) = (enough && !waits, &calibration.workload) else {
            return Vec::new();
        };
        let mut workload = workload.clone();
        for stage in &mut workload.stages {
            stage.workers = sizes.get(&stage.name).copied().unwrap_or(stage.workers);
            // A farm can try whether what it waits for serves more, and undo that.
            stage.scaling = Default::default();
        }
        self.policy.decide(&workload, window.rate(), goal)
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
    early > NEW_PHASE * late || late > NEW_PHASE * early
}
