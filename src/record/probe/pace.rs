//! Decides which events to time: all of them while they are far apart, and otherwise some, at
//! random gaps so that no periodic workload can keep step with the sampling.

use fastrand::Rng;

use super::budget;
use super::clock::now;

/// Nanoseconds between samples. The first ones come faster, for the sake of short runs.
const SPACING: f64 = 1e6;
const EARLY_SPACING: f64 = 250e3;
/// Events so many nanoseconds apart are all in the log, and are sampled so many times less often.
const LOGGED: f64 = 50e3;
const SPARSER: f64 = 4.0;
const EARLY_SAMPLES: u32 = 200;
const MAX_PERIOD: f64 = 16_384.0;

#[derive(Debug)]
pub(super) struct Pace {
    /// Events still to let pass.
    pub left: u32,
    drawn: u32,
    period: f64,
    last: u64,
    samples: u32,
    mean_events: f64,
    mean_nanos: f64,
}

impl Pace {
    pub const fn new() -> Self {
        Self {
            left: 0,
            drawn: 0,
            period: 1.0,
            last: 0,
            samples: 0,
            mean_events: 0.0,
            mean_nanos: 0.0,
        }
    }

    pub fn is_overdue(&self, now: u64) -> bool {
        now.saturating_sub(self.last) as f64 > 8.0 * SPACING
    }

    /// Counts an event and says whether to time it. One that is overdue because events have
    /// slowed down is timed too, if the time is known.
    fn is_due(&mut self, now: Option<u64>) -> bool {
        let due = self.left == 0 || now.is_some_and(|now| self.is_overdue(now));
        self.left -= u32::from(!due);
        due
    }

    /// The same, but only if the process can afford a sample, which is then paid for.
    pub fn is_due_and_affordable(&mut self, time: Option<u64>) -> bool {
        if !self.is_due(time) {
            return false;
        }
        let time = time.unwrap_or_else(now);
        if budget::is_spent(time) {
            self.put_off();
            return false;
        }
        budget::spend(budget::SAMPLE, time);
        true
    }

    /// Lets an event that was due pass, and some more after it. The next sample stands for them too.
    fn put_off(&mut self) {
        const FOR_EVENTS: u32 = 64;
        self.drawn = self.drawn.saturating_sub(self.left).saturating_add(FOR_EVENTS + 1);
        self.left = FOR_EVENTS;
    }

    /// Notes that an event is being timed and draws the next. Gives the events that it stands for.
    pub fn take(&mut self, now: u64, rng: &mut Rng) -> u32 {
        let spacing = if self.is_early() { EARLY_SPACING } else { SPACING };
        let is_logged = self.samples > 1 && self.mean_nanos >= LOGGED * self.mean_events;
        self.take_every(if is_logged { SPARSER * spacing } else { spacing }, now, rng)
    }

    /// The same for samples that are to be `spacing` nanoseconds apart.
    pub fn take_every(&mut self, spacing: f64, now: u64, rng: &mut Rng) -> u32 {
        let weight = self.drawn.saturating_sub(self.left) + 1;
        if self.samples > 0 {
            self.mean_events += (f64::from(weight) - self.mean_events) / 8.0;
            self.mean_nanos += (now.saturating_sub(self.last) as f64 - self.mean_nanos) / 8.0;
        }
        self.samples = self.samples.saturating_add(1);
        let wanted = spacing * self.mean_events / self.mean_nanos.max(1.0);
        self.period = wanted.clamp(1.0, (self.period * 1.5).min(MAX_PERIOD));
        self.drawn = (rng.f64() * 2.0 * (self.period - 1.0) + rng.f64()) as u32;
        (self.left, self.last) = (self.drawn, now);
        weight
    }

    fn is_early(&self) -> bool {
        self.samples < EARLY_SAMPLES
    }

    /// One sample in how many may pay for the costly readings, among so many measured `threads`.
    pub fn costly_period(&self, threads: usize) -> u32 {
        /// More threads than this share the readings of so many, or they would fill the cores.
        const FULL_SHARES: f64 = 6.0;
        let spacing =
            if self.is_early() { 4e6 } else { 24e6 } * (threads as f64 / FULL_SHARES).max(1.0);
        (spacing / self.mean_nanos.max(1.0)).clamp(1.0, 16.0) as u32
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// The weights of the samples among events that are `gap` nanoseconds apart, by event number.
    fn sample(events: u64, gap: u64) -> Vec<(u64, u32)> {
        let (mut pace, mut rng) = (Pace::new(), Rng::with_seed(7));
        let timed =
            |i: u64| if pace.is_due(None) { Some((i, pace.take(i * gap, &mut rng))) } else { None };
        (0..events).filter_map(timed).collect()
    }

    #[test]
    fn slow_events_are_all_timed() {
        assert_eq!(sample(500, 4_100_000).len(), 500);
        assert_eq!(sample(200, 1_100_000).len(), 200);
    }

    #[test]
    fn fast_events_are_timed_rarely_and_the_weights_add_up() {
        let samples = sample(2_000_000, 1_000);
        assert!((1_500..2_600).contains(&samples.len()), "{}", samples.len());
        let last = samples[samples.len() - 1].0;
        assert_eq!(samples.iter().map(|s| u64::from(s.1)).sum::<u64>(), last + 1);
    }

    #[test]
    fn no_phase_of_a_periodic_workload_is_favoured() {
        let samples = sample(4_000_000, 1_000);
        for period in [2, 3, 8, 10] {
            let share =
                samples.iter().filter(|s| s.0 % period == 0).count() as f64 / samples.len() as f64;
            assert!((share * period as f64 - 1.0).abs() < 0.2, "period {period}: {share}");
        }
    }

    #[test]
    fn many_threads_share_the_costly_readings() {
        let pace = Pace { mean_nanos: 4e6, ..Pace::new() };
        assert_eq!([1, 6, 60].map(|threads| pace.costly_period(threads)), [1, 1, 10]);
    }

    #[test]
    fn a_sample_that_was_put_off_stands_for_the_events_in_between() {
        let (mut pace, mut events) = (Pace::new(), 1);
        assert!(pace.is_due(None));
        pace.put_off();
        while !pace.is_due(None) {
            events += 1;
        }
        assert_eq!(pace.take(1, &mut Rng::with_seed(7)), events + 1);
    }

    #[test]
    fn a_slowdown_is_noticed() {
        let mut pace = Pace { left: 10_000, drawn: 10_000, ..Pace::new() };
        assert!(!pace.is_due(Some(1_000_000)));
        assert!(pace.is_due(Some(20_000_000)));
    }
}
