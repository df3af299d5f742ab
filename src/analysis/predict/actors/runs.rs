//! What other runs show about a pool: how much of the gain that one run suggests comes true.
//!
//! No items can be compared, so the runs' wall times correct the scaled ones.

use crate::analysis::predict::steady::WORTHWHILE;

/// Runs that keep the cores busy differ by about this factor, and a coarse trace knows no better.
pub(super) const RANGE: f64 = 1.2;

/// A run with a pool of some size. Times are seconds.
#[derive(Clone, Copy, Debug)]
pub(crate) struct PoolRun {
    pub threads: usize,
    pub cores: usize,
    pub wall: f64,
}

/// A run, and the seconds that scaling the first run gives for it.
#[derive(Clone, Copy)]
pub(super) struct Checked {
    pub run: PoolRun,
    pub scaled: f64,
}

impl Checked {
    /// `scaled` seconds, if they are as far off as those for this run.
    fn in_proportion(self, scaled: f64) -> f64 {
        scaled * self.run.wall / self.scaled
    }
}

/// The likeliest seconds with so many `threads`, and the others that the `runs` allow. Those have
/// the fewest threads first. A pool that `waits` is taken to fall short at a hard limit outside, and
/// one that computes by a part of its work that does not divide.
pub(super) fn corrected(runs: &[Checked], threads: usize, scaled: f64, waits: bool) -> (f64, f64) {
    let upper = runs.partition_point(|checked| checked.run.threads < threads);
    let upper = upper.max(1).min(runs.len().saturating_sub(1));
    let Some(&[few, many]) = upper.checked_sub(1).map(|lower| &runs[lower..=upper]) else {
        return (scaled, scaled);
    };
    let expects_gain = few.scaled >= many.scaled * WORTHWHILE;
    if !expects_gain || scaled > few.scaled * WORTHWHILE {
        let is_nearer_few = threads.abs_diff(few.run.threads) <= threads.abs_diff(many.run.threads);
        let [near, far] = if is_nearer_few { [few, many] } else { [many, few] };
        // Where no gain was expected, a difference may as well be luck or a cold cache.
        let other = if expects_gain { near } else { far };
        return (near.in_proportion(scaled), other.in_proportion(scaled));
    }
    let came_true = (few.run.wall - many.run.wall) / (few.scaled - many.scaled);
    let gradual = match scaled - many.scaled {
        longer if longer > 0.0 => many.run.wall + came_true * longer,
        shorter => (many.run.wall + came_true.max(0.0) * shorter).max(many.in_proportion(scaled)),
    };
    let falls_short = many.run.wall > RANGE * few.in_proportion(many.scaled);
    let at_a_limit = match falls_short && came_true > 0.0 {
        true => few.in_proportion(scaled).max(many.run.wall),
        false => gradual,
    };
    if waits { (at_a_limit, gradual) } else { (gradual, at_a_limit) }
}
