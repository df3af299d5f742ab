//! Makes a program for the simulator of one window and a scenario.

use std::collections::{BTreeMap, HashMap};
use std::mem::discriminant;

use super::acts::{Actor, Progress, UNBOUNDED};
use crate::analysis::rules::tasks::{Crew, TaskStudy};
use crate::analysis::trace::median;
use crate::analysis::trace::tasks::{BLOCKING_POOL, Object, TaskTrace, What};
use crate::format::tasks::{Kind, Site};
use crate::report::question::Scenario;
use crate::sim::runtime::{Act, Program, Queue, Strand};

/// A window ends in the middle of things, so it is played until this share of it is done.
const PLAYED: f64 = 0.8;
/// Steps that are fewer than this, or so many times rarer than others, do not show progress.
const LEAST_STEPS: usize = 10;

/// The name of a runtime's threads as a setting.
pub(super) fn runtime_name(number: usize) -> String {
    if number == 0 { "runtime".into() } else { format!("runtime-{}", number + 1) }
}

/// The steps that show how far a window has got, and how many of each it has.
pub(super) fn progress(trace: &TaskTrace) -> Vec<(Progress<'_>, usize)> {
    let mut counts: HashMap<Progress<'_>, usize> = HashMap::new();
    for (strand, step) in trace.steps().filter(|(_, step)| !step.is_plain()) {
        *counts.entry((&strand.stage, discriminant(&step.what))).or_default() += 1;
    }
    let least = LEAST_STEPS.max(counts.values().max().map_or(0, |most| most / LEAST_STEPS));
    counts.into_iter().filter(|count| count.1 >= least).collect()
}

/// `None` for a window that shows no progress.
pub(super) fn program(
    (study, sites): (&TaskStudy, &[Site]),
    scenario: &Scenario,
    cores: f64,
    is_unpaced: bool,
) -> Option<Program> {
    let trace = &study.trace;
    let progress = if trace.last.is_some() { Vec::new() } else { progress(trace) };
    let goals = progress.iter().map(|count| (count.1 as f64 * PLAYED) as usize);
    let threads = |runtime: Option<usize>| scenario.workers_of(&runtime_name(runtime?));
    let program = Program {
        strands: (0..trace.strands.len()).map(|strand| unscripted(trace, strand)).collect(),
        pools: trace
            .pools
            .iter()
            .map(|pool| threads(pool.runtime).unwrap_or(pool.threads))
            .collect(),
        cores,
        handoff: median(trace.handoffs.iter().copied()).unwrap_or(0.0),
        queues: vec![Queue::default(); trace.objects.len()],
        latches: trace.latches + trace.strands.len(),
        gates: trace.objects.len(),
        messages: trace.messages.len(),
        goals: goals.chain(trace.last.map(|_| 1)).collect(),
        ..Program::default()
    };
    (!program.goals.is_empty()).then_some(())?;
    let counters = progress.iter().zip(0..).map(|(count, number)| (count.0, number)).collect();
    let (join_queues, timers) = (HashMap::new(), BTreeMap::new());
    let mut actor =
        Actor { study, sites, scenario, is_unpaced, program, counters, join_queues, timers };
    actor.fill_objects();
    let mut is_in_crew = vec![false; trace.strands.len()];
    for crew in &study.crews {
        actor.script_crew(crew);
        crew.members.iter().for_each(|member| is_in_crew[member.strand] = true);
    }
    for strand in (0..trace.strands.len()).filter(|&strand| !is_in_crew[strand]) {
        actor.program.strands[strand].acts =
            actor.acts(strand, 0..trace.strands[strand].steps.len());
    }
    actor.script_ends();
    Some(actor.program)
}

fn unscripted(trace: &TaskTrace, strand: usize) -> Strand {
    let task = trace.task_of(strand);
    let sets = trace.hosts(strand).filter_map(|host| trace.strands[host].set);
    Strand {
        acts: Vec::new(),
        task,
        pool: trace.strands[task].pool,
        gates: sets.filter(|&set| !trace.objects[set].is_always_polled).collect(),
        is_started: !trace.strands[strand].is_spawned,
    }
}

impl Actor<'_> {
    fn fill_objects(&mut self) {
        let trace = self.trace();
        for (number, message) in trace.messages.iter().enumerate() {
            self.program.queues[message.queue]
                .initial
                .extend(message.passage.0.is_none().then_some(number));
        }
        let free = |(object, queue): (&Object, &Queue)| {
            let line = self.line(object);
            let size = match object.kind {
                Kind::Queue => {
                    return self
                        .added_bound(object)
                        .map_or(0, |bound| bound as i64 - queue.initial.len() as i64);
                }
                Kind::Places => self
                    .scenario
                    .capacity_of(line)
                    .map(|bound| bound.map_or(UNBOUNDED, |bound| bound as i64)),
                Kind::Mutex | Kind::RwLock => None,
                _ => self.scenario.settings.get(line).map(|&size| size as i64),
            };
            trace.free_at_first(object) + size.map_or(0, |size| size - object.size)
        };
        self.program.permits = trace.objects.iter().zip(&self.program.queues).map(free).collect();
    }

    fn script_crew(&mut self, crew: &Crew) {
        let (trace, queue, first) = (self.trace(), crew.queue, &crew.members[0]);
        let stage = &*trace.strands[first.strand].stage;
        let taken = self
            .counters
            .get(&(stage, discriminant(&What::Take(0))))
            .map(|&counter| Act::Count(counter));
        let jobs = Vec::from_iter(crew.jobs.iter().map(|job| {
            let before = self.after_take(queue).into_iter().chain(taken);
            before.chain(self.acts(job.strand, job.steps.clone())).collect()
        }));
        let mut job_of = Vec::from_iter(
            crew.jobs.iter().map(|job| job.message).zip(0..).filter(|_| crew.follows_messages),
        );
        job_of.sort_unstable();
        (self.program.queues[queue].jobs, self.program.queues[queue].job_of) = (jobs, job_of);

        let size = self
            .scenario
            .workers_of(stage)
            .filter(|_| crew.is_resizable)
            .unwrap_or(crew.members.len());
        // What others wait for is done once, however many members there are.
        let is_once = |act: &Act| {
            matches!(act, Act::Put { .. } | Act::Open(_) | Act::Spawn(_) | Act::Count(_))
        };
        for (number, member) in crew.members.iter().enumerate() {
            let [opening, closing] = [&member.opening, &member.closing]
                .map(|places| self.acts(member.strand, places.clone()));
            self.program.strands[member.strand].acts = match number < size {
                true => [opening, vec![Act::Serve(queue)], closing].concat(),
                false => {
                    let wait = [Act::Await(self.end_of(first.strand))];
                    opening
                        .into_iter()
                        .filter(is_once)
                        .chain(wait)
                        .chain(closing.into_iter().filter(is_once))
                        .collect()
                }
            };
        }
        // The first member starts the new ones, and ends only after them.
        let is_repeated = |act: &&Act| match **act {
            Act::Acquire { permits, .. } | Act::Release { permits, .. } => {
                trace.objects[permits].is_lock()
            }
            act => matches!(act, Act::Serve(_) | Act::Run(_) | Act::Block(_) | Act::Sleep(_)),
        };
        let model = &self.program.strands[first.strand];
        let served = model.acts.iter().position(|act| *act == Act::Serve(queue)).unwrap_or(0);
        let is_cut = !trace.strands[first.strand].has_ended;
        let own = model.acts[..if is_cut { served + 1 } else { model.acts.len() }]
            .iter()
            .filter(is_repeated);
        let model = Strand { acts: own.copied().collect(), is_started: false, ..model.clone() };
        let (mut spawns, mut joins) = (Vec::new(), Vec::new());
        for _ in crew.members.len()..size {
            let (task, done) = (self.program.strands.len(), self.new_latch());
            let acts = [&model.acts[..], &[Act::Open(done)]].concat();
            // A thread brings its own pool.
            let is_thread = trace.strands[first.strand].kind == Kind::Thread;
            let pool = if is_thread { BLOCKING_POOL } else { model.pool };
            self.program.strands.push(Strand { acts, task, pool, ..model.clone() });
            spawns.push(Act::Spawn(task));
            joins.push(Act::Await(done));
        }
        let acts = &mut self.program.strands[first.strand].acts;
        *acts = [&spawns[..], acts, &joins].concat();
    }

    /// Adds what the end of each strand brings about.
    fn script_ends(&mut self) {
        let trace = self.trace();
        let mut ends: Vec<Vec<Act>> = vec![Vec::new(); trace.strands.len()];
        let mut unmatched = vec![0_i64; trace.objects.len()];
        for (s, strand) in trace.strands.iter().enumerate() {
            for step in &strand.steps {
                match step.what {
                    What::JoinAny(task) if !trace.strands[task].is_cancelled => {
                        ends[task]
                            .push(Act::Put { queue: self.join_queue(s, task), message: None });
                    }
                    What::Collect { set, .. } => {
                        unmatched[set] += i64::from(trace.objects[set].kind == Kind::Set)
                    }
                    _ => {}
                }
            }
            let Some((set, host)) = strand.set.zip(strand.host) else { continue };
            if strand.kind == Kind::Set && strand.has_ended {
                ends[s].push(Act::Put { queue: set, message: None });
                unmatched[set] -= 1;
            }
            // What a window shows of a set's futures after its last result needs no host.
            let host = trace.merged(host);
            if !trace.strands[host].has_ended && ends[host].last() != Some(&Act::Attend(set)) {
                ends[host].push(Act::Attend(set));
            }
        }
        for (s, end) in ends.into_iter().enumerate() {
            let last = (trace.last == Some(s)).then_some(Act::Count(0));
            let done = [Act::Open(self.end_of(s))].into_iter().chain(last);
            self.program.strands[s].acts.extend(end.into_iter().chain(done));
        }
        // Results of futures that ended just before the window.
        let early = unmatched
            .iter()
            .enumerate()
            .flat_map(|(queue, &count)| (0..count).map(move |_| Act::Put { queue, message: None }));
        let task = self.program.strands.len();
        self.program.strands.push(Strand {
            acts: early.collect(),
            task,
            is_started: true,
            ..Strand::default()
        });
    }
}
