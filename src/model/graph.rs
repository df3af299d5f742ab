//! A graph of stages, as its designer describes it.

use serde::Serialize;

use super::check::{self, Names};
use super::setters;
use super::traffic::{self, Route, Traffic};
use crate::common::error::{Result, ensure};

/// How a stage's service time varies around its mean.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize)]
#[serde(rename_all = "lowercase")]
#[non_exhaustive]
pub enum Distribution {
    /// Always the mean.
    #[default]
    Deterministic,
    /// Memoryless; the variance is the mean squared.
    Exponential,
    /// Even between 0 and twice the mean.
    Uniform,
    /// Skewed, with the stage's [`variance`](Stage::variance).
    Lognormal,
}

/// One stage of a [`Graph`].
///
/// This one exists only on paper. A [`pipeline::Stage`](crate::pipeline::Stage) starts threads, and
/// what they were seen to do is a [`report::Stage`](crate::report::Stage).
///
/// ```
/// use stagewise::model::{Graph, Stage};
///
/// let fetch = Stage::new("fetch", 0.010).workers(5).cpu(0.001);
/// assert_eq!(Graph::pipeline([fetch]).solve()?.throughput.ideal, 500.0);
/// # Ok::<(), stagewise::InputError>(())
/// ```
#[derive(Clone, Debug, Serialize)]
pub struct Stage {
    pub(super) name: String,
    pub(super) service: f64,
    pub(super) workers: usize,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub(super) cpu: Option<f64>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub(super) capacity: Option<usize>,
    pub(super) distribution: Distribution,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub(super) variance: Option<f64>,
    #[serde(rename = "yield")]
    pub(super) yields: f64,
    #[serde(skip_serializing_if = "is_default")]
    pub(super) distributor: f64,
    #[serde(skip_serializing_if = "is_default")]
    pub(super) collector: f64,
    #[serde(skip_serializing_if = "is_default")]
    pub(super) data_parallel: bool,
}

fn is_default<T: Default + PartialEq>(value: &T) -> bool {
    *value == T::default()
}

impl Stage {
    /// A stage with one worker that takes `service` seconds per item.
    pub fn new(name: impl Into<String>, service: f64) -> Self {
        Self {
            name: name.into(),
            service,
            workers: 1,
            cpu: None,
            capacity: None,
            distribution: Distribution::Deterministic,
            variance: None,
            yields: 1.0,
            distributor: 0.0,
            collector: 0.0,
            data_parallel: false,
        }
    }

    setters! {
        /// Makes the stage a farm.
        workers: usize,
        /// The part of the service time that needs one of the graph's [`cores`](Graph::cores).
        /// All of it unless set.
        cpu: f64,
        /// Places to wait in front of the stage. Unless set, so many that randomness costs nothing.
        capacity: usize,
        /// How the service time varies.
        distribution: Distribution,
        /// The variance of a [`Distribution::Lognormal`] service time, in seconds squared.
        variance: f64,
        /// Items sent per item served: below 1 for a filter or batcher, above for a flat-map.
        yields: f64,
        /// Seconds per item to hand it to a worker, or to scatter it.
        distributor: f64,
        /// Seconds per item to collect or gather the result.
        collector: f64,
        /// Whether the workers split each item between them, which also shortens the latency.
        data_parallel: bool,
    }

    /// Seconds between items when the stage is never idle.
    pub(super) fn period(&self) -> f64 {
        (self.service / self.workers as f64).max(self.distributor).max(self.collector)
    }

    /// Seconds that one item spends with the workers.
    pub(super) fn work(&self) -> f64 {
        if self.data_parallel { self.service / self.workers as f64 } else { self.service }
    }

    pub(super) fn on_core(&self) -> f64 {
        self.cpu.unwrap_or(self.service)
    }

    fn check(&self) -> Result<()> {
        check::non_negative("service", self.service)?;
        check::count("workers", self.workers, 1)?;
        check::count("capacity", self.capacity.unwrap_or(0), 0)?;
        check::non_negative("yield", self.yields)?;
        check::non_negative("distributor", self.distributor)?;
        check::non_negative("collector", self.collector)?;
        check::non_negative("cpu", self.on_core())?;
        ensure!(
            self.on_core() <= self.service,
            "`cpu` is a part of `service` and cannot exceed it"
        );
        check::non_negative("variance", self.variance.unwrap_or(0.0))?;
        ensure!(
            self.variance.is_some() == (self.distribution == Distribution::Lognormal),
            "`variance` and the distribution `lognormal` go together; give both or neither"
        );
        Ok(())
    }
}

/// Stages joined by routes, with back-pressure. See the [module](super) for an example.
///
/// ```
/// use stagewise::model::{Graph, Stage};
///
/// let answer = Graph::new()
///     .stage(Stage::new("sort", 0.001))
///     .stage(Stage::new("inspect", 0.020))
///     .route("sort", "inspect", 0.1)
///     .solve()?;
/// assert_eq!(answer.bottleneck.name, "inspect");
/// # Ok::<(), stagewise::InputError>(())
/// ```
#[derive(Clone, Debug, Default, Serialize)]
#[serde(tag = "model", rename = "graph")]
pub struct Graph {
    #[serde(skip_serializing_if = "Option::is_none")]
    pub(super) cores: Option<f64>,
    pub(super) stages: Vec<Stage>,
    pub(super) routes: Vec<Route>,
}

impl Graph {
    /// A graph with no stages yet.
    pub fn new() -> Self {
        Self::default()
    }

    /// A graph in which each stage sends everything to the next.
    pub fn pipeline(stages: impl IntoIterator<Item = Stage>) -> Self {
        let stages: Vec<Stage> = stages.into_iter().collect();
        let link = |pair: &[Stage]| Route {
            from: pair[0].name.clone(),
            to: pair[1].name.clone(),
            share: 1.0,
        };
        Self { cores: None, routes: stages.windows(2).map(link).collect(), stages }
    }

    /// Adds a stage. One that no route leads to is a source and always has work.
    #[must_use]
    pub fn stage(mut self, stage: Stage) -> Self {
        self.stages.push(stage);
        self
    }

    /// Sends `share` of the output of `from` to `to`. What no route takes leaves the system.
    #[must_use]
    pub fn route(mut self, from: impl Into<String>, to: impl Into<String>, share: f64) -> Self {
        self.routes.push(Route { from: from.into(), to: to.into(), share });
        self
    }

    setters! {
        /// The cores that all stages share. Unless set, every worker has its own.
        cores: f64,
    }

    /// Checks the description and sets up its traffic equations.
    pub(super) fn traffic(&self) -> Result<Traffic> {
        let names = Names::new("stage", self.stages.iter().map(|stage| stage.name.as_str()))?;
        check::positive("cores", self.cores.unwrap_or(1.0))?;
        for stage in &self.stages {
            stage.check().map_err(|error| error.at(format_args!("stage `{}`", stage.name)))?;
        }
        let mut edges = traffic::resolve(&self.routes, &names, self.stages.len())?;
        for edge in &mut edges {
            edge.gain *= self.stages[edge.from].yields;
        }
        Traffic::new(self.stages.len(), edges, |i| &self.stages[i].name)
    }

    /// Items that leave the system per item that `stage` serves.
    pub(super) fn exits(&self, traffic: &Traffic, stage: usize) -> f64 {
        let routed: f64 = traffic.leaving(stage).iter().map(|edge| edge.gain).sum();
        (self.stages[stage].yields - routed).max(0.0)
    }
}
