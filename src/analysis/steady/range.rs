//! How far to trust a predicted throughput.
//!
//! Its parts are combined as independent relative errors. The low end also allows for added workers
//! that hinder each other off the core.

use super::{Analytic, Forecast, WORTHWHILE};
use crate::analysis::calibrate::workload::{Away, Stage};
use crate::analysis::calibrate::{Calibration, Workload};
use crate::format::Interval;

/// Fitted: part of the spread between blocks averages out over a run.
const SPREAD_WEIGHT: f64 = 0.5;
/// Fitted: stolen time varies from run to run by this share of itself.
const STOLEN_WEIGHT: f64 = 0.25;
/// Fitted: what the simulation loses to hand-offs is right to within this share.
const FRICTION_WEIGHT: f64 = 0.5;
/// A little more than the known miss, so that the range holds the recorded run.
const MISS_WEIGHT: f64 = 1.2;
/// Rates that differ by 5% have another limit as often as not, and so are half alike.
const LIKENESS: i32 = 14;
/// Observed over modelled rates outside this are twice as far off as identical runs ever are.
const AGREEMENT: std::ops::RangeInclusive<f64> = 0.8..=1.25;

/// What a recording says about how far its predictions can be trusted.
#[derive(Clone, Debug)]
pub(crate) struct Trust {
    /// Relative error from noise in the recording and drift of the host.
    noise: f64,
    /// By how much the prediction for the recorded configuration missed, as a ratio's logarithm.
    miss: f64,
    /// What the model gives for the recorded configuration.
    pub as_recorded: f64,
    recorded: Workload,
}

impl Trust {
    pub fn of(calibration: &Calibration<'_>, recorded: &Workload, as_recorded: &Forecast) -> Self {
        /// Fitted: two identical runs differ by about this much on a shared machine.
        const DRIFT: f64 = 0.08;
        let window = &calibration.window;
        let machine =
            Interval::sum_machine(&calibration.layout.intervals[window.intervals.clone()]);
        let stolen = (machine.stolen_seconds
            / (machine.elapsed_seconds * calibration.process.host.cpus as f64))
            .min(1.0);
        let few_items = 2.0 / window.items.max(1.0);
        Self {
            noise: [DRIFT, window.spread * SPREAD_WEIGHT, stolen * STOLEN_WEIGHT, few_items]
                .iter()
                .map(|part| part * part)
                .sum::<f64>()
                .sqrt(),
            miss: (window.rate() / as_recorded.throughput).ln(),
            as_recorded: as_recorded.throughput,
            recorded: recorded.clone(),
        }
    }

    pub fn agrees(&self) -> bool {
        AGREEMENT.contains(&self.miss.exp())
    }

    /// 1 for the recorded rate, and less for others.
    fn likeness(&self, modelled: f64) -> f64 {
        (modelled.min(self.as_recorded) / modelled.max(self.as_recorded)).powi(LIKENESS)
    }

    /// The factor that turns a modelled rate into a promise. A small miss is the noise of that one
    /// run and the cost of measuring it. A larger one is kept from showing as a gain in
    /// configurations like it, and a disagreement carries over to all.
    pub fn correction(&self, modelled: f64) -> f64 {
        let beyond_noise = (self.miss + WORTHWHILE.ln()).min(0.0);
        if self.agrees() { beyond_noise * self.likeness(modelled) } else { self.miss }.exp()
    }

    /// The throughput to expect of `workload`, and the lowest and highest that a run is likely to show.
    pub fn rates(&self, workload: &Workload, forecast: &Forecast) -> (f64, f64, f64) {
        /// Fitted: added where the scheduler decides who runs.
        const CROWDING: f64 = 0.06;
        /// Fitted: added where only the analytic tier has answered.
        const UNSIMULATED: f64 = 0.1;
        let crowding = if workload.threads() > workload.cores {
            CROWDING * forecast.busy_cores / workload.cores as f64
        } else {
            0.0
        };
        let parts = [
            self.noise,
            crowding,
            sampling_error(workload, forecast),
            FRICTION_WEIGHT * forecast.friction(),
            forecast.error.map_or(UNSIMULATED, |error| 2.0 * error.min(1.0)),
        ];
        let width = |miss: f64| {
            (parts.iter().map(|part| part * part).sum::<f64>() + (MISS_WEIGHT * miss).powi(2))
                .sqrt()
                .exp()
        };
        let correction = match self.recorded.is_same(workload) {
            true => self.as_recorded * self.miss.exp() / forecast.throughput,
            false => self.correction(forecast.throughput),
        };
        let expected = forecast.throughput * correction;
        // The miss may carry over wholly, or be gone with its cause.
        let gone = -correction.ln() * (1.0 - self.likeness(forecast.throughput) / 2.0);
        let left = self.miss - correction.ln();
        let other = if_otherwise(workload, forecast);
        (
            expected,
            expected / width(left.min(gone).min(0.0)) * other.min(1.0),
            expected * width(left.max(gone).max(0.0)) * other.max(1.0),
        )
    }
}

/// The factor on the throughput if the stages' waits go the other way that the runs allow. Where
/// they show nothing, added workers may slow each other down off the core: wholly when they wait
/// for threads, and by the square root when they wait for a device.
fn if_otherwise(workload: &Workload, forecast: &Forecast) -> f64 {
    let mut other = workload.clone();
    for stage in &mut other.stages {
        let scaling = &stage.scaling;
        let [_, mut stretch] = scaling.stretches(stage.workers, workload.cores);
        let growth = (stage.workers as f64 / scaling.last().workers.max(1) as f64).max(1.0);
        stretch.off *= match stage.away {
            _ if scaling.is_held() || scaling.waits_grow() => 1.0,
            Away::Timers => 1.0,
            Away::Devices => growth.sqrt(),
            Away::Threads => growth,
        };
        stage.stretch(stretch);
    }
    let bound = Analytic::of(&other, forecast.error.is_none()).map(|analytic| analytic.throughput);
    bound.map_or(1.0, |bound| bound / forecast.analytic.throughput)
}

/// The mean of a few variable services is uncertain, in the recording and again in the next run.
/// That matters as far as the stage is near to being the limit.
fn sampling_error(workload: &Workload, forecast: &Forecast) -> f64 {
    /// Standard errors that hold nine in ten differences between two such means: 1.645 times root 2.
    const NINE_IN_TEN: f64 = 2.33;
    let error = |(s, stage): (usize, &Stage)| {
        let of_workers = forecast.rate(s) * stage.service() / stage.workers as f64;
        let of_cores = forecast.rate(s) * stage.cpu() / workload.cores as f64;
        of_workers.max(of_cores).min(1.0).powi(2)
            * (stage.spread() / stage.total_items.max(1.0)).sqrt()
    };
    NINE_IN_TEN * workload.stages.iter().enumerate().map(error).fold(0.0, f64::max)
}
