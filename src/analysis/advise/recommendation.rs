//! The best plan, taken apart into steps and what each is worth.

use super::bounds::Freedom;
use super::hints::{self, Hint};
use super::search::{self, Plan};
use crate::analysis::Tier;
use crate::analysis::calibrate::Workload;
use crate::analysis::steady::{Forecast, Solution, WORTHWHILE};
use crate::report::Advice;
use crate::report::question::{Goal, Scenario};

/// More changes than this are ranked by the analytic tier alone, to keep advice quick.
const SIMULATED_RANKS: usize = 6;

/// Advice before it is put into words.
pub(crate) struct Recommendation {
    /// All but its sentences.
    pub figures: Advice,
    /// With the throughput that would be lost without each; largest first.
    pub steps: Vec<(Step, f64)>,
    /// The stages that are assumed to run in parallel, and what to do if they cannot.
    pub if_serial: Option<(Vec<String>, IfSerial)>,
    /// With the throughput that each would give; best first.
    pub hints: Vec<(Hint, f64)>,
    /// Sources that keep their own pace, and are taken to offer enough for the target.
    pub hurried: Vec<String>,
}

#[derive(Clone, Debug)]
pub(crate) enum Step {
    Workers { stage: String, from: usize, to: usize, are_clients: bool, may_be_serial: bool },
    Capacity { channel: String, from: usize, to: usize },
}

impl Step {
    /// Whether both change the same thing.
    pub fn is_about(&self, other: &Self) -> bool {
        match (self, other) {
            (Self::Workers { stage: a, .. }, Self::Workers { stage: b, .. })
            | (Self::Capacity { channel: a, .. }, Self::Capacity { channel: b, .. }) => a == b,
            _ => false,
        }
    }
}

pub(crate) enum IfSerial {
    /// The changes that remain, one by one and together, and the throughput with them.
    Only(Vec<Step>, Scenario, f64),
    /// None remain. The best hint, if there is one.
    Rework(Option<(Hint, f64)>),
}

/// `None` if no configuration has a steady state.
pub(crate) fn advise(now: &Solution, goal: &Goal, tier: Tier) -> Option<Recommendation> {
    let mut start = now.workload.clone();
    let correction = now.trust.correction(goal.target.unwrap_or(now.forecast.throughput));
    let target = goal.target;
    let goal = &Goal { target: target.map(|target| target / correction), ..goal.clone() };
    let hurried =
        goal.target.map(|target| hurry(&mut start, &now.forecast, target)).unwrap_or_default();
    let start = &start;
    let plan = search::best_plan(start, goal, tier)?;
    let (throughput, low, high) = now.trust.rates(&plan.workload, &plan.forecast);
    let correction = throughput / plan.forecast.throughput;
    let corrected = |(hint, rate): (Hint, f64)| (hint, rate * now.trust.correction(rate));
    let mut figures = Advice {
        throughput,
        low,
        high,
        bottleneck: plan.forecast.bottleneck(&plan.workload),
        feasible: plan.reached,
        replicas: target
            .map(|target| if plan.reached { 1 } else { (target / throughput).ceil() as usize }),
        ..Advice::default()
    };
    for (stage, &needed) in start.stages.iter().zip(&plan.needed) {
        figures.spare.extend((needed < stage.workers).then(|| (stage.name.clone(), needed)));
    }
    let steps = steps(start, &plan.workload);
    let mut assumed = Vec::new();
    for step in &steps {
        match step {
            Step::Workers { stage, to, may_be_serial, .. } => {
                assumed.extend(may_be_serial.then(|| stage.clone()));
                figures.workers.insert(stage.clone(), *to)
            }
            Step::Capacity { channel, to, .. } => figures.capacities.insert(channel.clone(), *to),
        };
    }
    let hints = hints::next_steps(&plan.workload, &plan.forecast, &figures.bottleneck, tier);
    let if_serial = |stages| match if_serial(now, goal, tier) {
        IfSerial::Only(steps, changes, rate) => {
            (stages, IfSerial::Only(steps, changes, rate * now.trust.correction(rate)))
        }
        IfSerial::Rework(hint) => (stages, IfSerial::Rework(hint.map(corrected))),
    };
    Some(Recommendation {
        steps: ranked(steps, &plan, tier)
            .into_iter()
            .map(|(step, gain)| (step, gain * correction))
            .collect(),
        if_serial: (!assumed.is_empty()).then(|| if_serial(assumed)),
        hints: hints.into_iter().map(corrected).collect(),
        hurried,
        figures,
    })
}

/// Shortens the pauses of the sources that keep their own pace until they offer enough for
/// `target`, which is then the load to plan for. Gives their names.
fn hurry(workload: &mut Workload, now: &Forecast, target: f64) -> Vec<String> {
    let mut hurried = Vec::new();
    for (s, stage) in workload.stages.iter_mut().enumerate() {
        let period = stage.workers as f64 * now.throughput / (now.rate(s) * target * WORTHWHILE);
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

fn steps(start: &Workload, planned: &Workload) -> Vec<Step> {
    let stages = start.stages.iter().zip(&planned.stages).filter(|(a, b)| a.workers != b.workers);
    let workers = stages.map(|(before, after)| Step::Workers {
        stage: before.name.clone(),
        from: before.workers,
        to: after.workers,
        are_clients: before.is_client(),
        may_be_serial: after.workers > before.workers
            && before.replicable.is_none()
            && !before.is_client(),
    });
    let capacities = start.links.iter().zip(&planned.links).filter_map(|(before, after)| {
        let (from, to) = before.capacity.zip(after.capacity).filter(|(from, to)| from != to)?;
        Some(Step::Capacity { channel: before.name.clone(), from, to })
    });
    workers.chain(capacities).collect()
}

fn ranked(steps: Vec<Step>, plan: &Plan, tier: Tier) -> Vec<(Step, f64)> {
    let tier = if steps.len() > SIMULATED_RANKS { Tier::Analytic } else { tier.for_search() };
    let gain = |step: &Step| {
        let undo = match step {
            Step::Workers { stage, from, to, .. } => {
                (to > from).then(|| Scenario::new().workers(stage, *from))?
            }
            Step::Capacity { channel, from, .. } => Scenario::new().capacity(channel, *from),
        };
        let without = Forecast::of(&plan.workload.with(&undo).ok()?, tier)?;
        Some((plan.forecast.throughput - without.throughput).max(0.0))
    };
    let mut ranked: Vec<(Step, f64)> =
        steps.iter().map(|step| (step.clone(), gain(step).unwrap_or(0.0))).collect();
    ranked.sort_by(|a, b| b.1.total_cmp(&a.1));
    ranked
}

/// The next best step if the stages whose nature is not known must stay as they are.
fn if_serial(now: &Solution, goal: &Goal, tier: Tier) -> IfSerial {
    let Solution { workload: start, forecast, .. } = now;
    let known = search::plan(start, goal, Freedom::Known, tier.for_search());
    match known.filter(|plan| plan.forecast.throughput >= WORTHWHILE * forecast.throughput) {
        Some(plan) => IfSerial::Only(
            steps(start, &plan.workload),
            start.changes_to(&plan.workload),
            plan.forecast.throughput,
        ),
        None => {
            let limit = &forecast.analytic.limits[0].0;
            IfSerial::Rework(hints::next_steps(start, forecast, limit, tier).into_iter().next())
        }
    }
}
