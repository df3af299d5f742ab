//! Groups threads into crews, each of which has one number that says how many it has.

use std::collections::BTreeMap;

use crate::analysis::calibrate::Layout;
use crate::analysis::calibrate::names::{self, Clues};
use crate::analysis::trace::actors::{Actor, ActorTrace, What};
use crate::format::{MAIN_THREAD, stem};

#[derive(Clone, Debug, Default)]
pub(crate) struct Crew {
    pub name: String,
    /// The line that gave it its work if it is a pool, or else the one that started it.
    pub at: Option<String>,
    pub package: Option<String>,
    pub kind: Kind,
    /// That of the layout, if it uses a channel.
    pub stage: Option<usize>,
    pub threads: Vec<usize>,
    /// Those that were started together. Empty unless all were, and so could be any number.
    pub teams: Vec<Vec<usize>>,
    pub size: usize,
    /// The seconds of all its threads: on the cores, off them at work, waiting for one, and in all.
    pub on: f64,
    pub off: f64,
    pub runnable: f64,
    pub alive: f64,
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(crate) enum Kind {
    Main,
    #[default]
    Threads,
    Pool,
}

impl Crew {
    pub fn work(&self) -> f64 {
        self.on + self.off
    }

    /// With its waits for a core.
    pub fn busy(&self) -> f64 {
        self.work() + self.runnable
    }

    /// Whether more threads than cores could be of use to it.
    pub fn waits(&self) -> bool {
        /// Less of its time off the cores than this share is page faults and the clocks' error.
        const NOTABLE: f64 = 0.25;
        self.off >= NOTABLE * self.busy()
    }

    pub fn is_resizable(&self) -> bool {
        self.kind == Kind::Pool || !self.teams.is_empty()
    }
}

/// What threads of one crew have in common.
#[derive(PartialEq, Eq, PartialOrd, Ord)]
enum Bond<'a> {
    Stage(usize),
    Pool(Option<&'a str>, Option<&'a str>),
    Name(&'a str),
    Line(Option<&'a str>),
}

pub(super) fn find(trace: &ActorTrace, layout: &Layout) -> Vec<Crew> {
    let mut groups: BTreeMap<Bond<'_>, Vec<usize>> = BTreeMap::new();
    for (t, thread) in trace.threads.iter().enumerate() {
        groups.entry(bond(trace, thread)).or_default().push(t);
    }
    // A thread that happened to get no item goes with its fellows, and a pool stays whole.
    let mut bonded: BTreeMap<Bond<'_>, Vec<usize>> = BTreeMap::new();
    for (bond, threads) in groups {
        let first = threads.iter().find_map(|&t| trace.threads[t].stage);
        let Some(first) = first else {
            bonded.insert(bond, threads);
            continue;
        };
        for t in threads {
            let own = trace.threads[t].stage.filter(|_| trace.threads[t].pool.is_none());
            bonded.entry(Bond::Stage(own.unwrap_or(first))).or_default().push(t);
        }
    }
    let mut groups = Vec::from_iter(bonded);
    groups.sort_by_key(|(_, threads)| threads[0]);
    let clues =
        Vec::from_iter(groups.iter().map(|(_, threads)| clues(trace, &trace.threads[threads[0]])));
    let teams = teams(trace, &Vec::from_iter(groups.iter().map(|group| &group.1[..])));
    let mut crews = Vec::new();
    for (g, (name, teams)) in names::of(&clues).into_iter().zip(teams).enumerate() {
        let (bond, threads) = &groups[g];
        let stage = if let Bond::Stage(stage) = *bond { Some(stage) } else { None };
        let is_taken = layout.find_stage(&name.shown).is_ok();
        let own_name = if is_taken { format!("{}#2", name.shown) } else { name.shown };
        let crew = Crew {
            name: stage.map_or(own_name, |stage| layout.stages[stage].name.clone()),
            at: clues[g].worked_for.or(clues[g].started_at).map(Into::into),
            package: name.package,
            threads: threads.clone(),
            stage,
            teams,
            ..Crew::default()
        };
        crews.push(measured(crew, trace));
    }
    crews
}

fn clues<'a>(trace: &'a ActorTrace, thread: &'a Actor) -> Clues<'a> {
    Clues {
        thread: thread.name.as_deref().map(stem),
        started_in: thread.started_in.as_deref(),
        started_at: thread.started_at.as_deref(),
        worked_for: thread.pool.and_then(|pool| trace.pools[pool].worked_for.as_deref()),
        ..Clues::default()
    }
}

fn bond<'a>(trace: &'a ActorTrace, thread: &'a Actor) -> Bond<'a> {
    let Clues { thread: name, started_at, worked_for, .. } = clues(trace, thread);
    match name {
        _ if thread.pool.is_some() => Bond::Pool(name, worked_for.filter(|_| name.is_none())),
        Some(name) => Bond::Name(name),
        None => Bond::Line(started_at),
    }
}

/// For each group: the threads that one body started with no join of any of them in between.
fn teams(trace: &ActorTrace, groups: &[&[usize]]) -> Vec<Vec<Vec<usize>>> {
    let mut group_of = vec![0; trace.threads.len()];
    for (g, group) in groups.iter().enumerate() {
        group.iter().for_each(|&thread| group_of[thread] = g);
    }
    let mut teams = vec![Vec::<Vec<usize>>::new(); groups.len()];
    for body in &trace.bodies {
        let mut open: BTreeMap<usize, Vec<usize>> = BTreeMap::new();
        for item in &body.items {
            match item.what {
                What::Spawn(thread) => open.entry(group_of[thread]).or_default().push(thread),
                What::Join(join) => {
                    for &group in trace.joins[join].iter().filter_map(|&t| group_of.get(t)) {
                        teams[group].extend(open.remove(&group));
                    }
                }
                _ => {}
            }
        }
        open.into_iter().for_each(|(group, team)| teams[group].push(team));
    }
    teams
}

fn measured(mut crew: Crew, trace: &ActorTrace) -> Crew {
    let threads = || crew.threads.iter().map(|&t| &trace.threads[t]);
    let pools = threads().filter_map(|thread| Some(trace.pools[thread.pool?].size));
    let most_alive = most_alive(threads());
    let largest_team = crew.teams.iter().map(Vec::len).max().unwrap_or(0);
    (crew.kind, crew.size) = match pools.max() {
        Some(size) => (Kind::Pool, size),
        None if threads().any(|t| t.name.as_deref() == Some(MAIN_THREAD)) => (Kind::Main, 1),
        // Where each item gets a thread of its own, few of them are alive together.
        None if largest_team > 2 * most_alive => (Kind::Threads, most_alive),
        None => (Kind::Threads, if largest_team > 0 { largest_team } else { most_alive }),
    };
    let is_in_teams = crew.teams.iter().map(Vec::len).sum::<usize>() == crew.threads.len();
    if crew.kind != Kind::Threads || !is_in_teams || crew.size != largest_team {
        crew.teams.clear();
    }
    for &t in &crew.threads {
        for work in trace.deeds(t).filter_map(|(_, item)| item.work()) {
            (crew.on, crew.off) = (crew.on + work.on, crew.off + work.off);
        }
        crew.runnable += trace.threads[t].runnable;
        crew.alive += trace.threads[t].end - trace.threads[t].start;
    }
    crew
}

fn most_alive<'a>(threads: impl Iterator<Item = &'a Actor>) -> usize {
    let mut changes =
        Vec::from_iter(threads.flat_map(|thread| [(thread.start, 1), (thread.end, -1)]));
    changes.sort_by(|a, b| a.0.total_cmp(&b.0));
    let alive = changes.iter().scan(0_isize, |alive, change| {
        *alive += change.1;
        Some(*alive)
    });
    alive.max().unwrap_or(1).max(1) as usize
}
