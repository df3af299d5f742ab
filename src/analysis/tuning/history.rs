//! The runs so far, and which differences between them are more than noise.

use super::printed::{Printed, Steady};
use crate::analysis::calibrate::numbers::{Numbers, Size};
use crate::format::Process;
use crate::report::SettingKind;
use crate::report::question::knob::{Knob, Setting};

/// Settings whose times differ by less than this share are equally good.
pub(super) const EQUAL: f64 = 0.025;
/// The choice should be at most this share behind the best, however noisy the runs are.
const CLOSE_ENOUGH: f64 = 0.05;
/// Noise alone seldom makes a difference of so many standard errors.
const SURE: f64 = 2.0;
/// A shared machine's speed changes by up to this factor from one run to the next, and stays so.
const DRIFT: f64 = 1.5;
/// Until a setting is repeated: two runs of a program that only waits differ by about this share.
const WAITING_NOISE: f64 = 0.01;
/// And by this share if it keeps a core busy.
const COMPUTING_NOISE: f64 = 0.03;
/// Seconds by which the start and the end of a process vary.
const START_NOISE: f64 = 0.001;
/// A knob that goes beyond this is a size and no number of threads.
const MOST_THREADS: u64 = 1_024;
/// A step multiplies a knob by at least this: as far as one run is evidence.
const LEAST_STEP: f64 = crate::analysis::calibrate::STEP as f64;
/// And any range is crossed in so many steps.
const STEPS: f64 = 4.0;
/// Cores that are this busy over a whole run leave nothing to gain.
const FULL_CORES: f64 = 0.96;
/// Fewer bytes than this are read from any disk in a moment.
const NOTABLE_READ: u64 = 1 << 20;
/// A run that reads so many times less than the one before has found its input in the cache.
const FAR_LESS: u64 = 4;

/// A run that succeeded. Times are seconds.
#[derive(Debug)]
pub(crate) struct Measured {
    pub wall: f64,
    pub cpu: Option<f64>,
    /// From disks, and not from the cache.
    pub bytes_read: u64,
    /// It wrote a recording, even if that has no `process` to learn from.
    pub has_recording: bool,
    pub process: Option<Process>,
    /// `None` unless outputs are compared.
    pub printed: Option<Printed>,
}

pub(super) struct Run {
    pub setting: Setting,
    pub predicted: Option<f64>,
    pub outcome: Result<Measured, String>,
    /// What its recording has.
    pub numbers: Option<Numbers>,
}

/// The runs at one setting.
#[derive(Clone, Debug)]
pub(super) struct Point {
    pub setting: Setting,
    pub walls: Vec<f64>,
    pub cpu: Option<f64>,
}

pub(super) struct History {
    pub knobs: Vec<Knob>,
    pub cores: usize,
    pub runs: Vec<Run>,
    /// In the order in which they were first run.
    pub points: Vec<Point>,
}

impl Point {
    pub fn wall(&self) -> f64 {
        self.walls.iter().sum::<f64>() / self.walls.len() as f64
    }
}

impl Run {
    fn printed(&self) -> Option<Printed> {
        self.outcome.as_ref().ok()?.printed
    }

    /// What it did to an object whose number is no size in the `first` run.
    fn misuse(&self, first: &Run) -> Option<String> {
        let is_changed = |Size { setting, .. }: &&Size| {
            let now = self.numbers.as_ref().and_then(|own| own.size(&setting.name, false));
            setting.kind == SettingKind::Permits
                && now.is_some_and(|now| now.setting.value != setting.value)
        };
        let mut changed = first.numbers.as_ref()?.sizes.iter().filter(is_changed);
        changed.find_map(|size| {
            Some(format!(
                "changed the number at {}, which {}",
                size.shown,
                size.setting.no_size.as_ref()?
            ))
        })
    }
}

/// Whether `a` is at least `b` in every knob.
pub(super) fn covers(a: &[u64], b: &[u64]) -> bool {
    a.iter().zip(b).all(|(a, b)| a >= b)
}

/// Whether `middle` lies on the way from `from` to `to`, or at its end.
pub(super) fn lies_on_the_way(from: &[u64], middle: &[u64], to: &[u64]) -> bool {
    let within = |k: usize| (from[k].min(to[k])..=from[k].max(to[k])).contains(&middle[k]);
    middle != from && (0..from.len()).all(within)
}

/// A knob's value where values are compared by their ratio, with 0 one halving below 1.
pub(super) fn magnitude(value: u64) -> f64 {
    (value as f64).max(1.0 / 2.0)
}

/// The largest factor by which a knob differs between the two.
pub(super) fn distance(a: &[u64], b: &[u64]) -> f64 {
    let factor = |(&a, &b): (&u64, &u64)| magnitude(a.max(b)) / magnitude(a.min(b));
    a.iter().zip(b).map(factor).fold(1.0, f64::max)
}

pub(super) fn with(setting: &[u64], knob: usize, value: u64) -> Setting {
    let mut setting = setting.to_vec();
    setting[knob] = value;
    setting
}

impl History {
    /// A later run can show that an earlier one does not count, so the points are made anew.
    pub fn add(&mut self, run: Run) {
        self.runs.push(run);
        let mut points: Vec<Point> = Vec::new();
        for run in self.counted() {
            let Ok(Measured { wall, cpu, .. }) = run.outcome else { continue };
            match points.iter_mut().find(|point| point.setting == run.setting) {
                Some(point) => point.walls.push(wall),
                None => points.push(Point { setting: run.setting.clone(), walls: vec![wall], cpu }),
            }
        }
        // The first setting stays the first, even if its first run does not count.
        points.sort_by_key(|point| self.runs.iter().position(|run| run.setting == point.setting));
        self.points = points;
    }

    pub fn first_run(&self) -> Option<&Run> {
        self.runs.iter().find(|run| run.outcome.is_ok())
    }

    /// Whether any knob is in the source. The first run is then the program as its author has it.
    pub fn is_of_source(&self) -> bool {
        self.knobs.iter().any(|knob| knob.written.is_some())
    }

    /// Whether no knob may have another value than in the first run.
    pub fn has_no_choice(&self) -> bool {
        let is_fixed =
            |(knob, &value): (&Knob, &u64)| knob.least() == value && knob.most() == value;
        self.first_run().is_some_and(|first| self.knobs.iter().zip(&first.setting).all(is_fixed))
    }

    /// What the program's output keeps from run to run, if that is looked at.
    pub fn steady(&self) -> Option<Steady> {
        let first = self.first_run()?;
        let printed = |is_a_repeat: bool| {
            let runs = self.runs.iter().filter(|run| !std::ptr::eq(*run, first));
            Vec::from_iter(
                runs.filter(|run| (run.setting == first.setting) == is_a_repeat)
                    .filter_map(Run::printed),
            )
        };
        Some(Steady::of(first.printed()?, &printed(true), &printed(false)))
    }

    pub fn other_output(&self, run: &Run) -> Option<&'static str> {
        self.steady()?.objection(self.first_run()?.printed()?, run.printed()?)
    }

    /// Why the run speaks against its setting, to follow "it".
    pub fn failure(&self, run: &Run) -> Option<String> {
        let misuse = || run.misuse(self.first_run().filter(|_| self.is_of_source())?);
        run.outcome
            .as_ref()
            .err()
            .cloned()
            .or_else(misuse)
            .or(self.other_output(run).map(Into::into))
    }

    /// Those whose times count. One failure rules out a setting, unless it is the first that worked.
    pub fn counted(&self) -> impl DoubleEndedIterator<Item = &Run> {
        let first = self.first_run().map(|run| &run.setting);
        let failed = Vec::from_iter(self.failures().filter(|&failed| Some(failed) != first));
        let cold = self.cold_run().map(|cold| cold.0).filter(|cold| {
            self.runs
                .iter()
                .filter(|run| run.setting == cold.setting && run.outcome.is_ok())
                .count()
                > 1
        });
        self.runs.iter().filter(move |run| {
            run.outcome.is_ok()
                && !failed.contains(&&run.setting)
                && cold.is_none_or(|cold| !std::ptr::eq(cold, *run))
        })
    }

    /// The recordings of whole runs that count.
    pub fn recorded(&self) -> impl DoubleEndedIterator<Item = (&Run, &Process)> {
        let all = self
            .counted()
            .filter_map(|run| Some((run, run.outcome.as_ref().ok()?.process.as_ref()?)));
        all.filter(|(run, process)| {
            process.log.is_some() && run.numbers.as_ref().is_some_and(|own| !own.sizes.is_empty())
        })
    }

    /// The first run that worked and its bytes, if it waited for input that the next found cached.
    pub fn cold_run(&self) -> Option<(&Run, u64)> {
        let mut worked = self.runs.iter().filter_map(|run| Some((run, run.outcome.as_ref().ok()?)));
        let ((run, first), (_, next)) = worked.next().zip(worked.next())?;
        let was_cached = first.bytes_read > NOTABLE_READ.max(FAR_LESS * next.bytes_read);
        was_cached.then_some((run, first.bytes_read))
    }

    /// The setting of that run, until it has run again.
    pub fn cold_setting(&self) -> Option<&Setting> {
        let setting = &self.cold_run()?.0.setting;
        Some(setting).filter(|_| self.runs.iter().filter(|run| run.setting == *setting).count() < 2)
    }

    pub fn has_tried(&self, setting: &[u64]) -> bool {
        self.runs.iter().any(|run| run.setting == setting)
    }

    pub fn failures(&self) -> impl Iterator<Item = &Setting> + Clone {
        self.runs.iter().filter(|run| self.failure(run).is_some()).map(|run| &run.setting)
    }

    /// The threads of a setting. Sizes only break ties, and an edit costs more than any threads.
    pub fn cost(&self, setting: &[u64]) -> f64 {
        let cost = |(knob, &value): (&Knob, &u64)| match knob.most() {
            most if most > MOST_THREADS => value as f64 / most as f64,
            _ => value as f64,
        };
        let with_edit = |pair @ (knob, value): (&Knob, &u64)| match &knob.written {
            Some(written) if written.value == *value => 0.0,
            Some(_) => MOST_THREADS as f64 + cost(pair),
            None => cost(pair),
        };
        self.knobs.iter().zip(setting).map(with_edit).sum()
    }

    /// The value that is `steps` steps from `value`, up or down.
    pub fn stepped(&self, knob: usize, value: u64, steps: i32) -> u64 {
        let knob = &self.knobs[knob];
        let span = knob.most() as f64 / knob.least().max(1) as f64;
        let factor = span.powf(STEPS.recip()).max(LEAST_STEP).powi(steps);
        let stepped = knob.nearest(value.max(1) as f64 * factor);
        let next = if steps > 0 { knob.above(value) } else { knob.below(value) };
        if stepped == value { next.unwrap_or(value) } else { stepped }
    }

    pub fn has_full_cores(&self, point: &Point) -> bool {
        point.cpu.is_some_and(|cpu| cpu >= FULL_CORES * self.cores as f64 * point.walls[0])
    }

    pub fn repeats(&self) -> usize {
        self.points.iter().map(|point| point.walls.len() - 1).sum()
    }

    /// The relative deviation of one run near `point`: what is usual, corrected by the repeats.
    pub fn noise(&self, point: &Point) -> f64 {
        let busy = point.cpu.map_or(1.0, |cpu| (cpu / point.wall()).min(1.0));
        let usual = WAITING_NOISE.hypot(COMPUTING_NOISE * busy).hypot(START_NOISE / point.wall());
        let squares = |point: &Point| -> f64 {
            point.walls.iter().map(|wall| (wall / point.wall()).ln().powi(2)).sum()
        };
        let (squares, repeats) =
            (self.points.iter().map(squares).sum::<f64>(), self.repeats() as f64);
        ((usual * usual + squares) / (1.0 + repeats)).max(squares / repeats.max(1.0)).sqrt()
    }

    /// The standard error of the relative difference between two points.
    pub fn error(&self, a: &Point, b: &Point) -> f64 {
        self.noise(a) * (1.0 / a.walls.len() as f64 + 1.0 / b.walls.len() as f64).sqrt()
    }

    pub fn is_slower(&self, a: &Point, than: &Point) -> bool {
        (a.wall() / than.wall()).ln() > EQUAL.max(self.error(a, than))
    }

    /// A noise that rests on few repeats may be far too small, so it takes more errors to be sure.
    pub fn is_surely_slower(&self, a: &Point, than: &Point) -> bool {
        let errors = match self.repeats() {
            0 => SURE,
            repeats => SURE * (1.0 + 1.0 / repeats as f64),
        };
        (a.wall() / than.wall()).ln() > EQUAL.max(errors * self.error(a, than))
    }

    pub fn fastest(&self) -> Option<&Point> {
        self.points.iter().min_by(|a, b| a.wall().total_cmp(&b.wall()))
    }

    /// The cheapest setting that is not slower than the fastest. Noise excuses only a small lag.
    pub fn best(&self) -> Option<&Point> {
        let fastest = self.fastest()?;
        let equals = self.points.iter().filter(|point| {
            !self.is_slower(point, fastest) && (point.wall() / fastest.wall()).ln() <= CLOSE_ENOUGH
        });
        equals.min_by(|a, b| self.cost(&a.setting).total_cmp(&self.cost(&b.setting)))
    }

    /// The first setting, if all its runs came before those of `best`, whose lead a change in the
    /// machine's speed could explain. Repeats of `best` alone cannot show such a change.
    pub fn behind_by_drift(&self, best: &Point) -> Option<&Point> {
        let first = self.points.first()?;
        let mut since_best = self.runs.iter().skip_while(|run| run.setting != best.setting);
        let has_run_since = since_best.any(|run| run.setting == first.setting);
        let may_be_drift = self.is_slower(first, best) && first.wall() < DRIFT * best.wall();
        (may_be_drift && !has_run_since).then_some(first)
    }

    /// The settings that may well be faster than `best`, by the noise that repeated runs have shown.
    pub fn rivals<'a>(&'a self, best: &'a Point) -> impl Iterator<Item = &'a Point> {
        self.points.iter().filter(move |point| {
            let most_ahead = (best.wall() / point.wall()).ln() + self.error(best, point);
            point.setting != best.setting && self.repeats() > 0 && most_ahead > CLOSE_ENOUGH
        })
    }
}
