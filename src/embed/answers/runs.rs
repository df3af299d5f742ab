//! What several runs of one program can be asked.

use crate::analysis::{
    self, Evidence, Knowledge, Loads, Moves, PoolEvidence, PoolRun, Question, TaskEvidence,
};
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
pub struct Runs<'a> {
    process: &'a Process,
    /// Its stages, if items were measured, and its pool without channels. It has one or both.
    own: Option<Evidence>,
    pool: Option<PoolEvidence>,
    others: Vec<Evidence>,
    pool_runs: Vec<PoolRun>,
    /// For an async program, these stand in place of all those.
    tasks: Option<TaskEvidence>,
    task_runs: Vec<Loads>,
}

impl Recording {
    /// This run, as the first of several. What is observed in an answer is of this one.
    ///
    /// # Errors
    /// If it is of several processes, or has no measured item, no task and no pool that it waits for.
    pub fn runs(&self) -> Result<Runs<'_>> {
        let process = self.only_process()?;
        let tasks = TaskEvidence::of(process);
        let pool = tasks.is_none().then(|| PoolEvidence::of(process)).flatten();
        let own = match (&tasks, &pool) {
            (Some(_), _) => None,
            (None, Some(_)) => Evidence::of(process).ok(),
            (None, None) => Some(Evidence::of(process)?),
        };
        Ok(Runs {
            process,
            own,
            pool,
            tasks,
            others: Vec::new(),
            pool_runs: Vec::new(),
            task_runs: Vec::new(),
        })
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
        let process = other.only_process()?;
        let process = &Moves::between(process, self.process).applied(process);
        if let Some(tasks) = &self.tasks {
            self.task_runs.push(tasks.in_run(process)?);
            return Ok(self);
        }
        let pool_run = self.pool.as_ref().map(|pool| pool.in_run(process));
        let Some(own) = &self.own else {
            self.pool_runs.extend(pool_run.transpose()?);
            return Ok(self);
        };
        let other = Evidence::of(process)?;
        own.check_same(&other)?;
        // If a stage has other workers too, the wall time says nothing of the pool.
        if analysis::learn(own, &[&other]).is_empty() {
            self.pool_runs.extend(pool_run.and_then(Result::ok));
        }
        self.others.push(other);
        Ok(self)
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
        let others = Vec::from_iter(&self.others);
        let learned = self.own.as_ref().map(|own| analysis::learn(own, &others));
        let (pool_runs, task_runs) = (&self.pool_runs, &self.task_runs);
        analysis::answer_from_runs(
            self.process,
            Knowledge { stages: learned.as_ref(), pool_runs, task_runs },
            question,
        )
    }
}
