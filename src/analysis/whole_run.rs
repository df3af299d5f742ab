//! The answer for a run that has ended: its wall time as asked about, and as advised.

use super::advise::wall::{self, WallPlan};
use super::causes::{self, Cause};
use super::replay::{Estimate, Limit, Replay};
use super::steady::{Forecast, Solution, stage_as_limit};
use super::{Question, Tier};
use crate::common::error::Result;
use crate::report::question::{Goal, Scenario};
use crate::report::{Bottleneck, BottleneckKind, Detail, Wall};

/// A run whose steady part is this share of it is as well described by the steady tiers.
const MOSTLY_STEADY: f64 = 0.7;
/// Without a replay the order of events is unknown, and the range is wider by this factor.
const WITHOUT_REPLAY: f64 = 1.25;
/// An item that may have spent this share of its time shut out of a lock is not long in itself.
const AT_A_LOCK: f64 = 0.5;

pub(super) struct WholeRun<'a> {
    pub replay: &'a Replay<'a>,
    pub asked: Outlook,
    pub advised: Option<(WallPlan, Outlook)>,
    /// The steady tiers describe it, so its throughput is worth leading with.
    pub is_steady: bool,
    /// Most of it goes at one rate, whether the steady tiers explain that or not.
    pub has_steady_part: bool,
}

/// One configuration.
pub(super) struct Outlook {
    pub wall: Wall,
    /// `None` if the time was scaled from the steady throughput.
    pub estimate: Option<Estimate>,
    pub bottleneck: Bottleneck,
    /// With the seconds that the run would take without it.
    pub cause: Option<(Cause, f64)>,
    /// How many times as fast the pipeline goes, where the steady tiers are misled.
    pub speed_up: Option<f64>,
}

impl Outlook {
    /// The throughput and its range, from the `observed` one, if the replay knows it better.
    pub fn throughput(&self, observed: f64) -> Option<(f64, f64, f64)> {
        let (rate, Wall { predicted, low, high, .. }) = (observed * self.speed_up?, self.wall);
        Some((rate, rate * predicted / high, rate * predicted / low))
    }
}

/// `steady_plan` is what the steady tiers advise. `None` if neither they nor the replay can tell.
pub(super) fn answer<'a>(
    replay: &'a Replay<'a>,
    question: Question<'_>,
    solution: Option<&Solution>,
    steady_plan: Option<&Scenario>,
    tier: Tier,
) -> Result<Option<WholeRun<'a>>> {
    let window = &replay.calibration.window;
    let has_steady_part =
        window.seconds >= MOSTLY_STEADY * replay.recorded.wall.observed && window.is_steady();
    let is_steady = solution.is_some_and(|solution| solution.agrees())
        && has_steady_part
        && !replay.has_batches()
        && !replay.has_drains()
        && !replay.has_calls()
        && replay.helpers().is_empty();
    let outlook =
        |scenario: &Scenario| outlook(replay, scenario, solution, is_steady || !replay.has_log());
    let (asked, goal) = match question {
        Question::Predict(scenario) => (scenario.clone(), None),
        Question::Advise(goal) => (Scenario { cores: goal.cores, ..Scenario::new() }, Some(goal)),
    };
    let Some(now) = outlook(&asked)? else { return Ok(None) };
    let searches = |goal: &&Goal| goal.target.is_none() && tier != Tier::Analytic;
    let kept = || {
        let changes = steady_plan?.clone();
        Some(WallPlan { changes, steps: Vec::new(), floor: 0.0, is_steady_plan: true })
    };
    let advised = match goal
        .filter(searches)
        .and_then(|goal| wall::plan(replay, goal, steady_plan))
        .or_else(kept)
    {
        Some(plan) => outlook(&Scenario { cores: asked.cores, ..plan.changes.clone() })?
            .map(|then| (plan, then)),
        None => None,
    };
    Ok(Some(WholeRun { replay, asked: now, advised, is_steady, has_steady_part }))
}

fn outlook(
    replay: &Replay<'_>,
    scenario: &Scenario,
    solution: Option<&Solution>,
    is_steady: bool,
) -> Result<Option<Outlook>> {
    let steady = || match solution? {
        solution if solution.scenario == *scenario => {
            Some((solution.forecast.throughput, solution.bottleneck.clone()))
        }
        _ => {
            let workload = replay.calibration.workload.as_ref().ok()?.with(scenario).ok()?;
            let forecast = Forecast::of(&workload, Tier::Search)?;
            Some((forecast.throughput, forecast.bottleneck(&workload)))
        }
    };
    if let Some(estimate) = replay.estimate(scenario)? {
        let name = |stage: usize| replay.calibration.layout.stages[stage].name.as_str();
        // The replay has tried whether more items under way would help.
        let is_kept = |limit: &Bottleneck| {
            (is_steady || (limit.kind == BottleneckKind::Lock && !replay.is_idleness(&limit.name)))
                && (replay.keepers().is_empty() || !matches!(limit.detail, Detail::InFlight(_)))
        };
        let cause = causes::proven(replay, scenario, estimate.wall.predicted);
        let bottleneck = match estimate.limit {
            _ if let Some((cause, _)) = &cause => cause.bottleneck(replay.calibration),
            Limit::Outside if replay.has_log() => Bottleneck::new(BottleneckKind::Serial, ""),
            Limit::Outside => steady().map(|steady| steady.1).unwrap_or_default(),
            Limit::Timer { stage } => {
                Bottleneck::new(BottleneckKind::Timer, stage.map_or("", name))
            }
            Limit::Item { stage, seconds }
                if replay.waits_for_locks(stage) >= AT_A_LOCK * seconds
                    && let Some((_, limit)) = steady()
                    && limit.kind == BottleneckKind::Lock =>
            {
                limit
            }
            // Smaller items would find no core to run on.
            Limit::Item { .. } if estimate.cores_are_full => {
                Bottleneck::new(BottleneckKind::Cores, "cores")
            }
            Limit::Item { stage, .. } => Bottleneck::new(BottleneckKind::Item, name(stage)),
            _ if let Some(limit) = steady().map(|steady| steady.1).filter(is_kept) => limit,
            _ if estimate.cores_are_full => Bottleneck::new(BottleneckKind::Cores, "cores"),
            Limit::Stage(stage) => {
                let scaling = &replay.calibration.scalings[stage];
                stage_as_limit(
                    name(stage),
                    scaling,
                    scenario.workers_of(name(stage)).unwrap_or(scaling.own.workers),
                )
            }
        };
        let Wall { observed, predicted, outside, .. } = estimate.wall;
        let misleads = replay.has_batches()
            || replay.has_drains()
            || replay.has_calls()
            || bottleneck.kind == BottleneckKind::Timer
            || !replay.keepers().is_empty()
            || solution.is_some_and(|solution| !solution.agrees());
        let speed_up = (misleads && predicted != observed && predicted > outside)
            .then(|| replay.delivered(&estimate) * (observed - outside) / (predicted - outside));
        return Ok(Some(Outlook {
            speed_up,
            cause,
            wall: estimate.wall,
            estimate: Some(estimate),
            bottleneck,
        }));
    }
    Ok(solution.zip(steady()).map(|(solution, (rate, bottleneck))| {
        let recorded = replay.recorded.wall;
        let predicted = recorded.outside
            + (recorded.observed - recorded.outside) * solution.trust.as_recorded / rate;
        let (low, high) = (predicted / WITHOUT_REPLAY, predicted * WITHOUT_REPLAY);
        Outlook {
            wall: Wall { predicted, low, high, ..recorded },
            estimate: None,
            speed_up: None,
            cause: None,
            bottleneck,
        }
    }))
}
