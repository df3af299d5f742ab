//! Finds one run's pool again in another run of the program.

use super::predict::actors::{ActorReplay, PoolRun};
use super::predict::replay::Replay;
use super::rules::actors::{ActorStudy, threads_named};
use super::runs::{Build, OTHER_INPUT, OTHER_ITEMS, OTHER_PROGRAM};
use super::trace::seconds;
use crate::analysis::calibrate::Calibration;
use crate::common::error::{Result, bail, ensure};
use crate::common::text::duration;
use crate::format::{Interval, Process};

/// Seconds of CPU time. Less than this is mostly the start of a process, whatever its input.
const TELLING_CPU: f64 = 0.1;

#[derive(Clone, Debug)]
pub(crate) struct PoolEvidence {
    build: Build,
    name: String,
    threads: usize,
    cpu: f64,
}

fn cpu(process: &Process) -> f64 {
    let machine = Interval::sum(&process.intervals).machine;
    machine.cpu_seconds + machine.children_seconds
}

impl PoolEvidence {
    /// `None` unless the run has ended, and waited for a pool without channels.
    pub fn of(process: &Process) -> Option<Self> {
        let calibration = Calibration::of(process);
        let actors = ActorReplay::of(&calibration, Replay::of(&calibration).as_ref())?;
        let pool = actors.own_crews().next().filter(|crew| crew.stage.is_none())?;
        let build = Build::of(process);
        Some(Self { build, name: pool.name.clone(), threads: pool.size, cpu: cpu(process) })
    }

    /// Fails with the reason if `other` is no whole run of the same program on the same input.
    pub fn in_run(&self, other: &Process) -> Result<PoolRun> {
        self.build.check_same(&Build::of(other))?;
        let Some(log) = other.log.as_ref().filter(|_| other.focus == 0) else {
            bail!("`{}` uses no measured channel, so only whole runs can be compared", self.name);
        };
        let calibration = Calibration::of(other);
        ensure!(
            calibration.layout.find_stage(&self.name).is_err(),
            "`{}` uses a measured channel in only one of the two. `stagewise tune` compares such \
             runs by their times",
            self.name
        );
        let study = ActorStudy::of(&calibration, log);
        let seen = study.and_then(|study| Some(study.crews[study.crew_named(&self.name)?].size));
        let Some(threads) = seen.or_else(|| threads_named(log, &self.name)) else {
            bail!("{OTHER_PROGRAM}: only one of the two has a pool `{}`", self.name);
        };
        let (ours, theirs) = ((self.threads, self.cpu), (threads, cpu(other)));
        let is_cheaper = |more: (usize, f64), fewer: (usize, f64)| {
            more.0 >= fewer.0 && fewer.1 > (OTHER_ITEMS * more.1).max(TELLING_CPU)
        };
        ensure!(
            !is_cheaper(ours, theirs) && !is_cheaper(theirs, ours),
            "{OTHER_INPUT}: it takes {} of CPU time, and not {}",
            duration(theirs.1),
            duration(ours.1)
        );
        Ok(PoolRun { threads, cores: other.host.cores, wall: seconds(log.wall) })
    }
}
