//! The steady state of one configuration.

use super::range::{Rate, Trust};
use super::steady::{Analytic, Forecast, WORTHWHILE};
use super::{Experiment, Rework};
use crate::analysis::Tier;
use crate::analysis::calibrate::Workload;
use crate::common::error::Result;
use crate::report::Bottleneck;

pub(crate) struct Solution {
    pub workload: Workload,
    pub forecast: Forecast,
    pub rate: Rate,
    /// What the analytic models alone give.
    pub bound: f64,
    pub bottleneck: Bottleneck,
}

impl Solution {
    /// `None` if the routes have no steady state.
    pub(super) fn of(workload: Workload, trust: &Trust, tier: Tier) -> Option<Self> {
        let forecast = Forecast::of(&workload, tier)?;
        let reached = if trust.recorded.is_same(&workload) { trust.check.observed } else { 0.0 };
        Some(Self {
            rate: trust.rates(&workload, &forecast),
            bound: Analytic::of(&workload, true).map_or(0.0, |analytic| analytic.throughput),
            bottleneck: forecast.bottleneck_of_run(&workload, reached),
            workload,
            forecast,
        })
    }
}

/// The recorded `workload` as `experiment` changes it. `None` for a change that means cannot show.
pub(super) fn changed(mut workload: Workload, experiment: &Experiment) -> Result<Option<Workload>> {
    match experiment.rework {
        None => {}
        Some(Rework::Block | Rework::MoreInFlight | Rework::QuickSources) => return Ok(None),
        Some(Rework::Offer(target)) => _ = hurry(&mut workload, target),
    }
    workload.with(&experiment.scenario).map(Some)
}

/// Shortens the pauses of the sources that keep their own pace until they offer enough for
/// `target`. Gives their names.
pub(super) fn hurry(workload: &mut Workload, target: f64) -> Vec<String> {
    let Some(now) = Analytic::of(workload, true) else { return Vec::new() };
    let mut hurried = Vec::new();
    for (stage, rate) in workload.stages.iter_mut().zip(now.rates) {
        let period = stage.workers as f64 * now.throughput / (rate * target * WORTHWHILE);
        if stage.is_paced()
            && stage.replicable != Some(false)
            && period * WORTHWHILE < stage.service()
        {
            stage.off_core.mean = (stage.off_core.mean + period - stage.service()).max(0.0);
            stage.replicable = Some(false);
            hurried.push(stage.name.clone());
        }
    }
    hurried
}
