//! How large a buffer has to be to hold nobody up.

use super::Analytic;
use crate::analysis::calibrate::Workload;
use crate::analysis::calibrate::workload::Stage;

/// More places than this cost memory and delay, and were not seen to add speed.
const LARGEST_ADVISED_CAPACITY: f64 = 4_096.0;
/// Fitted: workers tend to finish together, and so many places each let them go on.
const PLACES_PER_WORKER: f64 = 4.0;
/// Fitted: so many places absorb a service whose deviation equals its mean.
const PLACES_PER_SPREAD: f64 = 16.0;
/// A wider spread comes from a few outliers, which no buffer absorbs.
const WIDEST_SPREAD: f64 = 8.0;
/// A thread on a crowded core may be kept from it for so many of the scheduler's ticks.
const TICKS_TO_BRIDGE: f64 = 4.0;
/// Fewer places save nothing worth having.
const SMALLEST_ADVISED_CAPACITY: f64 = 8.0;

/// A capacity that absorbs the stages' randomness and a few of the scheduler's time slices.
pub(crate) fn roomy_capacity(workload: &Workload, link: usize, rate: f64) -> usize {
    let for_randomness = |stage: &Stage| {
        PLACES_PER_WORKER * stage.workers as f64
            + PLACES_PER_SPREAD * stage.spread().min(WIDEST_SPREAD)
    };
    let needed = workload
        .stages
        .iter()
        .filter(|stage| stage.uses(link))
        .map(for_randomness)
        .fold(TICKS_TO_BRIDGE * workload.tick * rate, f64::max);
    (needed.clamp(SMALLEST_ADVISED_CAPACITY, LARGEST_ADVISED_CAPACITY) as usize).next_power_of_two()
}

/// Makes every small buffer roomy, and gives the links that it changed.
pub(crate) fn enlarge_buffers(workload: &mut Workload, analytic: &Analytic) -> Vec<usize> {
    let rates = analytic.link_rates(workload);
    let mut routes = workload.routes();
    routes.retain(|&link| {
        let roomy = roomy_capacity(workload, link, rates[link]);
        let link = &mut workload.links[link];
        let small = !link.folded && link.capacity.is_some_and(|capacity| capacity < roomy);
        link.capacity = if small { Some(roomy) } else { link.capacity };
        small
    });
    routes
}
