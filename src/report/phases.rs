//! How a run without a pipeline divides into serial and parallel work.

use serde::Serialize;

/// How far more threads can take a program that passes no items through channels.
#[derive(Clone, Debug, Default, PartialEq, Serialize)]
#[non_exhaustive]
pub struct Parallelism {
    /// In the order in which they first began.
    pub phases: Vec<Phase>,
    /// The seconds of the recorded run in which the main thread's work was all that went on.
    pub serial: f64,
    /// The seconds that the run takes with any number of threads, on the recorded cores.
    pub least: Option<f64>,
    /// The same with a core for each thread.
    pub least_with_cores: Option<f64>,
}

/// A part of the recorded run. One that comes again and again is added up.
#[derive(Clone, Debug, Default, PartialEq, Serialize)]
#[non_exhaustive]
pub struct Phase {
    /// The stage that did the most work in it.
    pub stage: String,
    /// The line that handed its work out. For a serial phase, the next line to do that.
    pub at: Option<String>,
    /// Only the main thread's work went on.
    pub is_serial: bool,
    /// When it first began.
    pub from: f64,
    /// How long it took in all.
    pub seconds: f64,
    /// The mean number of threads at work, on a core or off it.
    pub threads: f64,
}
