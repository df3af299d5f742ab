//! A trace of all threads and a set of changes, as a program for the simulated machine.

use std::collections::{BTreeMap, BTreeSet};
use std::ops::Range;

use super::changes::Changes;
use super::queues::Queues;
use super::strands::Strand;
use crate::analysis::rules::actors::{ActorStudy, Poll, Rounds};
use crate::analysis::trace::Place;
use crate::analysis::trace::actors::{ActorTrace, What};
use crate::sim::{Act, Crew, Gate, Intake, Member, Program};

/// The gate that is open from the start.
const OPEN: usize = 0;
/// The one that never opens, for which the threads of a pool wait while they work.
const NEVER: usize = 1;
/// The one that ends the run. One follows for the end of each body, and for the start of each thread.
pub(super) const EXIT: usize = 2;

/// A program, with what its parts stand for.
#[derive(Default)]
pub(super) struct Built {
    pub program: Program,
    /// For each of its crews: that of the study.
    pub crews: Vec<usize>,
    /// The seconds of the longest piece that cannot be shared, and its crew.
    pub longest: (f64, Option<usize>),
    /// The seconds of work that crews of another size are only taken to share.
    pub guessed: f64,
}

pub(super) struct Builder<'a> {
    pub study: &'a ActorStudy,
    pub trace: &'a ActorTrace,
    pub changes: &'a Changes,
    pub built: Built,
    /// Each crew with a barrier that already counts its new size.
    pub resized: BTreeSet<(usize, usize)>,
    teams: BTreeMap<usize, &'a [usize]>,
    pub queues: Queues,
    pub channels: usize,
    /// For each channel: the gate that opens with its last item.
    pub closings: Vec<usize>,
    /// By their first item, the outermost last.
    rewrites: BTreeMap<Place, Vec<(usize, Rewrite<'a>)>>,
    /// The bodies that have a task but no acts yet, and the teams that have no crew yet.
    unwritten: Vec<(usize, usize, Option<usize>)>,
    ungrouped: Vec<&'a [usize]>,
    /// How many parallel iterators lie around the item that is being written.
    pub depth: usize,
    pub is_too_deep: bool,
    /// The innermost lock that each stretch of work is under, if a function is made faster.
    pub held: BTreeMap<Place, usize>,
}

/// Items that are not played one by one.
#[derive(Clone, Copy)]
enum Rewrite<'a> {
    Poll(&'a Poll),
    Balance,
    Merge,
    Overlap(&'a Rounds),
}

/// `None` if the trace does not show what the changes would do. The machine is left to the caller.
pub(super) fn program<'a>(
    study: &'a ActorStudy,
    changes: &'a Changes,
    teams: BTreeMap<usize, &'a [usize]>,
    queues: Queues,
) -> Option<Built> {
    let trace = &study.trace;
    let once = Gate { signals: 1, ..Gate::default() };
    let mut gates = vec![once; EXIT + 1 + trace.bodies.len() + trace.threads.len()];
    gates[OPEN].signals = 0;
    let program = Program {
        gates,
        queues: queues.all.clone(),
        barriers: trace.barriers.iter().map(|barrier| barrier.parties).collect(),
        locks: trace.locks.len(),
        exit: Some(EXIT),
        ..Program::default()
    };
    let mut builder = Builder {
        built: Built { program, ..Built::default() },
        channels: queues.all.len() - study.signals.initial.len(),
        rewrites: rewrites(study, changes),
        resized: BTreeSet::new(),
        closings: Vec::new(),
        unwritten: Vec::new(),
        ungrouped: Vec::new(),
        depth: 0,
        is_too_deep: false,
        held: if changes.rest.speedup.is_some() { held(trace) } else { BTreeMap::new() },
        study,
        trace,
        changes,
        teams,
        queues,
    };
    builder.closings =
        (0..builder.channels).map(|q| builder.gate(builder.queues.sent[q])).collect();
    builder.start_pools_and_first_threads();
    loop {
        if let Some((task, body, pool)) = builder.unwritten.pop() {
            builder.write_task(task, body, pool);
        } else if let Some(team) = builder.ungrouped.pop() {
            builder.regroup(team)?;
        } else {
            return (!builder.is_too_deep).then_some(builder.built);
        }
    }
}

fn held(trace: &ActorTrace) -> BTreeMap<Place, usize> {
    let mut all = BTreeMap::new();
    for thread in 0..trace.threads.len() {
        let mut locks = Vec::new();
        for (place, item) in trace.deeds(thread) {
            match item.what {
                What::Lock { lock, .. } => locks.push(lock),
                What::Unlock(lock) => locks.retain(|&own| own != lock),
                _ => all.extend(locks.last().map(|&lock| (place, lock))),
            }
        }
    }
    all
}

/// Each with the end of its items.
fn rewrites<'a>(
    study: &'a ActorStudy,
    changes: &Changes,
) -> BTreeMap<Place, Vec<(usize, Rewrite<'a>)>> {
    let (trace, asked) = (&study.trace, &changes.rest);
    let mut all: BTreeMap<Place, Vec<_>> = BTreeMap::new();
    let mut add = |body: usize, items: Range<usize>, rewrite| {
        all.entry((body, items.start)).or_default().push((items.end, rewrite));
    };
    for (&thread, polls) in &study.polls {
        polls.iter().for_each(|poll| add(thread, poll.items.clone(), Rewrite::Poll(poll)));
    }
    for (body, items) in &study.scopes {
        let own = &trace.bodies[*body].items[items.clone()];
        let jobs = own
            .iter()
            .filter_map(|item| if let What::Job(job) = item.what { Some(job) } else { None });
        let pool = jobs.clone().find_map(|job| trace.pool_of(job));
        let is_recut = pool.is_some_and(|pool| changes.recuts(study, pool, jobs.count()));
        if is_recut || asked.balanced.contains(&trace.lines[own[0].line]) {
            add(*body, items.clone(), Rewrite::Balance);
        }
    }
    for rounds in &study.rounds {
        let line = &trace.lines[rounds.line];
        if asked.without_barriers.contains(line) {
            add(rounds.body, rounds.items(), Rewrite::Merge);
        } else if asked.overlapped.contains(line) {
            add(rounds.body, rounds.items(), Rewrite::Overlap(rounds));
        }
    }
    all
}

impl Builder<'_> {
    pub fn end_of(body: usize) -> usize {
        EXIT + 1 + body
    }

    pub fn start_of(&self, thread: usize) -> usize {
        Self::end_of(self.trace.bodies.len() + thread)
    }

    pub fn gate(&mut self, signals: usize) -> usize {
        self.built.program.gates.push(Gate { signals, ..Gate::default() });
        self.built.program.gates.len() - 1
    }

    pub fn task(&mut self, acts: Vec<Act>) -> usize {
        self.built.program.tasks.push(acts);
        self.built.program.tasks.len() - 1
    }

    pub fn pool_size(&self, pool: usize) -> usize {
        self.built.program.crews[pool].members.len()
    }

    /// Threads that stand for those of a `crew`, each with its acts. They give the `signals` together.
    pub fn start(&mut self, crew: usize, gate: usize, acts: Vec<Vec<Act>>, signals: Vec<usize>) {
        let members = acts.into_iter().map(|opening| Member { opening, ..Member::default() });
        let threads = Crew { start: gate, members: members.collect(), signals, ..Crew::default() };
        self.built.program.crews.push(threads);
        self.built.crews.push(crew);
    }

    pub fn start_and_join(&mut self, crew: usize, acts: Vec<Vec<Act>>, out: &mut Vec<Act>) {
        let (start, end) = (self.gate(1), self.gate(1));
        self.start(crew, start, acts, vec![end]);
        out.extend([Act::Signal(start), Act::Help(end)]);
    }

    /// Has `acts` done in `pool`, for a thread of the pool `on`.
    pub fn on_pool(&mut self, acts: Vec<Act>, pool: usize, on: Option<usize>, out: &mut Vec<Act>) {
        match on == Some(pool) {
            true => out.extend(acts),
            false => out.push(Act::Push(self.task(acts), pool as u32)),
        }
    }

    pub fn note_length(&mut self, seconds: f64, crew: Option<usize>) {
        if seconds > self.built.longest.0 {
            self.built.longest = (seconds, crew);
        }
    }

    /// Nothing in the trace shows that the `strand` can be shared.
    pub fn note_guess(&mut self, strand: &Strand) {
        let crew = strand.places.first().and_then(|place| self.study.crew_at(place.0));
        if crew.is_some_and(|crew| self.changes.sizes.contains_key(&crew)) {
            self.built.guessed += self.trace.seconds(strand.places.iter().copied());
        }
    }

    /// Whether threads queue for a lock in the replay. A hot one keeps its recorded waits instead.
    pub fn plays(&self, lock: usize) -> bool {
        let usage = self.study.samples.usage[lock];
        usage.held > 0.0 && !usage.is_hot() && !self.is_unlocked(lock)
    }

    pub fn is_unlocked(&self, lock: usize) -> bool {
        self.changes.rest.unlocked.contains(&self.trace.lines[self.trace.locks[lock]])
    }

    /// A pool's number is also that of its crew.
    fn start_pools_and_first_threads(&mut self) {
        let (study, trace) = (self.study, self.trace);
        for (p, pool) in trace.pools.iter().enumerate() {
            let member = trace.threads.iter().position(|thread| thread.pool == Some(p));
            let crew = member.map_or(0, |thread| study.crew_of[thread]);
            let size = self.changes.sizes.get(&crew).copied().unwrap_or(pool.size).max(1);
            self.start(crew, OPEN, vec![vec![Act::Help(NEVER)]; size], Vec::new());
            self.built.program.crews[p].intake = Intake::Stolen;
        }
        for (t, thread) in trace.threads.iter().enumerate() {
            if thread.pool.is_none() && !thread.is_spawned {
                let gate = self.start_of(t);
                self.built.program.gates[gate] = Gate { delay: thread.start, ..Gate::default() };
                self.start_thread(t);
            }
        }
    }

    pub fn start_thread(&mut self, thread: usize) {
        match self.teams.get(&thread) {
            Some(team) => self.ungrouped.extend((team[0] == thread).then_some(team)),
            None => {
                let acts = vec![vec![Act::Do(self.task_of(thread, None))]];
                self.start(self.study.crew_of[thread], self.start_of(thread), acts, Vec::new());
            }
        }
    }

    pub fn task_of(&mut self, body: usize, pool: Option<usize>) -> usize {
        let task = self.task(Vec::new());
        self.unwritten.push((task, body, pool));
        task
    }

    fn write_task(&mut self, task: usize, body: usize, pool: Option<usize>) {
        let mut acts = Vec::new();
        match pool {
            Some(pool) => self.job(body, pool, &mut acts),
            None => self.write(body, 0..self.trace.bodies[body].items.len(), None, &mut acts),
        }
        acts.push(Act::Signal(Self::end_of(body)));
        self.built.program.tasks[task] = acts;
    }

    /// The acts of some `items`, for a thread of the pool `on`.
    pub fn write(
        &mut self,
        body: usize,
        items: Range<usize>,
        on: Option<usize>,
        out: &mut Vec<Act>,
    ) {
        let mut next = items.start;
        while next < items.end {
            let here = self.rewrites.get_mut(&(body, next));
            let Some((end, rewrite)) = here.and_then(|all| all.pop_if(|last| last.0 <= items.end))
            else {
                self.item((body, next), on, out);
                next += 1;
                continue;
            };
            match rewrite {
                Rewrite::Poll(poll) => {
                    self.join(&poll.awaits, out);
                    out.push(Act::Sleep(poll.period / 2.0));
                }
                Rewrite::Balance => self.pooled(body, next..end, true, out),
                Rewrite::Merge => self.pooled(body, next..end, false, out),
                Rewrite::Overlap(rounds) => self.overlap(rounds, out),
            }
            next = end;
        }
    }
}
