//! Follows the program's comparisons with the clock, to see whether one of them ended its work.
//!
//! A loop that runs until a deadline gets one result for a long time, and then the other for good.

use std::sync::OnceLock;
use std::sync::atomic::Ordering::Relaxed;
use std::sync::atomic::{AtomicU8, AtomicU64};

use super::clock::now;
use super::source::{Line, group_of, source_line};
use crate::format::Deadline;

/// Comparisons at any more places in the source are not followed.
const PLACES: usize = 128;
const NO_RESULT: u8 = 2;

static COMPARISONS: [Comparison; PLACES] = [const { Comparison::new() }; PLACES];

/// Threads may mix up these fields if they see a change at the same moment. That only moves a time
/// by that moment.
struct Comparison {
    line: OnceLock<Line>,
    latest: Stretch,
    /// The longest stretch that has ended, and when it did.
    longest: Stretch,
    longest_to: AtomicU64,
}

/// A time in which the comparison kept one result.
struct Stretch {
    result: AtomicU8,
    from: AtomicU64,
}

impl Comparison {
    const fn new() -> Self {
        const fn none() -> Stretch {
            Stretch { result: AtomicU8::new(NO_RESULT), from: AtomicU64::new(0) }
        }
        Self {
            line: OnceLock::new(),
            latest: none(),
            longest: none(),
            longest_to: AtomicU64::new(0),
        }
    }

    #[cold]
    fn change(&self, result: u8, time: u64) {
        let before = self.latest.result.swap(result, Relaxed);
        if before == result {
            return;
        }
        let from = self.latest.from.swap(time, Relaxed);
        let longest = self.longest_to.load(Relaxed).saturating_sub(self.longest.from.load(Relaxed));
        if before != NO_RESULT && from > 0 && time.saturating_sub(from) > longest {
            self.longest.result.store(before, Relaxed);
            self.longest.from.store(from, Relaxed);
            self.longest_to.store(time, Relaxed);
        }
    }

    /// The start and the end of the longest stretch, unless its result has come back since.
    fn passed(&self) -> Option<(u64, u64)> {
        let result = self.longest.result.load(Relaxed);
        (result != NO_RESULT && result != self.latest.result.load(Relaxed))
            .then(|| (self.longest.from.load(Relaxed), self.longest_to.load(Relaxed)))
    }
}

#[inline]
pub(crate) fn compared(result: bool, line: Line) {
    let (before, after) = COMPARISONS.split_at(group_of(line, PLACES));
    let is_own = |place: &&Comparison| std::ptr::eq(*place.line.get_or_init(|| line), line);
    if let Some(own) = after.iter().chain(before).find(is_own)
        && own.latest.result.load(Relaxed) != u8::from(result)
    {
        own.change(result.into(), now());
    }
}

/// Of those that have passed, the one that the program worked towards for the longest.
pub(super) fn longest() -> Option<Deadline> {
    let passed = COMPARISONS.iter().filter_map(|own| Some((own.passed()?, own.line.get()?)));
    let ((from, to), line) = passed.max_by_key(|((from, to), _)| to.saturating_sub(*from))?;
    Some(Deadline { line: source_line(line), from, to })
}

#[cfg(test)]
mod tests {
    use super::*;

    fn passed(results: &[(u8, u64)]) -> Option<(u64, u64)> {
        let comparison = Comparison::new();
        results.iter().for_each(|&(result, time)| comparison.change(result, time));
        comparison.passed()
    }

    #[test]
    fn a_deadline_has_passed_if_its_result_changed_for_good() {
        assert_eq!(passed(&[(1, 10), (1, 50), (0, 90)]), Some((10, 90)));
        // A second worker reports late what it saw in time.
        assert_eq!(passed(&[(1, 10), (0, 90), (1, 91), (0, 95)]), Some((10, 90)));
        assert_eq!(passed(&[(1, 10), (1, 90)]), None);
        // A short spin at each end of the run.
        assert_eq!(passed(&[(1, 10), (0, 11), (1, 90), (0, 91)]), None);
    }
}
