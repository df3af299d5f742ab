//! Traces of actors written by hand, for the tests of the rules. Times are milliseconds.

use super::{Actor, ActorTrace, Item, What, Work};

/// More than any test names.
const LINES: usize = 10;
/// Seconds.
const MILLI: f64 = 1e-3;

/// Each thread's deeds, with their lines and the times at which they end.
pub(crate) fn trace(threads: &[Vec<(What, usize, f64)>]) -> ActorTrace {
    let mut trace =
        ActorTrace { lines: vec![String::new(); LINES], locks: vec![1], ..Default::default() };
    for (t, deeds) in threads.iter().enumerate() {
        let end = deeds.last().map_or(0.0, |deed| deed.2 * MILLI);
        trace.threads.push(Actor { end, ..Actor::default() });
        trace.new_body(Some(t));
        let mut from = 0.0;
        for &(what, line, to) in deeds {
            let to = to * MILLI;
            let what = match what {
                What::Work(work) if work.is_sleep => What::Work(Work { off: to - from, ..work }),
                What::Work(work) => What::Work(Work { on: to - from, ..work }),
                other => other,
            };
            trace.push(t, Item { what, line, from: std::mem::replace(&mut from, to), to });
        }
        trace.wall = trace.wall.max(end);
    }
    trace
}

pub(crate) fn work() -> What {
    What::Work(Work::default())
}

pub(crate) fn sleep() -> What {
    What::Work(Work { is_sleep: true, ..Work::default() })
}
