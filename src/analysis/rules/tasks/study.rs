//! A trace of tasks with all that is taken to hold for it.

use std::collections::HashSet;

use super::counters::{self, Counter};
use super::crews::{self, Crew};
use super::loops;
use super::offers::{self, Offers};
use super::signals;
use super::timers::{self, Timers};
use crate::analysis::trace::tasks::TaskTrace;
use crate::format::tasks::Site;

pub(crate) struct TaskStudy {
    pub trace: TaskTrace,
    pub timers: Timers,
    pub crews: Vec<Crew>,
    pub counters: Vec<Counter>,
    pub offers: Offers,
    pub listeners: HashSet<usize>,
}

impl TaskStudy {
    pub fn of(trace: TaskTrace, sites: &[Site]) -> Self {
        let mut crews = crews::find(&trace);
        crews.extend(loops::find(&trace, &crews));
        let offers = offers::find(&trace, &crews, sites);
        Self {
            timers: timers::find(&trace),
            counters: counters::find(&trace),
            listeners: signals::listeners(&trace),
            offers,
            crews,
            trace,
        }
    }
}
