//! The results of a trial, as data.

use serde::Serialize;

use crate::report::question::Scenario;

/// What a [`Trial`](crate::trial::Trial) found. It displays as a table.
#[derive(Clone, Debug, Serialize)]
#[non_exhaustive]
pub struct Results {
    /// One for each configuration that was run.
    pub outcomes: Vec<Outcome>,
    pub(crate) winner: usize,
}

/// One configuration, in items per second.
#[derive(Clone, Debug, Serialize)]
#[non_exhaustive]
pub struct Outcome {
    /// The configuration.
    pub scenario: Scenario,
    /// From one recording of the unchanged program.
    pub predicted: f64,
    /// The low end of the predicted range.
    pub low: f64,
    /// The high end.
    pub high: f64,
    /// The median of its runs.
    pub measured: f64,
    /// Its slowest run.
    pub slowest: f64,
    /// Its fastest run.
    pub fastest: f64,
}

impl Results {
    /// The configuration with the highest measured throughput.
    pub fn winner(&self) -> &Outcome {
        &self.outcomes[self.winner]
    }

    pub(crate) fn is_winner(&self, index: usize) -> bool {
        index == self.winner
    }
}
