//! Chooses the method for each experiment.

use std::cell::{OnceCell, RefCell};
use std::collections::BTreeSet;
use std::rc::Rc;
use std::sync::Arc;

use super::actors::{ActorReplay, PoolRun};
use super::costs::Costs;
use super::functions;
use super::replay::{Estimate, Limit, NoReplay, Replay};
use super::solution::{self, Solution};
use super::steady::{Forecast, WORTHWHILE};
use super::{Experiment, Method, Outlook, Rate, Rework, Trust, causes, limit};
use crate::analysis::Tier;
use crate::analysis::calibrate::numbers::Numbers;
use crate::analysis::calibrate::{Calibration, Holder, Lack, Learned, Workload};
use crate::analysis::rules::deadline;
use crate::analysis::trace::samples::Samples;
use crate::common::error::Result;
use crate::format::{Deadline, Process};
use crate::report::question::Scenario;
use crate::report::{BottleneckKind, Wall};

/// A run whose steady part is this share of it is as well described by the steady state.
const MOSTLY_STEADY: f64 = 0.7;
/// Without a replay the order of events is unknown, and the range is wider by this factor.
const WITHOUT_REPLAY: f64 = 1.25;

/// Seconds. A smaller saving is lost in the start and end of a process.
pub(crate) const LEAST_SAVING: f64 = 0.005;
/// A replay of the recorded run that is off by more than this factor has missed something.
const FAITHFUL: f64 = 1.15;

/// Whether the speed `after` a change is worth it, for a recorded run of so many `seconds`.
pub(crate) fn pays(seconds: Option<f64>, before: f64, after: f64) -> bool {
    after >= WORTHWHILE * before && seconds.is_none_or(|s| s / before - s / after >= LEAST_SAVING)
}

/// What other runs of the program show.
#[derive(Clone, Copy, Default)]
pub(crate) struct Knowledge<'a> {
    pub stages: Option<&'a Learned>,
    pub pool_runs: &'a [PoolRun],
    pub task_runs: &'a [super::tasks::Loads],
}

pub(crate) struct Predictor<'a> {
    pub calibration: &'a Calibration<'a>,
    pub tier: Tier,
    /// For a run that has ended.
    pub replay: Option<&'a Replay<'a>>,
    pub steady: std::result::Result<Trust, Lack>,
    /// For one whose threads also wait for other things than channels.
    pub actors: Option<ActorReplay<'a>>,
    pub costs: Costs<'a>,
    pub samples: Option<Samples<'a>>,
    pub(super) numbers: OnceCell<Numbers>,
    known_rates: RefCell<Vec<(Experiment, Option<f64>)>>,
}

impl<'a> Predictor<'a> {
    /// Lends `ask` a predictor for `process`.
    pub fn consult<T>(
        process: &Process,
        knowledge: Knowledge<'_>,
        tier: Tier,
        ask: impl FnOnce(&Predictor<'_>) -> T,
    ) -> T {
        let calibration =
            Calibration::knowing(process, knowledge.stages.unwrap_or(&Learned::new()));
        let mut replay = Replay::of(&calibration);
        let actors = ActorReplay::of(&calibration, replay.as_ref());
        if let Some(replay) = &mut replay
            && actors.is_none()
            && ActorReplay::is_stuck(&calibration)
        {
            replay.as_recorded = Err(NoReplay::Unfinished);
        }
        ask(&Predictor {
            calibration: &calibration,
            tier,
            replay: replay.as_ref(),
            steady: steady(&calibration, replay.as_ref(), tier),
            samples: functions::of_threads(&calibration, actors.as_ref())
                .filter(|_| tier != Tier::Analytic),
            actors: actors.map(|actors| actors.knowing(knowledge.pool_runs)),
            costs: Costs::of(&calibration, replay.as_ref(), tier),
            numbers: OnceCell::new(),
            known_rates: RefCell::default(),
        })
    }

    /// The run's replay, unless more speed would only get more done in the same time.
    pub fn finite(&self) -> Option<&'a Replay<'a>> {
        self.replay.filter(|replay| !replay.study.is_for_a_set_time)
    }

    /// The same, if it can be played with changes.
    pub fn playable(&self) -> Option<&'a Replay<'a>> {
        self.finite().filter(|replay| replay.as_recorded.is_ok())
    }

    /// The lines of the barriers that a change can take away.
    pub fn barrier_lines(&self) -> BTreeSet<&'a str> {
        let barriers = self.playable().into_iter().flat_map(|replay| &replay.study.script.barriers);
        barriers.map(|barrier| &*barrier.location).collect()
    }

    pub fn deadline(&self) -> Option<&'a Deadline> {
        deadline(self.calibration.process)
    }

    /// The seconds of the run, if it is those that a change makes fewer.
    pub fn seconds(&self) -> Option<f64> {
        let of_actors = self.actors.as_ref().filter(|_| self.deadline().is_none());
        let of_actors = of_actors.map(ActorReplay::observed);
        self.finite().map(|replay| replay.recorded.wall.observed).or(of_actors)
    }

    /// Whether most of a run that has ended goes at one rate.
    pub fn has_steady_part(&self) -> bool {
        let window = &self.calibration.window;
        self.seconds()
            .is_none_or(|seconds| window.seconds >= MOSTLY_STEADY * seconds && window.is_steady())
    }

    /// Whether the steady state describes the run, so that its throughput is worth leading with.
    pub fn is_steady(&self) -> bool {
        let Some(replay) = self.finite() else { return self.steady.is_ok() };
        self.steady.as_ref().is_ok_and(|steady| steady.check.agrees())
            && self.has_steady_part()
            && !replay.misleads_averages()
            && replay.study.script.helpers.is_empty()
    }

    /// Whether the method that answers comes close to the recorded run without any correction.
    pub fn is_faithful(&self) -> bool {
        match self
            .playable()
            .and_then(|replay| Some(replay.as_recorded.ok()? / replay.recorded.wall.observed))
        {
            Some(ratio) => ratio.ln().abs() <= FAITHFUL.ln(),
            None => self.steady.as_ref().is_ok_and(|steady| steady.check.agrees()),
        }
    }

    /// The steady state, if it may stand in for the replay. Where that has failed, it must describe
    /// the run.
    fn stand_in(&self) -> Option<&Trust> {
        let why = self.finite().and_then(|replay| replay.as_recorded.err());
        let has_failed = matches!(why, Some(NoReplay::Unfinished | NoReplay::Unlike));
        self.steady.as_ref().ok().filter(|_| !has_failed || self.is_steady())
    }

    /// The steady workload with these changes. `None` if there is none, or means cannot show them.
    pub fn workload(&self, experiment: &Experiment) -> Result<Option<Workload>> {
        let Ok(steady) = &self.steady else { return Ok(None) };
        let rework = match experiment.rework {
            Some(Rework::Offer(target)) => {
                Some(Rework::Offer(target / steady.check.correction(target)))
            }
            rework => rework,
        };
        let mut workload = steady.recorded.clone();
        if let Some(replay) = self.replay {
            replay.take_out_waits(&experiment.scenario.without_barriers, &mut workload);
        }
        solution::changed(workload, &Experiment { rework, ..experiment.clone() })
    }

    /// The sources that have to offer more for the throughput to reach `target`.
    pub fn hurried(&self, target: f64) -> Vec<String> {
        let Some(Trust { recorded, check, .. }) =
            self.steady.as_ref().ok().filter(|t| t.check.observed < target)
        else {
            return Vec::new();
        };
        solution::hurry(&mut recorded.clone(), target / check.correction(target))
    }

    /// The replay, where it knows the throughput better than the steady models do.
    pub fn rate_replay(&self) -> Option<&'a Replay<'a>> {
        self.playable().filter(|replay| {
            replay.misleads_averages()
                || matches!(replay.recorded.limit, Limit::Timer { .. } | Limit::Item { .. })
                || !replay.study.keepers.is_empty()
                || self.steady.as_ref().is_ok_and(|steady| !steady.check.agrees())
        })
    }

    /// The throughput of a replay that takes so many `seconds`, if it loses as many items as the run did.
    fn rate_in(&self, replay: &Replay<'_>, seconds: f64) -> f64 {
        let Wall { observed, outside, .. } = replay.recorded.wall;
        let speed =
            if seconds > outside { (observed - outside) / (seconds - outside) } else { 1.0 };
        self.calibration.window.rate() * speed
    }

    /// What the steady models give, uncorrected and quickly.
    fn modelled(&self, experiment: &Experiment) -> Option<f64> {
        let mut known = self.known_rates.borrow_mut();
        if let Some((_, rate)) = known.iter().find(|known| known.0 == *experiment) {
            return *rate;
        }
        let workload = self.workload(experiment).ok().flatten();
        let forecast =
            workload.and_then(|workload| Forecast::of(&workload, self.tier.for_search()));
        known.push((experiment.clone(), forecast.map(|forecast| forecast.throughput)));
        known.last()?.1
    }

    /// The throughput to expect, quickly.
    pub fn rate(&self, experiment: &Experiment) -> Option<f64> {
        let check = self.steady.as_ref().ok()?.check;
        match self.rate_replay().filter(|replay| replay.can_show(experiment)) {
            Some(replay) if replay.study.offerings.is_empty() => {
                Some(self.rate_in(replay, replay.seconds(experiment)?))
            }
            Some(replay) => {
                let estimate = replay.estimate(experiment).ok()?.ok()?;
                Some(replay.delivered(&estimate) * self.rate_in(replay, estimate.wall.predicted))
            }
            None => self.modelled(experiment).map(|modelled| modelled * check.correction(modelled)),
        }
    }

    /// How many times as fast as the recorded run, quickly: by the wall time, or else by the rate.
    pub fn speed(&self, experiment: &Experiment) -> Option<f64> {
        if let Some((actors, changes)) = self.for_actors(experiment).ok()? {
            return Some(actors.observed() / actors.seconds(&changes)?);
        }
        match self.playable().filter(|replay| replay.can_show(experiment)) {
            Some(replay) => Some(replay.recorded.wall.observed / replay.seconds(experiment)?),
            None => {
                let check = self.stand_in()?.check;
                let Some(replay) = self.finite() else {
                    return Some(self.rate(experiment)? / check.observed);
                };
                let wall =
                    scaled(replay.recorded.wall, self.modelled(experiment)? / check.modelled);
                Some(wall.observed / wall.predicted)
            }
        }
    }

    /// The error is a question that does not fit the recording.
    pub fn outlook(&self, experiment: &Experiment) -> Result<Outlook> {
        let scenario = experiment.scenario.clone();
        let observed = self.calibration.window.rate();
        if let Some((actors, changes)) = self.for_actors(experiment)? {
            let estimate = actors.estimate(changes);
            let wall = estimate.as_ref().map(|estimate| estimate.wall).map_err(|why| *why);
            let rate = wall.ok().filter(|_| observed > 0.0);
            return Ok(Outlook {
                scenario,
                wall: Some(
                    wall.map(
                        |wall| if self.deadline().is_some() { wall.unchanged() } else { wall },
                    ),
                ),
                rate: rate.map(|wall| rate_of(wall, observed * wall.observed / wall.predicted)),
                bottleneck: estimate.as_ref().map(|e| e.limit.clone()).unwrap_or_default(),
                method: estimate
                    .map_or_else(|why| Method::Steady(Some(why)), |e| Method::Actors(e.into())),
                solution: None,
                cause: None,
            });
        }
        let estimate = self.finite().map(|replay| replay.estimate(experiment)).transpose()?;
        let workload = match self.workload(experiment) {
            // A stage that the steady part does not show can still be replayed.
            Err(_) if matches!(estimate, Some(Ok(_))) => None,
            workload => workload?,
        };
        let solution = (workload.zip(self.steady.as_ref().ok()))
            .and_then(|(workload, steady)| Solution::of(workload, steady, self.tier));
        let steady = Outlook {
            scenario,
            wall: self.replay.map(|replay| Ok(replay.recorded.wall)),
            rate: solution.as_ref().map(|solution| solution.rate),
            bottleneck: solution.as_ref().map(|s| s.bottleneck.clone()).unwrap_or_default(),
            method: Method::Steady(None),
            solution,
            cause: None,
        };
        Ok(match self.finite().zip(estimate) {
            Some((replay, Ok(estimate))) => self.replayed(replay, estimate, steady),
            Some((replay, Err(why))) => self.not_replayed(replay, why, steady),
            None => self.with_suspect(steady),
        })
    }

    fn replayed(&self, replay: &Replay<'_>, estimate: Rc<Estimate>, steady: Outlook) -> Outlook {
        let cause = causes::proven(replay, &steady.scenario, estimate.wall.predicted);
        let steady_limit = steady.solution.as_ref().map(|solution| &solution.bottleneck);
        let bottleneck = match &cause {
            Some((cause, _)) => cause.bottleneck(self.calibration),
            None if let Some(limit) = self.limit_of_actors(replay, &steady.scenario) => limit,
            None => limit::of(replay, &estimate, &steady.scenario, steady_limit, self.is_steady()),
        };
        let Wall { observed, predicted, .. } = estimate.wall;
        let is_replayed = (self.rate_replay().is_some()
            || bottleneck.kind == BottleneckKind::Timer)
            && predicted != observed;
        let replayed_rate = |steady_rate: Rate| match is_replayed {
            true => rate_of(
                estimate.wall,
                replay.delivered(&estimate) * self.rate_in(replay, predicted),
            ),
            false => steady_rate,
        };
        let outlook = Outlook {
            wall: Some(Ok(estimate.wall)),
            rate: steady.rate.map(replayed_rate),
            bottleneck,
            cause: cause.map(|(cause, seconds)| (cause, Some(seconds))),
            method: Method::Replay(estimate),
            ..steady
        };
        if replay.as_recorded.is_ok() { outlook } else { self.with_suspect(outlook) }
    }

    /// A run that cannot be played at all is scaled by the steady state, if that describes it. One
    /// that does not end with these changes gets no figure.
    fn not_replayed(&self, replay: &Replay<'_>, why: NoReplay, steady: Outlook) -> Outlook {
        let method = Method::Steady(Some(why));
        if replay.as_recorded.is_ok() && why != NoReplay::OtherProgram {
            let (wall, bottleneck) = (Some(Err(why)), Default::default());
            return Outlook { wall, rate: None, solution: None, bottleneck, method, ..steady };
        }
        let speed = steady
            .solution
            .as_ref()
            .zip(self.stand_in())
            .map(|(s, t)| s.forecast.throughput / t.check.modelled);
        let wall = speed.map(|speed| scaled(replay.recorded.wall, speed)).ok_or(why);
        Outlook { wall: Some(wall), rate: steady.rate.filter(|_| wall.is_ok()), method, ..steady }
    }

    /// Where the stages' work does not explain the rate, the counters may point to a cause.
    fn with_suspect(&self, outlook: Outlook) -> Outlook {
        let is_slow = self.steady.as_ref().is_ok_and(|t| !t.check.agrees() && t.check.miss() < 0.0);
        let Some(cause) = is_slow.then(|| causes::suspected(self.calibration)).flatten() else {
            return outlook;
        };
        let bottleneck = match outlook.scenario == Scenario::new() {
            true => cause.bottleneck(self.calibration),
            false => outlook.bottleneck,
        };
        Outlook { bottleneck, cause: Some((cause, None)), ..outlook }
    }
}

/// The recorded workload with what its model gives. More workers do not hurry a stage that the log
/// shows to wait for a timer.
fn steady(
    calibration: &Calibration<'_>,
    replay: Option<&Replay<'_>>,
    tier: Tier,
) -> std::result::Result<Trust, Lack> {
    let mut recorded = calibration.workload.clone()?;
    if let Some(Limit::Timer { stage: Some(timed) }) = replay.map(|replay| replay.recorded.limit)
        && let Ok(stage) = recorded.find_stage(&calibration.layout.stages[timed].name)
        && !recorded.stages[stage].is_source()
    {
        Arc::make_mut(&mut recorded.stages[stage].scaling).holder = Some(Holder::Timer);
    }
    let forecast = Forecast::of(&recorded, tier.for_search()).ok_or(Lack::NoSteadyState)?;
    Ok(Trust::of(calibration, &recorded, &forecast))
}

/// The `recorded` run with a pipeline that goes so many times as fast.
fn scaled(recorded: Wall, speed: f64) -> Wall {
    let predicted = recorded.outside + (recorded.observed - recorded.outside) / speed;
    Wall {
        predicted,
        low: predicted / WITHOUT_REPLAY,
        high: predicted * WITHOUT_REPLAY,
        ..recorded
    }
}

/// A throughput that is as sure as `wall` is.
fn rate_of(Wall { predicted, low, high, .. }: Wall, expected: f64) -> Rate {
    Rate { expected, low: expected * predicted / high, high: expected * predicted / low }
}
