//! The logs of all threads of a session, in fixed memory.
//!
//! Past its limits, neighbours that are alike are joined, ever more coarsely. Outliers, each
//! thread's first entries and the run's latest stay whole.

use std::collections::BTreeMap;

use super::Journal;
use super::condense::condense;
use crate::format::log::{Entry, Log, ThreadLog};
use crate::format::{SHORT_EXCERPT, ThreadId, excerpt, latest};

/// With so many entries for single operations, a recording is about 2.5 MB.
const MAX_SINGLES: usize = 60_000;
/// Ports in entries that count operations. They come steadily for as long as a fast program runs,
/// so they have a small limit of their own, which grows with the threads.
const MAX_COUNTS: usize = 6_000;
const COUNTS_PER_THREAD: usize = 24;
/// A program with more threads than this starts them per item, and has no farms to size.
pub(crate) const MAX_LOGS: usize = 1_024;
/// So many of the first entries, shared among the threads, are never joined: they show the order
/// in which a thread sends and receives.
const KEPT_WHOLE: usize = 4_096;
/// And no thread needs more than this to show it.
const KEPT_PER_THREAD: usize = 256;
/// So many of the latest entries are never joined, so that an excerpt of them is sharp.
const KEPT_SHARP: u64 = 2 * SHORT_EXCERPT;
/// Unless they count more ports than this.
const MAX_SHARP_COUNTS: usize = MAX_COUNTS / 4;
/// A log grows by one part in so many. Doubling would make the host's heap jump.
const SLACK_PARTS: usize = 8;
/// Nanoseconds. Condensing starts with entries of this length.
const FIRST_GRAIN: u64 = 1_000_000;

#[derive(Debug, Default)]
pub(crate) struct Store {
    threads: BTreeMap<ThreadId, ThreadLog>,
    overflowed: bool,
    singles: usize,
    counts: usize,
    /// No entries that end after this have been joined.
    pub sharp_from: u64,
}

impl Store {
    pub fn take_from(&mut self, thread: ThreadId, journal: &mut Journal) {
        let entries = std::mem::take(&mut journal.entries);
        self.overflowed |= self.threads.len() == MAX_LOGS && !self.threads.contains_key(&thread);
        if self.overflowed {
            return self.give_up();
        }
        let new = || ThreadLog {
            thread,
            start: journal.start,
            made_channels: journal.made_channels,
            queued: journal.queued,
            ..ThreadLog::default()
        };
        let log = self.threads.entry(thread).or_insert_with(new);
        log.actor = journal.actor;
        log.timers.clone_from(&journal.timers);
        log.barriers.clone_from(&journal.barriers);
        let (singles, counts) = sizes(&entries);
        (self.singles, self.counts) = (self.singles + singles, self.counts + counts);
        if log.entries.capacity() - log.entries.len() < entries.len() {
            log.entries.reserve_exact(entries.len() + log.entries.len() / SLACK_PARTS);
        }
        log.entries.extend(entries);
    }

    /// `row` stands for the thread in the rest of the recording.
    pub fn end(&mut self, thread: ThreadId, row: ThreadId) {
        if let Some(log) = self.threads.get_mut(&thread) {
            (log.ended, log.thread) = (true, row);
            log.entries.shrink_to_fit();
        }
    }

    /// Once a limit is passed, joins entries until there is room for a quarter more.
    pub fn keep_within_limits(&mut self) {
        let max_counts = MAX_COUNTS + COUNTS_PER_THREAD * self.threads.len();
        if self.singles <= MAX_SINGLES && self.counts <= max_counts {
            return;
        }
        let is_over = |size: usize, limit: usize| size > limit / 4 * 3;
        let too_many_singles = self.singles > MAX_SINGLES;
        let kept = (KEPT_WHOLE / self.threads.len().max(1)).min(KEPT_PER_THREAD);
        self.sharp_from = self.sharp_from.max(self.sharp_end());
        let sharp = |log: &ThreadLog| log.timed().filter(|entry| entry.0 > self.sharp_from).count();
        let sharp = Vec::from_iter(self.threads.values().map(sharp));
        for grain in std::iter::successors(Some(FIRST_GRAIN), |grain| grain.checked_mul(2)) {
            let singles = too_many_singles && is_over(self.singles, MAX_SINGLES);
            (self.singles, self.counts) = (0, 0);
            for (log, sharp) in self.threads.values_mut().zip(&sharp) {
                let whole = log.entries.iter().take(kept).take_while(|e| e.counted.is_empty());
                let older = whole.count()..log.entries.len() - sharp;
                condense(&mut log.entries, older, grain, singles);
                let (singles, counts) = sizes(&log.entries);
                (self.singles, self.counts) = (self.singles + singles, self.counts + counts);
            }

            if !(is_over(self.counts, max_counts) || singles && is_over(self.singles, MAX_SINGLES))
            {
                return;
            }
        }
        // The threads use more channels than the log has room to count.
        self.give_up();
    }

    fn give_up(&mut self) {
        *self = Self { overflowed: true, ..Self::default() };
    }

    /// From when the latest entries are kept as they are.
    fn sharp_end(&self) -> u64 {
        let threads = Vec::from_iter(self.threads.values());
        let end = self.last_end().unwrap_or(0);
        let from = latest(&threads, end, KEPT_SHARP);
        let entries =
            threads.iter().flat_map(|thread| thread.timed()).filter(|entry| entry.0 > from);
        let mut counting =
            Vec::from_iter(entries.flat_map(|(end, entry)| entry.counted.iter().map(move |_| end)));
        counting.sort_unstable();
        counting.iter().nth_back(MAX_SHARP_COUNTS).copied().unwrap_or(from)
    }

    fn last_end(&self) -> Option<u64> {
        self.threads.values().filter_map(|thread| Some(thread.timed().last()?.0)).max()
    }

    /// The latest events of a run that has been measured since `began`, however long ago they were.
    pub fn excerpt(&self, began: u64, now: u64, entries: u64) -> Option<Log> {
        let (threads, until) = (Vec::from_iter(self.threads.values()), self.last_end()?.min(now));
        Some(excerpt(&threads, began, latest(&threads, until, entries).max(self.sharp_from), until))
    }

    /// `None` if there were too many.
    pub fn threads(&self) -> Option<Vec<ThreadLog>> {
        (!self.overflowed).then(|| self.threads.values().cloned().collect())
    }
}

fn sizes(entries: &[Entry]) -> (usize, usize) {
    let singles = entries.iter().filter(|entry| entry.counted.is_empty()).count();
    (singles, entries.iter().map(|entry| entry.counted.len()).sum())
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::format::Side;
    use crate::format::log::{Counted, Event};

    #[test]
    fn hours_of_items_fit_and_keep_their_totals_and_their_one_long_item() {
        const ITEMS: u64 = 1_000_000;
        const LONG: u64 = 900_000_000_000;
        let (mut store, mut journal) = (Store::default(), Journal::default());
        for item in 0..ITEMS {
            let gap = if item == 1_234 { LONG } else { 10_000_000 };
            let event = Event::Received;
            journal.entries.push(Entry { gap, cpu: 1_000, took: 5, event, ..Entry::default() });
            if item % 1_000 == 999 {
                store.take_from(0, &mut journal);
                store.keep_within_limits();
                assert!(
                    store.singles <= MAX_SINGLES && store.counts <= MAX_COUNTS + COUNTS_PER_THREAD
                );
            }
        }
        let entries = &store.threads().unwrap()[0].entries;
        let total = |part: fn(&Entry) -> u64| entries.iter().map(part).sum::<u64>();
        assert_eq!(total(Entry::items), ITEMS);
        assert_eq!(total(|entry| entry.cpu), ITEMS * 1_005 - entries.len() as u64 * 5);
        assert_eq!(total(Entry::length), (ITEMS - 1) * 10_000_000 + LONG + ITEMS * 5);
        assert!(entries.iter().rev().take(KEPT_SHARP as usize / 2).all(|entry| entry.items() == 1));
        assert!(entries.iter().any(|entry| entry.gap == LONG && entry.items() == 1));
    }

    #[test]
    fn too_many_threads_leave_no_log_and_hold_no_memory() {
        let mut store = Store::default();
        let counted =
            Counted { channel: 0, side: Side::Send, items: 1, waits: 0, waited: 0, refused: 0 };
        // Together they count more than one thread may, and less than all of them may.
        let entry = Entry { counted: [counted; 8].into(), ..Entry::default() };
        for id in 0..=MAX_LOGS as u64 {
            let mut journal = Journal::default();
            journal.entries.push(entry.clone());
            store.take_from(id, &mut journal);
            store.keep_within_limits();
        }
        assert!(store.threads().is_none() && store.threads.is_empty() && store.counts == 0);
    }
}
