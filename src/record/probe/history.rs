//! The part of a recording that grows with time and with ended threads, kept to a fixed size.

use std::collections::{BTreeMap, BTreeSet};

use super::clock::seconds;
use crate::format::{Declared, Histogram, Interval, Side, Thread, ThreadId, stem};

const MAX_INTERVALS: usize = 64;
/// The newest intervals are never merged, so that recent seconds stay sharp.
const KEPT_SHARP: usize = 12;
/// Ended threads beyond this many are folded together with their likes.
const MAX_ENDED: usize = 64;
const MAX_KINDS: usize = 256;

/// Nanoseconds in hdrhistogram's buckets, to two digits. Only those in use take memory: a thread
/// has three of these, and fills a few of their thousands.
#[derive(Debug, Default)]
pub(super) struct Hdr(Vec<(u64, u64)>);

#[cfg(feature = "record")]
fn middle_of_bucket(nanos: u64) -> Option<u64> {
    use std::sync::LazyLock;
    const HOUR: u64 = 3_600_000_000_000;
    static SCALE: LazyLock<Option<hdrhistogram::Histogram<u8>>> =
        LazyLock::new(|| hdrhistogram::Histogram::new(2).ok());
    Some(SCALE.as_ref()?.median_equivalent(nanos.min(HOUR)))
}

#[cfg(not(feature = "record"))]
fn middle_of_bucket(_: u64) -> Option<u64> {
    None
}

impl Hdr {
    pub fn record(&mut self, nanos: u64, count: u64) {
        let Some(middle) = middle_of_bucket(nanos).filter(|_| count > 0) else { return };
        let at = self.0.partition_point(|bucket| bucket.0 < middle);
        match self.0.get_mut(at).filter(|bucket| bucket.0 == middle) {
            Some(bucket) => bucket.1 = bucket.1.saturating_add(count),
            None => self.0.insert(at, (middle, count)),
        }
    }

    fn buckets(&self) -> impl Iterator<Item = (u64, u64)> + '_ {
        self.0.iter().copied()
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
            let older = self.closed.windows(2).take(MAX_INTERVALS - KEPT_SHARP);
            let spans = older.map(|pair| pair.iter().map(Interval::seconds).sum::<f64>());
            let shortest = spans.enumerate().min_by(|a, b| a.1.total_cmp(&b.1)).map_or(0, |s| s.0);
            let later = self.closed.remove(shortest + 1);
            if let Some(earlier) = self.closed.get_mut(shortest) {
                earlier.absorb(&later);
            }
        }
    }

    /// Gives the row that now stands for the thread.
    pub fn end_thread(&mut self, id: ThreadId, sites: BTreeSet<(usize, Side)>) -> ThreadId {
        let Some(row) = self.rows.get_mut(&id) else { return id };
        row.thread.ended = true;
        row.thread.waiting = None;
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
    fn the_buckets_are_those_of_a_whole_hdrhistogram() {
        let (mut ours, mut whole) =
            (Hdr::default(), hdrhistogram::Histogram::<u64>::new(2).unwrap());
        let mut rng = fastrand::Rng::with_seed(1);
        for nanos in (0..2_000).map(|_| rng.u64(..1 << 40) >> rng.u32(..40)) {
            ours.record(nanos, 3);
            whole.record_n(nanos, 3).unwrap();
        }
        let buckets = whole.iter_recorded();
        let buckets =
            buckets.map(|b| (whole.median_equivalent(b.value_iterated_to()), b.count_at_value()));
        assert_eq!(ours.0, Vec::from_iter(buckets));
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
