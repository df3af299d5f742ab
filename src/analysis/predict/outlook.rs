//! All that is predicted for one configuration.

use std::rc::Rc;

use super::Solution;
use super::actors::ActorEstimate;
use super::causes::Cause;
use super::range::Rate;
use super::replay::{Estimate, NoReplay};
use crate::report::question::Scenario;
use crate::report::{Bottleneck, Wall};

pub(crate) struct Outlook {
    pub scenario: Scenario,
    /// `None` for a program that still runs.
    pub wall: Option<Result<Wall, NoReplay>>,
    pub rate: Option<Rate>,
    pub bottleneck: Bottleneck,
    pub method: Method,
    pub solution: Option<Solution>,
    /// A limit that lies in no stage, with the seconds that the run would take without it.
    pub cause: Option<(Cause, Option<f64>)>,
}

/// Where the leading figure comes from.
pub(crate) enum Method {
    Replay(Rc<Estimate>),
    /// The steady throughput. For a run that has ended, this is why it was not replayed.
    Steady(Option<NoReplay>),
    Actors(Box<ActorEstimate>),
}

impl Outlook {
    pub fn wall(&self) -> Option<Wall> {
        self.wall?.ok()
    }

    /// The time for the recorded work, if the replay of all threads gives it.
    pub fn of_actors(&self) -> Option<Wall> {
        if let Method::Actors(estimate) = &self.method { Some(estimate.wall) } else { None }
    }

    pub fn estimate(&self) -> Option<&Estimate> {
        if let Method::Replay(estimate) = &self.method { Some(estimate) } else { None }
    }
}
