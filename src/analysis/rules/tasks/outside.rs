//! How many of a stage's waits outside are served at once. One run cannot show that, but two can.

use std::collections::BTreeMap;
use std::rc::Rc;

use crate::analysis::trace::tasks::{TaskTrace, What};
use crate::model::INSTANT;

/// Waits that grow by less than this factor differ as those of any two runs do.
const GROWN: f64 = 1.3;

/// What one stage asked of the outside in one run.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Load {
    /// The mean number of its waits that were under way.
    pub at_once: f64,
    /// The seconds of all of them in a run that was logged whole, and else of one.
    pub wait: f64,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct Outside {
    /// It serves so many at once, and the others queue.
    pub servers: f64,
    /// The share of the recorded waits that was not spent in that queue.
    pub unqueued: f64,
}

/// By stage: its waits for sockets and libraries, and its blocking calls.
pub(crate) fn loads<'a>(traces: impl Iterator<Item = &'a TaskTrace>) -> BTreeMap<Rc<str>, Load> {
    let (mut totals, mut logged, mut is_whole) =
        (BTreeMap::<Rc<str>, (f64, f64)>::new(), 0.0, false);
    for trace in traces {
        (logged, is_whole) = (logged + trace.seconds, trace.last.is_some());
        for (strand, step) in trace.steps() {
            let waited = match step.what {
                What::Outside { worked } => step.seconds() - worked,
                What::Run { off, .. } if off > 0.0 => off,
                _ => continue,
            };
            let (seconds, count) = totals.entry(strand.stage.clone()).or_default();
            (*seconds, *count) = (*seconds + waited, *count + 1.0);
        }
    }
    let load = |(seconds, count): (f64, f64)| Load {
        at_once: seconds / logged.max(INSTANT),
        wait: if is_whole { seconds } else { seconds / count },
    };
    totals.into_iter().map(|(stage, total)| (stage, load(total))).collect()
}

/// `None` unless the waits grew with their number. The outside is then taken to have been full in the
/// run with the most at once, and to have had no queue in that with the fewest.
pub(crate) fn shared_outside(own: Load, others: impl Iterator<Item = Load>) -> Option<Outside> {
    let mut all = Vec::from_iter(others.chain([own]));
    all.sort_by(|a, b| a.at_once.total_cmp(&b.at_once));
    let [fewest, .., most] = all[..] else { return None };
    let has_grown =
        most.at_once > (GROWN * fewest.at_once).max(GROWN) && most.wait > GROWN * fewest.wait;
    has_grown.then(|| Outside {
        servers: (most.at_once * fewest.wait / most.wait).max(fewest.at_once).max(1.0),
        unqueued: (fewest.wait / own.wait.max(INSTANT)).min(1.0),
    })
}
