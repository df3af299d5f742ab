//! Which of the two replays answers: that of the channels, or that of all threads.

use super::actors::{ActorReplay, Changes};
use super::costs::Cost;
use super::replay::{Limit, Replay};
use super::{Experiment, Predictor};
use crate::analysis::rules::actors::{Crew, Kind};
use crate::common::error::{Result, ensure};
use crate::report::question::Scenario;
use crate::report::{Bottleneck, BottleneckKind};

impl<'a> Predictor<'a> {
    /// The replay of all threads, if it is the one that answers: where no item passed a channel, or
    /// where the change is to something that it knows better.
    pub fn for_actors(
        &self,
        experiment: &Experiment,
    ) -> Result<Option<(&ActorReplay<'a>, Changes)>> {
        let Some(actors) = &self.actors else { return Ok(None) };
        let (asked, options) = (&experiment.scenario, &actors.options);
        let named = asked.workers.keys().chain(asked.faster.keys()).chain(&asked.shared_queues);
        let named = named.chain(asked.speedup.iter().flat_map(|speedup| speedup.stages()));
        let mut named = named.filter_map(|name| actors.study.crew_named(name));
        let unstaged =
            named.clone().map(|crew| &actors.study.crews[crew]).find(|c| c.stage.is_none());
        let is_unknown_lock = |line: &String| {
            options.locks.contains(line) && self.calibration.busy_lock(line).is_none()
        };
        let is_its_own = self.replay.is_none()
            || unstaged.is_some()
            || named.any(|crew| actors.own.contains(&crew))
            || !(asked.balanced.is_empty() && asked.overlapped.is_empty())
            || asked.unlocked.iter().any(is_unknown_lock)
            || asked.without_barriers.iter().any(|line| !self.barrier_lines().contains(&**line));
        let is_coarse = actors.study.is_coarse;
        let changes = match is_its_own.then(|| actors.changes(experiment)) {
            Some(Err(_)) if is_coarse => None,
            changes => changes.transpose()?.flatten(),
        };
        let changes = changes.filter(|changes| !is_coarse || changes.rest.capacities.is_empty());
        ensure!(
            changes.is_some() || unstaged.is_none(),
            "`{}` uses no measured channel, so its size can only be changed {}",
            unstaged.map_or("", |crew| &crew.name),
            if is_coarse {
                "alone or with the cores"
            } else {
                "without clients, arrivals, batches or fusing"
            }
        );
        Ok(changes.map(|changes| (actors, changes)))
    }

    /// The delay, loss and memory, unless the change is to threads that no item is seen to pass.
    pub fn cost(&self, experiment: &Experiment) -> Option<Cost> {
        let is_unseen = |(actors, changes): (&ActorReplay<'_>, Changes)| {
            *experiment != Experiment::default()
                && !(self.replay.is_some() && changes.are_to_stages(&actors.study))
        };
        (!self.for_actors(experiment).ok()?.is_some_and(is_unseen))
            .then(|| self.costs.with(experiment))?
    }

    /// What the replay of all threads finds to be the limit, where the channels' only sees a wait.
    pub(super) fn limit_of_actors(
        &self,
        replay: &Replay<'_>,
        scenario: &Scenario,
    ) -> Option<Bottleneck> {
        let actors = self.actors.as_ref().filter(|_| scenario.workers.is_empty())?;
        let waits = |stage| {
            replay.is_helped(stage)
                || actors.study.crews.iter().any(|crew| {
                    crew.stage == Some(stage)
                        && crew.kind != Kind::Pool
                        && actors.study.waits_unseen(crew)
                })
        };
        let is_unseen = match replay.recorded.limit {
            Limit::Outside => true,
            Limit::Stage(stage) | Limit::Item { stage, .. } => waits(stage),
            Limit::Timer { .. } => false,
        };
        let is_busy = |crew: &Crew| 2.0 * crew.busy() >= crew.size as f64 * actors.observed();
        (is_unseen && (!actors.study.is_coarse || actors.own_crews().any(is_busy))).then_some(())?;
        let changes = actors.changes(&scenario.clone().into()).ok()??;
        Some(actors.estimate(changes).ok()?.limit)
            .filter(|limit| limit.kind != BottleneckKind::Serial)
    }
}
