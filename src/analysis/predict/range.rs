//! How far a prediction may be off.
//!
//! The parts of a range are combined as independent relative errors. Where the run leaves a
//! question open, the range also reaches to the figure for the other answer.

use super::correct::RateCheck;
use super::steady::{Analytic, Forecast};
use crate::analysis::calibrate::workload::{Away, Stage};
use crate::analysis::calibrate::{Calibration, Workload};
use crate::format::Interval;
use crate::model::INSTANT;

/// Fitted: two runs of a program that only waits differ by about this share.
const WALL_DRIFT: f64 = 0.04;
/// Fitted: and by this much more for each core that is kept busy, up to one.
const CPU_DRIFT: f64 = 0.09;
/// Fitted: added to a wall time where the scheduler decides who runs.
const WALL_CROWDING: f64 = 0.07;
/// Fitted: the share of a change, as a ratio's logarithm, by which it may be off.
const CHANGE_WEIGHT: f64 = 0.04;
/// Fitted: added where items were thinned, and so are dominated by their hand-offs.
const THINNED: f64 = 0.15;
/// Seconds. Starting and ending a process varies by this much.
const START_NOISE: f64 = 0.004;
/// Fitted: added for tiny items, whose runs differ by a factor of two with where threads are put.
const CONTENTION: f64 = 0.8;
/// Fitted: part of the spread between blocks averages out over a run.
const SPREAD_WEIGHT: f64 = 0.5;
/// Fitted: stolen time varies from run to run by this share of itself.
const STOLEN_WEIGHT: f64 = 0.25;
/// Fitted: what the simulation loses to hand-offs is right to within this share.
const FRICTION_WEIGHT: f64 = 0.5;
/// A little more than the known miss, so that the range holds the recorded run.
const MISS_WEIGHT: f64 = 1.2;

/// What bears on the range of a wall time. Times are seconds.
#[derive(Clone, Copy, Debug, Default)]
pub(super) struct Circumstances {
    pub observed: f64,
    pub predicted: f64,
    /// What the replay gives for the recorded run, if it is the source of the prediction.
    pub replayed: Option<f64>,
    /// The CPU time of the predicted run.
    pub busy: f64,
    /// What a hypervisor took from the recorded run. The next run may lose as much again, or nothing.
    pub stolen: f64,
    /// The share of the cores that other processes took.
    pub taken: f64,
    pub is_crowded: bool,
    pub is_thinned: bool,
    pub has_tiny_items: bool,
}

impl Circumstances {
    /// The range is this factor either way.
    pub fn width(self) -> f64 {
        let Self { observed, predicted, .. } = self;
        let computing = (self.busy / predicted).min(1.0);
        let miss = self.replayed.map_or(0.0, |base| (base.max(INSTANT) / observed).ln().abs());
        combined(&[
            WALL_DRIFT,
            START_NOISE / predicted.max(START_NOISE),
            CPU_DRIFT * computing,
            (self.stolen / observed).min(1.0),
            self.taken * computing,
            WALL_CROWDING * f64::from(self.is_crowded),
            CHANGE_WEIGHT * (predicted / observed).ln(),
            THINNED * f64::from(self.is_thinned),
            CONTENTION * f64::from(self.has_tiny_items),
            miss,
        ])
        .exp()
    }
}

/// How many times as long a run takes that keeps so many cores `busy`, if niced work beside it
/// keeps its share. At a small `nice`, or in another cgroup, it nearly does.
pub(super) fn if_niced_work_stays(niced: f64, busy: f64, cores: usize) -> f64 {
    ((busy.min(cores as f64) + niced) / cores as f64).max(1.0)
}

fn combined(errors: &[f64]) -> f64 {
    errors.iter().map(|error| error * error).sum::<f64>().sqrt()
}

/// A throughput, and the lowest and highest that a run is likely to show.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Rate {
    pub expected: f64,
    pub low: f64,
    pub high: f64,
}

/// What a recording says about how far its predictions can be trusted.
#[derive(Clone, Debug)]
pub(crate) struct Trust {
    /// Relative error from noise in the recording and drift of the host.
    noise: f64,
    /// The cores that niced work took, and may keep.
    niced: f64,
    pub check: RateCheck,
    pub recorded: Workload,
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
            noise: combined(&[
                DRIFT,
                window.spread * SPREAD_WEIGHT,
                stolen * STOLEN_WEIGHT,
                few_items,
            ]),
            niced: calibration.niced_cores(),
            check: RateCheck { observed: window.rate(), modelled: as_recorded.throughput },
            recorded: recorded.clone(),
        }
    }

    pub fn rates(&self, workload: &Workload, forecast: &Forecast) -> Rate {
        /// Fitted: added where the scheduler decides who runs.
        const CROWDING: f64 = 0.06;
        /// Fitted: added where only the analytic tier has answered.
        const UNSIMULATED: f64 = 0.1;
        let crowding = if workload.threads() > workload.cores {
            CROWDING * forecast.busy_cores / workload.cores as f64
        } else {
            0.0
        };
        let error = combined(&[
            self.noise,
            crowding,
            sampling_error(workload, forecast),
            FRICTION_WEIGHT * forecast.friction(),
            forecast.error.map_or(UNSIMULATED, |error| 2.0 * error.min(1.0)),
        ]);
        let width = |miss: f64| combined(&[error, MISS_WEIGHT * miss]).exp();
        let correction = match self.recorded.is_same(workload) {
            true => self.check.observed / forecast.throughput,
            false => self.check.correction(forecast.throughput),
        };
        let expected = forecast.throughput * correction;
        // The miss may carry over wholly, or be gone with its cause.
        let gone = -correction.ln() * (1.0 - self.check.likeness(forecast.throughput) / 2.0);
        let left = self.check.miss() - correction.ln();
        let other = if_otherwise(workload, forecast);
        let crowded = if_niced_work_stays(self.niced, forecast.busy_cores, workload.cores);
        Rate {
            expected,
            low: expected / width(left.min(gone).min(0.0)) * other.min(1.0 / crowded),
            high: expected * width(left.max(gone).max(0.0)) * other.max(1.0),
        }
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
        (stage.skew, stage.lanes) = (stage.skew_with_whole_lanes(), None);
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
