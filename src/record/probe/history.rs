//! The part of a recording that grows with time and with ended threads, kept to a fixed size.

use std::collections::BTreeMap;

use super::clock::seconds;
use crate::format::{
    ChannelId, Declared, Histogram, Interval, Side, Thread, ThreadId, Usage, stem,
};

const MAX_INTERVALS: usize = 64;
/// Each interval has an entry for each thread, and all are read as the program ends. So a crowd
/// of threads gets fewer intervals, down to a number that still shows a steady part.
const MAX_ENTRIES: usize = 48_000;
const CROWDED_INTERVALS: usize = 24;
/// The newest intervals are never merged, so that recent seconds stay sharp.
const KEPT_SHARP: usize = 12;
/// Ended threads beyond this many are folded together with their likes.
const MAX_ENDED: usize = 64;
const MAX_KINDS: usize = 256;
/// The stacks of any more threads of one row belong to no stage.
const MAX_SYSTEM_IDS: usize = 1_024;
/// Running threads beyond this many are recorded together with their likes.
const MAX_APART: usize = 128;

/// Nanoseconds in hdrhistogram's buckets, to two digits. Only those in use take memory: a thread
/// has three of these, and fills a few of their thousands.
#[derive(Clone, Debug, Default)]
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
        if let Some(middle) = middle_of_bucket(nanos).filter(|_| count > 0) {
            self.add(middle, count);
        }
    }

    fn add(&mut self, middle: u64, count: u64) {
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

#[derive(Clone, Debug, Default)]
pub(super) struct Row {
    pub thread: Thread,
    /// Whole, on the core, off the core.
    pub gaps: [Hdr; 3],
}

impl Row {
    fn absorb(&mut self, other: &Row) {
        self.thread.count = (self.thread.count + 1).min(u32::MAX as usize);
        let room = MAX_SYSTEM_IDS.saturating_sub(self.thread.system_ids.len());
        self.thread.system_ids.extend(other.thread.system_ids.iter().take(room));
        self.thread.quiet_seconds = self.thread.quiet_seconds.min(other.thread.quiet_seconds);
        other.thread.pauses.iter().for_each(|pause| pause.add_to(&mut self.thread.pauses));
        for (kept, gaps) in self.gaps.iter_mut().zip(&other.gaps) {
            gaps.buckets().for_each(|(middle, count)| kept.add(middle, count));
        }
    }
}

/// What threads must share to be folded together.
#[derive(Debug, Default, PartialEq, Eq, PartialOrd, Ord)]
struct Kind {
    /// Its name without a number, or else the line that started it.
    name: Option<String>,
    stage: Option<Declared>,
    /// In order: the channels that a running thread uses, or the sites of those that an ended one did.
    ends: Vec<(usize, Side)>,
    waiting: Option<(ChannelId, Side)>,
}

impl Kind {
    fn of(thread: &Thread, mut ends: Vec<(usize, Side)>) -> Self {
        ends.sort_unstable();
        ends.dedup();
        let name = thread.name.as_deref().map(stem).or(thread.started_at.as_deref());
        Self {
            name: name.map(Into::into),
            stage: thread.stage.clone(),
            ends,
            waiting: thread.waiting,
        }
    }
}

/// For running threads that have no row of their own in a recording, the row that stands for them.
#[derive(Debug, Default)]
pub(super) struct StandIns(BTreeMap<ThreadId, ThreadId>);

impl StandIns {
    pub fn row_of(&self, thread: ThreadId) -> ThreadId {
        self.0.get(&thread).copied().unwrap_or(thread)
    }
}

/// Whether a thread spent less than half of its life waiting at channels.
fn was_mostly_busy<'a>(intervals: impl Iterator<Item = &'a Interval>, thread: ThreadId) -> bool {
    let (mut alive, mut waiting) = (0.0, 0.0);
    for usage in intervals.filter_map(|interval| interval.threads.get(&thread)) {
        alive += usage.time.alive_seconds;
        waiting += usage.each_port().map(|(.., port)| port.wait_seconds).sum::<f64>();
    }
    2.0 * waiting < alive
}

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
        let most = (MAX_ENTRIES / self.rows.len().max(1)).clamp(CROWDED_INTERVALS, MAX_INTERVALS);
        while self.closed.len() > most {
            let older = self.closed.windows(2).take(most - KEPT_SHARP);
            let spans = older.map(|pair| pair.iter().map(Interval::seconds).sum::<f64>());
            let shortest = spans.enumerate().min_by(|a, b| a.1.total_cmp(&b.1)).map_or(0, |s| s.0);
            let later = self.closed.remove(shortest + 1);
            if let Some(earlier) = self.closed.get_mut(shortest) {
                earlier.absorb(&later);
            }
        }
    }

    /// Gives the row that now stands for the thread.
    pub fn end_thread(&mut self, id: ThreadId, sites: Vec<(usize, Side)>) -> ThreadId {
        let Some(row) = self.rows.get_mut(&id) else { return id };
        row.thread.ended = true;
        row.thread.waiting = None;
        self.ended += 1;
        if self.ended <= MAX_ENDED {
            return id;
        }
        let mut kind = Kind::of(&row.thread, sites);
        // A busy thread may be the limit, so it keeps its name where an idle one does not.
        let is_busy = || was_mostly_busy(self.closed.iter().chain([&self.open]), id);
        if self.kinds.len() >= MAX_KINDS
            && !self.kinds.contains_key(&kind)
            && (self.kinds.len() >= 2 * MAX_KINDS || !is_busy())
        {
            kind = Kind { name: Some("(others)".into()), ..Kind::default() };
            (row.thread.name, row.thread.stage) = (kind.name.clone(), None);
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
        kept.absorb(&row);
        for interval in self.closed.iter_mut().chain([&mut self.open]) {
            if let Some(usage) = interval.threads.remove(&id) {
                interval.threads.entry(into).or_default().add(&usage);
            }
        }
    }

    /// `running` gives each such thread with the ends that it uses. They are folded anew for each
    /// recording, since they may yet come to differ.
    pub fn stand_ins(
        &self,
        running: impl Iterator<Item = (ThreadId, Vec<(ChannelId, Side)>)>,
    ) -> StandIns {
        let (mut kinds, mut stand_ins) = (BTreeMap::new(), StandIns::default());
        for (id, ends) in running.skip(MAX_APART) {
            let Some(row) = self.rows.get(&id) else { continue };
            stand_ins.0.insert(id, *kinds.entry(Kind::of(&row.thread, ends)).or_insert(id));
        }
        stand_ins
    }

    pub fn threads(&self, stand_ins: &StandIns) -> BTreeMap<ThreadId, Thread> {
        let mut rows: BTreeMap<ThreadId, Row> = BTreeMap::new();
        for (&id, row) in &self.rows {
            let kept = rows.entry(stand_ins.row_of(id));
            kept.and_modify(|kept| kept.absorb(row)).or_insert_with(|| row.clone());
        }
        let mut threads = BTreeMap::new();
        for (id, row) in rows {
            let [gaps, gaps_on_core, gaps_off_core] = row.gaps.each_ref().map(Hdr::sparse);
            threads.insert(id, Thread { gaps, gaps_on_core, gaps_off_core, ..row.thread });
        }
        threads
    }

    pub fn intervals(&self, stand_ins: &StandIns) -> Vec<Interval> {
        let folded = |interval: &Interval| {
            let mut threads: BTreeMap<ThreadId, Usage> = BTreeMap::new();
            for (&id, usage) in &interval.threads {
                threads.entry(stand_ins.row_of(id)).or_default().add(usage);
            }
            Interval { machine: interval.machine, threads, lengths: interval.lengths.clone() }
        };
        self.closed.iter().chain([&self.open]).map(folded).collect()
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
    fn a_crowd_of_running_threads_is_recorded_in_few_rows_with_every_item_and_wait() {
        let mut history = History::default();
        for id in 0..2_000 {
            let waiting = (id % 4 == 0).then_some((0, Side::Send));
            let thread = Thread { count: 1, waiting, ..Thread::default() };
            history.rows.insert(id, Row { thread, ..Row::default() });
        }
        for _ in 0..30 {
            for id in 0..2_000 {
                let usage = history.open.threads.entry(id).or_default();
                usage.ports.send.entry(0).or_default().items = 1.0;
            }
            history.close_interval();
        }
        let stand_ins = history.stand_ins((0..2_000).map(|id| (id, vec![(0, Side::Send)])));
        let (threads, intervals) = (history.threads(&stand_ins), history.intervals(&stand_ins));
        assert_eq!((threads.len(), intervals.len()), (MAX_APART + 2, CROWDED_INTERVALS + 1));
        let waiting = threads.values().filter(|thread| thread.waiting.is_some());
        assert_eq!(waiting.map(|thread| thread.count).sum::<usize>(), 500);
        for (id, usage) in Interval::sum(&intervals).threads {
            assert_eq!(usage.items(Side::Send, 0), 30.0 * threads[&id].count as f64);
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
            history.end_thread(id, vec![(0, Side::Send)]);
            history.close_interval();
        }
        assert_eq!(history.closed.len(), MAX_INTERVALS);
        assert_eq!(history.rows.len(), MAX_ENDED + 1);
        assert_eq!(history.rows.values().map(|row| row.thread.count).sum::<usize>(), 10_000);
        let total = Interval::sum(&history.intervals(&StandIns::default()));
        assert_eq!(total.seconds(), 5_000.0);
        assert_eq!(
            total.threads.values().map(|usage| usage.items(Side::Send, 0)).sum::<f64>(),
            30_000.0
        );
        assert_eq!(history.closed[MAX_INTERVALS - KEPT_SHARP].seconds(), 0.5);
    }
}
