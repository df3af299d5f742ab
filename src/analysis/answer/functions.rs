//! What a report shows of the samples of stacks.

use super::wording::functions as words;
use crate::analysis::predict::functions::Dear;
use crate::analysis::predict::steady::WORTHWHILE;
use crate::analysis::search::functions::{of_the_limit, tempting};
use crate::analysis::trace::samples::Samples;
use crate::format::Process;
use crate::report::question::Scenario;
use crate::report::{Bottleneck, Function, Lock, Stage};

/// A stage or a lock lists so many.
const MAX_LISTED: usize = 8;
/// The text names the waits of so many busy stages, those of the limit first.
const MAX_WAITING: usize = 2;
/// A smaller gain than this factor is within the error of the samples.
const NO_GAIN: f64 = 1.02;
/// A stage that spends this share of its time in blocking calls, and hardly waits otherwise, works to their pace.
const MUCH_BLOCKED: f64 = 0.1;

pub(super) struct Functions<'a> {
    pub process: &'a Process,
    pub samples: Option<&'a Samples<'a>>,
}

fn listed(all: Vec<Dear>) -> Vec<Function> {
    all.into_iter()
        .take(MAX_LISTED)
        .map(|Dear { name, at, share, .. }| Function { name, at, share })
        .collect()
}

impl Functions<'_> {
    fn of_stage(&self, stage: &str, is_waiting: bool) -> Vec<Dear> {
        let own = |all: &Samples<'_>| {
            all.dearest(|s| s.is_waiting == is_waiting && s.stage.as_deref() == Some(stage))
        };
        self.samples.map(own).unwrap_or_default()
    }

    fn under(&self, lock: &str) -> Vec<Dear> {
        let own = |all: &Samples<'_>| {
            all.dearest(|sample| sample.lock.as_deref() == lock.split('#').next())
        };
        self.samples.map(own).unwrap_or_default()
    }

    pub fn stages(&self, stages: Vec<Stage>) -> Vec<Stage> {
        let with = |stage: Stage| Stage {
            functions: listed(self.of_stage(&stage.name, false)),
            waits: listed(self.of_stage(&stage.name, true)),
            ..stage
        };
        stages.into_iter().map(with).collect()
    }

    pub fn locks(&self, locks: Vec<Lock>) -> Vec<Lock> {
        locks
            .into_iter()
            .map(|lock| Lock { functions: listed(self.under(&lock.location)), ..lock })
            .collect()
    }

    pub fn of_the_limit(&self, limit: &Bottleneck) -> Vec<Function> {
        listed(self.samples.map(|samples| of_the_limit(samples, limit)).unwrap_or_default())
    }

    /// Why there are none, if the system forbade it.
    pub fn missing(&self) -> Option<String> {
        self.process.profile.as_ref()?.missing.clone()
    }

    /// The sentence that follows a remedy for a lock, or nothing.
    pub fn work_under(&self, lock: &str) -> String {
        self.under(lock).first().map(words::under_the_lock).unwrap_or_default()
    }

    /// The same for a stage whose polls block, or else compute.
    pub fn long_polls(&self, stage: &str, are_blocking: bool) -> String {
        self.of_stage(stage, are_blocking)
            .first()
            .map(|function| words::in_a_poll(function, are_blocking))
            .unwrap_or_default()
    }

    /// `speed` gives that of a scenario, over that of the one that was `asked` about.
    pub fn notes(
        &self,
        limit: &Bottleneck,
        stages: &[Stage],
        asked: &Scenario,
        speed: impl Fn(Scenario) -> Option<f64>,
    ) -> Vec<String> {
        let Some(samples) = self.samples else { return Vec::from_iter(self.missing()) };
        let sleeps = |stage: &&Stage| stage.time.off_core > stage.time.on_core;
        let mut waiting =
            Vec::from_iter(stages.iter().filter(sleeps).filter(|own| 2.0 * own.utilization > 1.0));
        waiting.sort_by_key(|stage| stage.name != limit.name);
        let waiting = waiting.into_iter().take(MAX_WAITING);
        let waits = waiting.filter_map(|stage| {
            Some(words::waits(&stage.name, self.of_stage(&stage.name, true).first()?))
        });
        // Threads may wait for each other through a pipe or a socket, which no replay knows of.
        let may_serve_another = |function: &Dear| {
            let own = stages.iter().find(|stage| function.stage.as_deref() == Some(&stage.name));
            own.is_some_and(|own| {
                own.time.off_core >= MUCH_BLOCKED && own.utilization >= 1.0 - MUCH_BLOCKED
            })
        };
        let known = tempting(samples)
            .into_iter()
            .filter(|own| own.stage.is_some() && !may_serve_another(own));
        let in_vain = known.filter_map(|function| {
            let gain = speed(samples.halved(&function, asked)).filter(|&gain| gain < WORTHWHILE)?;
            Some(words::in_vain(&function, (gain >= NO_GAIN).then_some(gain)))
        });
        waits.chain(in_vain).collect()
    }
}
