//! What a queued item holds, from how resident memory follows the queues' lengths. Sizes are bytes.
//!
//! An allocator gives freed memory back late or never, so it is the two peaks so far that follow each
//! other. That of the memory is fitted as a base, so much for each item in each queue, and so much
//! for each item that has passed, which is what results that pile up look like.

use std::collections::BTreeMap;

use super::line::{Line, place};
use crate::analysis::calibrate::{Calibration, Observed};
use crate::analysis::trace::seconds;
use crate::format::{Memory, Side};

/// More queues than this cannot be told apart in a few dozen samples.
const MAX_QUEUES: usize = 4;
/// Starting threads and measuring them moves the memory by up to this much.
const NOISE: f64 = 3e6;
/// Items that own less than this cost little more than their place.
const SMALL_ITEM: f64 = 512.0;
/// A fit that is off by less than this share of what a queue explains has found a cause.
const GOOD_FIT: f64 = 0.15;
/// Any queue's peak rises with time, so a fit may give it this share of the results that pile up.
const SPILLED: f64 = 0.25;
/// So many samples on the way up show a rise to follow the queue, and not the program's start.
const LEAST_ON_THE_WAY: usize = 2;
/// A queue with less than this share of its most is as good as empty, and likewise full.
const NEARLY_EMPTY: f64 = 0.1;
/// A part of the peak beyond this share of the queues' is something else, and no error of the fit.
const OWN_CAUSE: f64 = 0.2;

/// Each link's length after each change: seconds and items.
pub(super) type Lengths = BTreeMap<usize, Vec<(f64, f64)>>;

#[derive(Clone, Copy, Debug, Default)]
pub(super) struct Heap {
    /// That each item owns.
    pub bytes: f64,
    /// The run shows it, or the items can own none.
    pub is_known: bool,
}

pub(super) struct Fit {
    pub peak: f64,
    /// By link.
    pub heaps: Vec<Heap>,
    /// The recorded peak of what the queues held.
    queued: f64,
    /// The part of the peak that the fit puts down to nothing.
    unexplained: f64,
    /// The most that was seen with the queues as good as empty.
    floor: f64,
}

impl Fit {
    /// `lengths` are those of the whole run, if it was logged, which began `origin` seconds before
    /// measuring did.
    pub fn of(
        calibration: &Calibration<'_>,
        lengths: Option<&Lengths>,
        origin: f64,
    ) -> Option<Self> {
        let layout = &calibration.layout;
        let memory = calibration.process.memory.as_ref()?;
        let channel = |link: usize| &layout.links[link].channel;
        let series = longest(memory, &layout.link_of, lengths, origin);
        let most = |link: usize| series[&link].last().copied().unwrap_or(0.0);
        let mut owning =
            Vec::from_iter(series.keys().copied().filter(|&link| !channel(link).plain_items));
        owning.sort_by(|&a, &b| most(b).total_cmp(&most(a)));
        owning.truncate(MAX_QUEUES);
        let line = Line::of(calibration, memory, &owning, &series);

        let plain = |link: usize| Heap { bytes: 0.0, is_known: channel(link).plain_items };
        let mut heaps = Vec::from_iter((0..layout.links.len()).map(plain));
        for (&link, &bytes) in owning.iter().zip(&line.slopes) {
            let top = most(link);
            let between = NEARLY_EMPTY * top..(1.0 - NEARLY_EMPTY) * top;
            let on_the_way =
                series[&link].iter().filter(|&length| between.contains(length)).count();
            // The few items in short-lived channels follow the work, as all other memory does.
            let is_large = bytes * top > NOISE.max(SPILLED * line.passed)
                && line.error < GOOD_FIT * bytes * top
                && top > largest_batch(calibration)
                && !channel(link).folded;
            // So many items that memory would have shown them, had they owned anything to speak of.
            let is_small = (bytes * top).max(line.error) <= NOISE && NOISE / top < SMALL_ITEM;
            heaps[link] = Heap {
                bytes,
                is_known: (is_large && on_the_way >= LEAST_ON_THE_WAY && !line.is_sudden)
                    || is_small,
            };
        }
        let mut fit =
            Self { peak: memory.peak as f64, heaps, queued: 0.0, unexplained: 0.0, floor: 0.0 };
        let weight = |link: usize| fit.per_item(calibration, link, channel(link).reserved());
        let queued = match lengths {
            Some(lengths) => most_queued(lengths, weight),
            None => series.keys().map(|&link| weight(link) * most(link)).sum(),
        };
        let is_empty = |&i: &usize| line.queued[i] <= NEARLY_EMPTY * queued;
        let resident = |i: usize| (memory.samples[i].most + memory.mapped) as f64 - line.queued[i];
        fit.floor = (0..memory.samples.len()).filter(is_empty).map(resident).fold(0.0, f64::max);
        fit.unexplained = fit.peak - memory.mapped as f64 - line.rest - queued;
        fit.queued = queued;
        Some(fit)
    }

    /// What one more queued item adds. A bounded channel has all its places from the start.
    fn per_item(&self, calibration: &Calibration<'_>, link: usize, capacity: Option<usize>) -> f64 {
        let place = place(&calibration.layout.links[link].channel);
        self.heaps[link].bytes + if capacity.is_none() { place } else { 0.0 }
    }

    /// The peak with these `lengths`, capacities, and more threads that hold an item, by link.
    pub fn predicted(
        &self,
        calibration: &Calibration<'_>,
        lengths: &Lengths,
        capacity: impl Fn(usize) -> Option<usize>,
        more_threads: impl Fn(usize) -> f64,
    ) -> f64 {
        let capacity =
            |l: usize| capacity(l).filter(|_| !calibration.layout.links[l].channel.grows);
        let queued = most_queued(lengths, |link| self.per_item(calibration, link, capacity(link)));
        let links = calibration.layout.links.iter().enumerate();
        let added = links.map(|(l, link)| {
            let more =
                capacity(l).unwrap_or(0) as f64 - link.channel.reserved().unwrap_or(0) as f64;
            more * link.lanes.len() as f64 * place(&link.channel)
                + more_threads(l) * self.heaps[l].bytes
        });
        let is_own = self.unexplained > OWN_CAUSE * self.queued;
        let gone = if is_own {
            0.0
        } else {
            self.unexplained * (1.0 - queued / self.queued.max(1.0)).max(0.0)
        };
        let kept = (self.peak - self.queued + queued - gone).max(self.floor.min(self.peak));
        (kept + added.sum::<f64>()).max(queued)
    }
}

/// The most items that a stage takes for each that it sends. It may hold them all, and a queue of
/// fewer cannot be weighed, since the two fill together.
fn largest_batch(calibration: &Calibration<'_>) -> f64 {
    let batch = |stage: &Observed| {
        let [taken, sent] = [Side::Receive, Side::Send]
            .map(|side| stage.usage.ports[side].values().map(|port| port.items).sum::<f64>());
        if sent > 0.0 { taken / sent } else { 0.0 }
    };
    calibration.observed.iter().map(batch).fold(0.0, f64::max)
}

/// Per link that a sample has: the most items that it had held by each sample.
fn longest(
    memory: &Memory,
    link_of: &[usize],
    lengths: Option<&Lengths>,
    origin: f64,
) -> BTreeMap<usize, Vec<f64>> {
    let mut series: BTreeMap<usize, Vec<f64>> = BTreeMap::new();
    for (i, sample) in memory.samples.iter().enumerate() {
        for &(lane, most) in &sample.lengths {
            series.entry(link_of[lane]).or_insert_with(|| vec![0.0; memory.samples.len()])[i] +=
                most as f64;
        }
    }
    // A burst may come and go between two samples.
    for (link, most) in &mut series {
        let (mut rest, mut top) =
            (lengths.and_then(|all| all.get(link)).map_or(&[][..], Vec::as_slice), 0.0_f64);
        for (sample, most) in memory.samples.iter().zip(most) {
            let past;
            let time = origin + seconds(sample.at);
            (past, rest) = rest.split_at(rest.partition_point(|point| point.0 <= time));
            top = past.iter().fold(top.max(*most), |top, point| top.max(point.1));
            *most = top;
        }
    }
    series
}

fn most_queued(lengths: &Lengths, weight: impl Fn(usize) -> f64) -> f64 {
    let mut changes = Vec::new();
    for (&link, lengths) in lengths {
        let (weight, before) =
            (weight(link), [0.0].into_iter().chain(lengths.iter().map(|point| point.1)));
        let moves = lengths.iter().zip(before).filter(|_| weight > 0.0);
        changes.extend(moves.map(|(&(time, length), before)| (time, (length - before) * weight)));
    }
    changes.sort_by(|a, b| a.0.total_cmp(&b.0));
    changes
        .iter()
        .fold((0.0, 0.0), |(sum, most), change| (sum + change.1, f64::max(most, sum + change.1)))
        .1
}
