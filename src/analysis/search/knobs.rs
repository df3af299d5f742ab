//! All that a search may change, and the order in which threads are added.

use super::capacities::{self, Places};
use super::workers::{self, Workers};
use crate::analysis::Tier;
use crate::analysis::calibrate::Workload;
use crate::analysis::predict::LEAST_SAVING;
use crate::analysis::predict::replay::Replay;
use crate::format::MAX_THREADS;
use crate::report::question::{Goal, Scenario};

/// Large farms grow by one part in so many at a time.
const FINEST: usize = 16;
/// With no budget given, so many more threads for each core still cost little to schedule.
const THREADS_PER_CORE: usize = 32;

#[derive(Clone, Debug)]
pub(super) struct Knobs {
    pub workers: Vec<Workers>,
    pub places: Vec<Places>,
    /// The threads that the budget leaves for these workers.
    pub free: usize,
}

/// Plans with ever more threads. Each rung gives more to the stage with the most work for each.
pub(super) struct Ladder<'a> {
    knobs: &'a [Workers],
    start: Vec<usize>,
    /// A knob, and the workers that it gets.
    steps: Vec<(usize, usize)>,
}

fn budget(threads: usize, cores: usize, goal: &Goal) -> usize {
    goal.threads
        .unwrap_or((threads + THREADS_PER_CORE * goal.cores.unwrap_or(cores)).min(MAX_THREADS))
}

impl Knobs {
    /// For a program that has so many `threads` in all.
    pub fn new(
        workers: Vec<Workers>,
        places: Vec<Places>,
        threads: usize,
        cores: usize,
        goal: &Goal,
    ) -> Self {
        let fixed = threads.saturating_sub(workers.iter().map(|knob| knob.now).sum());
        Self { workers, places, free: budget(threads, cores, goal).saturating_sub(fixed) }
    }

    /// Sources, clients and the main thread may change only if `sources` is set.
    pub fn of_workload(
        workload: &Workload,
        goal: &Goal,
        sources: bool,
        tier: Tier,
    ) -> Option<Self> {
        let (threads, cores) = (workload.threads(), workload.cores);
        let (workers, ceiling) =
            workers::of_workload(workload, goal, sources, budget(threads, cores, goal))?;
        // The bound knows nothing of buffers.
        let may_enlarge = !goal.workers_only && tier != Tier::Analytic;
        let places =
            if may_enlarge { capacities::of_workload(workload, &ceiling) } else { Vec::new() };
        Some(Self::new(workers, places, threads, cores, goal))
    }

    /// A source may change only if it is `source`.
    pub fn of_replay(replay: &Replay<'_>, goal: &Goal, source: Option<&str>) -> Self {
        let threads = replay.study.facts.values().map(|facts| facts.workers).sum();
        let (workers, places) =
            (workers::of_replay(replay, goal, source), capacities::of_replay(replay, LEAST_SAVING));
        Self::new(workers, places, threads, replay.calibration.process.host.cores, goal)
    }

    pub fn threads(&self, plan: &Scenario) -> usize {
        self.workers.iter().map(|knob| plan.workers_of(&knob.name).unwrap_or(knob.now)).sum()
    }

    /// Whether the present workers break the budget or their bounds.
    pub fn must_change(&self) -> bool {
        self.threads(&Scenario::new()) > self.free
            || self.workers.iter().any(|knob| !(knob.least..=knob.most).contains(&knob.now))
    }

    /// In `round` numbers, a little noise in the recording seldom changes the plan. `None` if even
    /// the fewest workers break the budget.
    pub fn ladder(&self, round: bool) -> Option<Ladder<'_>> {
        let start = Vec::from_iter(self.workers.iter().map(|knob| knob.least));
        let mut left = self.free.checked_sub(start.iter().sum())?;
        let (mut workers, mut steps) = (start.clone(), Vec::new());
        while left > 0 {
            let is_open = |&k: &usize| {
                workers[k]
                    < self.workers[k].most.min(self.workers[k].useful.max(self.workers[k].now))
            };
            let load = |k: usize| self.workers[k].load / workers[k] as f64;
            let open = (0..workers.len()).rev().filter(is_open);
            let Some(k) = open.max_by(|&a, &b| load(a).total_cmp(&load(b))) else { break };
            let next =
                if round { next_round(workers[k]) } else { workers[k] + 1 + workers[k] / FINEST };
            let next = next.min(self.workers[k].most).min(workers[k] + left);
            left -= next - workers[k];
            workers[k] = next;
            steps.push((k, next));
        }
        Some(Ladder { knobs: &self.workers, start, steps })
    }
}

/// The next of 1, 2, 3, 4, 6, 8, 12, 16 and so on.
fn next_round(count: usize) -> usize {
    let power = (count + 1).next_power_of_two();
    Some(power - power / 2 / 2).filter(|&between| between > count).unwrap_or(power)
}

impl Ladder<'_> {
    /// The last rung.
    pub fn top(&self) -> usize {
        self.steps.len()
    }

    pub fn rung(&self, rung: usize) -> Scenario {
        let mut workers = self.start.clone();
        self.steps[..rung].iter().for_each(|&(knob, count)| workers[knob] = count);
        let changed = self.knobs.iter().zip(workers).filter(|(knob, count)| knob.now != *count);
        changed.fold(Scenario::new(), |plan, (knob, count)| plan.workers(&knob.name, count))
    }

    /// A few rungs from the first to the last: all, or each twice as far up as the one before.
    pub fn survey(&self) -> Vec<usize> {
        /// So many cost little more than finding the right one among fewer.
        const FEW: usize = 5;
        let next =
            |rung: usize| if self.top() <= FEW { rung + 1 } else { (2 * rung + 1).min(self.top()) };
        std::iter::successors(Some(0), |&rung| (rung < self.top()).then(|| next(rung))).collect()
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn threads_go_to_the_busiest_stage_in_round_numbers_until_the_budget_is_spent() {
        let stage = |name: &str, load| Workers {
            name: name.into(),
            now: 1,
            least: 1,
            useful: 100,
            most: 100,
            load,
            are_clients: false,
            may_be_serial: false,
        };
        let knobs =
            Knobs { workers: vec![stage("a", 1.0), stage("b", 0.2)], places: vec![], free: 15 };
        let ladder = knobs.ladder(true).unwrap();
        let rungs = Vec::from_iter((1..=ladder.top()).map(|rung| ladder.rung(rung).to_string()));
        assert_eq!(
            rungs,
            ["a=2", "a=3", "a=4", "a=6", "a=6, b=2", "a=8, b=2", "a=12, b=2", "a=12, b=3"]
        );
        assert!(Knobs { free: 1, ..knobs }.ladder(true).is_none());
    }
}
