//! Flow control and error control.

use serde::Serialize;

use super::{Unstable, check, setters};
use crate::common::error::{Result, ensure};

/// What a protocol can carry.
#[derive(Clone, Debug, Serialize)]
#[non_exhaustive]
pub struct ProtocolAnswer {
    /// The most frames per second.
    pub throughput: f64,
    /// Seconds per frame: the protocol's service time as a station of the level above.
    pub response: f64,
    /// The share of the link that carries useful data.
    pub efficiency: f64,
    /// Mean transmissions per delivered frame.
    pub transmissions: f64,
}

impl ProtocolAnswer {
    fn new(throughput: f64, useful_seconds: f64, transmissions: f64) -> Self {
        Self {
            throughput,
            response: 1.0 / throughput,
            efficiency: throughput * useful_seconds,
            transmissions,
        }
    }
}

/// Window flow control.
///
/// ```
/// let answer = stagewise::model::Window::new(4, 0.001, 0.016).solve()?;
/// assert_eq!(answer.throughput, 250.0);
/// # Ok::<(), stagewise::InputError>(())
/// ```
#[derive(Clone, Debug)]
pub struct Window {
    window: usize,
    frame: f64,
    round_trip: f64,
}

impl Window {
    /// At most `window` unacknowledged frames of `frame` seconds each.
    pub fn new(window: usize, frame: f64, round_trip: f64) -> Self {
        Self { window, frame, round_trip }
    }

    /// Finds the most frames per second.
    pub fn solve(&self) -> Result<ProtocolAnswer> {
        check::count("window", self.window, 1)?;
        check::positive("frame", self.frame)?;
        check::positive("round_trip", self.round_trip)?;
        let throughput = (1.0 / self.frame).min(self.window as f64 / self.round_trip);
        Ok(ProtocolAnswer::new(throughput, self.frame, 1.0))
    }
}

/// What is sent again after an error.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Scheme {
    /// One frame at a time.
    StopAndWait,
    /// The bad frame and all after it.
    GoBackN,
    /// The bad frame alone.
    SelectiveRepeat,
}

/// Retransmission over a link that corrupts frames.
///
/// ```
/// use stagewise::model::{ErrorControl, Scheme};
///
/// let with = |scheme| ErrorControl::new(scheme, 0.001, 0.1).timeout(0.004).solve();
/// assert!(with(Scheme::SelectiveRepeat)?.throughput > with(Scheme::StopAndWait)?.throughput);
/// # Ok::<(), stagewise::InputError>(())
/// ```
#[derive(Clone, Debug)]
pub struct ErrorControl {
    scheme: Scheme,
    frame: f64,
    error: f64,
    timeout: f64,
    payload_share: f64,
}

impl ErrorControl {
    /// Frames of `frame` seconds, each corrupted with probability `error`.
    pub fn new(scheme: Scheme, frame: f64, error: f64) -> Self {
        Self { scheme, frame, error, timeout: 0.0, payload_share: 1.0 }
    }

    setters! {
        /// Seconds from the end of a frame until it is known to be good or lost.
        timeout: f64,
        /// Payload divided by payload plus header.
        payload_share: f64,
    }

    /// Finds the most frames per second.
    pub fn solve(&self) -> Result<ProtocolAnswer> {
        check::positive("frame", self.frame)?;
        check::non_negative("timeout", self.timeout)?;
        check::fraction("payload share", self.payload_share)?;
        check::fraction("error", self.error)?;
        ensure!(self.error < 1.0, "`error` is 1, so no frame ever arrives; lower it");
        let good = 1.0 - self.error;
        let (attempt, sent) = match self.scheme {
            Scheme::StopAndWait => (self.frame + self.timeout, 1.0),
            Scheme::GoBackN => {
                let attempt = self.frame + self.timeout * self.error;
                (attempt, attempt / self.frame)
            }
            Scheme::SelectiveRepeat => (self.frame, 1.0),
        };
        Ok(ProtocolAnswer::new(good / attempt, self.frame * self.payload_share, sent / good))
    }
}

/// Rate control: each packet needs a permit, and permits come at a steady rate.
///
/// ```
/// let answer = stagewise::model::LeakyBucket::new(50.0, 100.0, 4).solve()?;
/// assert_eq!(answer.utilization, 0.5);
/// # Ok::<(), stagewise::InputError>(())
/// ```
#[derive(Clone, Debug)]
pub struct LeakyBucket {
    arrival: f64,
    rate: f64,
    permits: usize,
}

/// The wait for a permit. Times are `None` when packets outrun the permits.
#[derive(Clone, Debug, Serialize)]
#[non_exhaustive]
pub struct LeakyBucketAnswer {
    /// The textbook sum over the chain at permit instants. It counts only the packets that a new
    /// permit leaves waiting, and so misses the part of an interval before that permit.
    pub wait: Option<f64>,
    /// The whole mean wait, that part included.
    pub response: Option<f64>,
    /// The share of permits that are used.
    pub utilization: f64,
    /// Set when packets arrive faster than permits.
    pub unstable: Option<Unstable>,
}

impl LeakyBucket {
    /// Poisson packets at `arrival`, permits at `rate`, and at most `permits` of them saved.
    pub fn new(arrival: f64, rate: f64, permits: usize) -> Self {
        Self { arrival, rate, permits }
    }

    /// Finds the mean wait.
    pub fn solve(&self) -> Result<LeakyBucketAnswer> {
        /// More arrivals than this between two permits have a chance below 1e-35.
        const BURST: usize = 32;
        check::positive("arrival", self.arrival)?;
        check::positive("rate", self.rate)?;
        check::count("permits", self.permits, 0)?;
        let load = self.arrival / self.rate;
        let unstable = Unstable::when(load, "leaky bucket", self.arrival);
        if unstable.is_some() {
            return Ok(LeakyBucketAnswer {
                wait: None,
                response: None,
                utilization: load,
                unstable,
            });
        }
        ensure!(
            load <= 0.9999,
            "`arrival` is {load} of `rate`; the limit for a stable bucket is 0.9999"
        );

        let none = (-load).exp();
        let mut at_least = [none; BURST + 2];
        for k in 1..at_least.len() {
            at_least[k] = at_least[k - 1] * load / k as f64;
        }
        for k in (0..=BURST).rev() {
            at_least[k] += at_least[k + 1];
        }
        // Flow across each level balances, which needs no subtraction and so loses no digits.
        let mut law = vec![(1.0 - load) / none];
        while law[law.len() - 1] > 1e-30 {
            let rising: f64 = law.iter().rev().zip(&at_least[2..]).map(|(p, jump)| p * jump).sum();
            law.push(rising / none);
        }
        let (mut at_permits, mut over_time) = (0.0, 0.0);
        for (j, p) in law.iter().enumerate() {
            let waiting = |arrived: usize| (j + arrived).saturating_sub(self.permits) as f64;
            at_permits += p * waiting(0);
            over_time += p * (0..=BURST).map(|m| waiting(m) * at_least[m + 1] / load).sum::<f64>();
        }
        Ok(LeakyBucketAnswer {
            wait: Some(at_permits / self.rate),
            response: Some(over_time / self.arrival),
            utilization: load,
            unstable,
        })
    }
}
