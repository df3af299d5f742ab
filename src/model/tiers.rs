//! Admission with overflow between tiers, and the delay of a whole path.

use serde::Serialize;

use super::queue::erlang_b;
use super::{check, setters};
use crate::common::error::{Result, ensure};

/// Local sites that pass what they cannot admit to a central one. Each is M/M/n/n.
///
/// ```
/// // Two calls a second that each hold one of two lines for a second.
/// let answer = stagewise::model::Admission::new(2.0, 1.0, 2).solve()?;
/// assert!((answer.loss - 0.4).abs() < 1e-9);
/// # Ok::<(), stagewise::InputError>(())
/// ```
#[derive(Clone, Debug)]
pub struct Admission {
    arrival: f64,
    holding: f64,
    servers: usize,
    sites: usize,
    rare: f64,
    central: usize,
}

/// Who is admitted where.
#[derive(Clone, Debug, Serialize)]
#[non_exhaustive]
pub struct AdmissionAnswer {
    /// Requests admitted per second, at all sites together.
    pub throughput: f64,
    /// The share of all requests that nobody admits.
    pub loss: f64,
    /// The share of its requests that a local site passes on.
    pub local_blocking: f64,
    /// Requests per second that reach the central site.
    pub central_arrival: f64,
    /// The share of those that it turns away, taking the overflow as Poisson.
    pub central_blocking: f64,
    /// The share of admitted requests that are served locally.
    pub local_share: f64,
}

impl Admission {
    /// One site with `servers` places, and `arrival` requests per second of `holding` seconds.
    pub fn new(arrival: f64, holding: f64, servers: usize) -> Self {
        Self { arrival, holding, servers, sites: 1, rare: 0.0, central: 0 }
    }

    setters! {
        /// The number of alike local sites.
        sites: usize,
        /// Further requests per second and site that only the central site can serve.
        rare: f64,
        /// Places at the central site.
        central: usize,
    }

    /// Finds the blocking at each tier.
    pub fn solve(&self) -> Result<AdmissionAnswer> {
        check::positive("arrival", self.arrival)?;
        check::positive("holding", self.holding)?;
        check::non_negative("rare", self.rare)?;
        check::count("servers", self.servers, 1)?;
        check::count("sites", self.sites, 1)?;
        check::count("central", self.central, 0)?;
        let sites = self.sites as f64;
        let local_blocking = erlang_b(self.servers, self.arrival * self.holding);
        let central_arrival = sites * (self.arrival * local_blocking + self.rare);
        let central_blocking = erlang_b(self.central, central_arrival * self.holding);
        let local = sites * self.arrival * (1.0 - local_blocking);
        let throughput = local + central_arrival * (1.0 - central_blocking);
        Ok(AdmissionAnswer {
            throughput,
            loss: central_arrival * central_blocking / (sites * (self.arrival + self.rare)),
            local_blocking,
            central_arrival,
            central_blocking,
            local_share: if throughput > 0.0 { local / throughput } else { 0.0 },
        })
    }
}

/// End-to-end delay: steps that every request takes, plus one of several branches.
///
/// ```
/// let answer = stagewise::model::Path::new([0.25, 0.5]).solve()?;
/// assert_eq!(answer.response, 0.75);
/// # Ok::<(), stagewise::InputError>(())
/// ```
#[derive(Clone, Debug, Default)]
pub struct Path {
    steps: Vec<f64>,
    branches: Vec<(f64, Vec<f64>)>,
}

/// The mean delay of a [`Path`].
#[derive(Clone, Debug, Serialize)]
#[non_exhaustive]
pub struct PathAnswer {
    /// Seconds from end to end.
    pub response: f64,
    /// The share of requests on each branch, in input order.
    pub shares: Vec<f64>,
}

impl Path {
    /// A path on which every request takes these steps, in seconds.
    pub fn new(steps: impl IntoIterator<Item = f64>) -> Self {
        Self { steps: steps.into_iter().collect(), branches: Vec::new() }
    }

    /// Adds a branch that requests take in proportion to `weight`.
    #[must_use]
    pub fn branch(mut self, weight: f64, steps: impl IntoIterator<Item = f64>) -> Self {
        self.branches.push((weight, steps.into_iter().collect()));
        self
    }

    /// Finds the mean delay.
    pub fn solve(&self) -> Result<PathAnswer> {
        ensure!(
            self.steps.len() + self.branches.len() > 0,
            "the path is empty; give `steps` or `branches`"
        );
        let sum = |steps: &[f64]| -> Result<f64> {
            steps.iter().map(|&step| check::non_negative("steps", step).map(|()| step)).sum()
        };
        let total: f64 = self.branches.iter().map(|(weight, _)| weight).sum();
        let mut answer = PathAnswer { response: sum(&self.steps)?, shares: Vec::new() };
        for (weight, steps) in &self.branches {
            check::positive("weight", *weight)?;
            answer.response += weight / total * sum(steps)?;
            answer.shares.push(weight / total);
        }
        Ok(answer)
    }
}
