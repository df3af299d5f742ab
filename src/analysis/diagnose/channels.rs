//! Findings about one channel.

use super::Finding;
use crate::advice::Scenario;
use crate::analysis::calibrate::workload::Tokens;
use crate::analysis::calibrate::{Calibration, Workload};
use crate::analysis::steady::{Analytic, roomy_capacity};
use crate::recording::Side;

/// A backlog shorter than this is the size of an ordinary buffer.
const LEAST_GROWTH: f64 = 64.0;

pub(super) fn growing_queue(calibration: &Calibration<'_>, l: usize) -> Option<Finding> {
    let Calibration { process, layout, window, workload, .. } = calibration;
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
    let still = length(recent.end - 1) >= 0.9 * length(top);
    let lasting = still && seconds > 0.5 * layout.seconds(recent);
    if channel.capacity.is_some()
        || channel.folded
        || grown < LEAST_GROWTH
        || (grown < 0.15 * sent && !lasting)
    {
        return None;
    }
    let rate = grown / seconds;
    let capacity =
        workload.as_ref().map_or(64, |workload| roomy_capacity(workload, l, window.rate()));
    let growing = start..top.max(start + 1);
    let taken = |&s: &usize| layout.usage(growing.clone(), s).items(Side::Receive, l) > 0.0;
    Some(Finding::GrowingQueue {
        link: l,
        rate,
        peak: length(top),
        still_growing: still,
        has_reader: still || link.users.receive.keys().any(taken),
        advised_capacity: capacity,
    })
}

pub(super) fn unused_capacity(calibration: &Calibration<'_>, l: usize) -> Option<Finding> {
    /// crossbeam keeps a stamp beside each place.
    const STAMP: f64 = 8.0;
    let link = &calibration.layout.links[l];
    let channel = &link.channel;
    let capacity = channel.capacity.unwrap_or(0) as u64;
    let held = capacity as f64 * link.lanes.len() as f64 * (channel.item_bytes as f64 + STAMP);
    let unused = held >= 131_072.0
        && channel.peak_length < capacity / 20
        && !channel.partial
        && calibration.workload.is_ok();
    unused.then_some(Finding::UnusedCapacity { link: l, bytes: held })
}

pub(super) fn unseen_end(calibration: &Calibration<'_>, l: usize) -> Option<Finding> {
    let link = &calibration.layout.links[l];
    let ends = &link.channel.ends;
    let never_sent = !link.channel.is_lock && ends.send.items == 0 && ends.receive.items > 0;
    (link.channel.partial || never_sent).then_some(Finding::UnmeasuredEnd { link: l })
}

pub(super) fn few_buffers(workload: &Workload) -> Vec<Finding> {
    let rate = |workload: &Workload| {
        Analytic::of(workload, true).map_or(0.0, |analytic| analytic.throughput)
    };
    let mut found = Vec::new();
    for call in workload.stages.iter().flat_map(|stage| &stage.calls).take(8) {
        let Tokens::Fixed(buffers) = call.tokens else { continue };
        let link = call.reply;
        let with = |n: usize| {
            workload
                .with(&Scenario::new().capacity(&workload.links[link].name, n))
                .map_or(0.0, |w| rate(&w))
        };
        let plenty = buffers.saturating_add(4 * workload.threads());
        let best = with(plenty);
        if best >= 1.1 * rate(workload) {
            let doubled = std::iter::successors(Some(buffers + 1), |&n| Some(n + n.div_ceil(3)));
            let enough = doubled
                .take_while(|&n| n < plenty)
                .find(|&n| with(n) >= 0.97 * best)
                .unwrap_or(plenty);
            found.push(Finding::FewBuffers { link, buffers, enough, rate: with(enough) });
        }
    }
    found
}
