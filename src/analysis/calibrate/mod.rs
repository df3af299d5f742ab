//! From a recording to stages, routes and demands. Knows no threads and no clocks.
//!
//! `grouping` finds the stages and `layout` the links between them. `shape` tells loops from
//! routes, `window` finds the steady part, `split` divides each stage's time, and `demands` turns
//! it all into a `Workload`.

mod apply;
mod calibration;
mod copies;
mod demands;
mod grouping;
mod handoffs;
mod in_flight;
mod layout;
mod locks;
pub(crate) mod names;
pub(crate) mod numbers;
pub(crate) mod pools;
mod scaling;
mod shape;
mod split;
mod throttle;
mod times;
mod window;
pub(crate) mod workload;

pub(crate) use calibration::{Calibration, Lack};
pub(crate) use handoffs::{CONTENDING, USUAL_LATENCY, WAKE, costs as handoff_costs};
pub(crate) use in_flight::InFlight;
pub(crate) use layout::{Layout, Link};
pub(crate) use locks::LOCK_INSIDE;
pub(crate) use scaling::{Holder, Learned, STEP, Sample, Scaling, Stretch};
pub(crate) use shape::{Role, Shape};
pub(crate) use split::{FULL_CORES, Observed, Split};
pub(crate) use throttle::throttle;
pub(crate) use window::Window;
pub(crate) use workload::Workload;

use crate::format::Process;

/// Fewer items than this show no steady state.
const LEAST_ITEMS: f64 = 12.0;
/// Nor does a time as short as a few of the scheduler's slices.
const LEAST_SECONDS: f64 = 0.03;
/// Some steps cost the square of the stages, and a report on more would not be read.
pub(crate) const MAX_STAGES: usize = 1_000;

impl<'a> Calibration<'a> {
    pub fn of(process: &'a Process) -> Self {
        Self::knowing(process, &Learned::new())
    }

    pub fn knowing(process: &'a Process, learned: &Learned) -> Self {
        let mut layout = Layout::of(process);
        let too_large = layout.stages.len() > MAX_STAGES;
        if too_large {
            layout.drop_stages();
        }
        let mut shape = Shape::of(process, &layout);
        copies::count_once(process, &layout, &mut shape);
        let window = Window::of(process, &layout, &shape);
        let observed: Vec<Observed> = (0..layout.stages.len())
            .map(|s| Observed::of(process, &layout, &shape, &window, s))
            .collect();
        let passed =
            |usage: &crate::format::Usage| usage.each_port().any(|(_, _, port)| port.items > 0.0);
        let lack = if !process.measuring {
            Some(Lack::NotMeasuring)
        } else if process.channels.iter().all(|channel| channel.is_lock) {
            Some(Lack::NoChannels)
        } else if too_large {
            Some(Lack::TooLarge)
        } else if process.channel_of_tasks().is_some() {
            Some(Lack::Tasks)
        } else if let Some(link) = layout.merged_route(process) {
            Some(Lack::Merged(link))
        } else if !process.intervals[process.focus..]
            .iter()
            .flat_map(|i| i.threads.values())
            .any(passed)
        {
            Some(Lack::Idle)
        } else {
            (window.items < LEAST_ITEMS || window.seconds < LEAST_SECONDS).then_some(Lack::TooShort)
        };
        let scaling = |(s, observed): (usize, &Observed)| {
            let own = || Scaling::new(observed.sample(process.host.cores), []);
            learned.get(&layout.stages[s].name).cloned().unwrap_or_else(own)
        };
        let scalings = observed.iter().enumerate().map(scaling).collect();
        let workload = Err(Lack::TooShort);
        let mut calibration = Self { process, layout, shape, window, observed, scalings, workload };
        calibration.workload =
            lack.map_or_else(|| demands::workload(&calibration).ok_or(Lack::TooShort), Err);
        demands::mark_held(&mut calibration);
        calibration
    }
}
