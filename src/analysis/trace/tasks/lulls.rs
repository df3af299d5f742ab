//! What a strand did since its last operation: work, and waits whose meaning is still open.
//!
//! A poll may end in several waits at once, and a strand may be polled for nothing. The next operation
//! explains those waits in which it was found not ready. The others were waits for something outside.

use super::strands::{Key, Step, TaskTrace, What};

#[derive(Clone, Copy, Debug)]
pub(super) struct Wake {
    pub at: f64,
    pub thread: u32,
    pub by: Option<usize>,
}

#[derive(Debug)]
struct Wait {
    from: f64,
    woken: f64,
    /// `None` for the wait that the window began in.
    pends: Option<Vec<Key>>,
    by: Option<usize>,
}

#[derive(Debug)]
enum Piece {
    Plain(Step),
    Wait(Wait),
}

/// The waits that an operation explains.
#[derive(Debug, Default)]
pub(super) struct Explained {
    pub from: f64,
    pub to: f64,
    pub rivals: Vec<Key>,
}

#[derive(Debug, Default)]
struct Lull {
    pieces: Vec<Piece>,
    /// Of the poll that is under way, or else of the last one.
    pends: Vec<Key>,
    /// Since when it waits, and whether its pends are known.
    waits: Option<(f64, bool)>,
    last_wake: Option<Wake>,
}

/// The trace as it is being read.
#[derive(Default)]
pub(super) struct Draft {
    pub trace: TaskTrace,
    lulls: Vec<Lull>,
    /// CPU time of the libraries' tasks that no wait has been given yet.
    pub library_cpu: f64,
    /// Signals that have no event of their own: who gave it, when, and its latch.
    wakes: Vec<(usize, f64, usize)>,
}

impl Draft {
    fn lull(&mut self, strand: usize) -> &mut Lull {
        self.lulls.resize_with(self.trace.strands.len(), Lull::default);
        &mut self.lulls[strand]
    }

    pub fn new_latch(&mut self) -> usize {
        self.trace.latches += 1;
        self.trace.latches - 1
    }

    pub fn waiting_since(&self, strand: usize) -> Option<f64> {
        Some(self.lulls.get(strand)?.waits?.0)
    }

    pub fn is_waiting(&self, strand: usize) -> bool {
        self.waiting_since(strand).is_some()
    }

    pub fn pends(&self, strand: usize) -> &[Key] {
        self.lulls.get(strand).map_or(&[], |lull| &lull.pends)
    }

    pub fn last_wake(&self, strand: usize) -> Option<Wake> {
        self.lulls.get(strand)?.last_wake
    }

    pub fn work(&mut self, strand: usize, step: Step) {
        let pieces = &mut self.lull(strand).pieces;
        if let Some(Piece::Plain(last)) = pieces.last_mut()
            && let (
                What::Run { on, off, is_aside },
                What::Run { on: more, off: longer, is_aside: is_too },
            ) = (&mut last.what, step.what)
            && *is_aside == is_too
        {
            (*on, *off) = (*on + more, *off + longer);
            last.to += step.seconds();
        } else {
            pieces.push(Piece::Plain(step));
        }
    }

    pub fn pend(&mut self, strand: usize, key: Key) {
        let pends = &mut self.lull(strand).pends;
        if pends.last() != Some(&key) {
            pends.push(key);
        }
    }

    /// The futures within it that were not ready earlier in this poll no longer hold it up.
    pub fn end_inner_waits(&mut self, strand: usize) {
        self.lull(strand).pends.retain(|&key| key != Key::Inner);
    }

    /// `is_seen` unless the wait began before the window.
    pub fn leave(&mut self, strand: usize, at: f64, is_seen: bool) {
        self.lull(strand).waits = Some((at, is_seen));
    }

    /// Without a `wake`, the strand was ready all along.
    pub fn resume(&mut self, strand: usize, at: f64, wake: Option<Wake>) {
        let has_own_turns =
            self.trace.strands[strand].host.is_none() || self.trace.strands[strand].set.is_some();
        let lull = self.lull(strand);
        lull.last_wake = wake;
        let pends = std::mem::take(&mut lull.pends);
        let Some((from, is_seen)) = lull.waits.take() else { return };
        let woken = wake.map_or(from, |wake| wake.at.min(at).max(from));
        let by = wake.and_then(|wake| wake.by);
        lull.pieces.push(Piece::Wait(Wait { from, woken, pends: is_seen.then_some(pends), by }));
        let ready = Step { what: What::Ready, from: woken, to: at };
        lull.pieces.extend(has_own_turns.then_some(Piece::Plain(ready)));
    }

    /// Turns the lull into steps, but for the waits for `key`.
    pub fn explain(&mut self, strand: usize, key: Option<Key>, at: f64) -> Explained {
        let mut explained: Option<Explained> = None;
        for piece in std::mem::take(&mut self.lull(strand).pieces) {
            let step = match (piece, key) {
                (Piece::Plain(step), _) => Some(step),
                (Piece::Wait(wait), Some(key))
                    if wait.pends.as_ref().is_none_or(|pends| pends.contains(&key)) =>
                {
                    let from = explained.map_or(wait.from, |earlier| earlier.from);
                    let rivals =
                        wait.pends.into_iter().flatten().filter(|&other| other != key).collect();
                    explained = Some(Explained { from, to: wait.woken, rivals });
                    None
                }
                (Piece::Wait(wait), _) => self.unexplained(wait),
            };
            self.trace.strands[strand].steps.extend(step);
        }
        explained.unwrap_or(Explained { from: at, to: at, rivals: Vec::new() })
    }

    fn unexplained(&mut self, Wait { from, woken: to, pends, by }: Wait) -> Option<Step> {
        let pends = pends.unwrap_or_default();
        if to <= from || pends.iter().any(|key| matches!(key, Key::Inner | Key::Turn)) {
            return None;
        }
        // A thread that has no steps is like any other blocking call.
        if pends.contains(&Key::Threads) {
            return Some(Step {
                what: What::Run { on: 0.0, off: to - from, is_aside: false },
                from,
                to,
            });
        }
        // A future that we have no hooks for, which another strand has made ready.
        let what = match by.filter(|_| pends.iter().all(|key| matches!(key, Key::Timer(_)))) {
            Some(waker) => What::Got { latch: self.latch_at(waker, to), object: None },
            None => {
                let worked = self.library_cpu.min(to - from);
                self.library_cpu -= worked;
                What::Outside { worked }
            }
        };
        Some(Step { what, from, to })
    }

    /// Adds an operation that waits for `key`, if any. Gives the seconds of that.
    pub fn operate(&mut self, strand: usize, what: What, key: Option<Key>, at: f64) -> f64 {
        let Explained { from, to, .. } = self.explain(strand, key, at);
        self.trace.strands[strand].steps.push(Step { what, from, to });
        to - from
    }

    /// A latch that `strand` opens at that time, which has already been read.
    pub fn latch_at(&mut self, strand: usize, at: f64) -> usize {
        let latch = self.new_latch();
        self.wakes.push((strand, at, latch));
        latch
    }

    /// Leaves out the waits of a strand that will not get what it waited for.
    pub fn forget_waits(&mut self, strand: usize) {
        self.lull(strand).pieces.retain(|piece| matches!(piece, Piece::Plain(_)));
    }

    /// Gives each waker a step for its signals that have no event.
    pub fn finish(mut self) -> TaskTrace {
        let mut wakes = Vec::from_iter(
            (self.wakes.iter()).map(|&(waker, at, latch)| (self.trace.merged(waker), at, latch)),
        );
        wakes.sort_by(|a, b| a.0.cmp(&b.0).then(a.1.total_cmp(&b.1)));
        for own in wakes.chunk_by(|a, b| a.0 == b.0) {
            let steps = &mut self.trace.strands[own[0].0].steps;
            let give = |&(_, at, latch): &(usize, f64, usize)| Step {
                what: What::Give(latch),
                from: at,
                to: at,
            };
            let mut gives = own.iter().map(give).peekable();
            for step in std::mem::take(steps) {
                steps.extend(std::iter::from_fn(|| gives.next_if(|give| give.from <= step.from)));
                steps.push(step);
            }
            steps.extend(gives);
        }
        self.trace
    }
}
