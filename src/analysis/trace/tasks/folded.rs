//! Finds the tasks, threads and objects that belong to libraries.
//!
//! A client's connections come and go with its load, so their recorded steps say nothing about
//! another load. A wait for them counts as a wait outside, and their CPU time as part of that.

use std::collections::{HashMap, HashSet};

use crate::analysis::calibrate::names;
use crate::format::tasks::{Deed, Kind, Tasks, Window};

/// Whether a line is one of the project's own.
pub(crate) fn is_own_line(line: &str) -> bool {
    let is_in_std =
        line.starts_with("core/") || line.starts_with("alloc/") || line.starts_with("std/");
    !line.is_empty() && !is_in_std && names::package(line).is_none()
}

#[derive(Default)]
pub(super) struct Folded {
    pub tasks: HashSet<u32>,
    /// The permits and queues that those use.
    pub objects: HashSet<u32>,
    /// The threads that are strands. The others only run tasks, or give signals.
    pub threads: HashSet<u32>,
    /// The number of each thread, by what it was spawned as.
    pub spawned: HashMap<u32, u32>,
}

/// A library's task was spawned at its line, and uses nothing that the project made.
pub(super) fn find(tasks: &Tasks, window: &Window, folds_tasks: bool) -> Folded {
    let is_own = Vec::from_iter(tasks.sites.iter().map(|site| is_own_line(&site.line)));
    let mut stacks: HashMap<u32, Vec<Option<u32>>> = HashMap::new();
    let (mut folded, mut pool_threads) = (Folded::default(), HashSet::new());
    let (mut own_tasks, mut spawned, mut used) = (HashSet::new(), Vec::new(), Vec::new());
    for event in &window.events {
        let (site, stack) = (event.site as usize, stacks.entry(event.thread).or_default());
        let (kind, task) = (tasks.sites[site].kind, stack.last().copied().flatten());
        own_tasks.extend(task.filter(|_| is_own[site]));
        match (event.deed, kind) {
            (Deed::Enter, Kind::Share | Kind::Turn) => {
                stack.push(None);
                pool_threads.insert(event.thread);
            }
            (Deed::Enter, Kind::Task | Kind::Blocking | Kind::Job) => {
                stack.push(Some(event.object));
                folded.tasks.extend((kind == Kind::Task && !is_own[site]).then_some(event.object));
                pool_threads
                    .extend((kind == Kind::Blocking || event.count > 0).then_some(event.thread));
            }
            (Deed::Enter, _) => stack.push(task),
            (Deed::Leave | Deed::Yield | Deed::End, _) => _ = stack.pop(),
            (Deed::Spawn, Kind::Blocking) => spawned.extend(task.zip(Some(event.object))),
            (Deed::Acquire | Deed::Release | Deed::Put | Deed::Take, _) if task.is_some() => {
                used.extend(task.zip(Some(event.object)));
            }
            (Deed::Begin, _) => _ = folded.spawned.insert(event.object, event.thread),
            (Deed::Spawn, Kind::Thread) => {}
            (
                Deed::Park | Deed::Unpark | Deed::Acquire | Deed::Put | Deed::Take | Deed::Spawn,
                _,
            ) => {
                folded.threads.extend(task.is_none().then_some(event.thread));
            }
            _ => {}
        }
    }
    folded.threads.insert(tasks.main);
    folded.threads.retain(|thread| !pool_threads.contains(thread));
    folded.tasks.retain(|task| folds_tasks && !own_tasks.contains(task));
    let of_libraries = |pairs: Vec<(u32, u32)>, tasks: &HashSet<u32>| {
        Vec::from_iter(pairs.into_iter().filter(|pair| tasks.contains(&pair.0)).map(|pair| pair.1))
    };
    folded.tasks.extend(of_libraries(spawned, &folded.tasks));
    folded.objects.extend(of_libraries(used, &folded.tasks));
    folded
}
