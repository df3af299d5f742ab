//! Measured histograms as times to simulate.

use crate::format::Histogram;
use crate::sim::{Shape, Time};

/// Enough for one value in a hundred to have a slice of its own.
const SLICES: usize = 128;
/// So few distinct values show no shape.
const FEW_BUCKETS: usize = 3;
/// Samples whose mean is below this share of the true one missed most of the time.
const LEAST_SAMPLED: f64 = 0.2;

pub(super) fn time(mean: f64, histogram: &Histogram) -> Time {
    let sampled = histogram.mean();
    let scale = |slice: f64| (slice / sampled) as f32;

    let telling = histogram.0.len() > FEW_BUCKETS && sampled > LEAST_SAMPLED * mean;
    let shape = if telling {
        Shape::Measured(histogram.slices(SLICES).into_iter().map(scale).collect())
    } else {
        Shape::Fixed
    };
    Time { mean, shape }
}
