//! A run that can be played again, and what is known of its stages.

use std::cell::RefCell;
use std::rc::Rc;

use super::changes::Changes;
use super::course;
use super::estimate::Estimate;
use super::making::{self, Made};
use crate::analysis::calibrate::{Calibration, Lack, Sample, WAKE};
use crate::analysis::predict::Experiment;
use crate::analysis::rules::{Keeper, Study, gates};
use crate::format::log::Log;

pub(crate) struct Replay<'a> {
    pub calibration: &'a Calibration<'a>,
    pub study: Study,
    pub has_log: bool,
    pub recorded: Rc<Estimate>,
    /// The seconds that the run takes when it is played unchanged.
    pub as_recorded: Result<f64, NoReplay>,
    pub(super) making: Vec<Made>,
    /// One answer asks for the same from several sides.
    pub(super) known_seconds: RefCell<Vec<(Changes, Result<f64, NoReplay>)>>,
    pub(super) known_estimates: RefCell<Vec<(Changes, Rc<Estimate>)>>,
}

/// Why the replay gives no figure.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum NoReplay {
    TooManyThreads,
    /// A farm that was resized as it ran has no one size to change.
    Resized,
    /// The question changes the program, not only its sizes.
    OtherProgram,
    /// This link was made smaller, and filled while nothing could empty it.
    Deadlock(usize),
    /// This stage gets other workers, and those wait for each other at a barrier.
    Barrier(usize),
    /// The same for threads that take a job each between two barriers, or do not all meet there.
    Rounds,
    /// The threads came to wait for each other, or it would take too long.
    Unfinished,
    /// Played unchanged, the run takes nothing like its recorded time.
    Unlike,
}

impl<'a> Replay<'a> {
    /// `None` unless the run has ended, is looked at whole, and passed an item.
    pub fn of(calibration: &'a Calibration<'a>) -> Option<Self> {
        let process = calibration.process;
        Self::over(calibration, process.log.as_ref().filter(|_| process.focus == 0)?)
    }

    /// The same for any `log` of the process. An excerpt tells of its items and not of a wall time.
    pub fn over(calibration: &'a Calibration<'a>, log: &Log) -> Option<Self> {
        if !matches!(calibration.workload, Ok(_) | Err(Lack::TooShort | Lack::NoSteadyState)) {
            return None;
        }
        let (study, course) = Study::of(calibration, log, |script| {
            let alone = Vec::from_iter((0..script.threads.len()).map(|t| t..t + 1));
            course::recorded(script, &gates::find(script, &alone))
        });
        let mut replay = Self {
            calibration,
            has_log: !log.overflowed,
            recorded: Rc::new(Estimate::of_the_recorded(calibration, &study, log, course)),
            as_recorded: Err(NoReplay::TooManyThreads),
            making: making::find(calibration, log, &study.script),
            known_seconds: RefCell::default(),
            known_estimates: RefCell::default(),
            study,
        };
        replay.as_recorded = match () {
            () if log.cut.is_some() => Ok(replay.study.script.wall),
            () if log.overflowed => Err(NoReplay::TooManyThreads),
            () if !calibration.process.decisions.is_empty() => Err(NoReplay::Resized),
            () => replay.play_unchanged(),
        };
        Some(replay)
    }

    /// Whether the log can show such a change. A question that does not fit is the replay's to refuse.
    pub fn can_show(&self, experiment: &Experiment) -> bool {
        !matches!(self.changes(experiment), Ok(None))
    }

    pub fn is_helped(&self, stage: usize) -> bool {
        self.study.script.helpers.iter().any(|helpers| helpers.stage == stage)
    }

    /// A stage's times per item in the whole run. The work of its helpers counts as its own.
    pub fn sample(&self, stage: usize) -> Option<Sample> {
        let facts = self.study.facts.get(&stage).filter(|facts| facts.items > 0.0)?;
        Some(Sample {
            workers: facts.workers,
            on_core: facts.on_core / facts.items,
            off_core: facts.off_core / facts.items,
            ..self.calibration.scalings[stage].own
        })
    }

    /// The stages that form batches.
    pub fn batchers(&self) -> impl Iterator<Item = usize> {
        let generations = self.study.generations.iter().zip(&self.study.batching);
        generations.filter_map(|(generation, batching)| batching.as_ref().and(generation.stage))
    }

    /// A thread and a pool take turns, where averages have them work side by side.
    pub fn has_calls(&self) -> bool {
        self.study.script.pools.values().any(|pool| pool.is_waited_for)
    }

    /// Whether the program does something that means and histograms cannot describe: batches, whose
    /// cost they take for that of the items, or waits for other threads, which they take for work.
    pub fn misleads_averages(&self) -> bool {
        self.batchers().next().is_some() || self.has_calls() || !self.study.script.drains.is_empty()
    }

    /// Whether a stage mostly waits, for items that cost less than waking it for them.
    pub fn is_mostly_woken(&self, stage: usize) -> bool {
        let split = &self.calibration.observed[stage].split;
        split.starved > split.serving() && self.study.facts[&stage].per_item() < WAKE
    }

    /// Whether a lock was only inferred, and that from a pool's sleeps between calls.
    pub fn is_idleness(&self, lock: &str) -> bool {
        let locks = self.calibration.workload.iter().flat_map(|workload| &workload.locks);
        let inside = locks.filter(|known| known.name == lock).find_map(|lock| lock.inside.as_ref());
        let stage = inside.and_then(|name| self.calibration.layout.find_stage(name).ok());
        stage.is_some_and(|stage| self.study.script.idles_between_calls(stage))
    }

    /// The links that take longest to make and free in `experiment`, with those seconds.
    pub fn making_times(&self, experiment: &Experiment) -> impl Iterator<Item = (usize, f64)> {
        let changes = self.changes(experiment).ok().flatten().unwrap_or_default();
        self.making.iter().map(move |made| (made.link, made.seconds_with(&changes)))
    }

    /// How many items `keeper` has under way in `experiment`.
    pub fn in_flight(&self, experiment: &Experiment, keeper: &Keeper) -> usize {
        let changes = self.changes(experiment).ok().flatten();
        changes.map_or(keeper.limit.most, |changes| changes.in_flight(keeper))
    }
}
