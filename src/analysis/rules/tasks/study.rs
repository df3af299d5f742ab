//! A trace of tasks with all that is taken to hold for it.

use super::counters::{self, Counter};
use super::crews::{self, Crew};
use super::loops;
use super::timers::{self, Timers};
use crate::analysis::trace::tasks::TaskTrace;

pub(crate) struct TaskStudy {
    pub trace: TaskTrace,
    pub timers: Timers,
    pub crews: Vec<Crew>,
    pub counters: Vec<Counter>,
}

impl TaskStudy {
    pub fn of(trace: TaskTrace) -> Self {
        let mut crews = crews::find(&trace);
        crews.extend(loops::find(&trace, &crews));
        Self { timers: timers::find(&trace), counters: counters::find(&trace), crews, trace }
    }
}
