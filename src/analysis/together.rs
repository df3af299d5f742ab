//! What other runs of a program add to one run of it.

use super::moves::Moves;
use super::pool_evidence::PoolEvidence;
use super::predict::Knowledge;
use super::predict::actors::PoolRun;
use super::predict::tasks::Loads;
use super::runs::{Evidence, learn};
use super::task_evidence::TaskEvidence;
use crate::common::error::Result;
use crate::format::Process;

#[derive(Clone, Debug)]
pub(crate) struct Together<'a> {
    pub process: &'a Process,
    /// Its stages, if items were measured, and its pool without channels. It has one or both.
    own: Option<Evidence>,
    pool: Option<PoolEvidence>,
    others: Vec<Evidence>,
    pool_runs: Vec<PoolRun>,
    /// For an async program, these stand in place of all those.
    tasks: Option<TaskEvidence>,
    task_runs: Vec<Loads>,
}

impl<'a> Together<'a> {
    pub fn of(process: &'a Process) -> Result<Self> {
        let tasks = TaskEvidence::of(process);
        let pool = tasks.is_none().then(|| PoolEvidence::of(process)).flatten();
        let own = match (&tasks, &pool) {
            (Some(_), _) => None,
            (None, Some(_)) => Evidence::of(process).ok(),
            (None, None) => Some(Evidence::of(process)?),
        };
        Ok(Self {
            process,
            own,
            pool,
            tasks,
            others: Vec::new(),
            pool_runs: Vec::new(),
            task_runs: Vec::new(),
        })
    }

    /// Fails, and adds nothing, if the run is of another program or on another input.
    pub fn add(&mut self, process: &Process) -> Result<()> {
        let process = &Moves::between(process, self.process).applied(process);
        if let Some(tasks) = &self.tasks {
            self.task_runs.push(tasks.in_run(process)?);
            return Ok(());
        }
        let pool_run = self.pool.as_ref().map(|pool| pool.in_run(process));
        let Some(own) = &self.own else {
            self.pool_runs.extend(pool_run.transpose()?);
            return Ok(());
        };
        let other = Evidence::of(process)?;
        own.check_same(&other)?;
        // If a stage has other workers too, the wall time says nothing of the pool.
        if learn(own, &[&other]).is_empty() {
            self.pool_runs.extend(pool_run.and_then(Result::ok));
        }
        self.others.push(other);
        Ok(())
    }

    pub fn knowing<T>(&self, ask: impl FnOnce(Knowledge<'_>) -> T) -> T {
        let learned = self.own.as_ref().map(|own| learn(own, &Vec::from_iter(&self.others)));
        ask(Knowledge {
            stages: learned.as_ref(),
            pool_runs: &self.pool_runs,
            task_runs: &self.task_runs,
        })
    }
}
