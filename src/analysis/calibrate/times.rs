//! Measured histograms as times to simulate.

use crate::model::sim::{Shape, Time};
use crate::recording::Histogram;

/// Enough for one value in a hundred to have a slice of its own.
const SLICES: usize = 128;

pub(super) fn time(mean: f64, histogram: &Histogram) -> Time {
    let sampled = histogram.mean();
    let scale = |slice: f64| (slice / sampled) as f32;
    // Samples that missed most of the time say nothing about its shape.
    let telling = histogram.0.len() > 3 && sampled > 0.2 * mean;
    let shape = if telling {
        Shape::Measured(histogram.slices(SLICES).into_iter().map(scale).collect())
    } else {
        Shape::Fixed
    };
    Time { mean, shape }
}
