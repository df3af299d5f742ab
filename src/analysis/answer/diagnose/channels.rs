//! Findings about one channel.

use super::Finding;
use crate::analysis::calibrate::Calibration;
use crate::analysis::predict::costs::{Costs, place};
use crate::analysis::predict::steady::roomy_capacity;
use crate::format::Side;

/// A backlog shorter than this is the size of an ordinary buffer.
const LEAST_GROWTH: f64 = 64.0;
/// A queue that ends at this share of its peak has not begun to drain.
const STILL_LONG: f64 = 0.9;
/// Growth for this share of the run is no burst.
const LASTING: f64 = 0.5;
/// A passing backlog of less than this share of the items is ordinary.
const NOTABLE_BACKLOG: f64 = 0.15;
/// Advised where there is no model: roomy for most stages, and small in memory.
const USUAL_CAPACITY: usize = 64;
/// Less memory than 128 KiB is not worth a warning.
const NOTABLE_BYTES: f64 = 131_072.0;
/// Lengths are sampled, so only a peak this many times below the capacity shows it unused.
const UNUSED: u64 = 20;

pub(super) fn growing_queue(costs: &Costs<'_>, l: usize) -> Option<Finding> {
    let Calibration { process, layout, window, workload, .. } = costs.calibration;
    let link = &layout.links[l];
    let channel = &link.channel;
    let length = |i: usize| layout.intervals[i].lengths.get(&l).map_or(0.0, |length| length.last);
    let recent = process.focus..layout.intervals.len();
    let top = recent.clone().rev().max_by(|&a, &b| length(a).total_cmp(&length(b)))?;
    let before = process.focus.checked_sub(1).map_or(0.0, length);
    let start = (process.focus..=top)
        .rfind(|&i| length(i) <= before)
        .map_or(process.focus, |i| i + 1)
        .min(top);
    let grown = length(top) - before;
    let sent: f64 =
        link.users.send.keys().map(|&s| layout.usage(recent.clone(), s).items(Side::Send, l)).sum();
    let seconds = layout.seconds(start..top + 1);
    let still = length(recent.end - 1) >= STILL_LONG * length(top);
    let lasting = still && seconds > LASTING * layout.seconds(recent);
    if channel.capacity.is_some()
        || channel.folded
        || grown < LEAST_GROWTH
        || (grown < NOTABLE_BACKLOG * sent && !lasting)
    {
        return None;
    }
    let rate = grown / seconds;
    let capacity = workload
        .as_ref()
        .map_or(USUAL_CAPACITY, |workload| roomy_capacity(workload, l, window.rate()));
    let growing = start..top.max(start + 1);
    let taken = |&s: &usize| layout.usage(growing.clone(), s).items(Side::Receive, l) > 0.0;
    Some(Finding::GrowingQueue {
        link: l,
        rate,
        item_memory: costs.item_memory(l).map(|_| costs.item_cost(l)),
        peak: length(top),
        still_growing: still,
        has_reader: still || link.users.receive.keys().any(taken),
        is_in_loop: costs.calibration.shape.is_in_circle(l, layout),
        advised_capacity: capacity,
    })
}

pub(super) fn unused_capacity(calibration: &Calibration<'_>, l: usize) -> Option<Finding> {
    let link = &calibration.layout.links[l];
    let channel = &link.channel;
    let capacity = channel.reserved().unwrap_or(0) as u64;
    let held = capacity as f64 * link.lanes.len() as f64 * place(channel);
    let unused = held >= NOTABLE_BYTES
        && channel.peak_length < capacity / UNUSED
        && !channel.partial
        && calibration.workload.is_ok();
    unused.then_some(Finding::UnusedCapacity { link: l, bytes: held })
}

pub(super) fn unseen_end(calibration: &Calibration<'_>, l: usize) -> Option<Finding> {
    let link = &calibration.layout.links[l];
    let ends = &link.channel.ends;
    let never_sent = ends.send.items == 0 && ends.receive.items > 0;
    (!link.channel.is_lock && (link.channel.partial || never_sent))
        .then_some(Finding::UnmeasuredEnd { link: l })
}
