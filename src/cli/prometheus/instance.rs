//! One process's series, as increases between the moments at which it was scraped.
//!
//! Time is taken from the process's own counter of elapsed seconds. A step that repeats an old
//! sample therefore adds nothing, a gap makes one longer interval, and a restart begins at 0.

use std::collections::{BTreeMap, BTreeSet};

use super::client::Series;

/// The labels that the library sets. All others together name the instance.
const OWN_LABELS: [&str; 15] = [
    "stage",
    "channel",
    "side",
    "part",
    "le",
    "percentile",
    "program",
    "os",
    "cpu",
    "clocks",
    "replicable",
    "ordered",
    "first",
    "location",
    "kind",
];
const STARTED: &str = "process_start_time_seconds";
const ELAPSED: &str = "process_elapsed_seconds_total";

pub(super) type Labels = BTreeMap<String, String>;
/// By milliseconds since 1970.
type Samples = BTreeMap<i64, f64>;

pub(super) struct Instance {
    pub name: String,
    /// Its `instance` label.
    pub address: Option<String>,
    /// By metric name, without the prefix.
    series: BTreeMap<String, Vec<(Labels, Samples)>>,
    /// The moments with new data, and whether the process had started anew before each.
    moments: Vec<(i64, bool)>,
}

pub(super) fn group(all: Vec<Series>) -> Vec<Instance> {
    let mut grouped: BTreeMap<Labels, BTreeMap<String, Vec<(Labels, Samples)>>> = BTreeMap::new();
    for Series { mut metric, values } in all {
        let name = metric.remove("__name__").unwrap_or_default();
        let (own, theirs) = split(metric);
        let sample = |(at, value): &(f64, String)| {
            Some(((at * 1e3) as i64, value.parse().ok().filter(|v: &f64| v.is_finite())?))
        };
        let family = grouped
            .entry(theirs)
            .or_default()
            .entry(name.trim_start_matches("stagewise_").to_owned());
        family.or_default().push((own, values.iter().filter_map(sample).collect()));
    }
    let addresses: BTreeSet<Option<String>> =
        grouped.keys().map(|labels| labels.get("instance").cloned()).collect();
    let address_is_enough = addresses.len() == grouped.len();
    let instance = |(labels, series): (Labels, _)| {
        let all_labels = || labels.values().cloned().collect::<Vec<_>>().join("/");
        let name = labels
            .get("instance")
            .filter(|_| address_is_enough)
            .cloned()
            .unwrap_or_else(all_labels);
        let mut instance = Instance {
            name,
            address: labels.get("instance").cloned(),
            series,
            moments: Vec::new(),
        };
        instance.find_moments();
        instance
    };
    grouped.into_iter().map(instance).collect()
}

/// Our labels and the others. Where a target has one of ours too, Prometheus puts `exported_` before
/// ours, and so does each server that passes it on.
fn split(labels: Labels) -> (Labels, Labels) {
    let ours =
        |key: &str| OWN_LABELS.into_iter().find(|own| *own == key.trim_start_matches("exported_"));
    let mut labels = Vec::from_iter(labels);
    labels.sort_by_key(|(key, _)| key.len());
    let (mut own, mut theirs) = (Labels::new(), Labels::new());
    for (key, value) in labels {
        match ours(&key) {
            Some(key) => own.insert(key.into(), value),
            None => theirs.insert(key, value),
        };
    }
    (own, theirs)
}

impl Instance {
    fn find_moments(&mut self) {
        let only = |name: &str| self.series.get(name).map(|family| &family[0].1);
        let mut before: Option<(f64, Option<f64>)> = None;
        let mut moments = Vec::new();
        for (&at, &elapsed) in only(ELAPSED).into_iter().flatten().filter(|sample| *sample.1 > 0.0)
        {
            let started = only(STARTED).and_then(|samples| samples.get(&at)).copied();
            let restarted = before.is_none_or(|before| elapsed < before.0 || started != before.1);
            if restarted || before.is_some_and(|before| elapsed > before.0 + 1e-6) {
                moments.push((at, restarted));
            }
            before = Some((elapsed, started));
        }
        self.moments = moments;
    }

    /// When it last had new data, in Unix seconds. The first sample may be older than the range.
    pub fn last_seen(&self) -> Option<f64> {
        self.moments[self.moments.len().min(1)..].last().map(|moment| moment.0 as f64 / 1e3)
    }

    pub fn first_seen(&self) -> Option<f64> {
        self.moments.first().map(|moment| moment.0 as f64 / 1e3)
    }

    /// The mean seconds between its moments.
    pub fn spacing(&self) -> f64 {
        let seen = self.first_seen().zip(self.last_seen());
        seen.map_or(0.0, |(first, last)| (last - first) / (self.intervals() - 1) as f64)
    }

    /// When its latest life began.
    pub fn started(&self) -> Option<f64> {
        self.family(STARTED).next()?.1.values().next_back().copied()
    }

    /// The first interval is all that happened before the range.
    pub fn intervals(&self) -> usize {
        self.moments.len()
    }

    fn family(&self, name: &str) -> impl Iterator<Item = &(Labels, Samples)> {
        self.series.get(name).into_iter().flatten()
    }

    /// Each series of a counter, with its increase in each interval.
    pub fn increases(&self, name: &str) -> impl Iterator<Item = (&Labels, Vec<f64>)> {
        self.family(name).map(|(labels, samples)| {
            let mut before = 0.0;
            let increase = |&(at, restarted): &(i64, bool)| {
                before = if restarted { 0.0 } else { before };
                let now = samples.get(&at).map_or(before, |now| now.max(before));
                now - std::mem::replace(&mut before, now)
            };
            (labels, self.moments.iter().map(increase).collect())
        })
    }

    /// Each series of a gauge, with its value at the end of each interval.
    pub fn levels(&self, name: &str) -> impl Iterator<Item = (&Labels, Vec<f64>)> {
        let at = |samples: &Samples, at: i64| samples.get(&at).map_or(0.0, |level| level.max(0.0));
        self.family(name).map(move |(labels, samples)| {
            (labels, self.moments.iter().map(|moment| at(samples, moment.0)).collect())
        })
    }
}
