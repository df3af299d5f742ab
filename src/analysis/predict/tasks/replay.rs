//! Plays the windows of a run with changes. Each stands for the part of the run that lies nearest to it.

use std::collections::BTreeMap;
use std::rc::Rc;

use super::acts::Reading;
use super::build;
use crate::analysis::predict::correct::WallCheck;
use crate::analysis::rules::tasks::{Outside, TaskStudy};
use crate::analysis::trace::seconds;
use crate::format::tasks::Tasks;
use crate::model::INSTANT;
use crate::report::question::Scenario;
use crate::sim::runtime::{Played, Program, play};

/// A window whose replay is off by more than this factor lacks something that the tasks wait for.
const FAITHFUL: f64 = 1.3;
/// A window is played only in part, and so may be off by more.
const FAITHFUL_IN_PART: f64 = 2.0;

pub(super) struct Part {
    pub study: TaskStudy,
    /// Of the run.
    share: f64,
    /// `None` if it cannot be played, or comes out nothing like it was.
    pub as_recorded: Option<Played>,
}

pub(super) struct Replay<'a> {
    tasks: &'a Tasks,
    cores: usize,
    pub parts: Vec<Part>,
    /// By stage, where other runs show a limit.
    pub outside: BTreeMap<Rc<str>, Outside>,
}

/// A changed run, against the recorded one.
#[derive(Clone, Copy, Debug, Default)]
pub(super) struct Change {
    /// It takes so many times as long.
    pub factor: f64,
    /// The mean number of cores that it keeps busy.
    pub busy: f64,
    /// The same factor with no gain in the part of the run that no window could tell of.
    pub unplayed: f64,
    /// The share of the offers that is dropped, if the replay has any.
    pub loss: Option<f64>,
}

impl<'a> Replay<'a> {
    pub fn of(
        tasks: &'a Tasks,
        studies: Vec<TaskStudy>,
        outside: BTreeMap<Rc<str>, Outside>,
        cores: usize,
    ) -> Self {
        let spans = Vec::from_iter(
            studies.iter().map(|study| (study.trace.from, study.trace.from + study.trace.seconds)),
        );
        let borders = spans.array_windows().map(|[before, after]| before.1.midpoint(after.0));
        let wall = seconds(tasks.until);
        let borders = Vec::from_iter(
            [spans.first().map_or(0.0, |first| first.0)].into_iter().chain(borders).chain([wall]),
        );
        let mut replay = Self { tasks, cores, outside, parts: Vec::new() };
        for (study, [from, to]) in studies.into_iter().zip(borders.array_windows()) {
            let bound = if study.trace.last.is_some() { FAITHFUL } else { FAITHFUL_IN_PART };
            let is_faithful =
                |played: &Played| (played.wall / study.trace.seconds).ln().abs() <= bound.ln();
            let as_recorded =
                replay.play(&study, &Scenario::new(), Reading::AsFound).filter(is_faithful);
            replay.parts.push(Part { share: (to - from).max(0.0) / wall, study, as_recorded });
        }
        replay
    }

    pub fn play(&self, study: &TaskStudy, scenario: &Scenario, reading: Reading) -> Option<Played> {
        play(&self.program(study, scenario, reading)?)
    }

    pub fn program(
        &self,
        study: &TaskStudy,
        scenario: &Scenario,
        reading: Reading,
    ) -> Option<Program> {
        let cores = scenario.cores.unwrap_or(self.cores) as f64;
        build::program((study, &self.tasks.sites), scenario, &self.outside, cores, reading)
    }

    /// Whether the windows that can be played stand for most of the run.
    pub fn is_playable(&self) -> bool {
        2.0 * self
            .parts
            .iter()
            .filter(|part| part.as_recorded.is_some())
            .map(|part| part.share)
            .sum::<f64>()
            > 1.0
    }

    /// The part that is the whole run, if it can be played.
    pub fn whole(&self) -> Option<(&TaskStudy, &Played)> {
        let part = self.parts.first().filter(|part| part.study.trace.last.is_some())?;
        Some((&part.study, part.as_recorded.as_ref()?))
    }

    /// `None` if a window comes to a stop.
    pub fn change(&self, scenario: &Scenario, reading: Reading) -> Option<Change> {
        let (mut before, mut after, mut busy, mut loss) = (0.0, 0.0, 0.0, None);
        for Part { study, share, as_recorded } in &self.parts {
            let Some(recorded) = as_recorded else { continue };
            let played = self.play(study, scenario, reading)?;
            let (observed, replayed) = (study.trace.seconds, recorded.wall);
            let factor = match study.trace.last {
                Some(_) => {
                    let work = played.busy / scenario.cores.unwrap_or(self.cores) as f64;
                    WallCheck { observed, replayed, outside: 0.0 }.corrected(played.wall, work)
                        / observed
                }
                None => played.wall / replayed,
            };
            loss = (played.offered > 0).then(|| played.dropped as f64 / played.offered as f64);
            before += share;
            after += share * factor;
            busy += share * factor * played.busy / played.wall.max(INSTANT);
        }
        let factor = (after / before.max(INSTANT)).max(INSTANT);
        Some(Change {
            factor,
            loss,
            busy: busy / after.max(INSTANT),
            unplayed: after + (1.0 - before).max(0.0),
        })
    }
}
