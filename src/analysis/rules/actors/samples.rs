//! Gives the turns at a lock that have no steps their place: in the work before their sample.

use std::collections::BTreeMap;

use crate::analysis::trace::Place;
use crate::analysis::trace::actors::{ActorTrace, What};

/// Seconds. A shorter hold costs less than to hand the lock over, so it tells nothing of that.
const LONG_HOLD: f64 = 2e-6;
/// The turns are spread over at most so many stretches of work, which bounds the time for this.
const MOST_STRETCHES: usize = 64;

#[derive(Debug, Default)]
pub(crate) struct Samples {
    /// By a stretch of work: the shares of it that were done under a lock.
    pub holds: BTreeMap<Place, Vec<Share>>,
    /// For each lock.
    pub usage: Vec<Usage>,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct Share {
    pub lock: usize,
    pub is_shared: bool,
    pub share: f64,
}

/// Times are seconds, in all.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Usage {
    pub turns: f64,
    /// By one thread alone.
    pub held: f64,
    pub waited: f64,
    /// The work in the turns that have steps, and their number.
    sampled: (f64, f64),
}

impl Usage {
    /// Whether its turns are so short that it is handing it over that takes the time.
    pub fn is_hot(&self) -> bool {
        self.sampled.0 < LONG_HOLD * self.sampled.1
    }
}

/// A turn that has not ended.
struct Open {
    place: Place,
    lock: usize,
    seconds: f64,
}

pub(super) fn find(trace: &ActorTrace) -> Samples {
    let mut samples =
        Samples { usage: vec![Usage::default(); trace.locks.len()], holds: BTreeMap::new() };
    for thread in 0..trace.threads.len() {
        // The work outside all locks, and by line how much of it came before the last sample.
        let (mut free, mut sampled_at) = (Vec::new(), BTreeMap::new());
        let (mut open, mut unclaimed): (Vec<Open>, f64) = (Vec::new(), 0.0);
        for (place, item) in trace.deeds(thread) {
            match item.what {
                What::Work(work) => {
                    free.extend(open.is_empty().then_some(place));
                    open.iter_mut().for_each(|turn| turn.seconds += work.seconds());
                    unclaimed += work.waited;
                }
                What::Lock { lock, turns, .. } => {
                    let skipped = if turns > 1 { std::mem::take(&mut unclaimed) } else { 0.0 };
                    samples.usage[lock].waited += item.to - item.from + skipped;
                    open.push(Open { place, lock, seconds: 0.0 });
                }
                What::Unlock(lock) => {
                    for turn in open.extract_if(.., |turn| turn.lock == lock) {
                        let line = trace.item(turn.place).line;
                        let since = sampled_at.insert(line, free.len()).unwrap_or(0);
                        let before = &free[since.max(free.len().saturating_sub(MOST_STRETCHES))..];
                        samples.add(trace, &turn, before);
                    }
                }
                _ => {}
            }
        }
    }
    samples
}

impl Samples {
    fn add(&mut self, trace: &ActorTrace, turn: &Open, before: &[Place]) {
        let What::Lock { lock, is_shared, turns } = trace.item(turn.place).what else { return };
        let others =
            if turn.seconds < LONG_HOLD { 0.0 } else { f64::from(turns.max(1) - 1) * turn.seconds };
        let room = if others > 0.0 { trace.seconds(before.iter().copied()) } else { 0.0 };
        let usage = &mut self.usage[lock];
        usage.turns += f64::from(turns);
        usage.held += if is_shared { 0.0 } else { turn.seconds + others.min(room) };
        usage.sampled = (usage.sampled.0 + turn.seconds, usage.sampled.1 + 1.0);
        for place in before.iter().filter(|_| room > 0.0) {
            let holds = self.holds.entry(*place).or_default();
            let left = 1.0 - holds.iter().map(|hold| hold.share).sum::<f64>();
            holds.push(Share { lock, is_shared, share: (others / room).min(left) });
        }
    }
}
