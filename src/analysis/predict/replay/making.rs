//! What it costs to make a large channel, and to give its memory back.

use super::changes::Changes;
use crate::analysis::calibrate::Calibration;
use crate::analysis::rules::Script;
use crate::analysis::trace::{Thread, seconds};
use crate::format::log::Log;

/// A channel that took long to make and free.
pub(super) struct Made {
    pub link: usize,
    places: usize,
    pub seconds: f64,
}

impl Made {
    pub fn seconds_with(&self, changes: &Changes) -> f64 {
        let places = changes.capacities.get(&self.link).map_or(self.places, |to| to.unwrap_or(0));
        self.seconds * places as f64 / self.places as f64
    }
}

pub(super) fn find(calibration: &Calibration<'_>, log: &Log, script: &Script) -> Vec<Made> {
    let made = |&(channel, took): &(usize, u64)| {
        let link = calibration.layout.link_of[channel];
        let places = calibration.process.channels[channel].capacity?.max(1);
        // Giving its memory back falls to the last thread that uses it, as that ends.
        let users = script.threads.iter().filter(|thread| {
            thread.ops.iter().any(|op| op.event.passed_item() && op.channel == channel)
        });
        let ending = |thread: &Thread| -> f64 {
            thread.ops.iter().rev().take_while(|op| op.event.side().is_none()).map(|op| op.on).sum()
        };
        let freeing = users.max_by(|a, b| a.end.total_cmp(&b.end)).map_or(0.0, ending);
        Some(Made { link, places, seconds: seconds(took) + freeing.min(seconds(took)) })
    };
    log.making.iter().filter_map(made).collect()
}
