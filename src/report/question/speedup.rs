//! What faster functions do to each stage's time, as the samples of its stacks show.

use std::collections::BTreeMap;

/// A stretch with fewer samples than this is judged with its neighbours.
const LEAST_SAMPLES: usize = 8;

/// Which part of a stage's work is meant.
#[derive(Clone, Copy, Debug)]
pub(crate) enum Under<'a> {
    Any,
    NoLock,
    /// With the line that made the lock.
    Lock(&'a str),
}

/// On the time on a core, and on that asleep.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct Factors {
    pub on: f64,
    pub off: f64,
}

/// A sample: when it was taken, the seconds that it stands for, and those that are saved.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub(crate) struct Saving {
    pub at: f64,
    pub seconds: f64,
    pub saved: f64,
}

/// Samples in order. Their seconds are totals since the first.
#[derive(Debug, Default, PartialEq)]
struct Series {
    on: Vec<Saving>,
    off: Vec<Saving>,
}

#[derive(Debug, Default, PartialEq)]
struct Parts {
    all: Series,
    free: Series,
    locks: BTreeMap<String, Series>,
}

#[derive(Debug, Default, PartialEq)]
pub(crate) struct Speedup {
    stages: BTreeMap<String, Parts>,
}

impl Factors {
    pub const NONE: Self = Self { on: 1.0, off: 1.0 };
}

impl Speedup {
    /// They must come in the order of their times.
    pub fn add(&mut self, stage: &str, lock: Option<&str>, is_waiting: bool, saving: Saving) {
        let Parts { all, free, locks } = self.stages.entry(stage.into()).or_default();
        for series in [all, lock.map_or(free, |lock| locks.entry(lock.into()).or_default())] {
            let totals = if is_waiting { &mut series.off } else { &mut series.on };
            let Saving { seconds, saved, .. } = totals.last().copied().unwrap_or_default();
            totals.push(Saving {
                seconds: seconds + saving.seconds,
                saved: saved + saving.saved,
                ..saving
            });
        }
    }

    /// The stages whose time changes.
    pub fn stages(&self) -> impl Iterator<Item = &String> + Clone {
        self.stages.keys().filter(|stage| self.mean(stage, Under::Any) != Factors::NONE)
    }

    pub fn mean(&self, stage: &str, under: Under<'_>) -> Factors {
        self.during(stage, under, (0.0, f64::INFINITY))
    }

    /// For the work that was done between two times of the recorded run.
    pub fn during(&self, stage: &str, under: Under<'_>, (from, to): (f64, f64)) -> Factors {
        let Some(Parts { all, free, locks }) = self.stages.get(stage) else { return Factors::NONE };
        let series = match under {
            Under::Any => all,
            Under::NoLock => free,
            // Where no turn at it was seen, its samples are among the others.
            Under::Lock(line) => locks.get(line).unwrap_or(all),
        };
        let factor = |totals: &[Saving]| {
            let [first, end] =
                [from, to].map(|time| totals.partition_point(|total| total.at < time));
            let more = LEAST_SAMPLES.saturating_sub(end.saturating_sub(first)).div_ceil(2);
            let until = |end: usize| totals[..end].last().copied().unwrap_or_default();
            let (before, after) =
                (until(first.saturating_sub(more)), until((end + more).min(totals.len())));
            let seconds = after.seconds - before.seconds;
            if seconds > 0.0 { 1.0 - (after.saved - before.saved) / seconds } else { 1.0 }
        };
        Factors { on: factor(&series.on), off: factor(&series.off) }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_saving_counts_only_where_and_under_what_it_was_sampled() {
        let mut speedup = Speedup::default();
        for at in 0..100 {
            let (lock, saved) = ((at >= 80).then_some("lock"), if at < 40 { 0.5 } else { 0.0 });
            speedup.add("work", lock, false, Saving { at: at.into(), seconds: 1.0, saved });
        }
        let on = |under, from, to| speedup.during("work", under, (from, to)).on;
        assert_eq!(
            [on(Under::Any, 0.0, 40.0), on(Under::Any, 20.2, 20.3), on(Under::Any, 50.0, 70.0)],
            [0.5, 0.5, 1.0]
        );
        let means = [Under::Any, Under::NoLock, Under::Lock("lock")]
            .map(|under| speedup.mean("work", under).on);
        assert_eq!(means, [0.8, 0.75, 1.0]);
        assert_eq!(speedup.mean("other", Under::Any), Factors::NONE);
    }
}
