//! Which threads are one of rayon's pools, and which line of the program gave that its work.

use std::collections::{BTreeMap, BTreeSet};

use super::names;
use crate::format::actors::{ActorLog, Actors, Deed};

/// A pool is known by the first line that gave it this share of its work. The busiest line could
/// be another in each run.
const NOTABLE: f64 = 0.1;

#[derive(Clone, Debug)]
pub(crate) struct Pool<'a> {
    pub size: usize,
    /// Those that had started by the end of the run.
    pub members: BTreeSet<u32>,
    pub worked_for: Option<&'a str>,
}

pub(crate) fn find(actors: &Actors) -> Vec<Pool<'_>> {
    let mut seated = Vec::from_iter(actors.threads.iter().filter_map(|t| Some((t.seat?, t))));
    seated.sort_by_key(|(seat, thread)| (seat.pool, thread.start));
    let mut teams: Vec<Vec<&ActorLog>> = Vec::new();
    for (seat, thread) in seated {
        // A later pool may have the address of an earlier one.
        let has_room = |team: &&mut Vec<&ActorLog>| {
            let mut seats = team.iter().filter_map(|other| other.seat);
            seats.all(|other| other.pool == seat.pool && other.index != seat.index)
        };
        match teams.last_mut().filter(has_room) {
            Some(team) => team.push(thread),
            None => teams.push(vec![thread]),
        }
    }
    let givers = if teams.is_empty() { BTreeMap::new() } else { givers(actors) };
    let pool = |team: Vec<&ActorLog>| {
        let members = BTreeSet::from_iter(team.iter().map(|thread| thread.id));
        let line = |job| givers.get(&job).filter(|by| !members.contains(&by.0)).map(|by| by.1);
        let worked_for = first_notable(team.iter().flat_map(|thread| jobs(thread, line)).collect());
        Pool { size: team[0].seat.map_or(1, |seat| seat.size), members, worked_for }
    };
    teams.into_iter().map(pool).collect()
}

/// By job: the thread that handed it on, and the line of the program at which it did.
fn givers(actors: &Actors) -> BTreeMap<u32, (u32, &str)> {
    let mut givers = BTreeMap::new();
    for thread in &actors.threads {
        let steps = thread.steps.iter();
        for step in steps.filter(|step| matches!(step.deed, Deed::Call | Deed::Fork | Deed::Job)) {
            let line = &*actors.lines[step.line as usize];
            if !names::is_in_rayon(line) {
                givers.insert(step.object, (thread.id, line));
            }
        }
    }
    givers
}

/// The jobs of a thread that have a `line`: when each began, its line and its nanoseconds.
fn jobs<'a>(thread: &ActorLog, line: impl Fn(u32) -> Option<&'a str>) -> Vec<(u64, &'a str, u64)> {
    let (mut open, mut jobs) = (Vec::new(), Vec::new());
    for (time, step) in thread.timed() {
        match step.deed {
            Deed::Begin => open.push(line(step.object).map(|line| (time, line))),
            Deed::Call | Deed::Fork | Deed::Drain | Deed::Idle | Deed::Help | Deed::Range => {
                open.push(None);
            }
            Deed::Close => {
                jobs.extend(open.pop().flatten().map(|(began, line)| (began, line, time - began)));
            }
            _ => {}
        }
    }
    // The process may end inside a job.
    let end = thread.timed().last().map_or(0, |(time, _)| time);
    jobs.extend(open.into_iter().flatten().map(|(began, line)| (began, line, end - began)));
    jobs
}

fn first_notable(mut jobs: Vec<(u64, &str, u64)>) -> Option<&str> {
    let mut by_line: BTreeMap<&str, f64> = BTreeMap::new();
    jobs.iter().for_each(|&(_, line, nanos)| *by_line.entry(line).or_default() += nanos as f64);
    let most = by_line.values().copied().reduce(f64::max)?;
    let least = most.min(NOTABLE * by_line.values().sum::<f64>());
    jobs.sort_unstable();
    jobs.into_iter().map(|job| job.1).find(|line| by_line[line] >= least)
}
