//! What several runs of one program can be asked.

use crate::analysis::{self, Question, Together};
use crate::common::error::{Result, bail};
use crate::format::{Process, Recording};
use crate::report::Report;
use crate::report::question::{Goal, Scenario};

/// A recording, with what other runs of the same program show: how each stage's time per item grows
/// with its workers, and what a pool without channels gains from more threads. It comes from
/// [`Recording::runs`].
///
/// ```
/// use stagewise::Recording;
/// use stagewise::advice::Scenario;
///
/// // What `work` waits for serves three at once, which neither run shows alone.
/// let with_two = Recording::open("tests/data/pool-of-three-2.json")?;
/// let with_eight = Recording::open("tests/data/pool-of-three-8.json")?;
/// let runs = with_two.runs()?.also(&with_eight)?;
/// let wall = runs.predict(&Scenario::new().workers("work", 32))?.wall.unwrap();
/// assert!(wall.predicted > wall.observed / 2.0);
/// # Ok::<(), stagewise::InputError>(())
/// ```
#[derive(Clone, Debug)]
pub struct Runs<'a>(Together<'a>);

impl Recording {
    /// This run, as the first of several. What is observed in an answer is of this one.
    ///
    /// # Errors
    /// If it is of several processes, or has no measured item, no task and no pool that it waits for.
    pub fn runs(&self) -> Result<Runs<'_>> {
        Together::of(self.only_process()?).map(Runs)
    }

    fn only_process(&self) -> Result<&Process> {
        let [process] = &self.processes[..] else {
            bail!("it holds several processes, and runs are compared one process at a time");
        };
        Ok(process)
    }
}

impl Runs<'_> {
    /// Adds a run at other settings. An edit may have moved its source lines.
    ///
    /// # Errors
    /// If it is of a different program or on a different input; the error says how that shows.
    pub fn also(mut self, other: &Recording) -> Result<Self> {
        self.0.add(other.only_process()?).map(|()| self)
    }

    /// As [`Recording::predict`].
    ///
    /// # Errors
    /// If the scenario names a stage or channel that the recording lacks, or is out of range.
    pub fn predict(&self, scenario: &Scenario) -> Result<Report> {
        self.answer(Question::Predict(scenario))
    }

    /// As [`Recording::advise`].
    ///
    /// # Errors
    /// If the goal names a stage that the recording lacks, or is out of range.
    pub fn advise(&self, goal: &Goal) -> Result<Report> {
        self.answer(Question::Advise(goal))
    }

    fn answer(&self, question: Question<'_>) -> Result<Report> {
        self.0.knowing(|knowledge| analysis::answer_from_runs(self.0.process, knowledge, question))
    }
}
