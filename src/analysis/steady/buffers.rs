//! How large a buffer has to be to hold nobody up.

use super::Analytic;
use crate::analysis::calibrate::Workload;
use crate::analysis::calibrate::workload::Stage;

/// More places than this cost memory and delay, and were not seen to add speed.
const LARGEST_ADVISED_CAPACITY: f64 = 4_096.0;

/// A capacity that absorbs the stages' randomness and a few of the scheduler's time slices.
pub(crate) fn roomy_capacity(workload: &Workload, link: usize, rate: f64) -> usize {
    let for_randomness =
        |stage: &Stage| 4.0 * stage.workers as f64 + 16.0 * stage.spread().min(8.0);
    let needed = workload
        .stages
        .iter()
        .filter(|stage| stage.uses(link))
        .map(for_randomness)
        .fold(4.0 * workload.tick * rate, f64::max);
    (needed.clamp(8.0, LARGEST_ADVISED_CAPACITY) as usize).next_power_of_two()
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
