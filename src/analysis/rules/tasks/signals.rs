//! Finds the strands that go round once for each notice of a `Notify` or change of a `watch`.
//!
//! Notices that come while such a strand is busy count as one. No log shows whether a round then takes
//! as long as all of theirs did, or as long as one.

use std::collections::{HashMap, HashSet};

use super::crews::LEAST_JOBS;
use crate::analysis::trace::tasks::{TaskTrace, What};
use crate::format::tasks::Kind;

pub(super) fn listeners(trace: &TaskTrace) -> HashSet<usize> {
    let listens = |&strand: &usize| {
        let mut rounds: HashMap<usize, usize> = HashMap::new();
        for step in &trace.strands[strand].steps {
            if let What::Got { object: Some(object), .. } = step.what
                && matches!(trace.objects[object].kind, Kind::Notify | Kind::Watch)
            {
                *rounds.entry(object).or_default() += 1;
            }
        }
        rounds.values().any(|&rounds| rounds >= LEAST_JOBS)
    };
    (0..trace.strands.len()).filter(listens).collect()
}
