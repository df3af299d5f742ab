//! Scripts a crew as jobs that its members take in turn, with as many members as are asked for.

use std::mem::discriminant;
use std::ops::Range;

use super::acts::Actor;
use crate::analysis::rules::tasks::{Crew, Job};
use crate::analysis::trace::tasks::{BLOCKING_POOL, What};
use crate::format::tasks::Kind;
use crate::sim::runtime::{Act, Queue, Strand};

/// Whether an act only takes time, so that it may be done more or less often than it was.
fn is_only_time(act: &Act) -> bool {
    matches!(act, Act::Run(_) | Act::Block(_) | Act::Sleep(_))
}

impl Actor<'_> {
    /// The places among a strand's steps at which it had emptied the crew's queue.
    fn drains(
        &self,
        strand: usize,
        places: Range<usize>,
        crew: &Crew,
    ) -> Vec<(usize, Option<usize>)> {
        let drain = |place: usize| match self.trace().strands[strand].steps[place].what {
            What::Drain { queue, most } if Some(queue) == crew.queue => Some((place, most)),
            _ => None,
        };
        places.filter_map(drain).collect()
    }

    /// The acts for some steps, less the time between looks at the empty queue.
    fn without_looks(&mut self, strand: usize, places: Range<usize>, crew: &Crew) -> Vec<Act> {
        let first =
            self.drains(strand, places.clone(), crew).first().map_or(places.end, |drain| drain.0);
        // A closing may go on to other work after a last look.
        let is_closing = places.end == self.trace().strands[strand].steps.len();
        let [before, after] =
            [places.start..first, first..places.end].map(|places| self.acts(strand, places));
        before
            .into_iter()
            .chain(after.into_iter().filter(|act| is_closing || !is_only_time(act)))
            .collect()
    }

    /// The time that follows emptying the queue is spent on the batch, however large that is.
    fn add_job(&mut self, job: &Job, crew: &Crew, queue: usize) {
        let stage = &*self.trace().strands[job.strand].stage;
        let taken = self
            .counters
            .get(&(stage, discriminant(&What::Take(0))))
            .map(|&counter| Act::Count(counter));
        let mut acts = Vec::from_iter(
            crew.queue.iter().flat_map(|&queue| self.after_take(queue).into_iter().chain(taken)),
        );
        acts.extend(self.without_looks(job.strand, job.steps.clone(), crew));
        self.program.queues[queue].jobs.push(acts);
        if let [(first, most), ref later @ ..] =
            self.drains(job.strand, job.steps.clone(), crew)[..]
        {
            let mut acts =
                self.acts(job.strand, first..later.first().map_or(job.steps.end, |next| next.0));
            acts.retain(is_only_time);
            self.program.queues[queue].after_batches.push(acts);
            self.program.queues[queue].most = most;
        }
    }

    pub fn script_crew(&mut self, crew: &Crew) {
        let (trace, first) = (self.trace(), &crew.members[0]);
        let stage = &*trace.strands[first.strand].stage;
        let queue = crew.queue.unwrap_or_else(|| {
            self.program
                .queues
                .push(Queue { initial: vec![None; crew.jobs.len()], ..Queue::default() });
            self.program.queues.len() - 1
        });
        // The last job may have no steps, if nothing shows where it ended.
        let is_elastic = self.is_elastic(queue);
        let is_typical =
            |(number, job): &(usize, &Job)| !is_elastic || *number == 0 || !job.steps.is_empty();
        crew.jobs
            .iter()
            .enumerate()
            .filter(is_typical)
            .for_each(|(_, job)| self.add_job(job, crew, queue));
        let job_of = &mut self.program.queues[queue].job_of;
        job_of.extend(
            crew.jobs
                .iter()
                .filter_map(|job| job.message)
                .zip(0..)
                .filter(|_| crew.follows_messages),
        );
        job_of.sort_unstable();
        if is_elastic {
            self.make_elastic(crew, queue);
        }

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
                .map(|places| self.without_looks(member.strand, places.clone(), crew));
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
                trace.objects[permits].is_lock() && crew.queue.is_some()
            }
            // Nothing shows that what came before or after jobs that were guessed is each member's own.
            act => act == Act::Serve(queue) || (is_only_time(&act) && crew.queue.is_some()),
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
            let is_thread =
                trace.strands[first.strand].kind == Kind::Thread && crew.queue.is_some();
            let pool = if is_thread { BLOCKING_POOL } else { model.pool };
            self.program.strands.push(Strand { acts, task, pool, ..model.clone() });
            spawns.push(Act::Spawn(task));
            joins.push(Act::Await(done));
        }
        let acts = &mut self.program.strands[first.strand].acts;
        *acts = match crew.queue {
            Some(_) => [&spawns[..], acts, &joins].concat(),
            None => [&acts[..served], &spawns, &acts[served..=served], &joins, &acts[served + 1..]]
                .concat(),
        };
    }
}
