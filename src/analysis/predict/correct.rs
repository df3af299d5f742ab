//! Adds to a prediction what its method misses of the recorded run.
//!
//! We first predict the run unchanged. If that comes out 5% too fast, a like run is taken to be 5%
//! slower than predicted too. The less alike two runs are, the likelier it is that the cause of the
//! miss is gone, so the correction fades.

use super::steady::WORTHWHILE;
use crate::model::INSTANT;

/// Rates that differ by 5% have another limit as often as not, and so are half alike.
const RATE_LIKENESS: i32 = 14;
/// Fitted: a replay's miss lasts longer than that.
const WALL_LIKENESS: i32 = 2;
/// Observed over modelled rates outside this are twice as far off as identical runs ever are.
const AGREEMENT: std::ops::RangeInclusive<f64> = 0.8..=1.25;

/// 1 for equal figures, and less for others.
fn likeness(a: f64, b: f64, sharpness: i32) -> f64 {
    (a.min(b) / a.max(b)).powi(sharpness)
}

/// The throughput of the recorded run.
#[derive(Clone, Copy, Debug)]
pub(crate) struct RateCheck {
    pub observed: f64,
    pub modelled: f64,
}

impl RateCheck {
    /// As a ratio's logarithm.
    pub fn miss(self) -> f64 {
        (self.observed / self.modelled).ln()
    }

    pub fn agrees(self) -> bool {
        AGREEMENT.contains(&(self.observed / self.modelled))
    }

    pub(super) fn likeness(self, modelled: f64) -> f64 {
        likeness(modelled, self.modelled, RATE_LIKENESS)
    }

    /// The factor that turns a modelled rate into a promise. A small miss is the noise of that one
    /// run and the cost of measuring it, and a disagreement carries over to all configurations.
    pub fn correction(self, modelled: f64) -> f64 {
        let beyond_noise = (self.miss() + WORTHWHILE.ln()).min(0.0);
        if self.agrees() { beyond_noise * self.likeness(modelled) } else { self.miss() }.exp()
    }
}

/// The seconds of the recorded run.
#[derive(Clone, Copy, Debug)]
pub(crate) struct WallCheck {
    pub observed: f64,
    pub replayed: f64,
    /// The part of both that lies outside the pipeline, and so needs no correction.
    pub outside: f64,
}

impl WallCheck {
    /// A replay that is too slow has too many waits, since the work in it is the recorded one. So the
    /// correction never takes from the seconds of `work` that each core has to do.
    pub fn corrected(self, raw: f64, work: f64) -> f64 {
        let outside = self.outside.min(raw).min(self.replayed);
        let [inside, replayed, observed] =
            [raw, self.replayed, self.observed].map(|wall| (wall - outside).max(INSTANT));
        let corrected =
            inside * (observed / replayed).powf(likeness(inside, replayed, WALL_LIKENESS));
        outside + corrected.max(work.min(inside))
    }
}
