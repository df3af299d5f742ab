//! The next setting from the times alone, along one knob at a time.

use super::history::{EQUAL, History, Point, covers, distance, magnitude, with};
use super::model::WORTH_A_RUN;
use crate::report::question::knob::Setting;

/// A setting that takes so many times as long as the best shows that more threads do harm.
const STEEP: f64 = 1.1;
/// Between values that differ by less than this factor, no smooth curve dips by more than noise.
const WIDE_GAP: f64 = 1.9;
/// A gap is tried at no more than this factor from the best, since the bottom is nearer to that.
const NEAR: f64 = 1.45;
/// A run that keeps so many cores busy has threads that compute at once, and may slow each other.
const SEVERAL_CORES: f64 = 1.5;
/// Runs of such threads differ by up to this factor through where the threads happen to be placed.
const PLACEMENT: f64 = 2.0;

/// The runs that differ from the best in one knob only, as its value and their seconds.
pub(super) struct Line<'a> {
    history: &'a History,
    best: &'a Point,
    knob: usize,
    /// Nearest first.
    lower: Vec<(f64, f64)>,
    upper: Vec<(f64, f64)>,
}

/// A setting, and the seconds that it should take if there is a guess.
pub(super) type Guess = (Setting, Option<f64>);

/// A step up in every knob, unless one was made: two stages that are both the limit gain only together.
pub(super) fn all_up(history: &History, best: &Point) -> Option<Guess> {
    let is_beyond =
        |point: &Point| point.setting != best.setting && covers(&point.setting, &best.setting);
    let up = best.setting.iter().enumerate().map(|(knob, &value)| history.stepped(knob, value, 1));
    (best.setting.len() > 1
        && !history.points.iter().any(is_beyond)
        && !history.has_full_cores(best))
    .then(|| (up.collect(), None))
}

/// The time as a fixed part, and one that is shared out: through two runs, or one.
fn shared_out(near: (f64, f64), far: Option<(f64, f64)>) -> (f64, f64) {
    let shared =
        far.map_or(f64::INFINITY, |far| (far.1 - near.1) / (far.0.recip() - near.0.recip()));
    let shared = shared.clamp(0.0, near.0 * near.1);
    (near.1 - shared / near.0, shared)
}

impl<'a> Line<'a> {
    pub fn new(history: &'a History, best: &'a Point, knob: usize) -> Self {
        let at = best.setting[knob];
        let on_it =
            history.points.iter().filter(|point| with(&point.setting, knob, at) == best.setting);
        let mut points = Vec::from_iter(on_it.filter(|point| point.setting[knob] != at));
        points.sort_by_cached_key(|point| point.setting[knob].abs_diff(at));
        let side = |is_lower: bool| {
            let side = points.iter().filter(|point| (point.setting[knob] < at) == is_lower);
            side.map(|point| (magnitude(point.setting[knob]), point.wall())).collect()
        };
        Self { history, best, knob, lower: side(true), upper: side(false) }
    }

    fn here(&self) -> (f64, f64) {
        (magnitude(self.best.setting[self.knob]), self.best.wall())
    }

    fn guess(&self, value: u64, seconds: Option<f64>) -> Option<Guess> {
        let setting = with(&self.best.setting, self.knob, value);
        let is_near = |point: &Point| distance(&point.setting, &setting) < WORTH_A_RUN;
        let gains = seconds.is_some_and(|seconds| seconds < self.best.wall() * (1.0 - EQUAL));
        (gains || !self.history.points.iter().any(is_near)).then_some((setting, seconds))
    }

    /// A step up, while the time still falls.
    pub fn up(&self) -> Option<Guess> {
        let at = self.best.setting[self.knob];
        let is_beyond = |point: &Point| {
            point.setting[self.knob] > at && covers(&point.setting, &self.best.setting)
        };
        if self.history.points.iter().any(is_beyond) || self.history.has_full_cores(self.best) {
            return None;
        }
        let value = self.history.stepped(self.knob, at, 1);
        let (fixed, shared) = shared_out(self.here(), self.lower.first().copied());
        let floor = self.best.cpu.unwrap_or(0.0) / self.history.cores as f64;
        let seconds = (fixed + shared / magnitude(value)).max(floor);
        let guess = self.guess(value, Some(seconds).filter(|_| !self.lower.is_empty()));
        guess.filter(|_| (self.best.wall() / seconds).ln() > EQUAL)
    }

    /// A step down, since fewer may do as well, or better. Even a model that `is_settled` knows
    /// nothing of what lies below all runs, and the lowest may have lost to the best by chance.
    pub fn down(&self, is_settled: bool) -> Option<Guess> {
        let value = |point: &Point| point.setting[self.knob];
        let lowest = self.history.points.iter().min_by_key(|point| value(point))?;
        let is_open =
            if is_settled { value(lowest) == value(self.best) } else { self.lower.is_empty() };
        let may_contend = lowest.cpu >= Some(SEVERAL_CORES * lowest.walls[0]);
        let lost_by_chance = may_contend && lowest.wall() < PLACEMENT * self.best.wall();
        // A number in the source is not worth an edit that only saves idle threads.
        let is_open = is_open
            && (may_contend || !is_settled || self.history.knobs[self.knob].written.is_none());
        let from = if is_open { self.best } else { lost_by_chance.then_some(lowest)? };
        self.guess(self.history.stepped(self.knob, value(from), -1), None)
    }

    /// Whether enough runs lie below the best to tell how the time falls.
    pub fn knows_descent(&self) -> bool {
        self.lower.len() > 1
    }

    /// Where the falling times of the runs below reach that of the best.
    pub fn bend(&self) -> Option<Guess> {
        let &near = self.lower.first()?;
        let (fixed, shared) = shared_out(near, self.lower.get(1).copied());
        let aim = self.history.fastest()?.wall() * (1.0 + EQUAL / 2.0);
        let knob = &self.history.knobs[self.knob];
        let value = knob.at_least(shared / (aim - fixed)).max(knob.above(near.0 as u64)?);
        let is_between = aim > fixed && magnitude(value) * WORTH_A_RUN <= self.here().0;
        is_between.then(|| (with(&self.best.setting, self.knob, value), Some(self.best.wall())))
    }

    /// Where more is slower, the bottom may lie in a wide gap on either side of the best, whatever
    /// curve the runs suggest.
    pub fn gaps(&self) -> impl Iterator<Item = Guess> {
        let (at, seconds) = self.here();
        let rises = self.upper.iter().any(|upper| upper.1 > STEEP * seconds);
        let neighbours = [self.upper.first(), self.lower.first()].into_iter().flatten();
        let wide =
            neighbours.filter(move |other| rises && other.0.max(at) >= WIDE_GAP * other.0.min(at));
        wide.filter_map(move |other| {
            let factor = (other.0 / at).sqrt().clamp(NEAR.recip(), NEAR);
            self.guess(self.history.knobs[self.knob].nearest(at * factor), None)
        })
    }

    /// The bottom of the curve through the best and its neighbours, with a part that is shared out
    /// and a part that grows with the knob.
    pub fn bottom(&self) -> Option<Guess> {
        // Times each value, that curve is a parabola.
        let [a, b, c] =
            [*self.lower.first()?, self.here(), *self.upper.first()?].map(|(x, y)| (x, x * y));
        let slope = (b.1 - a.1) / (b.0 - a.0);
        let growing = ((c.1 - b.1) / (c.0 - b.0) - slope) / (c.0 - a.0);
        let fixed = slope - growing * (a.0 + b.0);
        let shared = a.1 - a.0 * (fixed + growing * a.0);
        (growing > 0.0 && shared > 0.0).then_some(())?;
        let value =
            self.history.knobs[self.knob].nearest((shared / growing).sqrt().clamp(a.0, c.0));
        let seconds = shared / magnitude(value) + fixed + growing * magnitude(value);
        let gains = seconds < self.history.fastest()?.wall() * (1.0 - EQUAL);
        gains.then(|| {
            (with(&self.best.setting, self.knob, value), Some(seconds).filter(|&s| s > 0.0))
        })
    }
}
