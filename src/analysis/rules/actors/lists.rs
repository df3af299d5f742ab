//! Finds the lines at which threads take their jobs from a list under a lock.
//!
//! Such a thread has a turn there before its first job, and one after its last, which finds the list
//! empty. A lock that guards results has no turn before the first job.

use std::collections::BTreeSet;

use super::crews::Crew;
use crate::analysis::trace::actors::{ActorTrace, What};

/// Work that is less than this share of a job's is no job.
const NO_JOB: f64 = 0.1;

pub(super) fn find(trace: &ActorTrace, crews: &[Crew]) -> BTreeSet<usize> {
    let of_team = |team: &Vec<usize>| {
        let lines = Vec::from_iter(team.iter().filter_map(|&thread| of_thread(trace, thread)));
        let usual = lines.first().filter(|first| lines.iter().all(|line| line == *first));
        usual.copied().filter(|_| 2 * lines.len() > team.len())
    };
    crews.iter().flat_map(|crew| &crew.teams).filter_map(of_team).collect()
}

pub(super) fn of_thread(trace: &ActorTrace, thread: usize) -> Option<usize> {
    let items = &trace.bodies[thread].items;
    let is_a_turn = |&i: &usize| matches!(items[i].what, What::Lock { is_shared: false, .. });
    let first = (0..items.len()).find(is_a_turn)?;
    let turns =
        (first..items.len()).filter(|i| is_a_turn(i) && items[*i].line == items[first].line);
    let (jobs, last) = turns.enumerate().last()?;
    let seconds = |from: usize, to: usize| trace.seconds((from..to).map(|i| (thread, i)));
    let outside = seconds(0, first).max(seconds(last, items.len()));
    (outside * (jobs as f64) < NO_JOB * seconds(first, last)).then_some(items[first].line)
}
