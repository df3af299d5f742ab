//! A measurement for a monitoring system.

use super::Histogram;

#[derive(Clone, Debug)]
pub(crate) struct Metric {
    pub name: String,
    pub help: &'static str,
    pub labels: Vec<(&'static str, String)>,
    pub reading: Reading,
}

#[derive(Clone, Debug)]
pub(crate) enum Reading {
    Gauge(f64),
    Counter(f64),
    Histogram(Histogram),
}
