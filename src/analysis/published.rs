//! Keeps a running process's counters from falling.
//!
//! Stages are found anew for each scrape, so a thread and all that it has done may move from one
//! series to another. Prometheus would take the fall for a restart, and the rise for work.

use std::collections::BTreeMap;

use crate::format::Histogram;
use crate::report::metric::{Metric, Reading};

/// Beyond so many series, those that have gone are forgotten.
const MAX_SERIES: usize = 16_384;

/// A metric's name, and the values of some of its labels.
type Key = Vec<String>;

#[derive(Debug, Default)]
pub(crate) struct Published {
    /// By the labels that regrouping leaves alone, and then by the others.
    counters: BTreeMap<(Key, Key), Total>,
    /// By the bits of each bucket's value, which sort as it does.
    histograms: BTreeMap<(Key, Key), BTreeMap<u64, Total>>,
}

#[derive(Clone, Copy, Debug, Default)]
struct Total {
    found: f64,
    shown: f64,
}

impl Total {
    /// `moved` is the part of its rise that was counted elsewhere before.
    fn advance(&mut self, found: f64, moved: f64) -> f64 {
        let shown = found + (self.shown - self.found) - moved;
        *self = Self { found, shown: shown.max(self.shown) };
        self.shown
    }
}

fn key(metric: &Metric) -> (Key, Key) {
    let mut key = (vec![metric.name.clone()], Vec::new());
    for (label, value) in &metric.labels {
        let part = if matches!(*label, "stage" | "channel") { &mut key.1 } else { &mut key.0 };
        part.push(value.clone());
    }
    key
}

impl Published {
    /// Changes `metrics` to follow on from those that it was given before.
    pub fn follow(&mut self, metrics: &mut [Metric]) {
        let mut counters = BTreeMap::new();
        for metric in metrics {
            let key = key(metric);
            match &mut metric.reading {
                Reading::Counter(value) => _ = counters.insert(key, value),
                Reading::Histogram(times) => self.follow_histogram(key, times),
                Reading::Gauge(_) => {}
            }
        }
        let mut fallen: BTreeMap<Key, f64> = BTreeMap::new();
        for (key, total) in &mut self.counters {
            let found = counters.get(key).map_or(0.0, |value| **value);
            if found < total.found {
                *fallen.entry(key.0.clone()).or_default() += total.found - found;
                total.found = found;
            }
        }
        if self.counters.len() + self.histograms.len() > MAX_SERIES {
            self.counters.retain(|key, _| counters.contains_key(key));
            self.histograms.retain(|key, _| counters.keys().any(|live| live.1 == key.1));
        }
        // What fell went to the series that are new, or else to those that rose most.
        let rise = |(key, value): &((Key, Key), &mut f64)| {
            self.counters.get(key).map_or(f64::INFINITY, |total| **value - total.found)
        };
        let mut counters = Vec::from_iter(counters);
        counters.sort_by(|a, b| rise(b).total_cmp(&rise(a)));
        for (key, value) in counters {
            let left = fallen.entry(key.0.clone()).or_default();
            let total = self.counters.entry(key).or_default();
            let moved = left.min(*value - total.found);
            *left -= moved;
            *value = total.advance(*value, moved);
        }
    }

    fn follow_histogram(&mut self, key: (Key, Key), times: &mut Histogram) {
        let buckets = self.histograms.entry(key).or_default();
        let mut before = std::mem::take(buckets);
        for &(value, count) in &times.0 {
            let mut total = before.remove(&value.to_bits()).unwrap_or_default();
            total.advance(count as f64, 0.0);
            buckets.insert(value.to_bits(), total);
        }
        buckets
            .extend(before.into_iter().map(|(bits, total)| (bits, Total { found: 0.0, ..total })));
        times.0 = buckets
            .iter()
            .map(|(&bits, total)| (f64::from_bits(bits), total.shown as u64))
            .collect();
    }
}
