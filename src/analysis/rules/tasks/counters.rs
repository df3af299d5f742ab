//! Finds a window that the program keeps itself, as in `if set.len() >= 8 { set.join_next().await }`.

use std::collections::{BTreeMap, HashSet};

use crate::analysis::trace::tasks::{TaskTrace, What};
use crate::format::tasks::Kind;

/// So many times a strand must have waited at the same number before it went on.
const LEAST_TURNS: usize = 3;

/// Strands whose results are taken as they come.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
enum Group {
    /// Those of a `JoinSet`, by the site of their stage.
    Tasks(usize),
    Set(usize),
}

#[derive(Debug)]
pub(crate) struct Counter {
    pub strand: usize,
    pub site: usize,
    pub size: usize,
    /// The places among the strand's steps at which it adds one, and takes a result.
    pub adds: Vec<usize>,
    pub takes: Vec<usize>,
}

pub(super) fn find(trace: &TaskTrace) -> Vec<Counter> {
    let in_join_sets =
        HashSet::<usize>::from_iter(trace.steps().filter_map(|(_, step)| match step.what {
            What::JoinAny(task) => Some(task),
            _ => None,
        }));
    let of_set = |set: usize| {
        let object = &trace.objects[set];
        ((object.kind, object.size) == (Kind::Set, 0)).then_some(Group::Set(set))
    };
    let of_task = |task: usize| {
        Some(Group::Tasks(trace.strands[task].site?)).filter(|_| in_join_sets.contains(&task))
    };
    let mut places: BTreeMap<(usize, Group), [Vec<usize>; 2]> = BTreeMap::new();
    for (s, strand) in trace.strands.iter().enumerate().filter(|_| trace.last.is_some()) {
        for (place, step) in strand.steps.iter().enumerate() {
            let (group, side) = match step.what {
                What::Spawn(other) if trace.strands[other].kind == Kind::Set => {
                    (trace.strands[other].set.and_then(of_set), 0)
                }
                What::Spawn(task) => (of_task(task), 0),
                What::JoinAny(task) => (of_task(task), 1),
                What::Collect { set, .. } => (of_set(set), 1),
                _ => continue,
            };
            group.inspect(|&group| places.entry((s, group)).or_default()[side].push(place));
        }
    }
    let counter = |((strand, group), [adds, takes]): ((usize, Group), [Vec<usize>; 2])| {
        let last_add = *adds.last().filter(|_| adds.len() == takes.len())?;
        let early = takes.iter().take_while(|&&take| take < last_add).enumerate();
        let held = Vec::from_iter(
            early.map(|(taken, take)| adds.partition_point(|add| add < take).saturating_sub(taken)),
        );
        let size =
            *held.first().filter(|&&size| size > 0 && held.iter().all(|&held| held == size))?;
        let site = match group {
            Group::Tasks(site) => site,
            Group::Set(set) => trace.objects[set].site,
        };
        (held.len() >= LEAST_TURNS).then_some(Counter { strand, site, size, adds, takes })
    };
    places.into_iter().filter_map(counter).collect()
}
