//! Random service times.

use std::sync::Arc;

use fastrand::Rng;

#[derive(Clone, Debug, Default)]
pub(crate) struct Time {
    pub mean: f64,
    pub shape: Shape,
}

impl Time {
    pub fn fixed(mean: f64) -> Self {
        Self { mean, shape: Shape::Fixed }
    }
}

/// A distribution with a mean of 1.
#[derive(Clone, Debug, Default)]
pub(crate) enum Shape {
    #[default]
    Fixed,
    Exponential,
    Uniform,
    Lognormal {
        sigma: f64,
    },
    /// Equally likely values.
    Measured(Arc<[f32]>),
}

impl Shape {
    /// The variance: 0 when steady, 1 when exponential.
    pub fn spread(&self) -> f64 {
        match self {
            Self::Fixed => 0.0,
            Self::Exponential => 1.0,
            Self::Uniform => 1.0 / 3.0,
            Self::Lognormal { sigma } => (sigma * sigma).exp_m1(),
            Self::Measured(values) => {
                values.iter().map(|&v| f64::from(v - 1.0).powi(2)).sum::<f64>()
                    / values.len() as f64
            }
        }
    }
}

/// Draws times. Measured values are drawn without replacement, so that a short run has the right mean even
/// when a rare value carries most of it.
pub(super) struct Sampler {
    time: Time,
    undrawn: Vec<f32>,
}

impl Sampler {
    pub fn new(time: &Time, scale: f64) -> Self {
        Self {
            time: Time { mean: time.mean * scale, shape: time.shape.clone() },
            undrawn: Vec::new(),
        }
    }

    pub fn draw(&mut self, rng: &mut Rng) -> f64 {
        if self.time.mean == 0.0 {
            return 0.0;
        }
        let mut exponential = || -(1.0 - rng.f64()).ln();
        let factor = match &self.time.shape {
            Shape::Fixed => 1.0,
            Shape::Exponential => exponential(),
            Shape::Uniform => 2.0 * rng.f64(),
            Shape::Lognormal { sigma } => {
                let normal =
                    (2.0 * exponential()).sqrt() * (std::f64::consts::TAU * rng.f64()).cos();
                (sigma * normal - sigma * sigma / 2.0).exp()
            }
            Shape::Measured(values) => {
                if self.undrawn.is_empty() {
                    self.undrawn.extend_from_slice(values);
                }
                let index = rng.u32(..self.undrawn.len() as u32);
                f64::from(self.undrawn.swap_remove(index as usize))
            }
        };
        self.time.mean * factor
    }
}
