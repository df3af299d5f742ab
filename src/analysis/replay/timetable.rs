//! Tells wakes at set times from sleeps of a set length.

use super::run::median;

/// Seconds. Less time off the core is no sleep that a program asked for.
pub(super) const LEAST_SLEEP: f64 = 100e-6;
/// With so many wakes, plain sleeps drift visibly. With fewer, the period must also be a round number.
pub(super) const ENOUGH_BEATS: usize = 50;
/// Wakes on a timetable are off it by less than this times the scatter of single steps. Plain
/// sleeps add their errors up, and are off a line by ever more.
const NO_DRIFT: f64 = 1.5;
/// Seconds. Wakes are never more punctual than this.
const JITTER: f64 = 10e-6;
/// A period or a rate that a person chose is a whole number of these parts of its leading digit.
const ROUND_STEPS: f64 = 10.0;
/// And is kept to within this share. A plain sleep overshoots by more.
const ROUND_ERROR: f64 = 1e-3;

/// Times are seconds.
#[derive(Clone, Copy, Debug)]
pub(super) struct Timetable {
    /// The items before one of its beats, and when the item 0 was due.
    first: f64,
    start: f64,
    per_item: f64,
    /// Items for each beat.
    burst: f64,
}

impl Timetable {
    /// `beats` are the items so far and the time, at each wake.
    pub fn of(beats: &[(f64, f64)], must_be_round: bool) -> Option<Self> {
        let slope = |(a, b): (&(f64, f64), &(f64, f64))| (b.1 - a.1) / (b.0 - a.0);
        let per_item = median(beats.iter().zip(&beats[beats.len() / 2..]).map(slope))?;
        let late: Vec<f64> = beats.iter().map(|(count, time)| time - count * per_item).collect();
        let usual = median(late.iter().copied())?;
        let off_the_line = median(late.iter().map(|late| (late - usual).abs()))?;
        let scatter = median(late.windows(2).map(|pair| (pair[1] - pair[0]).abs()))?;
        let burst = median(beats.windows(2).map(|pair| pair[1].0 - pair[0].0))?;
        let period = per_item * burst;
        let is_round = |value: f64| {
            let leading = value / ROUND_STEPS.powf(value.log10().floor());
            let is_whole = |steps: f64| {
                (steps - steps.round()).abs() < ROUND_ERROR * steps.min(2.0 * ROUND_STEPS)
            };
            is_whole(leading) || is_whole(leading * ROUND_STEPS)
        };
        let is_chosen = !must_be_round || is_round(period) || is_round(period.recip());
        // Where no wake is ever late, nothing shows whether the next would make up for it.
        let is_kept =
            scatter > crate::model::INSTANT && off_the_line <= NO_DRIFT * scatter.max(JITTER);
        (is_chosen && is_kept).then_some(Self { first: beats[0].0, start: usual, per_item, burst })
    }

    /// When the item is due that has so many before it.
    pub fn due(self, count: f64) -> f64 {
        self.start + (count - (count - self.first).rem_euclid(self.burst)) * self.per_item
    }
}
