//! Work that a pool does before its first item or after its last, as in a pass with no channel.
//!
//! If it kept all of the pool's threads busy, it is cut into jobs that any of them may do.

use crate::analysis::trace::{Guessed, Op, Thread};

/// Seconds. Less is the end of an item, or the wait for the next call.
const LEAST_WORK: f64 = 0.01;
/// Work before the first item is no part of it, if it is so many times as long as any other item.
const UNUSUAL: f64 = 4.0;
/// Threads were busy together if each computed for this share of the busiest one's time.
const TOGETHER: f64 = 0.5;
/// For each thread. It is enough for 64 workers to get some.
const PIECES: usize = 64;

/// Gives the CPU time that it has cut up. Each thread begins and ends with an empty operation.
pub(crate) fn share_out(team: &mut [Thread]) -> f64 {
    let items = team.iter().flat_map(|thread| thread.ops.iter().skip(2).rev().skip(1));
    let longest = items.map(|op| op.on).reduce(f64::max);
    let last = cut_up(team, LEAST_WORK, |thread| thread.ops.len() - 1);
    last + longest.map_or(0.0, |item| cut_up(team, LEAST_WORK.max(UNUSUAL * item), |_| 1))
}

fn cut_up(team: &mut [Thread], least: f64, place: fn(&Thread) -> usize) -> f64 {
    let work = Vec::from_iter(team.iter().map(|thread| thread.ops[place(thread)].on));
    let most = work.iter().copied().fold(0.0, f64::max);
    if most < least || work.iter().any(|&on| on < TOGETHER * most) {
        return 0.0;
    }
    for thread in team {
        let i = place(thread);
        let whole = thread.ops[i];
        let on = whole.on / PIECES as f64;
        let time = |k: usize| whole.from + (whole.began - whole.from) * k as f64 / PIECES as f64;
        let piece = |k: usize| Op {
            on: if k == 0 { 0.0 } else { on },
            from: time(k.saturating_sub(1)),
            began: time(k),
            at: time(k),
            guess: Guessed { begins_job: true, ..Guessed::default() },
            ..Op::default()
        };
        let last = Op { on, from: time(PIECES - 1), ..whole };
        thread.ops.splice(i..=i, (0..PIECES).map(piece).chain([last]));
    }
    work.iter().sum()
}
