//! Cuts a stretch out of a log, as a log of its own.

use std::collections::BTreeMap;

use super::log::{Counted, Cut, Entry, Event, Log, ThreadLog, share};
use super::{ChannelId, Side};

/// So many operations are played again one by one within a few milliseconds.
pub(crate) const LONG_EXCERPT: u64 = 20_000;
/// So many entries hold about a thousand items, and are few enough to save every second.
pub(crate) const SHORT_EXCERPT: u64 = 4_000;

/// The time from which about so many `entries` at most lie before `until`, and few enough
/// operations to play.
pub(crate) fn latest(threads: &[&ThreadLog], until: u64, entries: u64) -> u64 {
    let least = LONG_EXCERPT.div_ceil(entries);
    beginning(threads, until, |entry| entry.operations().max(least))
}

/// What `threads` did between two times.
pub(crate) fn excerpt(threads: &[&ThreadLog], measured_from: u64, from: u64, until: u64) -> Log {
    let from = from.max(measured_from).min(until);
    let mut queued: BTreeMap<ChannelId, i128> = BTreeMap::new();
    let mut pass = |channel: u32, side: Side, items: u64| {
        let sign = if side == Side::Send { 1 } else { -1 };
        *queued.entry(channel as usize).or_default() += sign * i128::from(items);
    };
    let mut kept = Vec::new();
    for thread in threads {
        let (mut entries, mut last) = (Vec::new(), thread.start);
        for (end, entry) in thread.timed() {
            let start = std::mem::replace(&mut last, end);
            let before = |time: u64| time.saturating_sub(start).min(entry.gap);
            for counted in &entry.counted {
                let items = match end <= from {
                    true => counted.items,
                    false => share(counted.items, before(from), entry.gap),
                };
                pass(counted.channel, counted.side, items);
            }
            match entry.event.side() {
                Some(side) if end <= from && entry.event.passed_item() => {
                    pass(entry.channel, side, 1)
                }
                _ if end <= from || start >= until => {}
                _ if start >= from && end <= until => entries.push(entry.clone()),
                _ => entries.push(clipped(entry, from.saturating_sub(start), until - start)),
            }
        }
        kept.extend((!entries.is_empty()).then(|| ThreadLog {
            thread: thread.thread,
            start: thread.start.saturating_sub(from),
            ended: thread.ended && last <= until,
            timers: thread.timers.clone(),
            barriers: thread.barriers.clone(),
            entries,
            ..ThreadLog::default()
        }));
    }
    let backlog = queued.into_iter().filter(|queue| queue.1 > 0);
    let backlog = backlog.map(|(channel, items)| (channel, items as u64)).collect();
    let cut = Cut { after: from.saturating_sub(measured_from), backlog };
    Log { wall: (until - from).max(1), threads: kept, cut: Some(cut), ..Log::default() }
}

fn beginning(threads: &[&ThreadLog], until: u64, cost: impl Fn(&Entry) -> u64) -> u64 {
    let mut starts: Vec<(u64, u64)> = Vec::new();
    for thread in threads {
        let costs = thread.timed().map(|(end, entry)| (end - entry.length(), cost(entry)));
        let costs = Vec::from_iter(costs.take_while(|&(start, _)| start < until));
        let mut spent = 0;
        starts.extend(costs.iter().rev().take_while(|(_, cost)| {
            spent += cost;
            spent - cost <= LONG_EXCERPT
        }));
    }
    starts.sort_unstable();
    let (mut left, mut later) = (LONG_EXCERPT, until);
    for (start, cost) in starts.into_iter().rev() {
        if cost > left {
            return later - share(later - start, left, cost);
        }
        (left, later) = (left - cost, start);
    }
    0
}

/// The part of `entry` between two times after its start.
fn clipped(entry: &Entry, from: u64, until: u64) -> Entry {
    let [before, through] = [from, until].map(|time| time.min(entry.gap));
    let part = |amount: u64| share(amount, through, entry.gap) - share(amount, before, entry.gap);
    let gap = through - before;
    let counted = |counted: &Counted| Counted {
        items: part(counted.items),
        waits: part(counted.waits),
        waited: share(counted.waited, gap, entry.gap),
        refused: part(counted.refused),
        ..*counted
    };
    let ends = entry.length() <= until;
    Entry {
        gap,
        cpu: share(entry.cpu, gap, entry.gap),
        event: if ends { entry.event } else { Event::Nothing },
        took: if ends { entry.length() - from.max(entry.gap) } else { 0 },
        waited: ends && entry.waited,
        counted: entry.counted.iter().map(counted).collect(),
        ..*entry
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn every_item_is_in_the_excerpt_or_in_its_backlog() {
        let counted =
            Counted { channel: 0, side: Side::Send, items: 99, waits: 0, waited: 0, refused: 0 };
        let sends =
            Entry { gap: 700, event: Event::Sent, counted: [counted].into(), ..Entry::default() };
        let takes = Entry { gap: 9, took: 1, event: Event::Received, ..Entry::default() };
        let thread = |entries| ThreadLog { entries, ..ThreadLog::default() };
        let (sender, receiver) = (thread(vec![sends; 1_000]), thread(vec![takes; 70_000]));
        let threads = [&sender, &receiver];
        let log = excerpt(&threads, 0, latest(&threads, 700_000, 1_000), 700_000);
        let items = |t: usize| log.threads[t].entries.iter().map(Entry::items).sum::<u64>();
        let cut = log.cut.as_ref().unwrap();
        assert_eq!(cut.backlog[0].1 + items(0) - items(1), 30_000);
        assert_eq!(cut.after + log.wall, 700_000);
        assert!((900..=1_000).contains(&log.threads[1].entries.len()));
        assert!(log.threads.iter().all(|thread| thread.timed().last().unwrap().0 == log.wall));
    }
}
