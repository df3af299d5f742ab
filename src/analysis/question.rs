//! What is asked of a recording, and how much work the answer may take.

use crate::common::error::Result;
use crate::report::question::{Goal, Scenario};

#[derive(Clone, Copy, Debug)]
pub(crate) enum Question<'a> {
    Advise(&'a Goal),
    Predict(&'a Scenario),
}

impl Question<'_> {
    pub(super) fn check(self) -> Result<()> {
        match self {
            Self::Advise(goal) => goal.check(),
            Self::Predict(scenario) => scenario.check(),
        }
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Tier {
    /// Costs microseconds: for what is refreshed while the program runs.
    Analytic,
    /// A shorter simulation, for comparing many configurations.
    Search,
    Full,
}

impl Tier {
    pub fn for_search(self) -> Self {
        if self == Self::Full { Self::Search } else { self }
    }
}
