//! What the page plots beside a report's figures.

use super::flame::Flame;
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
    pub capacity: Option<CapacityCurve>,
    pub flames: Vec<Flame>,
}

/// What the capacity of the channel that matters most costs and buys.
#[derive(Clone, Debug)]
pub(crate) struct CapacityCurve {
    pub channel: String,
    /// An unbounded one stands at the most that it held.
    pub now: CapacityPoint,
    pub is_unbounded: bool,
    pub advised: Option<CapacityPoint>,
    /// Whether the points have the rest of the advice in them too.
    pub has_other_changes: bool,
    pub points: Vec<CapacityPoint>,
}

#[derive(Clone, Copy, Debug)]
pub(crate) struct CapacityPoint {
    pub places: usize,
    pub rate: Option<f64>,
    /// The median and the 99th percentile.
    pub delay: Option<(f64, f64)>,
    pub loss: Option<f64>,
    pub memory: Option<f64>,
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
