//! All that an answer says, before it is put into words.

use super::diagnose::{Finding, diagnose};
use crate::analysis::Question;
use crate::analysis::calibrate::Lack;
use crate::analysis::predict::assumptions::{self, Assumed};
use crate::analysis::predict::costs::Cost;
use crate::analysis::predict::steady::WORTHWHILE;
use crate::analysis::predict::{
    Experiment, KeepingUp, Method, Outlook, Predictor, Rework, keeping_up,
};
use crate::analysis::search::{self, Fix, Plan, Remedy};
use crate::common::error::Result;
use crate::report::question::{Goal, Scenario};
use crate::report::{BottleneckKind, Detail};

/// Below this share of the model's rate, with no stage busy, the limit is none that we see.
const UNEXPLAINED: f64 = 0.5;
/// A stage that serves for less of its time than this cannot be what holds the others up.
const BUSY: f64 = 0.6;

pub(super) struct Answer<'a, 'p> {
    pub predictor: &'a Predictor<'p>,
    /// `None` for a what-if.
    pub goal: Option<&'a Goal>,
    /// As asked about.
    pub now: Outlook,
    pub conclusion: Conclusion,
    pub plan: Plan,
    /// With the plan, if that changes anything.
    pub advised: Option<Outlook>,
    /// The seconds below which no number of workers gets, if the plan comes up against such a floor.
    pub floor: Option<f64>,
    /// The delay, loss and memory, as asked about and with the plan.
    pub cost: Option<Cost>,
    pub advised_cost: Option<Cost>,
    /// Sources that keep their own pace, and are taken to offer enough for the target.
    pub hurried: Vec<String>,
    pub remedies: Vec<Remedy>,
    /// What is left to do after the plan.
    pub afterwards: Option<Remedy>,
    pub assumed: Vec<Assumed>,
    pub findings: Vec<Finding>,
}

/// The kinds of answer.
pub(super) enum Conclusion {
    Lacking(Lack),
    /// Something that is not measured is the limit, so any advice would be a guess.
    Unexplained,
    KeepsUp(KeepingUp),
    Limited,
}

impl<'a, 'p> Answer<'a, 'p> {
    /// The error is a question that does not fit the recording.
    pub fn to(question: Question<'a>, predictor: &'a Predictor<'p>) -> Result<Self> {
        let recorded_cores = predictor.calibration.process.host.cores;
        let (asked, goal) = match question {
            Question::Predict(scenario) => (scenario.clone(), None),
            Question::Advise(goal) => {
                check_names(goal, predictor)?;
                (
                    Scenario {
                        cores: goal.cores.filter(|&cores| cores != recorded_cores),
                        ..Scenario::new()
                    },
                    Some(goal),
                )
            }
        };
        let now = predictor.outlook(&asked.clone().into())?;
        let (conclusion, plan) = conclude(predictor, goal, &now);
        let wants_speed = goal.is_some_and(|goal| !goal.limits.any())
            && matches!(conclusion, Conclusion::Limited);
        let remedies =
            if wants_speed { search::remedies(predictor, &now, &plan) } else { Vec::new() };
        // Workers that a lock leaves idle are needed again once it is gone.
        let frees_workers =
            remedies.iter().any(|remedy| matches!(remedy.fix, Fix::Unlock(_) | Fix::ShareQueue(_)));
        let plan = if frees_workers && !plan.spare.is_empty() { Plan::default() } else { plan };

        let target = goal.filter(|goal| !goal.limits.any()).and_then(|goal| goal.target);
        let hurried = target.map(|target| predictor.hurried(target)).unwrap_or_default();
        let planned = Experiment {
            scenario: Scenario { cores: asked.cores, ..plan.changes.clone() },
            rework: target.filter(|_| !hurried.is_empty()).map(Rework::Offer),
        };
        let is_changed = !plan.steps.is_empty() || planned.rework.is_some();
        let advised = is_changed.then(|| predictor.outlook(&planned)).transpose()?;

        let last = advised.as_ref().filter(|_| wants_speed && plan.gains);
        let has_floor = |last: &&Outlook| {
            use BottleneckKind::{Item, Serial, Timer};
            matches!(last.bottleneck.kind, Serial | Item | Timer)
                && !plan.changes.workers.is_empty()
        };
        Ok(Self {
            floor: last
                .filter(has_floor)
                .zip(goal)
                .and_then(|(_, goal)| search::shortest(predictor, goal, &plan)),
            cost: predictor.cost(&asked.into()),
            advised_cost: is_changed.then(|| predictor.cost(&planned)).flatten(),
            afterwards: last.and_then(|last| search::afterwards(predictor, last, &plan)),
            assumed: assumed(predictor, advised.as_ref().unwrap_or(&now), !hurried.is_empty()),
            findings: diagnose(predictor, &now, advised.as_ref(), goal),
            predictor,
            goal,
            now,
            conclusion,
            plan,
            advised,
            hurried,
            remedies,
        })
    }

    /// Whether the goal can be met. A target is held against the very figure that the report gives.
    pub fn is_feasible(&self) -> bool {
        let target = self.goal.filter(|goal| !goal.limits.any()).and_then(|goal| goal.target);
        let rate = self.last().rate.filter(|_| !matches!(self.conclusion, Conclusion::Unexplained));
        self.plan.standing.is_met() && target <= Some(rate.map_or(0.0, |rate| rate.expected))
    }

    /// With all that is asked about and advised.
    pub fn last(&self) -> &Outlook {
        self.advised.as_ref().unwrap_or(&self.now)
    }
}

/// Before the steady state can tell, a stage may be still to come.
fn check_names(goal: &Goal, predictor: &Predictor<'_>) -> Result<()> {
    let is_a_crew =
        |name: &String| predictor.actors.iter().any(|all| all.study.crew_named(name).is_some());
    let are_known = predictor.replay.is_some() || predictor.steady.is_ok() || goal.limits.any();
    for name in goal.serial.iter().filter(|name| are_known && !is_a_crew(name)) {
        predictor.calibration.layout.find_stage(name)?;
    }
    Ok(())
}

fn conclude(predictor: &Predictor<'_>, goal: Option<&Goal>, now: &Outlook) -> (Conclusion, Plan) {
    let calibration = predictor.calibration;
    let has_wall =
        now.wall.is_some() && (predictor.seconds().is_some() || now.of_actors().is_some());
    if now.solution.is_none() && !has_wall {
        let lack = predictor.steady.as_ref().err().copied().unwrap_or(Lack::NoSteadyState);
        let threads = calibration.observed.iter().map(|stage| stage.workers).sum();
        let has_more_to_meet = |goal: &&Goal| {
            goal.target.is_some()
                || goal.limits.any()
                || goal.threads.is_some_and(|most| most < threads)
        };
        let plan = goal
            .filter(has_more_to_meet)
            .map(|goal| search::plan(predictor, goal, &now.bottleneck));
        return (Conclusion::Lacking(lack), plan.unwrap_or_default());
    }
    let Some(goal) = goal else { return (Conclusion::Limited, Plan::default()) };
    let is_idle = |s: usize| {
        let split = &calibration.observed[s].split;
        split.share(split.serving()) < BUSY
    };
    if !has_wall
        && !goal.limits.any()
        && predictor.steady.as_ref().is_ok_and(|trust| trust.check.miss() < UNEXPLAINED.ln())
        && now.solution.as_ref().is_some_and(|solution| solution.forecast.error.is_some())
        && calibration.modelled().into_iter().all(is_idle)
    {
        return (Conclusion::Unexplained, Plan::default());
    }
    let plan = search::plan(predictor, goal, &now.bottleneck);
    let keeps_up = now.solution.as_ref().and_then(|solution| {
        let is_within_budget =
            goal.threads.is_none_or(|threads| threads >= solution.workload.threads());
        let is_open = goal.target.is_none() && !goal.limits.any() && is_within_budget;
        let keeping_up = keeping_up(calibration, solution).filter(|_| is_open && !plan.gains)?;
        // The headroom is the model's, so that has to describe the run.
        predictor.steady.as_ref().ok().filter(|trust| trust.check.agrees())?;
        let limit = &now.bottleneck;
        let is_paced = limit.kind == BottleneckKind::Timer
            || (limit.name == keeping_up.source && limit.detail == Detail::None);
        (is_paced || !has_wall).then_some(keeping_up)
    });
    match keeps_up {
        Some(keeping_up) => {
            let spare = keeping_up.needed.clone();
            (Conclusion::KeepsUp(keeping_up), Plan { spare, ..Plan::default() })
        }
        None => (Conclusion::Limited, plan),
    }
}

/// What `outlook` rests on, if it promises a gain.
fn assumed(predictor: &Predictor<'_>, outlook: &Outlook, is_hurried: bool) -> Vec<Assumed> {
    let (calibration, scenario) = (predictor.calibration, &outlook.scenario);
    let gain = match (predictor.seconds().and(outlook.wall()).or(outlook.of_actors()), outlook.rate)
    {
        (Some(wall), _) => wall.observed / wall.predicted,
        (None, rate) => rate.map_or(0.0, |rate| rate.expected / calibration.window.rate()),
    };
    match (&outlook.method, &predictor.actors) {
        _ if gain < WORTHWHILE && !is_hurried => Vec::new(),
        (Method::Actors(estimate), Some(actors)) => assumptions::of_actors(actors, estimate),
        _ => assumptions::of(calibration, predictor.replay.or(predictor.costs.replay()), scenario),
    }
}

/// What a change is judged by.
#[derive(Clone, Copy, Debug)]
pub(super) enum Figure {
    Seconds(f64),
    /// For a run without an end, or with a set one.
    Rate(f64),
    /// So many times the recorded work, for a run until a deadline whose items are not seen.
    Work(f64),
}

impl Figure {
    pub fn seconds(self) -> Option<f64> {
        if let Self::Seconds(seconds) = self { Some(seconds) } else { None }
    }

    pub fn rate(self) -> Option<f64> {
        if let Self::Rate(rate) = self { Some(rate) } else { None }
    }
}

impl Answer<'_, '_> {
    pub fn figure(&self, outlook: &Outlook) -> Figure {
        match self.predictor.seconds().and(outlook.wall()) {
            Some(wall) => Figure::Seconds(wall.predicted),
            None if let Some(wall) = outlook.of_actors() => {
                self.figure_at(wall.observed / wall.predicted)
            }
            None => Figure::Rate(outlook.rate.map_or(0.0, |rate| rate.expected)),
        }
    }

    /// For a run at so many times the recorded `speed`.
    pub fn figure_at(&self, speed: f64) -> Figure {
        let (predictor, rate) = (self.predictor, self.predictor.calibration.window.rate());
        match predictor.seconds() {
            Some(seconds) => Figure::Seconds(seconds / speed),
            None if predictor.deadline().is_some() && rate == 0.0 => Figure::Work(speed),
            None => Figure::Rate(speed * rate),
        }
    }

    pub fn figure_of(&self, remedy: &Remedy) -> Figure {
        let same = self
            .advised
            .as_ref()
            .filter(|advised| Some(advised.scenario.clone().into()) == remedy.experiment);
        same.map_or_else(|| self.figure_at(remedy.speed), |advised| self.figure(advised))
    }
}
