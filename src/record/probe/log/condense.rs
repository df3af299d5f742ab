//! Makes a thread's log shorter by joining entries. Its counts and its length stay.

use std::ops::Range;

use crate::format::log::{Counted, Entry, Event};

/// Items whose times differ by more than this factor are not alike.
const ALIKE: u64 = 3;
/// Entries that are not alike are still joined if they are so many times shorter than the grain.
const SLIGHT: u64 = 16;
/// Nanoseconds. The CPU time of a gap includes that of the operations in it, and this is about
/// what the dearest takes.
const WAIT_CPU: u64 = 10_000;

/// Joins neighbours `within` that range that last no longer than `grain` together.
/// With `singles` false, entries for one operation stay as they are.
pub(super) fn condense(entries: &mut Vec<Entry>, within: Range<usize>, grain: u64, singles: bool) {
    let mut at = 0;
    entries.dedup_by(|entry, last| {
        at += 1;
        let joins = at > within.start && at < within.end && may_join(last, entry, grain, singles);
        if joins {
            join(last, std::mem::take(entry));
        }
        joins
    });
    entries.shrink_to_fit();
}

fn may_join(first: &Entry, second: &Entry, grain: u64, singles: bool) -> bool {
    let length = first.length() + second.length();
    let per_item = |entry: &Entry| entry.serving() / entry.items().max(1);
    let (a, b) = (per_item(first), per_item(second));
    let is_span = |entry: &Entry| !entry.counted.is_empty();
    // What holds an outlier stays whole. A short entry cannot hold one.
    let slower = if a > b { first } else { second };
    let alike = a.max(b) <= ALIKE * a.min(b) || slower.serving() * SLIGHT <= grain;
    let is_landmark = first.event == Event::Closed && length * SLIGHT > grain;
    length <= grain && alike && !is_landmark && (singles || is_span(first) || is_span(second))
}

/// The first entry's operation becomes one that is only counted.
fn join(first: &mut Entry, second: Entry) {
    let own = first.event.side().map(|side| Counted {
        channel: first.channel,
        side,
        items: first.event.passed_item().into(),
        waits: first.waited.into(),
        waited: first.took,
        refused: (first.event == Event::Full).into(),
    });
    let mut counted = std::mem::take(&mut first.counted).into_vec();
    let mut next = 0;
    for more in own.iter().chain(&second.counted) {
        // Both list a thread's ports in one order, so the search goes on where the last ended.
        let is_same = |at: &usize| {
            counted.get(*at).is_some_and(|c| (c.channel, c.side) == (more.channel, more.side))
        };
        let found = (next..counted.len()).chain(0..next).find(is_same);
        next = found.map_or(next, |at| at + 1);
        match found.and_then(|at| counted.get_mut(at)) {
            Some(sum) => {
                sum.items += more.items;
                sum.waits += more.waits;
                sum.waited += more.waited;
                sum.refused += more.refused;
            }
            None => counted.push(*more),
        }
    }
    // Where no channel was waited for, a timer or a barrier was, which is a sleep.
    let slept = first.slept || second.slept || (own.is_none() && first.waited);
    *first = Entry {
        gap: first.length() + second.gap,
        cpu: first.cpu + second.cpu + first.took.min(WAIT_CPU),
        slept,
        rest: first.rest.max(second.rest),
        counted: counted.into(),
        ..second
    };
}
