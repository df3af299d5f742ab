//! Makes a program for the simulator of one window and a scenario.

use std::collections::{BTreeMap, BTreeSet, HashMap};
use std::mem::discriminant;
use std::rc::Rc;

use super::acts::{Actor, Progress, Reading, UNBOUNDED};
use crate::analysis::rules::tasks::{Crew, Outside, TaskStudy};
use crate::analysis::trace::median;
use crate::analysis::trace::tasks::{Object, TaskTrace, What};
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
    outside: &BTreeMap<Rc<str>, Outside>,
    cores: f64,
    reading: Reading,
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
    let (none, replaced) = (HashMap::new(), BTreeSet::new());
    let mut actor = Actor {
        study,
        sites,
        scenario,
        reading,
        outside: none,
        replaced,
        program,
        counters,
        join_queues,
        timers,
    };
    actor.fill_objects();
    for (stage, &limit) in outside {
        actor.outside.insert(stage, (limit, actor.program.permits.len()));
        actor.program.permits.push(limit.servers as i64);
    }
    let mut is_in_crew = vec![false; trace.strands.len()];
    // Jobs that were guessed are shared out anew only where that is asked for.
    let is_resized =
        |crew: &Crew| scenario.workers_of(&trace.strands[crew.members[0].strand].stage).is_some();
    for crew in study.crews.iter().filter(|crew| crew.queue.is_some() || is_resized(crew)) {
        actor.script_crew(crew);
        crew.members.iter().for_each(|member| is_in_crew[member.strand] = true);
    }
    // A share is played as part of its job.
    let is_alone =
        |&strand: &usize| !is_in_crew[strand] && trace.strands[strand].kind != Kind::Share;
    for strand in (0..trace.strands.len()).filter(is_alone) {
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
        origin: strand,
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
                .extend(message.passage.0.is_none().then_some(Some(number)));
        }
        let queues = &self.study.offers.queues;
        self.replaced =
            queues.keys().copied().filter(|places| self.is_elastic(queues[places])).collect();
        let free = |(number, (object, queue)): (usize, (&Object, &Queue))| {
            let line = self.line(object);
            let size = match object.kind {
                Kind::Queue => {
                    return self
                        .added_bound(number)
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
        self.program.permits =
            trace.objects.iter().zip(&self.program.queues).enumerate().map(free).collect();
        let threads =
            Vec::from_iter((0..trace.rayon.len()).map(|seat| self.threads_of(seat) as i64));
        self.program.permits.extend(threads);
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
        for (s, mut end) in ends.into_iter().enumerate() {
            if let Some([take, give_back]) = trace.strands[s].seat.map(|seat| self.seat(seat)) {
                self.program.strands[s].acts.insert(0, take);
                end.push(give_back);
            }
            let last = (trace.last == Some(s)).then_some(Act::Count(0));
            let done = [Act::Open(self.end_of(s))].into_iter().chain(last);
            self.program.strands[s].acts.extend(end.into_iter().chain(done));
        }
        // Results of futures that ended just before the window.
        for (queue, count) in self.program.queues.iter_mut().zip(unmatched) {
            queue.initial.extend((0..count).map(|_| None));
        }
    }
}
