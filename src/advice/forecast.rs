//! One prediction: both tiers together, the bottleneck, and how far to trust the number.

use super::analytic::Analysis;
use super::simulated;
use crate::calibrate::workload::Away;
use crate::calibrate::{Calibration, Workload};
use crate::model::sim::{self, Effort};
use crate::recording::Interval;
use crate::report::{Bottleneck, BottleneckKind};

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Tier {
    /// Costs microseconds: for what is refreshed while the program runs.
    Analytic,
    /// A shorter simulation, for comparing many configurations.
    Search,
    Full,
}

impl Tier {
    pub fn for_search(self) -> Self {
        if self == Self::Full { Self::Search } else { self }
    }
}

pub(crate) struct Forecast {
    pub throughput: f64,
    pub latency: f64,
    pub analysis: Analysis,
    /// The simulation's relative standard error; `None` if it did not run or did not finish.
    pub error: Option<f64>,
    pub busy_cores: f64,
}

impl Forecast {
    pub fn of(workload: &Workload, tier: Tier) -> Option<Self> {
        let effort = match tier {
            Tier::Analytic => None,
            Tier::Search => Some(Effort { events: 80_000, error: 0.004, seed: 1 }),
            Tier::Full => Some(Effort { events: 240_000, error: 0.003, seed: 1 }),
        };
        let simulate = |effort: Effort| {
            let analysis = Analysis::of(workload, false)?;
            let system = simulated::system(workload, &analysis);
            let outcome = sim::run(&system, effort)?;
            // With no back-pressure, a branch beside the bottleneck is not held back by it.
            let exits = workload.stages.iter().filter(|stage| stage.exits > 0.0).count();
            let unbounded =
                workload.routes().iter().any(|&link| system.queues[link].capacity.is_none());
            let sources = workload.stages.iter().filter(|stage| stage.is_source()).count();
            let has_loop = workload.stages.iter().any(|stage| !stage.calls.is_empty());
            let capped = (!(unbounded && exits > 1) && sources == 1 && !has_loop)
                || workload.delegated.is_some();
            Some(Self {
                throughput: if capped {
                    outcome.throughput.min(analysis.throughput)
                } else {
                    outcome.throughput
                },
                latency: analysis.latency(workload, &outcome.residence, &outcome.waits),
                error: Some(outcome.error),
                busy_cores: outcome.busy_cores,
                analysis,
            })
        };
        effort.and_then(simulate).or_else(|| {
            let analysis = Analysis::of(workload, true)?;
            let cores =
                analysis.limits.iter().find(|limit| limit.0.kind == BottleneckKind::Cores)?.1;
            Some(Self {
                throughput: analysis.throughput,
                latency: analysis.latency(
                    workload,
                    &analysis.occupied,
                    &vec![0.0; workload.links.len()],
                ),
                error: None,
                busy_cores: cores * workload.free_cores() + workload.background,
                analysis,
            })
        })
    }

    /// The share of the analytic bound that is lost to blocking, hand-offs and the scheduler.
    pub fn friction(&self) -> f64 {
        (1.0 - self.throughput / self.analysis.throughput).max(0.0)
    }

    /// Items per second through a stage.
    pub fn rate(&self, stage: usize) -> f64 {
        self.analysis.rates[stage] * self.throughput / self.analysis.throughput
    }

    pub fn bottleneck(&self, workload: &Workload) -> Bottleneck {
        let (tightest, _) = &self.analysis.limits[0];
        let cores = Bottleneck::new(BottleneckKind::Cores, "cores");
        // Cores that rivals fill are no limit to stages that hardly need one.
        let wanted =
            self.analysis.limits.iter().any(|(limit, used)| *limit == cores && *used > 0.75);
        let full = |share: f64| {
            wanted
                && tightest.kind != BottleneckKind::Lock
                && self.busy_cores > share * workload.cores as f64
        };
        if self.friction() < 0.12 {
            return if full(0.93) && workload.threads() > workload.cores {
                cores
            } else {
                tightest.clone()
            };
        }
        let mut roomy = workload.clone();
        let small = super::search::enlarge_buffers(&mut roomy, &self.analysis);
        let smallest = small.into_iter().min_by_key(|&link| workload.links[link].capacity);
        let helps = |_: &usize| {
            Forecast::of(&roomy, Tier::Search)
                .is_some_and(|f| f.throughput > 1.12 * self.throughput)
        };
        match smallest.filter(helps) {
            Some(link) => Bottleneck::new(BottleneckKind::Buffer, &workload.links[link].name),
            None if full(0.75) => cores,
            None => tightest.clone(),
        }
    }
}

/// What a recording says about how far its predictions can be trusted.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Trust {
    /// Relative error from noise in the recording and drift of the host.
    noise: f64,
    /// By how much the prediction for the recorded configuration missed, as a ratio's logarithm.
    miss: f64,
}

impl Trust {
    pub fn of(calibration: &Calibration<'_>, as_recorded: &Forecast) -> Self {
        /// Two identical runs differ by about this much on a shared machine.
        const DRIFT: f64 = 0.08;
        let window = &calibration.window;
        let machine =
            Interval::sum_machine(&calibration.layout.intervals[window.intervals.clone()]);
        let stolen = (machine.stolen_seconds
            / (machine.elapsed_seconds * calibration.process.host.cpus as f64))
            .min(1.0);
        let few_items = 2.0 / window.items.max(1.0);
        Self {
            noise: [DRIFT, window.spread * 0.5, stolen * 0.25, few_items]
                .iter()
                .map(|part| part * part)
                .sum::<f64>()
                .sqrt(),
            miss: (window.rate() / as_recorded.throughput).ln(),
        }
    }

    /// The lowest and highest throughput that a run of `workload` is likely to show.
    pub fn range(&self, workload: &Workload, forecast: &Forecast) -> (f64, f64) {
        /// Added where the scheduler decides, and where only the analytic tier has answered.
        const CROWDING: f64 = 0.06;
        const UNSIMULATED: f64 = 0.1;
        let crowding = if workload.threads() > workload.cores {
            CROWDING * forecast.busy_cores / workload.cores as f64
        } else {
            0.0
        };
        let parts = [
            self.noise,
            crowding,
            0.5 * forecast.friction(),
            forecast.error.map_or(UNSIMULATED, |error| 2.0 * error.min(1.0)),
        ];
        let width = |miss: f64| {
            (parts.iter().map(|part| part * part).sum::<f64>() + (1.2 * miss).powi(2)).sqrt().exp()
        };
        let low =
            forecast.throughput / width(self.miss.min(0.0)) * if_contended(workload, forecast);
        (low, forecast.throughput * width(self.miss.max(0.0)))
    }
}

/// The share of the throughput that is left if added workers slow each other down off the core:
/// wholly when they wait for threads, and by the square root when they wait for a device.
fn if_contended(workload: &Workload, forecast: &Forecast) -> f64 {
    let mut worse = workload.clone();
    for stage in &mut worse.stages {
        let growth = (stage.workers as f64 / stage.recorded_workers as f64).max(1.0);
        stage.off_core.mean *= match stage.away {
            Away::Timers => 1.0,
            Away::Devices => growth.sqrt(),
            Away::Threads => growth,
        };
    }
    let bound = Analysis::of(&worse, forecast.error.is_none()).map(|analysis| analysis.throughput);
    bound.map_or(1.0, |bound| (bound / forecast.analysis.throughput).min(1.0))
}
