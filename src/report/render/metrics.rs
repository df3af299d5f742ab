//! Metrics in the Prometheus text format.

use std::collections::BTreeMap;

use crate::common::text::{printable, shorten};
use crate::report::metric::{Metric, Reading};

/// Bucket bounds double from 125 ns to about 17 s.
const FIRST_BOUND: f64 = 125e-9;
const BUCKETS: i32 = 28;
const LONGEST_LABEL: usize = 200;

pub(crate) fn prometheus(metrics: &[Metric]) -> String {
    let mut families: BTreeMap<&str, String> = BTreeMap::new();
    for metric in metrics {
        let Metric { name, help, reading, .. } = metric;
        let (kind, lines) = match reading {
            Reading::Gauge(value) => ("gauge", line(metric, "", None, *value)),
            Reading::Counter(value) => ("counter", line(metric, "", None, *value)),
            Reading::Histogram(times) => {
                let bucket = |bound: f64| {
                    let below = times.0.iter().take_while(|bucket| bucket.0 <= bound);
                    let le = if bound.is_finite() { bound.to_string() } else { "+Inf".into() };
                    line(metric, "_bucket", Some(&le), below.map(|bucket| bucket.1 as f64).sum())
                };
                let bounds =
                    (0..BUCKETS).map(|i| FIRST_BOUND * 2f64.powi(i)).chain([f64::INFINITY]);
                let totals = [
                    line(metric, "_sum", None, times.sum()),
                    line(metric, "_count", None, times.count()),
                ];
                ("histogram", bounds.map(bucket).chain(totals).collect())
            }
        };
        let header =
            || format!("# HELP stagewise_{name} {help}.\n# TYPE stagewise_{name} {kind}\n");
        *families.entry(name).or_insert_with(header) += &lines;
    }
    families.into_values().collect()
}

fn line(metric: &Metric, suffix: &str, le: Option<&str>, value: f64) -> String {
    let label = |(key, text): (&str, &str)| {
        let text = printable(&shorten(text, LONGEST_LABEL));
        format!("{key}=\"{}\"", text.replace('\\', "\\\\").replace('"', "\\\""))
    };
    let own = metric.labels.iter().map(|(key, text)| (*key, text.as_str()));
    let labels: Vec<String> = own.chain(le.map(|le| ("le", le))).map(label).collect();
    let labels =
        if labels.is_empty() { String::new() } else { format!("{{{}}}", labels.join(",")) };
    format!("stagewise_{}{suffix}{labels} {}\n", metric.name, value + 0.0)
}
