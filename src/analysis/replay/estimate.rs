//! The wall time of a changed configuration, and how far to trust it.

use std::cell::RefCell;
use std::collections::{BTreeMap, VecDeque};

use super::build::{self, Changes, Study};
use super::in_flight::{self, Keeper};
use super::offers::Offerings;
use super::path::{self, Limit, Path};
use super::run::{Helpers, StageFacts, seconds};
use super::trace::{self, Trace};
use super::{
    batches, bystanders, calls, carrying, crews, cutting, drains, gates, habits, making, offers,
    order, progress, read, unseen,
};
use crate::analysis::calibrate::{CONTENDING, Calibration, Lack, Sample, WAKE};
use crate::common::error::Result;
use crate::format::log::Log;
use crate::model::INSTANT;
use crate::report::Wall;
use crate::report::question::Scenario;
use crate::sim::replay::{self, Act};

/// Fitted: two runs of a program that only waits differ by about this share.
const DRIFT: f64 = 0.04;
/// Fitted: and by this much more for each core that is kept busy, up to one.
const CPU_DRIFT: f64 = 0.09;
/// Fitted: added where the scheduler decides who runs.
const CROWDING: f64 = 0.07;
/// Fitted: the share of a change, as a ratio's logarithm, by which it may be off.
const CHANGE_WEIGHT: f64 = 0.04;
/// Fitted: added where items were thinned, and so are dominated by their hand-offs.
const THINNED: f64 = 0.15;
/// Seconds. Starting and ending a process varies by this much.
const START_NOISE: f64 = 0.004;
/// The replay of the recorded run is scaled to what was observed by at most this factor.
const MOST_CORRECTION: f64 = 4.0;
/// Cores that are in use for this share of the pipeline's time are its limit.
pub(crate) const FULL_CORES: f64 = 0.85;
/// Seconds. For items that take less than this, a hand-off can cost as much again.
const TINY: f64 = 3e-6;
/// Fitted: added for tiny items, whose runs differ by a factor of two with where threads are put.
const CONTENTION: f64 = 0.8;

pub(crate) struct Replay<'a> {
    pub calibration: &'a Calibration<'a>,
    has_log: bool,
    /// The CPU time of the recorded work, without that of hand-offs.
    work: f64,
    pub(super) study: Study,
    /// The latest estimates, since one answer asks for the same from several sides.
    known: RefCell<VecDeque<(Changes, Estimate)>>,
    making: Vec<making::Made>,
    /// By the layout's stages.
    pub facts: BTreeMap<usize, StageFacts>,
    pub recorded: Estimate,
    /// What the replay gives for the recorded configuration; `None` if there can be no replay.
    pub as_recorded: Option<f64>,
}

#[derive(Clone, Debug)]
pub(crate) struct Estimate {
    pub wall: Wall,
    pub limit: Limit,

    pub trace: Trace,
    pub cores_are_full: bool,
    /// A link that was made smaller, and filled while nothing could empty it.
    pub deadlock: Option<usize>,
    /// Stages with more workers whose waits may not get shorter for it.
    pub doubted: Vec<usize>,
    /// A source that is held up and may make up for that, with the seconds of the run if it does.
    pub may_catch_up: Option<(usize, f64)>,
    /// A stage that does little but take messages, with the seconds of the run if they grow.
    pub may_batch: Option<(usize, f64)>,
    /// A stage with one long item for each worker, with the seconds of the run if that stays so.
    pub may_be_cut: Option<(usize, f64)>,
    /// A pool with work that passes no item, with the seconds of the run if that does not divide.
    pub may_not_divide: Option<(usize, f64)>,
}

/// A change to the program that would take a cause away.
#[derive(Clone, Copy, Debug)]
pub(crate) enum Remedy {
    Blocking,
    MoreInFlight,
    /// A link, and its capacity.
    Room(usize, usize),
}

impl<'a> Replay<'a> {
    /// `None` unless the run has ended, is looked at whole, and passed an item.
    pub fn of(calibration: &'a Calibration<'a>) -> Option<Self> {
        let process = calibration.process;
        Self::over(calibration, process.log.as_ref().filter(|_| process.focus == 0)?)
    }

    /// The same for any `log` of the process. An excerpt tells of its items and not of a wall time.
    pub fn over(calibration: &'a Calibration<'a>, log: &Log) -> Option<Self> {
        let process = calibration.process;
        if matches!(
            calibration.workload,
            Err(Lack::NotMeasuring | Lack::NoChannels | Lack::Idle | Lack::TooLarge | Lack::Tasks)
        ) {
            return None;
        }
        let offerings = offers::find(calibration, process.log.as_ref().unwrap_or(log));
        let mut run = calls::read(calibration, log, |log| read::run(calibration, log, &offerings));
        drains::find(&mut run);
        habits::find(&mut run);
        progress::find(&mut run);
        bystanders::place(&mut run, calibration, log);
        let alone = Vec::from_iter((0..run.threads.len()).map(|t| t..t + 1));
        let trace = trace::recorded(&run, &gates::find(&run, &alone));
        order::find(&mut run);
        let generations = crews::generations(&run, calibration);
        let batching = Vec::from_iter(
            generations.iter().map(|generation| batches::find(&run, generation, process)),
        );
        let rules = carrying::find(&run, calibration, &generations, &batching);

        let path = path::of_a_run(&run, &trace);
        let busy: f64 =
            run.threads.iter().flat_map(|thread| &thread.ops).map(|op| op.on + op.delegated).sum();
        let observed = run.wall;
        let outside = match () {
            () if log.overflowed || log.cut.is_some() => seconds(log.measured_from),
            () => path.outside.min(observed),
        };
        let (facts, limit) = (crews::facts(&run, &generations), path.limit(observed));
        let cut = cutting::saving(limit, &facts, &Changes::default(), process.host.cores);
        let recorded = Estimate {
            wall: Wall { observed, predicted: observed, low: observed, high: observed, outside },
            limit,
            cores_are_full: are_full(busy, observed, &path, process.host.cores),
            trace,
            deadlock: None,
            doubted: Vec::new(),
            may_catch_up: None,
            may_batch: None,
            may_be_cut: cut.map(|(stage, _)| (stage, observed)),
            may_not_divide: None,
        };
        let keepers = in_flight::find(&run, calibration, &facts);
        let mut replay = Self {
            calibration,
            has_log: !log.overflowed,
            work: busy,
            known: RefCell::default(),
            facts,
            making: making::find(calibration, log, &run),
            study: Study { run, generations, batching, keepers, offerings, rules },
            recorded,
            as_recorded: None,
        };
        // A farm that was resized as it ran has no one size to change.
        if log.cut.is_some() {
            replay.as_recorded = Some(observed);
        } else if !log.overflowed && process.decisions.is_empty() {
            replay.as_recorded = replay.raw(&Changes::default());
        }
        let width = replay.width(observed, busy, false);
        (replay.recorded.wall.low, replay.recorded.wall.high) =
            (observed / width, observed * width);
        Some(replay)
    }

    pub fn helpers(&self) -> &[Helpers] {
        &self.study.run.helpers
    }

    pub fn offerings(&self) -> &Offerings {
        &self.study.offerings
    }

    pub fn keepers(&self) -> &[Keeper] {
        &self.study.keepers
    }

    /// Each stage that sleeps after an empty poll, with that link and those seconds.
    pub fn sleeping_polls(&self) -> impl Iterator<Item = (usize, usize, f64)> {
        self.study.run.threads.iter().filter_map(|thread| match thread.poll? {
            (channel, Act::Sleep(pause)) => {
                Some((thread.stage?, self.calibration.layout.link_of[channel], pause))
            }
            _ => None,
        })
    }

    /// A stage's times per item in the whole run. The work of its helpers counts as its own.
    pub fn sample(&self, stage: usize) -> Option<Sample> {
        let facts = self.facts.get(&stage).filter(|facts| facts.items > 0.0)?;
        Some(Sample {
            workers: facts.workers,
            on_core: facts.on_core / facts.items,
            off_core: facts.off_core / facts.items,
            ..self.calibration.scalings[stage].own
        })
    }

    pub fn forms_batches(&self, stage: usize) -> bool {
        let mut generations = self.study.generations.iter().zip(&self.study.batching);
        generations
            .any(|(generation, batching)| generation.stage == Some(stage) && batching.is_some())
    }

    /// The slowest stage and its seconds per item, if even those are comparable to a hand-off's.
    pub fn tiny_items(&self) -> Option<(usize, f64)> {
        let stages = self.facts.iter().map(|(&stage, facts)| (stage, facts.per_item()));
        stages
            .max_by(|a, b| a.1.total_cmp(&b.1))
            .filter(|slowest| slowest.1 < TINY && self.is_thinned())
    }

    /// Whether a stage mostly waits, for items that cost less than waking it for them.
    pub fn is_mostly_woken(&self, stage: usize) -> bool {
        let split = &self.calibration.observed[stage].split;
        split.starved > split.serving() && self.facts[&stage].per_item() < WAKE
    }

    fn is_thinned(&self) -> bool {
        self.study.run.scale > 1.0
    }

    pub fn has_batches(&self) -> bool {
        self.study.batching.iter().any(Option::is_some)
    }

    /// A thread waits for the jobs that it handed out, which averages take for its own work.
    pub fn has_drains(&self) -> bool {
        !self.study.run.drains.is_empty()
    }

    /// A thread and a pool take turns, where averages have them work side by side.
    pub fn has_calls(&self) -> bool {
        self.study.run.pools.values().any(|pool| pool.is_waited_for)
    }

    pub fn is_a_pool(&self, stage: usize) -> bool {
        self.study.run.pools.contains_key(&stage)
    }

    pub fn idles_between_calls(&self, stage: usize) -> bool {
        self.study.run.idles_between_calls(stage)
    }

    /// Whether a lock was only inferred, and that from a pool's sleeps between calls.
    pub fn is_idleness(&self, lock: &str) -> bool {
        let locks = self.calibration.workload.iter().flat_map(|workload| &workload.locks);
        let inside = locks.filter(|known| known.name == lock).find_map(|lock| lock.inside.as_ref());
        let stage = inside.and_then(|name| self.calibration.layout.find_stage(name).ok());
        stage.is_some_and(|stage| self.idles_between_calls(stage))
    }

    /// Whether other work took cores while the pipeline ran.
    pub fn has_background(&self) -> bool {
        self.study.run.background > 0.0
    }

    pub fn has_log(&self) -> bool {
        self.has_log
    }

    fn raw(&self, changes: &Changes) -> Option<f64> {
        let (program, _) = build::program(&self.study, self.calibration, changes);
        Some(replay::play(&program, false)?.wall * self.study.run.scale)
    }

    /// What the replay misses of the recorded run, it is taken to miss of a like one, in proportion.
    /// The less alike they are, the likelier it is that the cause is gone. The time outside the
    /// pipeline is as it was, but for making channels of another size.
    fn corrected(&self, raw: f64, changes: &Changes) -> Option<f64> {
        if changes.backlog.is_some() {
            return Some(raw.max(INSTANT));
        }
        let Wall { observed, outside, .. } = self.recorded.wall;
        let base = self.as_recorded?;
        let outside = outside.min(raw).min(base);
        let [inside, base] = [raw, base].map(|wall| (wall - outside).max(INSTANT));
        let ratio = ((observed - outside) / base).clamp(MOST_CORRECTION.recip(), MOST_CORRECTION);
        let likeness = (inside.min(base) / inside.max(base)).powi(2);
        let changed =
            if likeness == 1.0 { observed } else { outside + inside * ratio.powf(likeness) };
        // A replay that was too slow got its waits wrong. The work on the cores stays as it was.
        let cores = changes.cores.unwrap_or(self.calibration.process.host.cores);
        let least = outside + (self.work - outside).max(0.0) / cores as f64;
        let changed = changed.max(least.min(observed).min(raw));
        // What more threads cost each other at a channel is not in the log, so they gain nothing.
        let only_workers = Changes { workers: changes.workers.clone(), ..Changes::default() };
        let is_contended = *changes == only_workers
            && self.tiny_items().is_some_and(|(_, seconds)| seconds < CONTENDING);
        let changed = if is_contended { changed.max(observed) } else { changed };
        Some(
            (changed + self.making(changes)).max(changed - self.recorded.wall.outside).max(INSTANT),
        )
    }

    /// The seconds that are added by making and freeing channels of other sizes.
    fn making(&self, changes: &Changes) -> f64 {
        self.making.iter().map(|made| made.seconds_with(changes) - made.seconds).sum()
    }

    /// The links that take longest to make and free in `scenario`, with those seconds.
    pub fn making_times(&self, scenario: &Scenario) -> impl Iterator<Item = (usize, f64)> {
        let changes = self.changes(scenario).ok().flatten().unwrap_or_default();
        self.making.iter().map(move |made| (made.link, made.seconds_with(&changes)))
    }

    /// Only the seconds, for a search. `None` also where the scenario does not fit.
    pub fn seconds(&self, scenario: &Scenario) -> Option<f64> {
        let changes = self.changes(scenario).ok()??;
        if changes == Changes::default() {
            return Some(self.recorded.wall.observed);
        }
        self.likely_seconds(&changes)
    }

    /// The same with a remedy applied as well.
    pub fn seconds_with(&self, scenario: &Scenario, remedy: Remedy) -> Option<f64> {
        let mut changes = self.changes(scenario).ok()??;
        match remedy {
            Remedy::Blocking => changes.blocking = true,
            Remedy::MoreInFlight => changes.more_in_flight = true,
            Remedy::Room(link, places) => _ = changes.capacities.insert(link, Some(places)),
        }
        self.likely_seconds(&changes)
    }

    fn likely_seconds(&self, changes: &Changes) -> Option<f64> {
        self.as_recorded?;
        let ([likely, _], _) = self.stretched(changes);
        self.corrected(self.raw(&likely)?, changes)
    }

    /// How many items `keeper` has under way in `scenario`.
    pub fn in_flight(&self, scenario: &Scenario, keeper: &Keeper) -> usize {
        let changes = self.changes(scenario).ok().flatten();
        changes.map_or(keeper.limit.most, |changes| changes.in_flight(keeper))
    }

    /// `None` if the replay cannot tell.
    pub fn estimate(&self, scenario: &Scenario) -> Result<Option<Estimate>> {
        /// The configuration that is asked about, and the advised one.
        const KEPT: usize = 2;
        Ok(self.changes(scenario)?.and_then(|changes| {
            if changes == Changes::default() {
                return Some(self.recorded.clone());
            }
            let mut known = self.known.borrow_mut();
            if let Some((_, estimate)) = known.iter().find(|known| known.0 == changes) {
                return Some(estimate.clone());
            }
            let estimate = self.play(&changes)?;
            known.push_front((changes, estimate.clone()));
            known.truncate(KEPT);
            Some(estimate)
        }))
    }

    pub(super) fn play(&self, changes: &Changes) -> Option<Estimate> {
        let Calibration { process, layout, .. } = self.calibration;
        let run = &self.study.run;
        self.as_recorded?;
        let ([likely, other], mut doubted) = self.stretched(changes);
        let (program, origins) = build::program(&self.study, self.calibration, &likely);
        let played = replay::play(&program, true)?;
        let predicted = self.corrected(played.wall * run.scale, changes)?;

        let busy = played.busy_seconds * run.scale;
        let is_smaller = |link: &usize| {
            let (to, from) = (
                changes.capacities.get(link).copied().flatten(),
                layout.links[*link].channel.capacity,
            );
            to.is_some_and(|to| from.is_none_or(|from| to < from))
        };
        let full = played.deadlocks.iter().filter_map(|&queue| layout.link_of.get(queue).copied());
        let deadlock = full.into_iter().find(is_smaller);
        let cores = changes.cores.unwrap_or(process.host.cores);
        let crowded = played.tracks.len() > cores;
        let names = Vec::from_iter(layout.stages.iter().map(|stage| stage.name.as_str()));
        let backlog = changes.backlog.clone().unwrap_or_default();
        let trace = trace::played(run, played, &origins, &names, predicted, backlog);
        let path = path::of_a_run(run, &trace);
        let cores_are_full = are_full(busy, predicted, &path, cores);

        let other = (other != likely).then(|| self.corrected(self.raw(&other)?, changes)).flatten();
        let other = other.unwrap_or(predicted);
        let width = self.width(predicted, busy, crowded && cores_are_full);
        doubted.retain(|_| other > predicted * width);
        let may_catch_up = self.catching_up(changes, &likely).filter(|up| up.1 * width < predicted);
        let may_batch = self.batching_up(changes, cores, predicted);
        let may_batch = may_batch.filter(|up| cores_are_full && up.1 * width < predicted);
        let limit = path.limit(predicted);
        let may_be_cut = cutting::saving(limit, &self.facts, changes, cores)
            .map(|(stage, saved)| (stage, (predicted - saved).max(INSTANT)));
        let sooner = [may_catch_up, may_batch, may_be_cut].into_iter().flatten().map(|up| up.1);
        let shortest = sooner.fold(predicted.min(other), f64::min);
        let recorded = |stage| self.facts.get(&stage).map_or(1, |facts| facts.workers);
        let may_not_divide = unseen::saving(run, changes, recorded, cores)
            .map(|(stage, saved)| (stage, predicted + saved))
            .filter(|whole| whole.1 > predicted * width);
        let longest = may_not_divide.map_or(predicted, |whole| whole.1).max(other);
        let (low, high) = (shortest / width, longest * width);
        let wall = Wall { predicted, low, high, ..self.recorded.wall };
        Some(Estimate {
            wall,
            limit,
            trace,
            cores_are_full,
            deadlock,
            doubted,
            may_catch_up,
            may_batch,
            may_be_cut,
            may_not_divide,
        })
    }

    /// A source that may keep a timetable, and the seconds that `likely` takes if all such do.
    fn catching_up(&self, changes: &Changes, likely: &Changes) -> Option<(usize, f64)> {
        let stage = self.study.run.threads.iter().find(|thread| thread.may_keep_time())?.stage?;
        let raw = self.raw(&Changes { keeping_time: true, ..likely.clone() })?;
        Some((stage, self.corrected(raw, changes)?))
    }

    /// A sender may go on filling a message until it is taken. A receiver with a core to itself
    /// then gets single items, and one that waits for a core gets few messages and costs little.
    /// That saves no more of the `predicted` seconds than the messages and their wakes cost.
    fn batching_up(&self, changes: &Changes, cores: usize, predicted: f64) -> Option<(usize, f64)> {
        let Calibration { layout, shape, .. } = self.calibration;
        let only_takes = |&stage: &usize| {
            let may_hold = |&link: &usize| !layout.links[link].channel.plain_items;
            shape.routes[stage].receive.iter().any(may_hold) && self.is_mostly_woken(stage)
        };
        let has_more = changes.workers.iter().any(|(stage, &workers)| {
            self.facts.get(stage).is_some_and(|facts| workers > facts.workers)
        });
        let stage = self.facts.keys().copied().filter(|_| has_more).find(only_takes)?;
        let others = self.facts.iter().filter(|other| *other.0 != stage);
        let work: f64 = others.map(|(_, facts)| facts.on_core).sum();
        let least = self.recorded.wall.outside + work / cores as f64;
        let StageFacts { on_core, items, .. } = self.facts[&stage];
        let saved = (on_core + items * WAKE) / cores as f64;
        (work > 0.0).then(|| (stage, least.max(predicted - saved)))
    }

    /// The range is this factor either way. Its parts are taken to be independent.
    fn width(&self, predicted: f64, busy: f64, crowded: bool) -> f64 {
        let observed = self.recorded.wall.observed;
        let parts = [
            DRIFT,
            START_NOISE / predicted.max(START_NOISE),
            CPU_DRIFT * ((busy + self.study.run.cpu_outside) / predicted).min(1.0),
            CROWDING * f64::from(crowded),
            CHANGE_WEIGHT * (predicted / observed).ln(),
            THINNED * f64::from(self.is_thinned() && predicted != observed),
            CONTENTION * f64::from(self.tiny_items().is_some()),
            self.as_recorded
                .filter(|_| predicted != observed)
                .map_or(0.0, |base| (base.max(INSTANT) / observed).ln().abs().min(1.0)),
        ];
        parts.iter().map(|part| part * part).sum::<f64>().sqrt().exp()
    }
}

/// The time outside the pipeline keeps one core busy at most.
fn are_full(busy: f64, wall: f64, path: &Path, cores: usize) -> bool {
    wall > path.outside
        && busy - path.outside.min(busy) >= FULL_CORES * cores as f64 * (wall - path.outside)
}
