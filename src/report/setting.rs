//! The numbers that can be changed.

use serde::Serialize;

use super::question::Scenario;
use crate::format::source::Origin;

/// A number that a prediction can be asked about.
#[derive(Clone, Debug, PartialEq, Eq, Serialize)]
#[non_exhaustive]
pub struct Setting {
    /// What `predict --set` takes. For a number that is written in the source, it is the constant's
    /// name or the literal's line, and `cargo stagewise run --set` takes it too.
    pub name: String,
    /// What it counts. Workers come before places, if it sets both.
    pub kind: SettingKind,
    /// In the recorded run.
    pub value: usize,
    /// The line at which the number is written, read or computed. Without an `origin`, the line that
    /// made the object or started the workers, if that is known.
    pub at: Option<String>,
    /// Only `cargo stagewise` finds this, since it takes the source.
    pub origin: Option<Origin>,
    /// For a number that is written in the source: the stages and objects that it sizes.
    pub sets: Vec<String>,
    /// Without an `origin`: the numbers in the source that may have given this value.
    pub candidates: Vec<String>,
    /// Why the run shows it to be no size, such as a semaphore that serves as a lock. No advice
    /// changes such a number.
    pub no_size: Option<String>,
}

/// The kinds of [`Setting`].
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize)]
#[serde(rename_all = "snake_case")]
#[non_exhaustive]
pub enum SettingKind {
    /// A stage's threads or tasks.
    Workers,
    /// Those of a pool or a runtime, or threads that use no measured channel.
    Threads,
    /// The places in a bounded channel.
    Capacity,
    /// Those of a semaphore.
    Permits,
    /// The futures or tasks that are under way at once, as with `buffer_unordered`.
    Concurrency,
}

#[cfg(feature = "analysis")]
impl Setting {
    /// That of one stage or object.
    pub(crate) fn new(name: &str, kind: SettingKind, value: usize, at: Option<String>) -> Self {
        Self {
            name: name.into(),
            kind,
            value,
            at,
            origin: None,
            sets: Vec::new(),
            candidates: Vec::new(),
            no_size: None,
        }
    }

    pub(crate) fn set(&self, scenario: Scenario, value: usize) -> Scenario {
        let name = self.name.clone();
        match self.kind {
            SettingKind::Workers | SettingKind::Threads => scenario.workers(name, value),
            SettingKind::Capacity => scenario.capacity(name, value),
            SettingKind::Permits | SettingKind::Concurrency => scenario.set(name, value),
        }
    }

    pub(crate) fn value_in(&self, scenario: &Scenario) -> usize {
        let asked = match self.kind {
            SettingKind::Workers | SettingKind::Threads => scenario.workers_of(&self.name),
            SettingKind::Capacity => scenario.capacity_of(&self.name).flatten(),
            SettingKind::Permits | SettingKind::Concurrency => {
                scenario.settings.get(&self.name).copied()
            }
        };
        asked.unwrap_or(self.value)
    }
}
