//! Which functions are worth making faster, and which only look so.

use crate::analysis::predict::functions::Dear;
use crate::analysis::trace::samples::{Placed, Samples};
use crate::format::MAIN_THREAD;
use crate::report::{Bottleneck, BottleneckKind};

/// Each costs a replay, so only so many of the limit's functions are tried, and of the program's.
const MOST_TRIED: usize = 3;
/// One with less than this share of the CPU time, or of the run, would not tempt anyone.
const TEMPTING: f64 = 0.1;

/// The dearest on the cores of what limits the run.
pub(crate) fn of_the_limit(samples: &Samples<'_>, limit: &Bottleneck) -> Vec<Dear> {
    let is_in = |sample: &Placed| match limit.kind {
        BottleneckKind::Lock => sample.lock.as_deref() == limit.name.split('#').next(),
        BottleneckKind::Stage | BottleneckKind::Item => {
            sample.stage.as_deref() == Some(&limit.name)
        }
        BottleneckKind::Serial => {
            sample.stage.as_deref().is_some_and(|own| own == limit.name || own == MAIN_THREAD)
        }
        _ => true,
    };
    let mut found = samples.dearest(|sample| !sample.is_waiting && is_in(sample));
    found.truncate(MOST_TRIED);
    found
}

/// Those that a profiler would point to.
pub(crate) fn tempting(samples: &Samples<'_>) -> Vec<Dear> {
    let all = samples.dearest(|sample| !sample.is_waiting).into_iter();
    let run = samples.all.last().map_or(0.0, |last| last.at);
    all.take(MOST_TRIED)
        .filter(|own| own.share >= TEMPTING && own.seconds >= TEMPTING * run)
        .collect()
}

/// Both, each once.
pub(crate) fn worth_trying(samples: &Samples<'_>, limit: &Bottleneck) -> Vec<Dear> {
    let (mut found, mut others) = (of_the_limit(samples, limit), tempting(samples));
    others.retain(|other| found.iter().all(|known| known.name != other.name));
    found.extend(others);
    found
}
