//! Follows the resident memory of the process beside its queues, in a fixed number of samples.

use super::gauge::Gauge;
use super::os;
use crate::format::{Memory, MemorySample};

const MAX_SAMPLES: usize = 48;
/// Shorter queues than the longest so many are left out of a sample.
const MAX_QUEUES: usize = 8;

#[derive(Debug, Default)]
pub(super) struct Resident {
    memory: Memory,
    /// The system's record of the peak as measuring began, which says nothing until it is passed.
    earlier_peak: Option<u64>,
    pages: Option<os::Pages>,
}

impl Resident {
    /// `at` is the time since measuring began.
    pub fn sample(&mut self, at: u64, gauges: &[Gauge]) {
        // Once the peak is this run's, only a new one matters, and a cheaper call tells of that.
        let rough = os::rough_peak();
        let is_same = |pages: &os::Pages| {
            self.earlier_peak < Some(pages.peak) && rough.is_some_and(|rough| rough <= pages.peak)
        };
        self.pages = self.pages.filter(is_same).or_else(os::resident);
        let Some(os::Pages { own, mapped, peak }) = self.pages else { return };
        let is_passed = peak > *self.earlier_peak.get_or_insert(peak);
        let before = self.memory.samples.last().map_or(0, |last| last.most);
        let most = before.max(if is_passed { peak.saturating_sub(mapped) } else { own });
        (self.memory.peak, self.memory.mapped) = (self.memory.peak.max(peak), mapped);
        let lengths = gauges.iter().map(Gauge::peak).enumerate();
        let mut lengths = Vec::from_iter(lengths.filter(|length| length.1 > 0));
        lengths.sort_unstable_by_key(|&(channel, length)| (std::cmp::Reverse(length), channel));
        lengths.truncate(MAX_QUEUES);
        lengths.shrink_to_fit();
        let received = gauges.iter().map(Gauge::received).fold(0, u64::saturating_add);
        self.add(MemorySample { at, most, received, lengths });
    }

    /// Past the limit, the sample goes that lies closest to its neighbours in time and in memory,
    /// so that a quick rise stays as sharp as a slow one.
    fn add(&mut self, sample: MemorySample) {
        let (span, top) = (sample.at.max(1) as f64, self.memory.peak.max(1) as f64);
        let samples = &mut self.memory.samples;
        samples.push(sample);
        if samples.len() > MAX_SAMPLES {
            let apart = |a: &MemorySample, b: &MemorySample| {
                a.at.abs_diff(b.at) as f64 / span + a.most.abs_diff(b.most) as f64 / top
            };
            let rooms = samples.array_windows().map(|[a, b, c]| apart(a, b) + apart(b, c));
            let closest = rooms.enumerate().min_by(|a, b| a.1.total_cmp(&b.1));
            samples.remove(closest.map_or(0, |closest| closest.0) + 1);
        }
    }

    /// `None` if the system does not say.
    pub fn memory(&self) -> Option<Memory> {
        let (room, in_container) = os::memory_room().unzip();
        (!self.memory.samples.is_empty()).then(|| Memory {
            room,
            in_container: in_container.unwrap_or(false),
            ..self.memory.clone()
        })
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_quick_rise_is_kept_through_a_long_run() {
        let mut resident =
            Resident { memory: Memory { peak: 1_000, ..Memory::default() }, ..Resident::default() };
        for at in 0..100_000 {
            resident.add(MemorySample { at, most: 100 * at.min(10), ..MemorySample::default() });
        }
        let samples = &resident.memory.samples;
        assert_eq!(samples.len(), MAX_SAMPLES);
        assert_eq!(samples.iter().filter(|sample| sample.most < 1_000).count(), 10);
        assert_eq!(samples[MAX_SAMPLES - 1].at, 99_999);
    }
}
