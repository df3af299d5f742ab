//! One predicted throughput, from both tiers together, and its bottleneck.

use super::buffers::enlarge_buffers;
use super::{Analytic, simulated};
use crate::analysis::Tier;
use crate::analysis::calibrate::{Holder, Scaling, Workload};
use crate::report::{Bottleneck, BottleneckKind, Detail};
use crate::sim::{self, Effort};

/// A smaller gain is within the noise between two runs, and advice would flip back and forth.
pub(crate) const WORTHWHILE: f64 = 1.05;
/// Some milliseconds, so that a search can afford dozens, with an error far below a worthwhile
/// gain.
const SEARCH_EFFORT: Effort = Effort { events: 80_000, error: 0.004, seed: 1 };
/// For the figure that is shown: its error is lost in the noise of the recording.
const FULL_EFFORT: Effort = Effort { events: 240_000, error: 0.003, seed: 1 };
/// Cores that are used less than this are no limit, whatever else slows the stages.
const CORES_MATTER: f64 = 0.75;
/// Fitted: hand-offs alone lose up to this share of the bound, with any buffers.
const LOW_FRICTION: f64 = 0.12;
/// Fitted: cores that are the limit still idle for the rest, between hand-offs.
const CORES_FULL: f64 = 0.93;
/// Larger buffers must win back what counts as friction before they are named as the limit.
const BUFFERS_MATTER: f64 = 1.12;

pub(crate) struct Forecast {
    pub throughput: f64,
    pub latency: f64,
    pub analytic: Analytic,
    /// The simulation's relative standard error; `None` if it did not run or did not finish.
    pub error: Option<f64>,
    pub busy_cores: f64,
}

impl Forecast {
    pub fn of(workload: &Workload, tier: Tier) -> Option<Self> {
        let workload = &*workload.settled();
        let effort = match tier {
            Tier::Analytic => None,
            Tier::Search => Some(SEARCH_EFFORT),
            Tier::Full => Some(FULL_EFFORT),
        };
        let simulate = |effort: Effort| {
            let analytic = Analytic::of(workload, false)?;
            let system = simulated::system(workload, &analytic);
            // With no back-pressure, a branch beside the bottleneck is not held back by it.
            let exits = workload.stages.iter().filter(|stage| stage.exits > 0.0).count();
            let unbounded =
                workload.routes().iter().any(|&link| system.queues[link].capacity.is_none());
            let outcome = sim::settle(system, effort)?;
            let sources = workload.stages.iter().filter(|stage| stage.is_source()).count();
            let has_loop = workload.stages.iter().any(|stage| !stage.calls.is_empty());
            let capped = (!(unbounded && exits > 1) && sources == 1 && !has_loop)
                || workload.delegated.is_some();
            Some(Self {
                throughput: if capped {
                    outcome.throughput.min(analytic.throughput)
                } else {
                    outcome.throughput
                },
                latency: analytic.latency(workload, &outcome.residence, &outcome.waits),
                error: Some(outcome.error),
                busy_cores: outcome.busy_cores,
                analytic,
            })
        };
        effort.and_then(simulate).or_else(|| {
            let analytic = Analytic::of(workload, true)?;
            let cores =
                analytic.limits.iter().find(|limit| limit.0.kind == BottleneckKind::Cores)?.1;
            Some(Self {
                throughput: analytic.throughput,
                latency: analytic.latency(
                    workload,
                    &analytic.occupied,
                    &vec![0.0; workload.links.len()],
                ),
                error: None,
                busy_cores: cores * workload.free_cores() + workload.background,
                analytic,
            })
        })
    }

    /// The share of the analytic bound that is lost to blocking, hand-offs and the scheduler.
    pub fn friction(&self) -> f64 {
        (1.0 - self.throughput / self.analytic.throughput).max(0.0)
    }

    /// Items per second through a stage.
    pub fn rate(&self, stage: usize) -> f64 {
        self.analytic.rates[stage] * self.throughput / self.analytic.throughput
    }

    /// `observed` is the throughput that this configuration was seen to reach, or 0.
    pub fn bottleneck_of_run(&self, workload: &Workload, observed: f64) -> Bottleneck {
        let limit = self.limit(workload, self.throughput.max(observed));
        match workload.stages.iter().find(|stage| stage.name == limit.name) {
            Some(stage) if limit.kind == BottleneckKind::Stage => {
                stage_as_limit(&stage.name, &stage.scaling, stage.workers)
            }
            _ => limit,
        }
    }

    /// Buffers are the limit only if larger ones would beat the throughput that is `reached`.
    fn limit(&self, workload: &Workload, reached: f64) -> Bottleneck {
        let (tightest, _) = &self.analytic.limits[0];
        let cores = Bottleneck::new(BottleneckKind::Cores, "cores");
        // Cores that rivals fill are no limit to stages that hardly need one.
        let wanted = self
            .analytic
            .limits
            .iter()
            .any(|(limit, used)| *limit == cores && *used > CORES_MATTER);
        let full = |share: f64| {
            wanted
                && tightest.kind != BottleneckKind::Lock
                && self.busy_cores > share * workload.cores as f64
        };
        if self.friction() < LOW_FRICTION {
            return if full(CORES_FULL) && workload.threads() > workload.cores {
                cores
            } else {
                tightest.clone()
            };
        }
        let mut roomy = workload.clone();
        let small = enlarge_buffers(&mut roomy, &self.analytic);
        let smallest = small.into_iter().min_by_key(|&link| workload.links[link].capacity);
        let helps = |_: &usize| {
            Forecast::of(&roomy, Tier::Search)
                .is_some_and(|f| f.throughput > BUFFERS_MATTER * reached)
        };
        match smallest.filter(helps) {
            Some(link) => Bottleneck::new(BottleneckKind::Buffer, &workload.links[link].name),
            None if full(CORES_MATTER) => cores,
            None => tightest.clone(),
        }
    }
}

/// A stage whose workers are all busy, which they may be with waiting for something else.
pub(crate) fn stage_as_limit(name: &str, scaling: &Scaling, workers: usize) -> Bottleneck {
    let stage = Bottleneck::new(BottleneckKind::Stage, name);
    match scaling.holder {
        _ if !scaling.is_saturated(workers) => stage,
        Some(Holder::Timer) => Bottleneck::new(BottleneckKind::Timer, name),
        Some(Holder::Unseen) => stage.with(Detail::Unseen),
        None => stage.with(Detail::Outside),
    }
}
