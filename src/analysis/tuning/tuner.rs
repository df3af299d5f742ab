//! Decides what to run next, and when another run would not pay.

use super::history::{EQUAL, History, Measured, Point, Run};
use super::lines::{self, Guess, Line};
use super::model::{self, Model, Proposal};
use super::printed::Steady;
use super::{failures, forecaster, roles, summary};
use crate::analysis::predict::Knowledge;
use crate::report::question::knob::{Knob, Setting, Values};
use crate::report::tuning::{Stopped, Tuning, TuningRun};

/// A model whose last prediction was off by less than this share needs no second opinion.
const CAME_TRUE: f64 = 0.06;
/// A command that fails at so many settings before it ever works is taken to be broken.
const MAX_FIRST_FAILURES: usize = 4;
/// More runs of one setting are not worth it, if they can only save threads.
const MAX_REPEATS: usize = 2;
/// A setting that is a little behind gets another run if it needs so many times fewer threads.
const FAR_FEWER: f64 = 1.5;
/// A smaller gain may be noise, whatever the few runs say about that.
const SMALL_GAIN: f64 = 0.1;
/// Runs for the first knob, and for each further one: twice what is usually needed.
const RUNS: (usize, usize) = (8, 4);

pub(crate) struct Tuner {
    history: History,
    most_runs: usize,
    /// The model's figure for the run that is under way, and whether its last one came true.
    modelled: Option<f64>,
    is_trusted: bool,
    /// The model foretold every run since the first, so the machine's speed has not changed.
    is_all_foretold: bool,
}

impl Tuner {
    pub fn new(knobs: Vec<Knob>, cores: usize, most_runs: Option<usize>) -> Self {
        Self {
            most_runs: most_runs.unwrap_or(RUNS.0 + RUNS.1 * knobs.len().saturating_sub(1)),
            history: History { knobs, cores, runs: Vec::new(), points: Vec::new() },
            modelled: None,
            is_trusted: false,
            is_all_foretold: true,
        }
    }

    /// The setting to run and the seconds that it should take, or why to stop.
    pub fn next(&mut self) -> Result<Guess, Stopped> {
        let history = &self.history;
        let left = self.most_runs.saturating_sub(history.runs.len());
        let next = match history.best() {
            None => self.first().map(|setting| ((setting, None), None)),
            Some(_) if history.is_of_source() && history.has_no_choice() => None,
            Some(_) if let Some(cold) = history.cold_setting() => {
                Some(((cold.clone(), None), None))
            }
            Some(_) if self.is_output_in_doubt() => {
                history.first_run().map(|first| ((first.setting.clone(), None), None))
            }
            Some(best) => model::consult(history, &roles::find(history), best, |model| {
                let explored = self.explore(best, model).map(|(setting, guessed)| {
                    let modelled = model.and_then(|model| model.seconds(&setting));
                    ((setting, modelled.or(guessed)), modelled)
                });
                explored.or_else(|| {
                    self.repeat(best)
                        .map(|point| ((point.setting.clone(), Some(point.wall())), None))
                })
            }),
        };
        let (guess, modelled) = next.ok_or(Stopped::Done)?;
        self.modelled = modelled;
        if left > 0 { Ok(guess) } else { Err(Stopped::OutOfRuns) }
    }

    /// `outcome` is what was measured, or why nothing was.
    pub fn add(
        &mut self,
        (setting, predicted): Guess,
        outcome: Result<Measured, String>,
    ) -> TuningRun {
        if let Ok(measured) = &outcome {
            let came_true =
                self.modelled.map(|modelled| (modelled / measured.wall).ln().abs() < CAME_TRUE);
            self.is_trusted = came_true.unwrap_or(self.is_trusted);
            self.is_all_foretold &= came_true.unwrap_or(self.history.points.is_empty());
        }
        let process = outcome.as_ref().ok().and_then(|measured| measured.process.as_ref());
        let numbers = process.map(|process| {
            forecaster::consult(process, Knowledge::default(), |own| own.numbers.clone())
        });
        for knob in self.history.knobs.iter_mut().filter(|_| self.history.points.is_empty()) {
            if let Some((written, numbers)) = knob.written.as_ref().zip(numbers.as_ref())
                && numbers.no_size(&written.name).is_some()
            {
                knob.values = Values::List(vec![written.value]);
            }
        }
        self.history.add(Run { setting, predicted, outcome, numbers });
        let mut shown =
            summary::run(&self.history, &self.history.runs[self.history.runs.len() - 1]);
        // The next run will show whether that counts against it.
        if self.is_output_in_doubt() {
            shown.failure = None;
        }
        shown
    }

    /// Whether a run has printed something else, and no repeat shows yet that this is unusual.
    fn is_output_in_doubt(&self) -> bool {
        let history = &self.history;
        let first = history.first_run().map(|first| &first.setting);
        history.steady() == Some(Steady::Unknown)
            && history.runs.iter().any(|run| history.other_output(run).is_some())
            && !history.failures().any(|failed| Some(failed) == first)
    }

    /// `command` gives the command line for a setting.
    pub fn finish(&self, stopped: Stopped, command: impl Fn(&[u64]) -> String) -> Tuning {
        let may_be_drift = self.history.best().and_then(|best| self.unconfirmed(best)).is_some();
        summary::tuning(&self.history, stopped, may_be_drift, command)
    }

    /// The first setting, while it has to run again before a gain over it counts.
    fn unconfirmed(&self, best: &Point) -> Option<&Point> {
        self.history.behind_by_drift(best).filter(|_| !self.is_all_foretold)
    }

    /// Small values that differ from each other and from 1, so that the first recording shows what
    /// each knob sets, and is likely to lie below any limit. A number in the source stays as it is.
    fn first(&self) -> Option<Setting> {
        let history = &self.history;
        let start = |k: usize| history.knobs[k].nearest((2 + k) as f64);
        let stepped = |steps: i32| -> Setting {
            let value = |k: usize| match &history.knobs[k].written {
                Some(written) => written.value,
                None if steps == 0 => start(k),
                None => history.stepped(k, start(k), steps),
            };
            (0..history.knobs.len()).map(value).collect()
        };
        let untried =
            [0, 1, -1, 2].map(stepped).into_iter().find(|setting| !history.has_tried(setting));
        untried.filter(|_| history.runs.len() < MAX_FIRST_FAILURES)
    }

    fn explore(&self, best: &Point, model: Option<&Model<'_>>) -> Option<Guess> {
        let history = &self.history;
        let (proposed, is_trusted) = match model.map(Model::proposal) {
            Some(Proposal::Run(setting)) => (Some((setting, None)), self.is_trusted),
            Some(Proposal::None) => (None, self.is_trusted),
            Some(Proposal::Overruled) | None => (None, false),
        };
        let is_settled = |knob: usize| is_trusted && model.is_some_and(|model| model.knows(knob));
        let lines =
            Vec::from_iter((0..history.knobs.len()).map(|knob| Line::new(history, best, knob)));
        let open =
            || lines.iter().enumerate().filter(|&(knob, _)| !is_settled(knob)).map(|line| line.1);
        let guesses = proposed
            .into_iter()
            .chain(open().next().and_then(|_| lines::all_up(history, best)))
            .chain(open().filter(|line| line.knows_descent()).filter_map(Line::bend))
            .chain(open().filter_map(Line::up))
            .chain(lines.iter().enumerate().filter_map(|(knob, line)| line.down(is_settled(knob))))
            .chain(open().filter_map(Line::bend))
            .chain(open().filter_map(Line::bottom))
            .chain(open().flat_map(Line::gaps));
        let usable = |(wanted, seconds): Guess| {
            let setting = failures::avoid(history, &best.setting, wanted.clone())?;
            let seconds = seconds.filter(|_| setting == wanted);
            (!history.has_tried(&setting)).then_some((setting, seconds))
        };
        guesses.filter_map(usable).next()
    }

    /// A setting to run again: to tell a gain from drift, to learn the noise, or where noise may
    /// decide which is best.
    fn repeat<'a>(&'a self, best: &'a Point) -> Option<&'a Point> {
        let history = &self.history;
        if let Some(first) = self.unconfirmed(best) {
            return Some(first);
        }
        let fastest = history.fastest()?;
        let doubtful = if self.is_trusted { 0.0 } else { SMALL_GAIN };
        let is_in_doubt = |point: &&Point| {
            let behind = (point.wall() / fastest.wall()).ln();
            let saves_much =
                history.cost(&point.setting) * FAR_FEWER <= history.cost(&fastest.setting);
            let may_be_equal =
                saves_much && behind < doubtful.max(EQUAL + history.error(point, fastest));
            behind > EQUAL && (point.setting == best.setting || may_be_equal)
        };
        let doubted = history.points.iter().filter(is_in_doubt).flat_map(|point| [point, fastest]);
        // A prediction that came true shows that the noise is small.
        let first_repeat = Some(best).filter(|_| history.repeats() == 0 && !self.is_trusted);
        doubted
            .chain(first_repeat)
            .filter(|point| point.walls.len() < MAX_REPEATS)
            .chain(history.rivals(best).flat_map(|rival| [rival, best]))
            .filter(|point| !history.failures().any(|failed| *failed == point.setting))
            .min_by_key(|point| point.walls.len())
    }
}
