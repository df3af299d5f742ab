//! The numbers that a run was made with.

use std::collections::{BTreeMap, BTreeSet};

use serde::{Deserialize, Serialize};

use crate::Report;
use crate::analysis::Moves;
use crate::common::text::{count, plural};
use crate::report::question::Scenario;
use crate::report::{Advice, SettingKind};

/// Workers by stage, and capacities by channel.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub(super) struct Settings {
    pub workers: BTreeMap<String, usize>,
    pub capacities: BTreeMap<String, usize>,
    /// The permits and limits of an async program, by line.
    #[serde(default)]
    pub limits: BTreeMap<String, usize>,
}

impl Settings {
    pub fn of(report: &Report) -> Self {
        let bounded = report.channels.iter().filter_map(|c| Some((c.name.clone(), c.capacity?)));
        let of_kinds = |kinds: [SettingKind; 2]| {
            let own = report.sizes.iter().filter(|setting| kinds.contains(&setting.kind));
            own.map(|setting| (setting.name.clone(), setting.value)).collect()
        };
        Self {
            // The number of a stage's tasks mostly follows from a limit, and is no setting.
            workers: match report.run.is_of_tasks {
                true => of_kinds([SettingKind::Workers, SettingKind::Threads]),
                false => report.stages.iter().map(|s| (s.name.clone(), s.workers)).collect(),
            },
            capacities: bounded.collect(),
            limits: of_kinds([SettingKind::Permits, SettingKind::Concurrency]),
        }
    }

    /// Those that a report advises.
    pub fn advised(report: &Report) -> Self {
        let Advice { workers, capacities, limits, .. } = report.advice.clone();
        Self { workers, capacities, limits }
    }

    pub fn is_empty(&self) -> bool {
        self.workers.is_empty() && self.capacities.is_empty() && self.limits.is_empty()
    }

    pub fn values(&self) -> BTreeSet<usize> {
        self.workers
            .values()
            .chain(self.capacities.values())
            .chain(self.limits.values())
            .copied()
            .collect()
    }

    /// Those that `other` has too, with another value.
    pub fn unlike(&self, other: &Self) -> Self {
        let unlike = |ours: &BTreeMap<String, usize>, theirs: &BTreeMap<String, usize>| {
            let mut ours = ours.clone();
            ours.retain(|name, value| theirs.get(name).is_some_and(|their| their != value));
            ours
        };
        Self {
            workers: unlike(&self.workers, &other.workers),
            capacities: unlike(&self.capacities, &other.capacities),
            limits: unlike(&self.limits, &other.limits),
        }
    }

    pub fn renamed(&self, moves: &Moves) -> Self {
        let renamed = |values: &BTreeMap<String, usize>| {
            values.iter().map(|(name, &value)| (moves.renamed(name), value)).collect()
        };
        Self {
            workers: renamed(&self.workers),
            capacities: renamed(&self.capacities),
            limits: renamed(&self.limits),
        }
    }

    pub fn scenario(&self) -> Scenario {
        let capacities = self.capacities.iter().map(|(name, &places)| (name.clone(), Some(places)));
        Scenario {
            workers: self.workers.clone(),
            capacities: capacities.collect(),
            settings: self.limits.clone(),
            ..Scenario::new()
        }
    }

    /// Such as "2 workers in `resize` and a capacity of 16 in `frames`".
    pub fn words(&self) -> String {
        let workers = (self.workers.iter())
            .map(|(stage, &workers)| format!("{} in `{stage}`", plural(workers, "worker")));
        let capacities = (self.capacities.iter()).map(|(channel, &places)| {
            format!("a capacity of {} in `{channel}`", count(places as u64))
        });
        let limits =
            self.limits.iter().map(|(line, limit)| format!("a limit of {limit} at {line}"));
        Vec::from_iter(workers.chain(capacities).chain(limits)).join(" and ")
    }
}
