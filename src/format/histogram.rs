//! A histogram as it is stored: only the buckets that are in use.

use serde::{Deserialize, Serialize};

/// Pairs of seconds and count, in rising order of seconds.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(transparent)]
pub(crate) struct Histogram(pub Vec<(f64, u64)>);

impl Histogram {
    pub fn is_empty(&self) -> bool {
        self.0.is_empty()
    }

    pub fn count(&self) -> f64 {
        self.0.iter().map(|&(_, count)| count as f64).sum()
    }

    pub fn sum(&self) -> f64 {
        self.0.iter().map(|&(seconds, count)| seconds * count as f64).sum()
    }

    pub fn mean(&self) -> f64 {
        self.sum() / self.count().max(1.0)
    }

    pub fn quantile(&self, share: f64) -> Option<f64> {
        let mut left = share * self.count();
        let reached = self.0.iter().find(|&&(_, count)| {
            left -= count as f64;
            left <= 0.0
        });
        reached.or(self.0.last()).map(|&(seconds, _)| seconds)
    }

    /// The sum of histograms, with no loss.
    pub fn merged<'a>(parts: impl IntoIterator<Item = &'a Histogram>) -> Self {
        let mut buckets: Vec<(f64, u64)> =
            parts.into_iter().flat_map(|part| part.0.iter().copied()).collect();
        buckets.sort_by(|a, b| a.0.total_cmp(&b.0));
        buckets.dedup_by(|later, kept| {
            let same = later.0 == kept.0;
            kept.1 = kept.1.saturating_add(if same { later.1 } else { 0 });
            same
        });
        Self(buckets)
    }

    /// The largest `share` of the values.
    pub fn top(&self, share: f64) -> Self {
        let mut left = (self.count() * share).ceil() as u64;
        let take = |&(seconds, count): &(f64, u64)| {
            let taken = count.min(left);
            left -= taken;
            (seconds, taken)
        };
        let mut buckets: Vec<_> =
            self.0.iter().rev().map(take).filter(|&(_, count)| count > 0).collect();
        buckets.reverse();
        Self(buckets)
    }

    pub fn scaled(&self, factor: f64) -> Self {
        Self(self.0.iter().map(|&(seconds, count)| (seconds * factor, count)).collect())
    }

    /// The means of `parts` equally likely slices, so that a rare long value keeps its weight.
    pub fn slices(&self, parts: usize) -> Vec<f64> {
        let width = self.count() / parts as f64;
        let mut means = vec![0.0; parts];
        let mut from = 0.0;
        for &(seconds, count) in &self.0 {
            let to = from + count as f64 / width;
            for (part, mean) in
                means.iter_mut().enumerate().take(to.ceil() as usize).skip(from as usize)
            {
                *mean += seconds * (to.min(part as f64 + 1.0) - from.max(part as f64));
            }
            from = to;
        }
        means
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn merging_adds_counts() {
        let (a, b) = (Histogram(vec![(1.0, 2), (3.0, 1)]), Histogram(vec![(2.0, 5), (3.0, 4)]));
        assert_eq!(Histogram::merged([&a, &b]), Histogram(vec![(1.0, 2), (2.0, 5), (3.0, 5)]));
    }

    #[test]
    fn slices_keep_the_mean_of_a_heavy_tail() {
        let rare = Histogram(vec![(1.0, 999), (1000.0, 1)]);
        let slices = rare.slices(16);
        assert!((slices.iter().sum::<f64>() / 16.0 - 1.999).abs() < 1e-9);
        assert!((slices[14] - 1.0).abs() < 1e-9);
    }

    #[test]
    fn top_keeps_the_largest_values() {
        assert_eq!(
            Histogram(vec![(0.0, 6), (2.0, 4)]).top(0.5),
            Histogram(vec![(0.0, 1), (2.0, 4)])
        );
    }
}
