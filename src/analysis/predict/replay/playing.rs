//! Plays a run with changes.

use std::rc::Rc;

use super::build::{self, Built};
use super::changes::Changes;
use super::course::{self, Course};
use super::doubts::{self, Doubt, Otherwise};
use super::estimate::{Estimate, circumstances, cores_in_use};
use super::{NoReplay, Replay, path};
use crate::analysis::calibrate::FULL_CORES;
use crate::analysis::calibrate::{CONTENDING, WAKE};
use crate::analysis::predict::Experiment;
use crate::analysis::predict::correct::WallCheck;
use crate::analysis::predict::range::{Circumstances, if_niced_work_stays};
use crate::analysis::rules::StageFacts;
use crate::common::error;
use crate::model::INSTANT;
use crate::report::Wall;
use crate::sim::{self, Played, Unfinished};

/// A replay of the recorded run that is off by this factor is of some other program.
const UNLIKE: f64 = 2.0;
/// The configuration that is asked about, and the advised one.
const KEPT_ESTIMATES: usize = 2;

type Result<T> = std::result::Result<T, NoReplay>;

impl Replay<'_> {
    pub(super) fn play_unchanged(&self) -> Result<f64> {
        let replayed = self.raw_seconds(&Changes::default())?;
        let is_like = (replayed / self.recorded.wall.observed).ln().abs() < UNLIKE.ln();
        is_like.then_some(replayed).ok_or(NoReplay::Unlike)
    }

    /// Only the seconds, for a search. `None` also where the experiment does not fit.
    pub fn seconds(&self, experiment: &Experiment) -> Option<f64> {
        let changes = self.changes(experiment).ok()??;
        if changes == Changes::default() {
            return Some(self.recorded.wall.observed);
        }
        let ([likely, _], _) = self.stretched(&changes);
        self.corrected_seconds(&likely, &changes).ok()
    }

    /// The outer error is a question that does not fit the recording.
    pub fn estimate(&self, experiment: &Experiment) -> error::Result<Result<Rc<Estimate>>> {
        let Some(changes) = self.changes(experiment)? else {
            return Ok(Err(NoReplay::OtherProgram));
        };
        if changes == Changes::default() {
            return Ok(Ok(self.recorded.clone()));
        }
        let mut known = self.known_estimates.borrow_mut();
        if let Some((_, estimate)) = known.iter().find(|known| known.0 == changes) {
            return Ok(Ok(estimate.clone()));
        }
        Ok(self.estimate_anew(&changes).map(Rc::new).inspect(|estimate| {
            known.insert(0, (changes, estimate.clone()));
            known.truncate(KEPT_ESTIMATES);
        }))
    }

    fn play(&self, changes: &Changes, tracing: bool) -> Result<(Played, Built)> {
        let built = build::program(&self.study, self.calibration, changes);
        let layout = &self.calibration.layout;
        let is_smaller = |link: &usize| {
            let from = layout.links[*link].channel.capacity;
            let to = changes.capacities.get(link).copied().flatten();
            to.is_some_and(|to| from.is_none_or(|from| to < from))
        };
        match sim::play(&built.program, tracing) {
            Ok(played) => Ok((played, built)),
            Err(Unfinished::TooLong) => Err(NoReplay::Unfinished),
            Err(Unfinished::Stuck { full }) => {
                let mut links =
                    full.iter().filter_map(|&q| Some(layout.link_of[built.channels[q]?]));
                Err(links.find(is_smaller).map_or(NoReplay::Unfinished, NoReplay::Deadlock))
            }
        }
    }

    fn raw_seconds(&self, changes: &Changes) -> Result<f64> {
        let mut known = self.known_seconds.borrow_mut();
        if let Some((_, seconds)) = known.iter().find(|known| known.0 == *changes) {
            return *seconds;
        }
        let seconds =
            self.play(changes, false).map(|(played, _)| played.wall * self.study.script.scale);
        known.push((changes.clone(), seconds));
        seconds
    }

    /// `played` are the `asked` changes with what they do to the stages' times.
    fn corrected_seconds(&self, played: &Changes, asked: &Changes) -> Result<f64> {
        self.as_recorded?;
        self.corrected(self.raw_seconds(played)?, asked)
    }

    fn corrected(&self, raw: f64, changes: &Changes) -> Result<f64> {
        if let Some(&stage) =
            changes.workers.keys().find(|&&stage| self.is_at_a_barrier(stage, changes))
        {
            return Err(NoReplay::Barrier(stage));
        }
        if changes.backlog.is_some() {
            return Ok(raw.max(INSTANT));
        }
        let Wall { observed, outside, .. } = self.recorded.wall;
        let cpu = |(stage, facts): (&usize, &StageFacts)| {
            facts.on_core * changes.times.get(stage).map_or(1.0, |by| by.on)
        };
        let cores = changes.cores.unwrap_or(self.calibration.process.host.cores);
        let work = self.study.facts.iter().map(cpu).sum::<f64>() / cores as f64;
        let seconds =
            WallCheck { observed, replayed: self.as_recorded?, outside }.corrected(raw, work);
        // What more threads cost each other at a channel is not in the log, so they gain nothing.
        let only_workers = Changes { workers: changes.workers.clone(), ..Changes::default() };
        let is_contended = *changes == only_workers
            && self.study.tiny_items().is_some_and(|(_, seconds)| seconds < CONTENDING);
        // Channels are made and freed outside the pipeline.
        let making = self.making.iter().map(|made| made.seconds_with(changes) - made.seconds);
        let seconds = seconds + making.sum::<f64>().max(-outside);
        Ok(if is_contended { seconds.max(observed) } else { seconds.max(INSTANT) })
    }

    /// What each thread does with the `played` changes, and the seconds that they spend on the cores.
    pub(super) fn course(&self, played: &Changes, asked: &Changes) -> Result<(Course, f64)> {
        self.as_recorded?;
        let (script, layout) = (&self.study.script, &self.calibration.layout);
        let (played, built) = self.play(played, true)?;
        let wall = self.corrected(played.wall * script.scale, asked)?;
        let busy = played.busy_seconds * script.scale;
        let names = Vec::from_iter(layout.stages.iter().map(|stage| stage.name.as_str()));
        let backlog = asked.backlog.clone().unwrap_or_default();
        Ok((course::played(script, played, built, &names, wall, backlog), busy))
    }

    fn estimate_anew(&self, changes: &Changes) -> Result<Estimate> {
        let ([likely, other], doubted) = self.stretched(changes);
        let (course, busy) = self.course(&likely, changes)?;
        let (predicted, path) = (course.wall, path::of_a_run(&self.study.script, &course));
        let cores = changes.cores.unwrap_or(self.calibration.process.host.cores);
        let cores_in_use = cores_in_use(busy, predicted, path.outside, cores);
        let cores_are_full = cores_in_use >= FULL_CORES;
        let width = Circumstances {
            replayed: self.as_recorded.ok(),
            is_crowded: cores_are_full && course.lines.len() > cores,
            is_thinned: self.study.script.scale > 1.0,
            ..circumstances(self.calibration, &self.study, predicted, busy)
        }
        .width();

        let if_played = |otherwise: Otherwise, stage: Option<usize>, played: Changes| {
            let (stage, seconds) = (stage?, self.corrected_seconds(&played, changes).ok()?);
            Some(Doubt { otherwise, stage, seconds })
        };
        // Several runs may also allow other times for a stage that none of them leaves in doubt.
        let other =
            (other != likely).then(|| self.corrected_seconds(&other, changes).ok()).flatten();
        let unserved = doubted.into_iter().filter_map(|stage| {
            Some(Doubt { otherwise: Otherwise::ServesNoMore, stage, seconds: other? })
        });
        let timed = self.study.script.may_keep_time().next();
        let unrefused = self.study.offerings.iter().find(|(_, offering)| !offering.is_seen);
        let retrying = unrefused.map(|(&(stage, _), _)| stage);
        let open = [
            if_played(Otherwise::Retries, retrying, Changes { retrying, ..likely.clone() }),
            if_played(
                Otherwise::CatchesUp,
                timed,
                Changes { keeping_time: true, ..likely.clone() },
            )
            .filter(|doubt| doubt.seconds < predicted),
            if_played(
                Otherwise::HasFewKeys,
                self.keyed(changes),
                Changes { whole_lanes: true, ..likely },
            ),
            self.if_batched(changes, cores, predicted).filter(|_| cores_are_full),
            doubts::if_undivided(&self.study, &changes.workers, cores, predicted),
        ];
        let matters = |doubt: &Doubt| (doubt.seconds / predicted).ln().abs() > width.ln();
        let mut doubts = Vec::from_iter(unserved.chain(open.into_iter().flatten()).filter(matters));
        let (limit, close_call) = path.limit(predicted);
        doubts.extend(doubts::if_cut(&self.study, limit, Some(&changes.workers), cores, predicted));
        let times = || doubts.iter().map(|doubt| doubt.seconds).chain(other);
        let low = times().fold(predicted, f64::min) / width;
        let crowded = if_niced_work_stays(self.calibration.niced_cores(), busy / predicted, cores);
        let high = times().fold(predicted * crowded, f64::max) * width;
        let wall = Wall { predicted, low, high, ..self.recorded.wall };
        Ok(Estimate { wall, limit, close_call, course, cores_in_use, doubts })
    }

    /// A stage whose items go to its workers by a key, and that gets other workers.
    fn keyed(&self, changes: &Changes) -> Option<usize> {
        let generations = self.study.generations.iter().zip(&self.study.dealing);
        let keyed =
            generations.filter(|(_, dealing)| dealing.as_ref().is_some_and(|d| !d.is_in_turn));
        keyed
            .filter_map(|(generation, _)| generation.stage)
            .find(|s| changes.workers.contains_key(s))
    }

    /// A sender may go on filling a message until it is taken. A receiver with a core to itself
    /// then gets single items, and one that waits for a core gets few messages and costs little.
    /// That saves no more of the `predicted` seconds than the messages and their wakes cost.
    fn if_batched(&self, changes: &Changes, cores: usize, predicted: f64) -> Option<Doubt> {
        let (layout, facts) = (&self.calibration.layout, &self.study.facts);
        let only_takes = |&stage: &usize| {
            let may_hold = |&link: &usize| !layout.links[link].channel.plain_items;
            let inputs = &self.calibration.shape.routes[stage].receive;
            inputs.iter().any(may_hold) && self.is_mostly_woken(stage)
        };
        let has_more = (changes.workers.iter())
            .any(|(stage, &workers)| facts.get(stage).is_some_and(|facts| workers > facts.workers));
        let stage = facts.keys().copied().filter(|_| has_more).find(only_takes)?;
        let work: f64 =
            facts.iter().filter(|other| *other.0 != stage).map(|other| other.1.on_core).sum();
        let least = self.recorded.wall.outside + work / cores as f64;
        let saved = (facts[&stage].on_core + facts[&stage].items * WAKE) / cores as f64;
        let seconds = least.max(predicted - saved);
        (work > 0.0 && seconds < predicted).then_some(Doubt {
            otherwise: Otherwise::Batches,
            stage,
            seconds,
        })
    }
}
