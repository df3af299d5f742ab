//! When to resize tuned farms. Knows no threads and no clocks.
//!
//! It jumps to the size that the model gives, checks the result against the prediction, and takes
//! back what did not pay. It then holds that limit for as long as the stage's work stays the same.

use std::collections::BTreeMap;

use crate::advice::Goal;
use crate::analysis::advise::search::{self, Freedom};
use crate::analysis::calibrate::Workload;
use crate::analysis::calibrate::workload::Stage;
use crate::analysis::steady::Forecast;
use crate::analysis::{Tier, wording};

/// The model is asked again only when a rate or a service time has moved by this factor.
const REPLAN: f64 = 1.3;
/// A learnt limit is dropped when the stage's service time has moved by this factor.
const NEW_WORK: f64 = 1.7;
/// Gains below this are not worth the disturbance, once the first plan has been made.
const WORTH_A_CHANGE: f64 = 1.1;

#[derive(Debug, PartialEq)]
pub(crate) struct Step {
    pub stage: String,
    pub workers: usize,
    pub reason: String,
}

#[derive(Default)]
pub(super) struct Policy {
    /// The change that is still to be checked.
    trial: Option<Trial>,
    /// The workload, rate and goal for which nothing needed to change.
    settled: Option<(Workload, f64, Goal)>,
    limits: BTreeMap<String, Limit>,
}

struct Trial {
    before: Workload,
    rate: f64,
    promised: f64,
}

struct Limit {
    bounds: (usize, usize),
    service: f64,
}

fn differs(a: f64, b: f64, factor: f64) -> bool {
    a > b * factor || b > a * factor
}

fn pairs<'a>(
    before: &'a Workload,
    now: &'a Workload,
) -> impl Iterator<Item = (&'a Stage, &'a Stage)> {
    before
        .stages
        .iter()
        .filter_map(|old| Some((old, now.stages.iter().find(|new| new.name == old.name)?)))
}

impl Policy {
    /// `workload` and `rate` are measured since the last change. Cuts come before additions, so
    /// that the thread budget holds in between.
    pub fn decide(&mut self, workload: &Workload, rate: f64, goal: &Goal) -> Vec<Step> {
        let undone = self
            .trial
            .take()
            .map(|trial| self.check(&trial, workload, rate, goal))
            .unwrap_or_default();
        let mut steps = if undone.is_empty() { self.plan(workload, rate, goal) } else { undone };
        steps.sort_by_key(|step| {
            workload.stages.iter().any(|s| s.name == step.stage && step.workers > s.workers)
        });
        steps
    }

    fn check(&mut self, trial: &Trial, now: &Workload, rate: f64, goal: &Goal) -> Vec<Step> {
        let (gain, promised) = (rate / trial.rate, trial.promised / trial.rate);
        let other_work = pairs(&trial.before, now).any(|(old, new)| {
            // Contention makes no busy stage faster, and changes CPU time little.
            let was_busy = old.service() * trial.rate > 0.2 * old.workers as f64;
            (was_busy && old.service() > NEW_WORK * new.service())
                || (new.cpu() - old.cpu()).abs() * rate > 0.4 * now.cores as f64
        });
        if other_work
            || gain >= 0.8 * promised.max(1.0) && gain >= 1.0 + 0.3 * (promised - 1.0) - 0.1
        {
            return Vec::new();
        }
        let mut steps = Vec::new();
        for (old, new) in
            pairs(&trial.before, now).filter(|(old, _)| goal.bounds.contains_key(&old.name))
        {
            let slowed =
                new.service() > REPLAN * old.service() || new.holds.len() > old.holds.len();
            let (workers, bounds) = if new.workers > old.workers && (slowed || gain < 1.0) {
                // The workers that account for the gain stay.
                let useful = if gain < 1.15 {
                    old.workers
                } else {
                    (old.workers as f64 * gain * 1.05).ceil() as usize
                };
                (useful.min(new.workers), (1, useful))
            } else if new.workers < old.workers && (0.95..1.05).contains(&promised) && !slowed {
                (old.workers, (old.workers, usize::MAX))
            } else {
                continue;
            };
            self.limits.insert(old.name.clone(), Limit { bounds, service: old.service() });
            let reason = wording::resize::undone(trial.promised, rate, workers < new.workers);
            steps.extend((workers != new.workers).then(|| Step {
                stage: old.name.clone(),
                workers,
                reason,
            }));
        }
        steps
    }

    fn plan(&mut self, now: &Workload, rate: f64, goal: &Goal) -> Vec<Step> {
        let unchanged = |(then, then_rate, then_goal): &(Workload, f64, Goal)| {
            let matters = |stage: &Stage| stage.service() * rate > 0.2 * stage.workers as f64;
            let moved = |(old, new): (&Stage, &Stage)| {
                old.workers != new.workers
                    || ((matters(old) || matters(new))
                        && differs(old.service(), new.service(), REPLAN))
            };
            then_goal == goal && !differs(*then_rate, rate, REPLAN) && !pairs(then, now).any(moved)
        };
        if self.settled.as_ref().is_some_and(unchanged) {
            return Vec::new();
        }
        let mut limited = goal.clone();
        for stage in &now.stages {
            let limit = self
                .limits
                .remove(&stage.name)
                .filter(|limit| !differs(limit.service, stage.service(), NEW_WORK));
            if let (Some(limit), Some((least, most))) = (limit, limited.bounds.get_mut(&stage.name))
            {
                (*least, *most) =
                    (limit.bounds.0.clamp(*least, *most), limit.bounds.1.clamp(*least, *most));
                self.limits.insert(stage.name.clone(), limit);
            }
        }
        limited.threads = goal
            .threads
            .or(Some(now.threads() + goal.bounds.values().map(|bounds| bounds.1).sum::<usize>()));
        let (Some(before), Some(plan)) = (
            Forecast::of(now, Tier::Search),
            search::plan(now, &limited, Freedom::Any, Tier::Search),
        ) else {
            return Vec::new();
        };
        let gain = plan.forecast.throughput / before.throughput;
        let over_budget = goal.threads.is_some_and(|budget| now.threads() > budget);
        let grows = pairs(now, &plan.workload).any(|(old, new)| new.workers > old.workers);
        let worthwhile = over_budget
            || !grows
            || gain >= if self.settled.is_some() { WORTH_A_CHANGE } else { 1.0 };
        let step = |(old, new): (&Stage, &Stage)| Step {
            stage: old.name.clone(),
            workers: new.workers,
            reason: wording::resize::planned(
                old.service(),
                old.cpu(),
                plan.forecast.throughput,
                rate,
            ),
        };
        let steps: Vec<Step> = pairs(now, &plan.workload)
            .filter(|(old, new)| worthwhile && old.workers != new.workers)
            .map(step)
            .collect();
        self.settled = steps.is_empty().then(|| (now.clone(), rate, goal.clone()));
        self.trial = (!steps.is_empty() && !over_budget).then(|| Trial {
            before: now.clone(),
            rate,
            promised: rate * gain,
        });
        steps
    }
}

#[cfg(test)]
mod tests;
