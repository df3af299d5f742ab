//! What a report said that its advice would bring, and whether the next run bore that out.

use serde::{Deserialize, Serialize};

use super::settings::Settings;
use crate::Report;
use crate::common::text::{duration, number, percent};

#[derive(Clone, Debug, Serialize, Deserialize)]
pub(crate) struct Promise {
    pub(super) changes: Settings,
    pub(super) figure: Figure,
}

/// A wall time, or for a run without an end a throughput.
#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
pub(super) struct Figure {
    is_wall: bool,
    likely: f64,
    low: f64,
    high: f64,
}

impl Promise {
    /// `None` if the report advises no change.
    pub fn of(report: &Report) -> Option<Self> {
        let advice = &report.advice;
        let changes = Settings::advised(report);
        let figure = match (advice.wall, advice.wall_low, advice.wall_high) {
            (Some(likely), Some(low), Some(high)) => Figure { is_wall: true, likely, low, high },
            _ => Figure {
                is_wall: false,
                likely: advice.throughput,
                low: advice.low,
                high: advice.high,
            },
        };
        (!changes.is_empty()).then_some(Self { changes, figure })
    }
}

impl Figure {
    /// That of the answer to a what-if.
    pub fn of(prediction: &Report) -> Self {
        let rates = &prediction.throughput;
        match prediction.wall {
            Some(wall) => {
                Self { is_wall: true, likely: wall.predicted, low: wall.low, high: wall.high }
            }
            None => {
                Self { is_wall: false, likely: rates.predicted, low: rates.low, high: rates.high }
            }
        }
    }

    /// Completes "It promised ...". `None` if the later `run` has no figure of this kind.
    pub fn against(self, run: &Report) -> Option<String> {
        let (observed, text, verb): (f64, fn(f64) -> String, _) = match self.is_wall {
            true => (run.wall?.observed, duration, "took"),
            false => {
                (run.throughput.observed, |rate| format!("{} items/s", number(rate)), "reached")
            }
        };
        if observed <= 0.0 || self.likely <= 0.0 {
            return None;
        }
        let judgement = if (self.low..=self.high).contains(&observed) {
            "which is within that range".into()
        } else {
            let direction = if observed > self.likely { "more" } else { "less" };
            let miss = percent((observed / self.likely - 1.0).abs());
            format!("which is {miss} {direction}, and outside that range")
        };
        let [likely, low, high, observed] = [self.likely, self.low, self.high, observed].map(text);
        Some(format!(
            "{likely}, likely between {low} and {high}. This run {verb} {observed}, {judgement}."
        ))
    }
}
