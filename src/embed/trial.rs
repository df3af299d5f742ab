//! Runs a pipeline in several configurations, and shows predicted beside measured.
//!
//! ```
//! use stagewise::trial::Trial;
//! use std::{thread::sleep, time::Duration};
//!
//! let results = Trial::new().workers("fetch", [1, 2]).repeats(1).run(|advisor, _| {
//!     advisor.scope(|scope| {
//!         let fetch = |_| sleep(Duration::from_millis(2));
//!         scope.source("ids", 0..100).map("fetch", fetch).for_each("count", drop);
//!     })
//! })?;
//! assert_eq!(results.outcomes.len(), 2);
//! eprintln!("{results}");
//! # Ok::<(), Box<dyn std::error::Error>>(())
//! ```

use std::fmt;
use std::io::IsTerminal;

use crate::analysis;
use crate::common::error::ensure;
use crate::report::question::Scenario;
pub use crate::report::trial::{Outcome, Results};
use crate::{Advisor, InputError, Recording, Report};

const MAX_CONFIGURATIONS: usize = 10_000;

/// Which configurations to try, and how often.
///
/// With no [`workers`](Self::workers), [`capacity`](Self::capacity) or
/// [`scenario`](Self::scenario), the model picks them: the program as it is, the advice, and half
/// and twice the advised workers.
///
/// ```
/// let trial = stagewise::trial::Trial::new().workers("wait", [2]).warm_ups(0).repeats(1);
/// let results = trial.run(|advisor, _| {
///     let wait = |_| std::thread::sleep(std::time::Duration::from_millis(2));
///     advisor.scope(|scope| scope.source("ids", 0..100).map("wait", wait).for_each("count", drop))
/// })?;
/// assert_eq!(results.outcomes[0].scenario.workers_of("wait"), Some(2));
/// # Ok::<(), Box<dyn std::error::Error + Send + Sync>>(())
/// ```
#[derive(Clone, Debug)]
pub struct Trial {
    grid: Vec<Axis>,
    listed: Vec<Scenario>,
    best: Option<usize>,
    warm_ups: usize,
    repeats: usize,
    progress: bool,
}

/// Why a [`Trial`] has no results. `?` turns it into a `Box<dyn Error>`, and into one that is `Send` and
/// `Sync` if the pipeline's error is.
#[derive(Debug)]
pub enum TrialError<E> {
    /// The pipeline returned this.
    Pipeline(E),
    /// A configuration does not fit the pipeline, or a run is too short to measure.
    Input(InputError),
}

impl<E> From<InputError> for TrialError<E> {
    fn from(error: InputError) -> Self {
        Self::Input(error)
    }
}

impl<E: fmt::Display> fmt::Display for TrialError<E> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Pipeline(error) => error.fmt(f),
            Self::Input(error) => error.fmt(f),
        }
    }
}

// A boxed error is no `Error` itself, so that cannot be asked of `E`.
impl<E: fmt::Display + fmt::Debug> std::error::Error for TrialError<E> {}

#[derive(Clone, Debug)]
struct Axis {
    name: String,
    values: Vec<usize>,
    set: fn(Scenario, String, usize) -> Scenario,
}

impl Default for Trial {
    fn default() -> Self {
        Self::new()
    }
}

impl Trial {
    /// One warm-up, three repeats, and a progress bar if stderr is a terminal.
    pub fn new() -> Self {
        let progress = std::io::stderr().is_terminal();
        Self { grid: Vec::new(), listed: Vec::new(), best: None, warm_ups: 1, repeats: 3, progress }
    }

    /// Adds a dimension to the grid: the workers of a stage.
    #[must_use]
    pub fn workers(
        mut self,
        stage: impl Into<String>,
        values: impl IntoIterator<Item = usize>,
    ) -> Self {
        self.grid.push(Axis::new(stage.into(), values, Scenario::workers));
        self
    }

    /// Adds a dimension to the grid: the capacity of a channel, or of `"*"`.
    #[must_use]
    pub fn capacity(
        mut self,
        channel: impl Into<String>,
        values: impl IntoIterator<Item = usize>,
    ) -> Self {
        self.grid.push(Axis::new(channel.into(), values, Scenario::capacity));
        self
    }

    /// Adds one configuration beside the grid.
    #[must_use]
    pub fn scenario(mut self, scenario: Scenario) -> Self {
        self.listed.push(scenario);
        self
    }

    /// Runs only the `count` configurations that the model expects to be fastest.
    #[must_use]
    pub fn best(self, count: usize) -> Self {
        Self { best: Some(count.max(1)), ..self }
    }

    crate::model::setters! {
        /// Runs that are not counted, before all others.
        warm_ups: usize,
        /// Runs of each configuration. They are interleaved, so that drift hits all alike.
        repeats: usize,
        /// Whether to draw a progress bar on stderr.
        progress: bool,
    }

    /// Calls `pipeline` once for each run. Stages and channels that it makes through the advisor
    /// take the configuration by themselves; for others, it reads the scenario.
    ///
    /// # Errors
    /// The first error of `pipeline`; or an [`InputError`] if a run is too short to measure or a
    /// configuration names an unknown stage.
    pub fn run<T, E>(
        &self,
        mut pipeline: impl FnMut(&Advisor, &Scenario) -> Result<T, E>,
    ) -> Result<Results, TrialError<E>> {
        let mut scenarios = self.scenarios()?;
        let mut record = |scenario: &Scenario| -> Result<Recording, TrialError<E>> {
            let advisor = Advisor::with(scenario);
            pipeline(&advisor, scenario).map_err(TrialError::Pipeline)?;
            Ok(advisor.recording())
        };
        let bar = Bar { shown: self.progress };
        bar.draw(0, 1, "warming up");
        (0..self.warm_ups).try_for_each(|_| record(&Scenario::new()).map(drop))?;
        let recording = record(&Scenario::new())?;
        steady_rate(&recording, &Scenario::new())?;
        if scenarios.is_empty() {
            scenarios = picks(&recording.report());
        }
        let predict = |scenario: Scenario| {
            Ok((recording.predict(&scenario)?.throughput, scenario, Vec::new()))
        };
        let mut rows: Vec<_> =
            scenarios.into_iter().map(predict).collect::<Result<_, InputError>>()?;
        if let Some(count) = self.best {
            rows.sort_by(|a, b| b.0.predicted.total_cmp(&a.0.predicted));
            rows.truncate(count);
        }

        let runs = rows.len() * self.repeats.max(1);
        for run in 0..runs {
            let (round, step) = (run / rows.len(), run % rows.len());
            let row = if round % 2 == 0 { step } else { rows.len() - 1 - step };
            let (_, scenario, rates) = &mut rows[row];
            bar.draw(run, runs, &scenario.to_string());
            rates.push(steady_rate(&record(scenario)?, scenario)?);
        }
        let outcome =
            |(promised, scenario, mut rates): (crate::report::Throughput, Scenario, Vec<f64>)| {
                rates.sort_by(f64::total_cmp);
                let last = rates.len() - 1;
                let measured = rates[last / 2].midpoint(rates[last.div_ceil(2)]);
                let crate::report::Throughput { predicted, low, high, .. } = promised;
                Outcome {
                    scenario,
                    predicted,
                    low,
                    high,
                    measured,
                    slowest: rates[0],
                    fastest: rates[last],
                }
            };
        let outcomes: Vec<Outcome> = rows.into_iter().map(outcome).collect();
        let winner = (0..outcomes.len())
            .max_by(|&a, &b| outcomes[a].measured.total_cmp(&outcomes[b].measured));
        Ok(Results { winner: winner.unwrap_or(0), outcomes })
    }

    fn scenarios(&self) -> Result<Vec<Scenario>, InputError> {
        let mut grid = vec![Scenario::new(); usize::from(!self.grid.is_empty())];
        for axis in &self.grid {
            ensure!(!axis.values.is_empty(), "`{}` has no values to try", axis.name);
            ensure!(
                grid.len() * axis.values.len() <= MAX_CONFIGURATIONS,
                "the grid has over {MAX_CONFIGURATIONS} configurations"
            );
            let along = |base: Scenario| {
                axis.values
                    .iter()
                    .map(move |&value| (axis.set)(base.clone(), axis.name.clone(), value))
            };
            grid = grid.into_iter().flat_map(along).collect();
        }
        grid.extend(self.listed.iter().cloned());
        grid.iter().try_for_each(Scenario::check)?;
        Ok(grid)
    }
}

impl Axis {
    fn new(
        name: String,
        values: impl IntoIterator<Item = usize>,
        set: fn(Scenario, String, usize) -> Scenario,
    ) -> Self {
        Self { name, values: values.into_iter().take(MAX_CONFIGURATIONS + 1).collect(), set }
    }
}

fn steady_rate(recording: &Recording, scenario: &Scenario) -> Result<f64, InputError> {
    analysis::observed_rate(&recording.processes[0]).ok_or_else(|| {
        let why = recording.report().verdict;
        InputError::new(format!("the run with {scenario} cannot be measured. {why}"))
    })
}

fn picks(report: &Report) -> Vec<Scenario> {
    let advised = report.advice.scenario();
    let scaled = |scale: fn(usize) -> usize| {
        let mut scenario = advised.clone();
        scenario.workers.values_mut().for_each(|workers| {
            *workers = scale(*workers).min(crate::report::question::MAX_WORKERS)
        });
        scenario
    };
    let mut picks = vec![
        Scenario::new(),
        scaled(|workers| workers.div_ceil(2)),
        advised.clone(),
        scaled(|workers| workers * 2),
    ];
    picks.dedup();
    picks
}

/// One line on stderr, wiped when it is dropped.
struct Bar {
    shown: bool,
}

impl Bar {
    fn draw(&self, done: usize, total: usize, label: &str) {
        if self.shown {
            let bar = "=".repeat(24 * done / total);
            crate::record::probe::write_stderr(&format!(
                "\r\x1b[K[{bar:<24}] {done}/{total} {}",
                crate::common::text::shorten(label, 38)
            ));
        }
    }
}

impl Drop for Bar {
    fn drop(&mut self) {
        if self.shown {
            crate::record::probe::write_stderr("\r\x1b[K");
        }
    }
}
