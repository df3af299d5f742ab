//! How a stage's time per item depends on its workers, as far as the runs show it.
//!
//! Time off the core that grows is a hard limit: the time stays until it is reached, and the rate
//! after that. If the rate falls or goes on changing, the limit is a soft one, as of a disk, and
//! straight lines join the runs. Time on the core grows in line with the workers that run at once.

use crate::model::INSTANT;

/// Time off the core that grows by this share of a service has grown beyond the noise between runs.
const LONGER_WAIT: f64 = 0.12;
/// The speed of a shared machine drifts, so time on the core must grow by this factor.
const MORE_CPU: f64 = 1.3;
/// Rates within this factor of each other are those of one hard limit.
const SAME_RATE: f64 = 1.12;
/// Runs that differ by fewer busy cores than this show nothing about sharing them.
const MORE_CORES: f64 = 0.25;
/// One run is evidence for no more than so many times its workers.
pub(crate) const STEP: usize = 4;
/// Workers beyond those that reach this share of the best rate only queue.
const NEARLY_BEST: f64 = 0.97;
/// Beyond this share of the items, what measuring did to a run is too unsure to take out.
const MOST_RELIEVED: f64 = 0.4;
/// A run shows a little more than it reached, since its workers also paused between items.
const SLACK: f64 = 1.15;

/// A stage in one run. Times are seconds per item.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Sample {
    pub workers: usize,
    /// How many of them were serving, in the mean.
    pub busy: f64,
    pub cores: usize,
    pub on_core: f64,
    pub off_core: f64,
    /// Time on its cores that went to measuring, and so kept a worker from its item.
    pub measuring: f64,
}

#[derive(Clone, Debug, Default)]
pub(crate) struct Scaling {
    /// Of the run that is asked about.
    pub own: Sample,
    /// One for each number of workers, fewest first.
    samples: Vec<Sample>,
    pub holder: Option<Holder>,
}

/// What several runs show, by the stages' names.
pub(crate) type Learned = std::collections::BTreeMap<String, Scaling>;

/// What a stage already waits for, and is taken to serve no more until a run shows so.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Holder {
    Unseen,
    Timer,
}

/// How the recorded times of a stage change.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct Stretch {
    /// Factors on the time on the core, and off it.
    pub on: f64,
    pub off: f64,
    /// Seconds that each item waits for its turn, whatever its size.
    pub added: f64,
}

impl Default for Stretch {
    fn default() -> Self {
        Self { on: 1.0, off: 1.0, added: 0.0 }
    }
}

impl Sample {
    pub fn service(self) -> f64 {
        (self.on_core + self.off_core).max(INSTANT)
    }

    /// Items per second, if it never lacks any.
    fn rate(self, workers: f64, cores: usize) -> f64 {
        (workers / self.service()).min(cores as f64 / self.on_core.max(INSTANT))
    }

    /// How many of so many busy workers are on a core at once.
    pub fn running(self, workers: f64, cores: usize) -> f64 {
        self.rate(workers, cores) * self.on_core
    }

    /// And how many wait for something outside.
    pub fn waiting(self, workers: f64, cores: usize) -> f64 {
        self.rate(workers, cores) * self.off_core
    }
}

impl Scaling {
    pub fn new(own: Sample, others: impl IntoIterator<Item = Sample>) -> Self {
        let mut samples = Vec::from_iter([own].into_iter().chain(others));
        samples.sort_by_cached_key(|sample| sample.workers);
        samples.dedup_by_key(|sample| sample.workers);
        Self { own, samples, holder: None }
    }

    pub fn is_held(&self) -> bool {
        self.holder.is_some()
    }

    pub fn has_several_runs(&self) -> bool {
        self.samples.len() > 1
    }

    fn first(&self) -> Sample {
        self.samples.first().copied().unwrap_or(self.own)
    }

    pub fn last(&self) -> Sample {
        self.samples.last().copied().unwrap_or(self.own)
    }

    /// The service in a run, with only the time off the core changed, and only beyond noise.
    fn service(&self, sample: Sample) -> f64 {
        let (least, growth) = (self.first().service(), sample.off_core - self.first().off_core);
        if growth > LONGER_WAIT * least { least + growth } else { least }
    }

    /// Whether the runs show that its waits grow with its workers.
    pub fn waits_grow(&self) -> bool {
        self.service(self.last()) > self.first().service()
    }

    /// The factor by which the runs show its time on the core to grow, if they do.
    pub fn cpu_growth(&self) -> Option<f64> {
        let (first, last) = (self.first(), self.last());
        let matters = last.on_core - first.on_core > LONGER_WAIT * first.service();
        Some(last.on_core / first.on_core.max(INSTANT)).filter(|&g| matters && g > MORE_CPU)
    }

    /// Whether so many workers wait for their turn at something outside.
    pub fn is_saturated(&self, workers: usize) -> bool {
        (self.is_held() && workers >= self.last().workers)
            || self.services(workers as f64 * SLACK).0 > self.first().service() && self.waits_grow()
    }

    /// The two runs on either side of `workers`, or the last two.
    fn around(&self, workers: f64) -> Option<(usize, Sample, Sample)> {
        let upper = self.samples.partition_point(|sample| (sample.workers as f64) < workers);
        let upper = upper.max(1).min(self.samples.len().checked_sub(1).filter(|&last| last > 0)?);
        Some((upper, self.samples[upper - 1], self.samples[upper]))
    }

    /// The likeliest service with so many workers, and the other one that the runs allow. A hard
    /// limit leaves a service as it is until it is reached. A soft one lengthens it all the way.
    fn services(&self, workers: f64) -> (f64, f64) {
        let least = self.first().service();
        let Some((upper, a, b)) = self.around(workers).filter(|_| self.waits_grow()) else {
            let held = if self.is_held() { workers / self.last().workers as f64 } else { 1.0 };
            return (least * held.max(1.0), least);
        };
        let [from, to] = [a, b].map(|sample| sample.workers as f64);
        let (before, after) = (self.service(a), self.service(b));
        let share = ((workers - from) / (to - from)).max(0.0);
        let soft = before + (after - before) * if after < before { share.min(1.0) } else { share };
        let hard = before.max(after * workers / to);
        let rate = |sample: Sample| sample.workers as f64 / self.service(sample);
        let levels_off = self
            .samples
            .get(upper + 1)
            .is_none_or(|&next| (rate(next) / rate(b)).ln().abs() < SAME_RATE.ln());
        let is_hard = before == least && levels_off && rate(b) * SAME_RATE > rate(a);
        match () {
            () if after == least || workers <= from => (soft, soft),
            () if is_hard => (hard, soft),
            () => (soft, if before == least { hard } else { soft }),
        }
    }

    /// While measuring keeps one worker from its item, the others get in each other's way less.
    /// Where that is most of their time, a few percent of a core make the run far faster.
    fn unmeasured(&self, sample: Sample) -> Sample {
        let first = self.first();
        let [few, many] = [first, sample].map(|run| run.running(run.workers as f64, run.cores));
        if many - few < MORE_CORES || sample.on_core <= first.on_core {
            return sample;
        }
        let others = (many - 1.0).max(few);
        let relieved =
            first.on_core + (sample.on_core - first.on_core) * (others - few) / (many - few);
        let relieved_items = sample.measuring * others / relieved.max(INSTANT);
        let rest = sample.on_core - sample.measuring * others;
        let on_core = rest / (1.0 - relieved_items.min(MOST_RELIEVED));
        Sample { on_core: on_core.max(sample.on_core), ..sample }
    }

    /// Time on the core grows with the workers that run at once, or else with all of them.
    fn on_core(&self, workers: f64, cores: usize) -> f64 {
        let Some((_, a, b)) = self.cpu_growth().and_then(|_| self.around(workers)) else {
            return self.own.on_core;
        };
        let [a, b] = [a, b].map(|sample| self.unmeasured(sample));
        let running = |workers: f64, cores: usize| b.running(workers, cores);
        let [from, to] = [a, b].map(|sample| running(sample.workers as f64, sample.cores));
        let share = if to - from > MORE_CORES {
            (running(workers, cores) - from) / (to - from)
        } else if workers > b.workers as f64 && b.on_core < MORE_CPU * a.on_core {
            1.0
        } else {
            (workers - a.workers as f64) / (b.workers - a.workers) as f64
        };
        let share = if b.on_core < a.on_core { share.min(1.0) } else { share };
        a.on_core + (b.on_core - a.on_core) * share.max(0.0)
    }

    /// The likeliest change of its times, and the other one that the runs allow.
    pub fn stretches(&self, workers: usize, cores: usize) -> [Stretch; 2] {
        if (workers, cores) == (self.own.workers, self.own.cores) {
            return [Stretch::default(); 2];
        }
        let on = match self.cpu_growth() {
            Some(_) => self.on_core(workers as f64, cores) / self.own.on_core.max(INSTANT),
            None => 1.0,
        };
        let (likely, other) = self.services(workers as f64);
        [likely, other].map(|service| {
            let change = service - self.service(self.own);
            let off = (1.0 + change / self.own.off_core.max(INSTANT)).clamp(0.0, 1.0);
            Stretch { on, off, added: change.max(0.0) }
        })
    }

    /// The fewest workers that come close to its best rate, if the runs show that it has one.
    pub fn useful_workers(&self, cores: usize) -> Option<usize> {
        if self.is_held() {
            return Some(self.last().workers);
        }
        (self.waits_grow() || self.cpu_growth().is_some()).then(|| {
            let rate = |workers: usize| {
                let on_core = self.on_core(workers as f64, cores);
                let off_core = self.services(workers as f64).0 - self.first().on_core;
                Sample { on_core, off_core, ..self.own }.rate(workers as f64, cores)
            };
            let counts = 1..=STEP * self.last().workers.max(1);
            let best = counts.clone().map(rate).fold(0.0, f64::max);
            counts.into_iter().find(|&workers| rate(workers) >= NEARLY_BEST * best).unwrap_or(1)
        })
    }

    /// The most workers that the runs kept busy.
    pub fn seen_busy(&self) -> f64 {
        self.samples.iter().map(|sample| sample.busy).fold(1.0, f64::max)
    }

    /// How many `demand` needs served at once with so many workers, if no run showed that many.
    pub fn unproven_waiting(&self, demand: Sample, workers: usize, cores: usize) -> Option<f64> {
        let seen = demand.waiting(self.seen_busy(), self.own.cores).max(1.0);
        Some(demand.waiting(workers as f64, cores))
            .filter(|&waiting| waiting > SLACK * seen && !self.is_held() && !self.waits_grow())
    }

    /// The same for workers on the cores.
    pub fn unproven_running(&self, demand: Sample, workers: usize, cores: usize) -> Option<f64> {
        let seen = |sample: &Sample| demand.running(sample.busy, sample.cores);
        let seen = self.samples.iter().map(seen).fold(1.0, f64::max);
        Some(demand.running(workers as f64, cores)).filter(|&running| running > SLACK * seen)
    }

    /// The most workers to advise without a budget or a target: a step and not a leap.
    pub fn step(&self, demand: Sample) -> usize {
        let without_outside = demand.service() / demand.off_core.max(INSTANT);
        (STEP * self.last().workers).max(without_outside as usize)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn what_measuring_spared_a_shared_cache_line_is_put_back() {
        // An item takes 0.1 ms alone and 1 ms beside another. For 4% of a second, measuring leaves
        // one worker alone: 400 items then, and 1,920 in the rest.
        let (items, measuring) = (400.0 + 1_920.0, 0.04);
        let alone = Sample { workers: 1, busy: 1.0, cores: 2, on_core: 1e-4, ..Sample::default() };
        let crowded = Sample {
            workers: 4,
            on_core: (2.0 - measuring) / items,
            measuring: measuring / items,
            ..alone
        };
        let [stretch, _] = Scaling::new(alone, [crowded]).stretches(2, 2);
        assert!((stretch.on - 10.0).abs() < 1e-6, "{stretch:?}");
    }
}
