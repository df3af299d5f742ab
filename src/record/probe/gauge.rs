//! The sampler's view of one lane: its length, and the spacing of its items.
//!
//! The length is items sent minus items received. The sampler holds no end of the real channel, so
//! drops and disconnects happen exactly as they would without it.

use std::sync::atomic::Ordering::Relaxed;
use std::sync::{Arc, Weak};

use super::End;
use super::history::Hdr;
use super::sites::Entry;
use crate::format::{Channel, ChannelId, Interval, Side, Sides};

#[derive(Debug)]
pub(super) struct Gauge {
    channel: Channel,
    /// Weak, so that it does not count as a handle.
    ends: Sides<Weak<End>>,
    /// Items that are in the intervals.
    pub booked: Sides<u64>,
    spacing: Sides<Spacing>,
    uses: u64,
    /// Items that went down with a dropped channel.
    abandoned: u64,
}

#[derive(Debug, Default)]
struct Spacing {
    histogram: Hdr,
    /// The last stamp, if no item has passed unstamped since.
    last: Option<u64>,
}

impl Gauge {
    /// Adds gauges for new lanes and counts the handles of all.
    pub fn refresh(gauges: &mut Vec<Gauge>, lanes: &[Entry]) {
        gauges.extend(lanes.iter().skip(gauges.len()).map(|entry| Gauge {
            channel: entry.channel.clone(),
            ends: Sides::from_fn(|side| Arc::downgrade(&entry.ends[side])),
            booked: Sides::default(),
            spacing: Sides::default(),
            uses: entry.uses,
            abandoned: 0,
        }));
        for (gauge, entry) in gauges.iter_mut().zip(lanes) {
            if std::mem::replace(&mut gauge.uses, entry.uses) != entry.uses {
                gauge.abandoned = gauge.backlog();
            }
            let handles = entry.handles();
            Side::BOTH
                .into_iter()
                .for_each(|side| gauge.channel.ends[side].handles = handles[side]);
        }
    }

    pub fn site(&self) -> usize {
        self.channel.site
    }

    pub fn is_lock(&self) -> bool {
        self.channel.is_lock
    }

    pub fn peak(&self) -> u64 {
        self.channel.peak_length
    }

    pub fn received(&self) -> u64 {
        self.channel.ends.receive.items
    }

    fn backlog(&self) -> u64 {
        self.channel.ends.send.items.saturating_sub(self.channel.ends.receive.items)
    }

    /// Brings the totals up to date and adds `seconds` at the present length to `interval`.
    pub fn sample(
        &mut self,
        id: ChannelId,
        unbooked: Sides<u64>,
        seconds: f64,
        interval: &mut Interval,
    ) {
        for side in Side::BOTH {
            let Some(end) = self.ends[side].upgrade() else { return };
            let total = self.booked[side] + unbooked[side] + end.strays.load(Relaxed);
            let passed =
                total.saturating_sub(std::mem::replace(&mut self.channel.ends[side].items, total));
            self.spacing[side].take_stamps(&end, passed);
            self.channel.ends[side].patience = end.patience().map(super::clock::seconds);
            self.channel.partial |= end.lane.partial.load(Relaxed);
            self.channel.has_tasks |= end.lane.has_tasks.load(Relaxed);
        }
        let has_receivers = self.channel.ends.receive.handles > 0;
        let room =
            self.channel.capacity.filter(|_| !self.channel.folded).map_or(u64::MAX, |c| c as u64);
        let length = self.backlog().saturating_sub(self.abandoned).min(room);
        let length = if has_receivers && !self.channel.partial { length } else { 0 };
        self.channel.peak_length = self.channel.peak_length.max(length);
        if length > 0 || interval.lengths.contains_key(&id) {
            let entry = interval.lengths.entry(id).or_default();
            entry.item_seconds += length as f64 * seconds;
            entry.last = length as f64;
        }
    }

    pub fn channel(&self) -> Channel {
        let mut channel = self.channel.clone();
        Side::BOTH
            .into_iter()
            .for_each(|side| channel.ends[side].spacing = self.spacing[side].histogram.sparse());
        channel
    }
}

impl Spacing {
    fn take_stamps(&mut self, end: &End, passed: u64) {
        if !end.stamps.is_empty() {
            let (times, overflowed) = end.stamps.take();
            let weight = if overflowed { (passed / times.len().max(1) as u64).max(1) } else { 1 };
            for time in times {
                if let Some(gap) = self.last.replace(time).and_then(|last| time.checked_sub(last)) {
                    self.histogram.record(gap, weight);
                }
            }
            self.last = self.last.filter(|_| !overflowed);
        }
        end.set_stamping(true);
    }
}
