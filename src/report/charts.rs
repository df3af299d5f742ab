//! What the page plots beside a report's figures.

use super::timeline::Timeline;
use std::collections::BTreeMap;

/// The busiest stages get simulated curves and are shown open; more would be slow and long.
pub(crate) const STAGES_IN_DETAIL: usize = 5;

/// For one process. Points over time are seconds and a value.
#[derive(Clone, Debug, Default)]
pub(crate) struct Charts {
    /// By the name of the stage.
    pub curves: BTreeMap<String, Curve>,
    pub throughput: Vec<(f64, f64)>,
    /// The longest queues, by name.
    pub queues: Vec<(String, Vec<(f64, f64)>)>,
    /// For a run that has ended: that run, and the advised one if it differs.
    pub timelines: Vec<Timeline>,
}

/// Throughput against the workers of one stage.
#[derive(Clone, Debug)]
pub(crate) struct Curve {
    pub now: usize,
    pub advised: usize,
    pub points: Vec<CurvePoint>,
}

/// Items per second with the other stages as advised.
#[derive(Clone, Copy, Debug)]
pub(crate) struct CurvePoint {
    pub workers: usize,
    pub rate: f64,
    pub low: f64,
    pub high: f64,
    /// With the other stages as they are, if the advice changes any.
    pub alone: Option<f64>,
}
