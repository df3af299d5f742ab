//! What the recorded cores are worth when all are busy.

use crate::format::Process;
use crate::sim::Throttle;

/// Seconds. Linux hands a quota out in periods, which are this long unless they were changed.
const PERIOD: f64 = 0.1;
/// What a second hyper-thread adds to a core. Assumed: it depends on the work, from 0 to about 0.5.
const SIBLING: f64 = 0.25;

pub(crate) fn throttle(process: &Process) -> Option<Throttle> {
    let cores = process.host.cores;
    let of_quota = process.host.quota.map(|worth| {
        // What all cores use beyond the quota's rate, until a period's share is spent.
        Throttle { cores, worth, burst: PERIOD * worth * (1.0 - worth / cores as f64) }
    });
    let of_siblings = process.host.physical_cores.map(|physical| {
        let work = |busy: f64| busy - (1.0 - SIBLING) * (busy - physical as f64).max(0.0);
        // The recorded times already hold the slowing of as many as ran together.
        let busy = process.intervals.iter().map(|i| i.machine.cpu_seconds / i.seconds());
        let busy = busy.fold(1.0, f64::max).min(cores as f64);
        Throttle { cores, worth: work(cores as f64) * busy / work(busy), burst: 0.0 }
    });
    of_quota.into_iter().chain(of_siblings).min_by(|a, b| a.worth.total_cmp(&b.worth))
}
