//! When to resize tuned farms. Knows no threads and no clocks.
//!
//! It jumps to the size that the model gives, checks the result against the prediction, and takes
//! back what did not pay. It then holds that limit for as long as the stage's work stays the same.

use std::collections::BTreeMap;

use crate::analysis::answer::wording;
use crate::analysis::calibrate::Workload;
use crate::analysis::calibrate::workload::Stage;
use crate::analysis::search::plan_for_workload;
use crate::report::question::Goal;

/// The model is asked again only when a rate or a service time has moved by this factor.
const REPLAN: f64 = 1.3;
/// A learnt limit is dropped when the stage's service time has moved by this factor.
const NEW_WORK: f64 = 1.7;
/// Gains below this are not worth the disturbance, once the first plan has been made.
const WORTH_A_CHANGE: f64 = 1.1;
/// A stage that is less busy than this has no bearing on the rate.
const LOADED: f64 = 0.2;
/// CPU time that moves by this share of the cores is other work, not contention.
const OTHER_CPU_WORK: f64 = 0.4;
/// A change stays if this share of the promised rate came, which is the width of a range.
const KEPT_RATE: f64 = 0.8;
/// And if this share of the promised gain came.
const KEPT_GAIN: f64 = 0.3;
/// Rates over one view differ by this share by chance.
const RATE_NOISE: f64 = 0.1;
/// A smaller gain is too near the noise to keep any added worker for.
const REAL_GAIN: f64 = 1.15;
/// A few more than account for the gain, so that rounding loses none of it.
const SPARE_WORKERS: f64 = 1.05;
/// Promised over former rate, for a cut that was to cost nothing.
const SAME_RATE: std::ops::Range<f64> = 0.95..1.05;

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
        steps.sort_by_cached_key(|step| {
            workload.stages.iter().any(|s| s.name == step.stage && step.workers > s.workers)
        });
        steps
    }

    fn check(&mut self, trial: &Trial, now: &Workload, rate: f64, goal: &Goal) -> Vec<Step> {
        let (gain, promised) = (rate / trial.rate, trial.promised / trial.rate);
        let other_work = pairs(&trial.before, now).any(|(old, new)| {
            // Contention makes no busy stage faster, and changes CPU time little.
            let was_busy = old.service() * trial.rate > LOADED * old.workers as f64;
            (was_busy && old.service() > NEW_WORK * new.service())
                || (new.cpu() - old.cpu()).abs() * rate > OTHER_CPU_WORK * now.cores as f64
        });
        if other_work
            || gain >= KEPT_RATE * promised.max(1.0)
                && gain >= 1.0 + KEPT_GAIN * (promised - 1.0) - RATE_NOISE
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
                let useful = if gain < REAL_GAIN {
                    old.workers
                } else {
                    (old.workers as f64 * gain * SPARE_WORKERS).ceil() as usize
                };
                (useful.min(new.workers), (1, useful))
            } else if new.workers < old.workers && SAME_RATE.contains(&promised) && !slowed {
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
            let matters = |stage: &Stage| stage.service() * rate > LOADED * stage.workers as f64;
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
        let Some(plan) = plan_for_workload(now, &limited) else { return Vec::new() };
        let (Ok(planned), gain) = (now.with(&plan.changes), plan.speed) else { return Vec::new() };
        let over_budget = goal.threads.is_some_and(|budget| now.threads() > budget);
        let grows = pairs(now, &planned).any(|(old, new)| new.workers > old.workers);
        let worthwhile = over_budget
            || !grows
            || gain >= if self.settled.is_some() { WORTH_A_CHANGE } else { 1.0 };
        let step = |(old, new): (&Stage, &Stage)| Step {
            stage: old.name.clone(),
            workers: new.workers,
            reason: wording::resize::planned(old.service(), old.cpu(), rate * gain, rate),
        };
        let steps: Vec<Step> = pairs(now, &planned)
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
