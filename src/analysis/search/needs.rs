//! What a plan has to meet.

use crate::analysis::predict::costs::Cost;
use crate::report::question::{Goal, Limits};

/// A plan aims at these shares of the limits, so that the next run's noise does not break them.
const DELAY_MARGIN: f64 = 0.75;
/// Loss comes in bursts, of which a run has few.
const LOSS_MARGIN: f64 = 0.5;
/// But two runs never differ by more than this share of the offers.
const LOSS_NOISE: f64 = 0.03;
/// A peak differs less from run to run.
const MEMORY_MARGIN: f64 = 0.9;
/// And at so many times a target rate.
const RATE_MARGIN: f64 = 1.02;
/// A plan that is this much slower than the recorded run is within the noise between runs.
pub(super) const NO_SLOWER: f64 = 0.96;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Need {
    Delay,
    Loss,
    Memory,
    /// The target, or else the speed of the recorded run.
    Speed,
}

#[derive(Clone, Copy, Debug)]
pub(super) struct Needs {
    /// Over that of the recorded run.
    pub speed: f64,
    pub is_target: bool,
    pub limits: Limits,
}

impl Needs {
    pub fn speed(speed: f64) -> Self {
        Self { speed, is_target: false, limits: Limits::new() }
    }

    /// For a run that goes at the `observed` rate.
    pub fn of(goal: &Goal, observed: f64) -> Self {
        let speed = goal.target.map_or(NO_SLOWER, |target| target / observed);
        Self { speed, is_target: goal.target.is_some(), limits: goal.limits }
    }

    pub fn with_margin(self) -> Self {
        let Limits { delay, loss, memory } = self.limits;
        let limits = Limits {
            delay: delay.map(|delay| delay * DELAY_MARGIN),
            loss: loss.map(|loss| (loss * LOSS_MARGIN).max(loss - LOSS_NOISE)),
            memory: memory.map(|bytes| (bytes as f64 * MEMORY_MARGIN) as u64),
        };
        Self { speed: self.speed * if self.is_target { RATE_MARGIN } else { 1.0 }, limits, ..self }
    }

    pub fn broken_by(self, cost: &Cost) -> Vec<Need> {
        let Limits { delay, loss, memory } = self.limits;
        let exceeds = |value: Option<f64>, limit: Option<f64>| limit.is_some() && value > limit;
        let p99 = cost.delays.as_ref().map_or(f64::INFINITY, |delays| delays.p99);
        // Where some loss is allowed, it is enough that the sources are not held up.
        let counts_offers = loss.is_some() && !self.is_target;
        let speed = if counts_offers { cost.speed.max(cost.pace) } else { cost.speed };
        let needs = [
            (Need::Delay, exceeds(Some(p99), delay)),
            (Need::Loss, exceeds(cost.loss, loss) || (cost.falls_behind && loss.is_some())),
            (Need::Memory, exceeds(cost.memory, memory.map(|bytes| bytes as f64))),
            (Need::Speed, speed < self.speed),
        ];
        needs.into_iter().filter(|need| need.1).map(|need| need.0).collect()
    }

    /// How far `cost` is from meeting them, in no unit.
    pub fn excess(self, cost: &Cost) -> f64 {
        let over = |value: Option<f64>, limit: Option<f64>| {
            value.zip(limit).map_or(0.0, |(value, limit)| (value / limit).ln().max(0.0))
        };
        over(cost.delays.as_ref().map(|delays| delays.p99), self.limits.delay)
            + over(cost.memory, self.limits.memory.map(|bytes| bytes as f64))
            + over(self.is_target.then_some(self.speed), Some(cost.speed))
            + (cost.loss.unwrap_or(0.0) - self.limits.loss.unwrap_or(1.0)).max(0.0)
    }
}
