//! Guesses what a `Condvar` or a parked thread counts, since no log shows its condition.
//!
//! Each line that may wait for a signal takes tokens from a queue, and each notice adds some. That
//! describes a queue of jobs, its free places, a semaphore and a latch alike. The amounts follow
//! from the order of events: a take that went through had its tokens, and one that waited had none.

use std::collections::{BTreeMap, BTreeSet};

use crate::analysis::trace::Place;
use crate::analysis::trace::actors::{ActorTrace, What};

/// More tokens than this are played in bundles, which bounds the events.
const MOST_TOKENS: f64 = 20_000.0;
/// If other lines give less than this share of the notices, the waiting line gives them itself.
const FROM_OTHERS: f64 = 0.3;

#[derive(Debug, Default)]
pub(crate) struct Signals {
    /// For each queue: the tokens that it begins with.
    pub initial: Vec<usize>,
    /// By the item that begins a turn, and by the one that gives notice.
    pub takes: BTreeMap<Place, Vec<Tokens>>,
    pub gives: BTreeMap<Place, Vec<Tokens>>,
    /// The waits that timed out, and only came before one that was woken.
    pub idle: BTreeSet<Place>,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct Tokens {
    pub queue: usize,
    pub count: usize,
    /// When they passed, in seconds.
    pub at: f64,
}

/// A turn at a lock, or a wait without one.
#[derive(Clone, Debug)]
struct Turn {
    place: Place,
    lock: Option<usize>,
    line: usize,
    turns: f64,
    /// The signal that it waited for or would have.
    signal: Option<u32>,
    /// When its last wait began.
    waited_since: Option<f64>,
    has_timed_out: bool,
    passed: f64,
    notifies: Vec<u32>,
}

#[derive(Clone, Copy, Debug)]
struct Notice {
    place: Place,
    /// The line of the thread's last turn, which made the change that it tells of, and that time.
    line: usize,
    at: f64,
    turns: f64,
}

pub(super) fn find(trace: &ActorTrace) -> Signals {
    let mut signals = Signals::default();
    let (mut turns, mut notices) = (Vec::new(), BTreeMap::new());
    for thread in 0..trace.threads.len() {
        turns.extend(read(trace, thread, &mut notices, &mut signals.idle));
    }
    // By signal and line.
    let mut takes: BTreeMap<(u32, usize), Vec<&Turn>> = BTreeMap::new();
    let mut may_wait: BTreeMap<(usize, usize), BTreeSet<u32>> = BTreeMap::new();
    for turn in &turns {
        if let Some((lock, signal)) = turn.lock.zip(turn.signal) {
            may_wait.entry((lock, turn.line)).or_default().insert(signal);
            takes.entry((signal, turn.line)).or_default();
        }
    }
    for turn in turns.iter().filter(|turn| !turn.has_timed_out) {
        let others = turn.lock.and_then(|lock| may_wait.get(&(lock, turn.line)));
        let others = others.into_iter().flatten().copied().filter(|_| turn.signal.is_none());
        for signal in turn.signal.into_iter().chain(others) {
            // A wait whose turn has no step is at the line of those that have one.
            let known = takes.range((signal, 0)..=(signal, usize::MAX)).next().map(|key| key.0.1);
            let line = if turn.lock.is_some() { turn.line } else { known.unwrap_or(0) };
            takes.entry((signal, line)).or_default().push(turn);
        }
    }
    for ((signal, line), mut takes) in takes {
        let mut gives: Vec<Notice> = notices.get(&signal).cloned().unwrap_or_default();
        let all: f64 = gives.iter().map(|notice| notice.turns).sum();
        let of_others = gives.iter().filter(|notice| notice.line != line || line == 0);
        if of_others.map(|notice| notice.turns).sum::<f64>() >= FROM_OTHERS * all {
            gives.retain(|notice| notice.line != line || line == 0);
        } else {
            takes.retain(|turn| turn.waited_since.is_some() || !turn.notifies.contains(&signal));
        }
        takes.sort_by(|a, b| a.passed.total_cmp(&b.passed));
        gives.sort_by(|a, b| a.at.total_cmp(&b.at));
        signals.add_queue(&takes, &gives);
    }
    signals
}

fn read(
    trace: &ActorTrace,
    thread: usize,
    notices: &mut BTreeMap<u32, Vec<Notice>>,
    idle: &mut BTreeSet<Place>,
) -> Vec<Turn> {
    let mut turns: Vec<Turn> = Vec::new();
    let mut timeouts: BTreeMap<u32, Vec<Place>> = BTreeMap::new();
    for (place, item) in trace.deeds(thread) {
        let new = |lock, turns: u32| Turn {
            place,
            lock,
            line: item.line,
            turns: turns.into(),
            signal: None,
            waited_since: None,
            has_timed_out: false,
            passed: item.to,
            notifies: Vec::new(),
        };
        match item.what {
            What::Lock { lock, turns: count, is_shared: false } => {
                turns.push(new(Some(lock), count))
            }
            What::Check { signal } => {
                turns.last_mut().into_iter().for_each(|t| t.signal = Some(signal))
            }
            What::Wait { signal, lock, turns: count, is_woken } => {
                turns.extend(lock.is_none().then(|| new(None, count)));
                if let Some(turn) = turns.iter_mut().rfind(|turn| turn.lock == lock) {
                    (turn.signal, turn.has_timed_out) = (Some(signal), !is_woken);
                    (turn.waited_since, turn.passed) = (Some(item.from), item.to);
                }
                match is_woken {
                    true => idle.extend(timeouts.remove(&signal).into_iter().flatten()),
                    false => timeouts.entry(signal).or_default().push(place),
                }
            }
            What::Notify { signal, turns: count } => {
                let last = turns.last_mut().filter(|turn| turn.lock.is_some());
                let is_just_after = |turn: &&mut Turn| {
                    turn.place.0 == place.0 && is_brief(trace, turn.place, place)
                };
                let (line, at) =
                    last.filter(is_just_after).map_or((item.line, item.from), |turn| {
                        turn.notifies.push(signal);
                        (turn.line, turn.passed)
                    });
                notices.entry(signal).or_default().push(Notice {
                    place,
                    line,
                    at,
                    turns: count.into(),
                });
            }
            _ => {}
        }
    }
    turns
}

/// Whether so few items lie between a turn and a notice that the two go together.
fn is_brief(trace: &ActorTrace, turn: Place, notice: Place) -> bool {
    /// Seconds of work. Leaving a lock and calling the signal take far less.
    const BRIEF: f64 = 100e-6;
    let mut between = (turn.1..notice.1).rev().map(|item| (turn.0, item));
    let after_turn = between.by_ref().take_while(|&place| {
        !matches!(trace.item(place).what, What::Unlock(_) | What::Wait { .. } | What::Notify { .. })
    });
    trace.seconds(after_turn) < BRIEF
}

impl Signals {
    /// Both are in order of time.
    fn add_queue(&mut self, takes: &[&Turn], gives: &[Notice]) {
        let taken: f64 = takes.iter().map(|turn| turn.turns).sum();
        let given: f64 = gives.iter().map(|notice| notice.turns).sum();
        // One notice may tell of a whole batch.
        let batch = (taken / given.max(1.0)).floor().max(1.0);
        // The first is what the queue begins with.
        let mut supply =
            Vec::from_iter([0.0].into_iter().chain(gives.iter().map(|n| n.turns * batch)));
        let (mut known, mut left, mut demand) = (0, 0.0, Vec::new());
        for turn in takes {
            let mut wanted = turn.turns;
            let mut advance_to = |time: f64, left: &mut f64| {
                let before = known;
                while gives.get(known).is_some_and(|notice| notice.at <= time) {
                    known += 1;
                    *left += supply[known];
                }
                known > before
            };
            let mut too_few = 0.0;
            if let Some(since) = turn.waited_since {
                advance_to(since, &mut left);
                too_few = left;
            }
            // It needed all that was there as it began to wait, and a notice that came later.
            if advance_to(turn.passed, &mut left) {
                wanted += too_few;
            }
            supply[known] += (wanted - left).max(0.0);
            left = (left - wanted).max(0.0);
            demand.push(wanted);
        }
        let (queue, bundle) =
            (self.initial.len(), (taken.max(given) / MOST_TOKENS).ceil().max(1.0));
        let (supply, demand) = (bundled(&supply, bundle), bundled(&demand, bundle));
        self.initial.push(supply[0]);
        for (notice, &count) in gives.iter().zip(&supply[1..]) {
            self.gives.entry(notice.place).or_default().push(Tokens {
                queue,
                count,
                at: notice.at,
            });
        }
        for (turn, count) in takes.iter().zip(demand) {
            self.takes.entry(turn.place).or_default().push(Tokens {
                queue,
                count,
                at: turn.passed,
            });
        }
    }
}

/// The whole bundles that each amount completes.
fn bundled(amounts: &[f64], bundle: f64) -> Vec<usize> {
    let mut sum = 0.0;
    let completed = |amount: &f64| {
        let before = (sum / bundle) as usize;
        sum += amount;
        (sum / bundle) as usize - before
    };
    amounts.iter().map(completed).collect()
}
