//! The time that one packet takes over a network link.

use std::f64::consts::E;

use serde::Serialize;

use super::{Unstable, check, setters};
use crate::common::error::Result;

const SECONDS_PER_KM: f64 = 5e-6;
const CELL_PAYLOAD: f64 = 48.0;
const CELL_BYTES: f64 = 53.0;

/// A plain, ATM, Ethernet or FDDI link that carries packets of one size.
///
/// ```
/// use stagewise::model::Link;
///
/// // 1,250 bytes at 10 Mbit/s over 200 km.
/// let answer = Link::plain(10e6, 1250.0).km(200.0).solve()?;
/// assert_eq!(answer.response, Some(0.002));
/// # Ok::<(), stagewise::InputError>(())
/// ```
#[derive(Clone, Debug)]
pub struct Link {
    medium: Medium,
    bandwidth: f64,
    packet: f64,
    km: f64,
    switching: f64,
    arrival: f64,
}

#[derive(Clone, Copy, Debug)]
enum Medium {
    Plain,
    Atm { ports: usize },
    Ethernet,
    Fddi { stations: usize, rotation: f64, ring_latency: f64 },
}

/// The parts of a packet's transfer time, in seconds.
#[derive(Clone, Debug, Serialize)]
#[non_exhaustive]
pub struct LinkAnswer {
    /// The whole transfer time; `None` when the link is overloaded.
    pub response: Option<f64>,
    /// Putting the packet on the wire.
    pub transmission: f64,
    /// Travelling along it.
    pub propagation: f64,
    /// Queueing, contending or waiting for the token.
    pub wait: Option<f64>,
    /// The offered share of what the link can carry.
    pub utilization: f64,
    /// The most packets per second that it can carry.
    pub max_throughput: f64,
    /// Set when more is offered than that.
    pub unstable: Option<Unstable>,
}

impl Link {
    /// A point-to-point link of `bandwidth` bit/s with packets of `packet` bytes, queued as M/D/1.
    pub fn plain(bandwidth: f64, packet: f64) -> Self {
        Self { medium: Medium::Plain, bandwidth, packet, km: 0.0, switching: 0.0, arrival: 0.0 }
    }

    /// A link through an output-queued ATM switch with `ports` ports.
    pub fn atm(bandwidth: f64, packet: f64, ports: usize) -> Self {
        Self { medium: Medium::Atm { ports }, ..Self::plain(bandwidth, packet) }
    }

    /// A shared Ethernet segment, by Lam's formula.
    pub fn ethernet(bandwidth: f64, packet: f64) -> Self {
        Self { medium: Medium::Ethernet, ..Self::plain(bandwidth, packet) }
    }

    /// The worst case on an FDDI ring with the target token `rotation` time.
    pub fn fddi(
        bandwidth: f64,
        packet: f64,
        stations: usize,
        rotation: f64,
        ring_latency: f64,
    ) -> Self {
        Self {
            medium: Medium::Fddi { stations, rotation, ring_latency },
            ..Self::plain(bandwidth, packet)
        }
    }

    setters! {
        /// The length in kilometres.
        km: f64,
        /// Seconds spent in switches.
        switching: f64,
        /// Packets offered per second.
        arrival: f64,
    }

    /// Finds the transfer time.
    pub fn solve(&self) -> Result<LinkAnswer> {
        check::positive("bandwidth", self.bandwidth)?;
        check::positive("packet", self.packet)?;
        check::non_negative("length", self.km)?;
        check::non_negative("switching", self.switching)?;
        check::non_negative("arrival", self.arrival)?;
        let end_to_end = self.km * SECONDS_PER_KM;
        let cell = 8.0 * CELL_BYTES / self.bandwidth;
        let transmission = match self.medium {
            Medium::Atm { .. } => (self.packet / CELL_PAYLOAD).ceil() * cell,
            _ => 8.0 * self.packet / self.bandwidth,
        };
        let occupied = match self.medium {
            Medium::Ethernet => transmission + (1.0 + 2.0 * E) * end_to_end,
            _ => transmission,
        };
        let load = self.arrival * occupied;
        let queued = load / (2.0 * (1.0 - load));
        let (propagation, wait) = match self.medium {
            Medium::Plain => (end_to_end, queued * transmission),
            Medium::Atm { ports } => {
                check::count("ports", ports, 1)?;
                (end_to_end, (1.0 - 1.0 / ports as f64) * queued * cell)
            }
            Medium::Ethernet => {
                (end_to_end / 2.0, lam_wait(self.arrival, transmission, end_to_end))
            }
            Medium::Fddi { stations, rotation, ring_latency } => {
                check::count("stations", stations, 1)?;
                check::non_negative("rotation", rotation)?;
                check::non_negative("ring_latency", ring_latency)?;
                (end_to_end / 2.0, (stations - 1) as f64 * rotation + 2.0 * ring_latency)
            }
        };
        let wait = (load < 1.0).then_some(wait);
        Ok(LinkAnswer {
            response: wait.map(|wait| transmission + propagation + self.switching + wait),
            transmission,
            propagation,
            wait,
            utilization: load,
            max_throughput: 1.0 / occupied,
            unstable: Unstable::when(load, "link", self.arrival),
        })
    }
}

/// Lam's mean wait at packet rate `r`, constant transmission time `b` and propagation `tau`.
fn lam_wait(r: f64, b: f64, tau: f64) -> f64 {
    if r == 0.0 {
        return 0.0;
    }
    let moments = b * b + (4.0 * E + 2.0) * tau * b + (5.0 + 4.0 * E * (2.0 * E - 1.0)) * tau * tau;
    let queueing = r * moments / (2.0 * (1.0 - r * (b + tau + 2.0 * E * tau)));
    let collides = -(-2.0 * r * tau).exp_m1();
    let correction =
        collides * (1.0 / r + tau / E - 3.0 * tau) / ((-r * (b + tau) - 1.0).exp() - collides);
    (queueing + 2.0 * E * tau - correction).max(0.0)
}
