//! The part of a recording that grows with time and with ended threads, kept to a fixed size.

use std::collections::{BTreeMap, BTreeSet};

use super::clock::seconds;
use crate::recording::{Declared, Histogram, Interval, Side, Thread, ThreadId, stem};

const MAX_INTERVALS: usize = 64;
/// The newest intervals are never merged, so that recent seconds stay sharp.
const KEPT_SHARP: usize = 12;
/// Ended threads beyond this many are folded together with their likes.
const MAX_ENDED: usize = 64;
const MAX_KINDS: usize = 256;

/// An hdrhistogram of nanoseconds, to two digits, that grows to fit its largest value.
#[derive(Debug, Default)]
pub(super) struct Hdr {
    dense: Option<hdrhistogram::Histogram<u64>>,
    /// In place of that once no more is expected: values and counts, in a tenth of the memory.
    packed: Box<[(u64, u64)]>,
}

impl Hdr {
    pub fn record(&mut self, nanos: u64, count: u64) {
        const HOUR: u64 = 3_600_000_000_000;
        self.dense = self.dense.take().or_else(|| hdrhistogram::Histogram::new(2).ok());
        if let Some(histogram) = &mut self.dense {
            for (nanos, count) in
                std::mem::take(&mut self.packed).into_iter().chain([(nanos, count)])
            {
                let _ = histogram.record_n(nanos.min(HOUR), count);
            }
        }
    }

    fn pack(&mut self) {
        *self = Self { dense: None, packed: self.buckets().collect() };
    }

    fn buckets(&self) -> impl Iterator<Item = (u64, u64)> + '_ {
        let dense = self.dense.iter().flat_map(|histogram| {
            histogram
                .iter_recorded()
                .map(|b| (histogram.median_equivalent(b.value_iterated_to()), b.count_at_value()))
        });
        dense.chain(self.packed.iter().copied())
    }

    pub fn sparse(&self) -> Histogram {
        Histogram(self.buckets().map(|(nanos, count)| (seconds(nanos), count)).collect())
    }
}

#[derive(Debug, Default)]
pub(super) struct Row {
    pub thread: Thread,
    /// Whole, on the core, off the core.
    pub gaps: [Hdr; 3],
}

/// What ended threads must share to be folded together: name, stage, and the sites they used.
pub(super) type Kind = (Option<String>, Option<Declared>, BTreeSet<(usize, Side)>);

#[derive(Debug, Default)]
pub(super) struct History {
    pub rows: BTreeMap<ThreadId, Row>,
    closed: Vec<Interval>,
    pub open: Interval,
    ended: usize,
    kinds: BTreeMap<Kind, ThreadId>,
}

impl History {
    pub fn close_interval(&mut self) {
        self.closed.push(std::mem::take(&mut self.open));
        if self.closed.len() > MAX_INTERVALS {
            let span = |i: usize| self.closed[i - 1].seconds() + self.closed[i].seconds();
            let shortest =
                (1..self.closed.len() - KEPT_SHARP).min_by(|&a, &b| span(a).total_cmp(&span(b)));
            if let Some(i) = shortest {
                let later = self.closed.remove(i);
                self.closed[i - 1].absorb(&later);
            }
        }
    }

    /// Gives the row that now stands for the thread.
    pub fn end_thread(&mut self, id: ThreadId, sites: BTreeSet<(usize, Side)>) -> ThreadId {
        let Some(row) = self.rows.get_mut(&id) else { return id };
        row.thread.ended = true;
        row.thread.waiting = None;
        row.gaps.iter_mut().for_each(Hdr::pack);
        self.ended += 1;
        if self.ended <= MAX_ENDED {
            return id;
        }
        let name = row.thread.name.as_deref().map(|name| stem(name).to_owned());
        let name = name.or_else(|| row.thread.started_at.clone());
        let mut kind = (name, row.thread.stage.clone(), sites);
        if self.kinds.len() >= MAX_KINDS && !self.kinds.contains_key(&kind) {
            kind = (Some("(others)".into()), None, BTreeSet::new());
            (row.thread.name, row.thread.stage) = (kind.0.clone(), None);
        }
        let into = *self.kinds.entry(kind).or_insert(id);
        if into != id {
            self.fold(id, into);
        }
        into
    }

    fn fold(&mut self, id: ThreadId, into: ThreadId) {
        let (Some(row), Some(kept)) = (self.rows.remove(&id), self.rows.get_mut(&into)) else {
            return;
        };
        kept.thread.count = (kept.thread.count + 1).min(u32::MAX as usize);
        row.thread.pauses.iter().for_each(|pause| pause.add_to(&mut kept.thread.pauses));
        for (kept, gaps) in kept.gaps.iter_mut().zip(&row.gaps) {
            gaps.buckets().for_each(|(nanos, count)| kept.record(nanos, count));
        }
        for interval in self.closed.iter_mut().chain([&mut self.open]) {
            if let Some(usage) = interval.threads.remove(&id) {
                interval.threads.entry(into).or_default().add(&usage);
            }
        }
    }

    pub fn threads(&self) -> BTreeMap<ThreadId, Thread> {
        let thread = |row: &Row| {
            let [gaps, gaps_on_core, gaps_off_core] = row.gaps.each_ref().map(Hdr::sparse);
            Thread { gaps, gaps_on_core, gaps_off_core, ..row.thread.clone() }
        };
        self.rows.iter().map(|(&id, row)| (id, thread(row))).collect()
    }

    pub fn intervals(&self) -> Vec<Interval> {
        self.closed.iter().chain([&self.open]).cloned().collect()
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_packed_histogram_keeps_its_counts_and_takes_more() {
        let (mut packed, mut plain) = (Hdr::default(), Hdr::default());
        for nanos in [70, 1_234, 1_234, 5_000_000] {
            [&mut packed, &mut plain].into_iter().for_each(|hdr| hdr.record(nanos, 3));
            packed.pack();
            assert_eq!(packed.sparse(), plain.sparse());
        }
    }

    #[test]
    fn a_long_run_keeps_its_totals_in_a_fixed_number_of_intervals_and_rows() {
        let mut history = History::default();
        for id in 0..10_000 {
            let thread = Thread { name: Some(format!("job-{id}")), count: 1, ..Thread::default() };
            history.rows.insert(id, Row { thread, ..Row::default() });
            history.open.machine.elapsed_seconds = 0.5;
            history.open.threads.entry(id).or_default().ports.send.entry(0).or_default().items =
                3.0;
            history.end_thread(id, BTreeSet::from([(0, Side::Send)]));
            history.close_interval();
        }
        assert_eq!(history.closed.len(), MAX_INTERVALS);
        assert_eq!(history.rows.len(), MAX_ENDED + 1);
        assert_eq!(history.rows.values().map(|row| row.thread.count).sum::<usize>(), 10_000);
        let total = Interval::sum(&history.intervals());
        assert_eq!(total.seconds(), 5_000.0);
        assert_eq!(
            total.threads.values().map(|usage| usage.items(Side::Send, 0)).sum::<f64>(),
            30_000.0
        );
        assert_eq!(history.closed[MAX_INTERVALS - KEPT_SHARP].seconds(), 0.5);
    }
}
