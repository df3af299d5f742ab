//! What it costs to make a large channel, and to give its memory back.

use super::build::Changes;
use super::run::{Run, Thread, seconds};
use crate::analysis::calibrate::Calibration;
use crate::recording::log::Log;

/// The links that took longest to make, with their seconds at the capacities of `changes`.
pub(super) fn times<'a>(
    calibration: &'a Calibration<'_>,
    log: &'a Log,
    run: &'a Run,
    changes: &'a Changes,
) -> impl Iterator<Item = (usize, f64)> + 'a {
    log.making.iter().filter_map(|&(channel, took)| {
        let link = calibration.layout.link_of[channel];
        let was = calibration.process.channels[channel].capacity?.max(1);
        let places = changes.capacities.get(&link).map_or(was, |places| places.unwrap_or(0));
        // Giving its memory back falls to the last thread that uses it, as that ends.
        let users = run.threads.iter().filter(|thread| {
            thread.ops.iter().any(|op| op.event.passed_item() && op.channel == channel)
        });
        let ending = |thread: &Thread| -> f64 {
            thread.ops.iter().rev().take_while(|op| op.event.side().is_none()).map(|op| op.on).sum()
        };
        let freeing = users.max_by(|a, b| a.end.total_cmp(&b.end)).map_or(0.0, ending);
        Some((link, (seconds(took) + freeing.min(seconds(took))) * places as f64 / was as f64))
    })
}
