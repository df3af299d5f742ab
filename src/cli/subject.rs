//! The runs that one answer is drawn from.

use crate::common::error::Result;
use crate::report::question::{Goal, Scenario};
use crate::{Recording, Report, Runs};

/// A run, any repeats of it, and what runs at other settings show.
pub(super) struct Subject<'a> {
    own: Informed<'a>,
    repeats: Vec<Informed<'a>>,
}

struct Informed<'a> {
    recording: &'a Recording,
    /// `None` until a run at other settings is added.
    runs: Option<Runs<'a>>,
}

impl Informed<'_> {
    fn also(&mut self, other: &Recording) -> Result<()> {
        let runs = self.runs.clone().map_or_else(|| self.recording.runs(), Ok)?;
        self.runs = Some(runs.also(other)?);
        Ok(())
    }

    fn predict(&self, scenario: &Scenario) -> Result<Report> {
        match &self.runs {
            Some(runs) => runs.predict(scenario),
            None => self.recording.predict(scenario),
        }
    }
}

impl<'a> Subject<'a> {
    pub fn new(recording: &'a Recording, repeats: &'a [Recording]) -> Self {
        let alone = |recording| Informed { recording, runs: None };
        Self { own: alone(recording), repeats: repeats.iter().map(alone).collect() }
    }

    pub fn recording(&self) -> &'a Recording {
        self.own.recording
    }

    pub fn repeats(&self) -> impl Iterator<Item = &'a Recording> {
        self.repeats.iter().map(|repeat| repeat.recording)
    }

    /// Adds a run at other settings, or fails with the reason why it is not comparable.
    pub fn also(&mut self, other: &Recording) -> Result<()> {
        self.own.also(other)?;
        // A repeat that cannot learn from it would answer another question.
        self.repeats.retain_mut(|repeat| repeat.also(other).is_ok());
        Ok(())
    }

    pub fn predict(&self, scenario: &Scenario) -> Result<Report> {
        let mut report = self.own.predict(scenario)?;
        for other in self.predictions_of_repeats(scenario) {
            let rates = &mut report.throughput;
            widen(&mut rates.low, &mut rates.high, other.throughput.predicted);
            if let (Some(wall), Some(other)) = (&mut report.wall, other.wall) {
                widen(&mut wall.low, &mut wall.high, other.predicted);
            }
        }
        Ok(report)
    }

    pub fn report(&self) -> Report {
        // A goal that names nothing cannot be refused.
        self.advise(&Goal::of_a_command()).unwrap_or_default()
    }

    pub fn advise(&self, goal: &Goal) -> Result<Report> {
        let mut report = match &self.own.runs {
            Some(runs) => runs.advise(goal)?,
            None => self.own.recording.advise(goal)?,
        };
        let advised = Scenario { cores: goal.cores, ..report.advice.scenario() };
        for other in self.predictions_of_repeats(&advised) {
            let advice = &mut report.advice;
            widen(&mut advice.low, &mut advice.high, other.throughput.predicted);
            if let Some(other) = other.wall {
                if let (Some(low), Some(high)) = (&mut advice.wall_low, &mut advice.wall_high) {
                    widen(low, high, other.predicted);
                }
                if let Some(wall) = &mut report.wall {
                    widen(&mut wall.low, &mut wall.high, other.observed);
                }
            }
        }
        Ok(report)
    }

    fn predictions_of_repeats(&self, scenario: &Scenario) -> impl Iterator<Item = Report> {
        self.repeats.iter().filter_map(|repeat| repeat.predict(scenario).ok())
    }
}

/// Makes a range hold `figure`. A figure of 0 stands for none.
fn widen(low: &mut f64, high: &mut f64, figure: f64) {
    if figure > 0.0 && *high > 0.0 {
        (*low, *high) = (low.min(figure), high.max(figure));
    }
}
