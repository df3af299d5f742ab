//! Tells wakes at set times from sleeps of a set length.

use crate::analysis::trace::median;

/// Seconds. Less time off the core is no sleep that a program asked for.
pub(crate) const LEAST_SLEEP: f64 = 100e-6;
/// With so many wakes, plain sleeps drift visibly. With fewer, the period must also be a round number.
pub(crate) const ENOUGH_BEATS: usize = 50;
/// Wakes on a timetable are off it by less than this times the scatter of single steps. Plain
/// sleeps add their errors up, and are off a line by ever more.
const NO_DRIFT: f64 = 1.5;
/// Seconds. Wakes are never more punctual than this.
const JITTER: f64 = 10e-6;
/// A period or a rate that a person chose is a whole number of these parts of its leading digit.
const ROUND_STEPS: f64 = 10.0;
/// And is kept to within this share. A plain sleep overshoots by more.
const ROUND_ERROR: f64 = 1e-3;

/// A wake, and the items that had been sent before it.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Beat {
    pub items: f64,
    pub time: f64,
}

/// Times are seconds.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Timetable {
    /// The items before one of its beats.
    first: f64,
    /// When the item 0 was due.
    start: f64,
    per_item: f64,
    /// Items for each beat.
    burst: f64,
}

impl Timetable {
    pub fn of(beats: &[Beat], must_be_round: bool) -> Option<Self> {
        let slope = |(a, b): (&Beat, &Beat)| (b.time - a.time) / (b.items - a.items);
        let per_item = median(beats.iter().zip(&beats[beats.len() / 2..]).map(slope))?;
        let late: Vec<f64> = beats.iter().map(|beat| beat.time - beat.items * per_item).collect();
        let usual = median(late.iter().copied())?;
        let off_the_line = median(late.iter().map(|late| (late - usual).abs()))?;
        let scatter = median(late.windows(2).map(|pair| (pair[1] - pair[0]).abs()))?;
        let burst = median(beats.windows(2).map(|pair| pair[1].items - pair[0].items))?;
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
        (is_chosen && is_kept).then_some(Self {
            first: beats[0].items,
            start: usual,
            per_item,
            burst,
        })
    }

    /// When the item is due that has so many before it.
    pub fn due(self, count: f64) -> f64 {
        self.start + (count - (count - self.first).rem_euclid(self.burst)) * self.per_item
    }
}
