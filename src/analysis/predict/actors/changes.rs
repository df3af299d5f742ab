//! A scenario in the terms of a trace of all threads.

use std::collections::{BTreeMap, BTreeSet};

use crate::analysis::calibrate::Calibration;
use crate::analysis::predict::Experiment;
use crate::analysis::rules::actors::ActorStudy;
use crate::common::error::{InputError, Result, ensure};
use crate::report::question::Scenario;

#[derive(Clone, Debug, Default, PartialEq)]
pub(crate) struct Changes {
    /// These three are by crew. `times` are factors.
    pub sizes: BTreeMap<usize, usize>,
    pub(super) times: BTreeMap<usize, f64>,
    pub(super) shared: BTreeSet<usize>,
    /// The cores, the capacities, and the changes that name a line.
    pub rest: Scenario,
}

impl Changes {
    /// `None` for a change that the trace cannot show.
    pub(super) fn of(
        experiment: &Experiment,
        study: &ActorStudy,
        calibration: &Calibration<'_>,
    ) -> Result<Option<Self>> {
        let mut rest = experiment.scenario.clone();
        let is_about_items = rest.clients.is_some()
            || rest.arrival.is_some()
            || !(rest.fused.is_empty() && rest.batches.is_empty());
        if is_about_items || experiment.rework.is_some() {
            return Ok(None);
        }
        let names = || study.crews.iter().map(|crew| &*crew.name).filter(|name| !name.is_empty());
        let crew = |name: &String| {
            study.crew_named(name).ok_or_else(|| InputError::unknown("stage", name, names()))
        };
        let mut changes = Self::default();
        for (name, size) in std::mem::take(&mut rest.workers) {
            let crew = crew(&name)?;
            if size != study.crews[crew].size {
                ensure!(
                    study.crews[crew].is_resizable(),
                    "`{name}` is no pool and no group of threads that start together, so it has no \
                     size to change"
                );
                changes.sizes.insert(crew, size);
            }
        }
        for (name, percent) in std::mem::take(&mut rest.faster) {
            changes.times.insert(crew(&name)?, 100.0 / (100.0 + percent));
        }
        let shared = std::mem::take(&mut rest.shared_queues);
        changes.shared = shared.iter().map(crew).collect::<Result<_>>()?;
        for name in rest.capacities.keys().filter(|name| *name != "*") {
            calibration.layout.find_link(name)?;
        }
        rest.cores = rest.cores.filter(|&cores| cores != calibration.process.host.cores);
        Ok(Some(Self { rest, ..changes }))
    }

    pub(super) fn size(&self, study: &ActorStudy, crew: usize) -> usize {
        self.sizes.get(&crew).copied().unwrap_or(study.crews[crew].size)
    }

    /// Whether a pool gets another size that had one of so many `shares` for each thread. Its program
    /// is taken to cut the work by that size.
    pub(super) fn recuts(&self, study: &ActorStudy, pool: usize, shares: usize) -> bool {
        let member = study.trace.threads.iter().position(|thread| thread.pool == Some(pool));
        shares == study.trace.pools[pool].size
            && member.is_some_and(|thread| self.sizes.contains_key(&study.crew_of[thread]))
    }

    /// Whether the replay of the channels can show them too, and so follow the items.
    pub fn are_to_stages(&self, study: &ActorStudy) -> bool {
        let Scenario { unlocked, without_barriers, balanced, overlapped, .. } = &self.rest;
        let mut crews = self.sizes.keys().chain(self.times.keys()).chain(&self.shared);
        crews.all(|&crew| study.crews[crew].stage.is_some())
            && [unlocked, without_barriers, balanced, overlapped]
                .iter()
                .all(|lines| lines.is_empty())
    }

    /// Whether nothing changes but the cores and the size of that `crew`.
    pub(super) fn only_resizes(&self, crew: usize) -> bool {
        self.sizes.keys().all(|&other| other == crew)
            && self.times.is_empty()
            && self.shared.is_empty()
            && Scenario { cores: None, ..self.rest.clone() } == Scenario::new()
    }
}
