//! A scenario in the replay's terms, with what it does to the stages' times.

use super::Replay;
use super::changes::Changes;
use crate::analysis::calibrate::{Calibration, Role, Stretch};
use crate::analysis::predict::{Experiment, Rework};
use crate::common::error::Result;
use crate::report::question::Scenario;

impl Replay<'_> {
    /// `None` for a scenario that changes the program itself, which its log cannot show.
    pub(super) fn changes(&self, experiment: &Experiment) -> Result<Option<Changes>> {
        let Calibration { layout, shape, workload, .. } = self.calibration;
        let Scenario {
            workers,
            capacities,
            cores,
            clients,
            arrival,
            faster,
            fused,
            batches,
            unlocked,
            without_barriers,
            shared_queues,
            ..
        } = &experiment.scenario;
        let is_hurried = matches!(experiment.rework, Some(Rework::Offer(_)));
        if is_hurried
            || clients.is_some()
            || arrival.is_some()
            || !fused.is_empty()
            || !batches.is_empty()
        {
            return Ok(None);
        }
        let stage = |name: &String| layout.find_stage(name);
        let mut changes = Changes {
            cores: cores.filter(|&cores| cores != self.calibration.process.host.cores),
            unlocked: workload.iter().flat_map(|workload| workload.locks_named(unlocked)).collect(),
            without_barriers: without_barriers.clone(),
            shared_queues: shared_queues.iter().map(stage).collect::<Result<_>>()?,
            rework: experiment.rework,
            speedup: experiment.scenario.speedup.clone(),
            ..Changes::default()
        };
        for (name, &count) in workers {
            let stage = stage(name)?;
            changes.workers.extend(
                self.study
                    .facts
                    .get(&stage)
                    .is_none_or(|facts| facts.workers != count)
                    .then_some((stage, count)),
            );
        }
        for (name, percent) in faster {
            let factor = 100.0 / (100.0 + percent);
            changes.times.insert(stage(name)?, Stretch { on: factor, off: factor, added: 0.0 });
        }
        if experiment.rework == Some(Rework::QuickSources) {
            let sources = self.study.facts.iter().filter(|(_, facts)| !facts.has_input);
            for (&source, _) in
                sources.filter(|(_, facts)| facts.off_core + facts.timed > facts.on_core)
            {
                changes.times.entry(source).or_default().on = 0.0;
            }
        }
        let (every, named): (Vec<_>, Vec<_>) =
            capacities.iter().partition(|(name, _)| *name == "*");
        for (name, &capacity) in every.into_iter().chain(named) {
            let is_route = |&l: &usize| self.carries_items(l);
            let links = if name == "*" {
                (0..layout.links.len()).filter(is_route).collect()
            } else {
                vec![layout.find_link(name)?]
            };
            for link in links {
                // There the capacity stands for the number of buffers.
                if shape.loops.iter().any(|l| l.reply == link && l.primed) {
                    return Ok(None);
                }
                changes.capacities.insert(link, capacity);
            }
        }
        changes
            .capacities
            .retain(|&link, capacity| *capacity != layout.links[link].channel.capacity);
        Ok(Some(changes))
    }

    /// Whether a link's capacity is a buffer, or sets how many items are under way.
    pub fn carries_items(&self, link: usize) -> bool {
        matches!(self.calibration.shape.roles[link], Role::Route | Role::Drain)
            || self.study.keepers.iter().any(|keeper| keeper.limit.is_sized_by(link))
    }

    /// `changes` with what they do to the stages' times: the likeliest, and the other that the
    /// runs allow. Also gives the stages for which no run tells.
    pub(super) fn stretched(&self, changes: &Changes) -> ([Changes; 2], Vec<usize>) {
        let cores = changes.cores.unwrap_or(self.calibration.process.host.cores);
        let (mut both, mut doubted) = ([changes.clone(), changes.clone()], Vec::new());
        for (&stage, facts) in &self.study.facts {
            let scaling = &self.calibration.scalings[stage];
            let asked = changes.workers.get(&stage).copied();
            let is_helped = self.is_helped(stage);
            if is_helped || (asked.is_none() && changes.cores.is_none()) {
                continue;
            }
            let workers = asked.unwrap_or(scaling.own.workers);
            let mut stretches = scaling.stretches(workers, cores);
            let growth = workers as f64 / scaling.last().workers.max(facts.workers) as f64;
            if growth > 1.0
                && !scaling.is_held()
                && !scaling.waits_grow()
                && self.calibration.may_queue(stage)
            {
                stretches[1].off *= growth;
                doubted.push(stage);
            }
            for (changes, stretch) in both.iter_mut().zip(stretches) {
                let asked = changes.times.entry(stage).or_default();
                *asked =
                    Stretch { on: asked.on * stretch.on, off: asked.off * stretch.off, ..stretch };
            }
        }
        (both, doubted)
    }
}
