//! Threads that share their work, as a crew of any size.

use std::collections::BTreeMap;

use super::acts::Style;
use super::batches::{self, Batching};
use super::build::{Builder, Origin, Study, batcher_of};
use super::gates::START_ERROR;
use super::run::Op;
use crate::format::{Side, order_window};
use crate::sim::replay::{Act, Batches, Crew, Intake, Jobs, Member, Queue};

/// Seconds between the starts of two threads that are started one straight after the other.
const SPAWN: f64 = 40e-6;

impl Builder<'_> {
    pub(super) fn pool(&mut self, g: usize, workers: usize, style: &Style) -> Crew {
        let Study { run, generations, batching, .. } = self.study;
        let (generation, batching) = (&generations[g], batching[g].as_ref());
        let starts = || generation.members(run).iter().map(|thread| thread.start);
        let start = starts().fold(f64::INFINITY, f64::min);
        let mut recorded = Vec::new();
        let mut jobs: Vec<(&Op, Vec<Act>)> = Vec::new();
        for (m, t) in generation.threads.clone().enumerate() {
            let ops = &run.threads[t].ops;
            let parts = generation.parts(&run.threads[t]);
            let first =
                parts.jobs.first().map_or(parts.closing, |job| job.start).min(ops.len() - 1);
            let mut opening = self.acts(t, 0..first, style, start);
            self.writer.work((t, first), style, start, &mut opening);
            let flushes = batching.map_or(&[][..], |batching| &batching.flushes[m]);
            let free = Style { on: 0.0, off: 0.0, helpers: None, ..style.clone() };
            let style_at = |i: usize| {
                let flush = flushes.get(flushes.partition_point(|flush| flush.end <= i));
                if flush.is_some_and(|flush| flush.contains(&i)) { &free } else { style }
            };
            for job in &parts.jobs {
                let mut acts = Vec::new();
                match generation.inputs.is_empty() {
                    true => self.writer.operation((t, job.start), style, &mut acts),
                    false => self.writer.consequences((t, job.start), style, &mut acts),
                }
                for (i, op) in ops.iter().enumerate().take(job.end + 1).skip(job.start + 1) {
                    self.writer.work((t, i), style_at(i), start, &mut acts);
                    // Another input's end must not keep the job, and so the worker, waiting.
                    let is_own_close = op.event.side() == Some(Side::Receive)
                        && generation.inputs.contains(&op.channel);
                    if i < job.end && !is_own_close {
                        self.writer.operation((t, i), style, &mut acts);
                    }
                }
                jobs.push((&ops[job.start], acts));
            }
            let mut closing = Vec::new();
            if parts.closing < ops.len() {
                self.writer.operation((t, parts.closing), style, &mut closing);
                closing.extend(self.acts(t, parts.closing + 1..ops.len(), style, start));
            }
            recorded.push(Member { opening, closing });
        }
        jobs.sort_by(|a, b| a.0.at.total_cmp(&b.0.at));

        let poll = generation.members(run).iter().find_map(|thread| thread.poll);
        let pause = poll.filter(|_| !self.changes.blocking).map(|(_, pause)| match pause {
            Act::Sleep(seconds) => Act::Sleep(seconds / run.scale),
            Act::Run(seconds) => Act::Run(seconds / run.scale),
            other => other,
        });
        let mut lists: BTreeMap<Option<usize>, Jobs> = BTreeMap::new();
        for (op, acts) in jobs {
            let queue = (!generation.inputs.is_empty()).then_some(op.channel);
            let is_open_ended = queue.is_some_and(|queue| self.open.contains(&queue));
            // Such a job may be done twice or never, so what waits for it waits for the crew.
            let (signals, acts): (Vec<Act>, Vec<Act>) =
                acts.into_iter().partition(|act| is_open_ended && matches!(act, Act::Signal(_)));
            recorded[0].closing.splice(..0, signals);
            lists
                .entry(queue)
                .or_insert_with(|| Jobs { queue, pause, is_open_ended, ..Jobs::default() })
                .push(acts);
        }
        let mut lists: Vec<Jobs> = lists.into_values().collect();
        let intake = match (&mut lists[..], batching, batcher_of(self.study, generation)) {
            ([jobs], _, Some(batcher)) => Intake::Batches(ready_made(jobs, batcher)),
            ([jobs], Some(batching), _) => {
                Intake::Batches(self.batches(std::mem::take(jobs), batching, style))
            }
            ([jobs], ..)
                if workers > 1
                    && !jobs.is_open_ended
                    && let Some(stage) = generation.stage.filter(|&s| self.is_ordered(s)) =>
            {
                Intake::Jobs(vec![self.in_order(jobs, workers, stage)])
            }
            _ => Intake::Jobs(lists),
        };
        // Workers that fill their own input are at their jobs before they take from it.
        let mut taken = generation.members(run).iter().flat_map(|t| t.channels(Side::Receive));
        let has_start_up = !taken.any(|(channel, _)| self.queues[channel].is_fed_by_its_takers)
            && !run.threads[generation.threads.start].is_in_pool;
        let spread = starts().fold(start, f64::max) - start;
        let in_turn = spread > 2.0 * START_ERROR && recorded.len() == generation.workers;
        let stagger = if in_turn { spread / (recorded.len() - 1) as f64 } else { SPAWN };
        Crew {
            members: members(&recorded, workers, has_start_up),
            intake,
            stagger: stagger / run.scale,
            ..Crew::default()
        }
    }

    fn is_ordered(&self, stage: usize) -> bool {
        self.calibration.layout.stages[stage]
            .declared
            .as_ref()
            .is_some_and(|declared| declared.ordered)
    }

    /// An ordered farm leaves its results with a buffer, which sends them on in turn.
    fn in_order(&mut self, jobs: &Jobs, workers: usize, stage: usize) -> Jobs {
        let results = self.new_queue(Queue { ordered: true, friction: 0.0, ..Queue::default() });
        let permits = self.new_queue(Queue {
            initial: order_window(workers),
            friction: 0.0,
            ..Queue::default()
        });
        let is_send =
            |act: &&Act| matches!(act, Act::Put(queue) if *queue < self.study.run.thinning.len());
        let sends = Vec::from_iter(jobs.acts.iter().filter(is_send));
        let count = jobs.starts.len();
        let (mut ordered, mut opening) = (
            Jobs { queue: jobs.queue, before: Some(Act::Take(permits)), ..Jobs::default() },
            Vec::new(),
        );
        for job in 0..count {
            let work = jobs.job(job).iter().filter(|act| !is_send(act)).copied();
            ordered.push(work.chain([Act::PutNumber(results, job as u32)]));
            opening.push(Act::Take(results));
            opening.extend(
                sends[job * sends.len() / count..(job + 1) * sends.len() / count].iter().copied(),
            );
            opening.push(Act::Put(permits));
        }
        let buffer =
            Crew { members: vec![Member { opening, closing: Vec::new() }], ..Crew::default() };
        self.added.push((buffer, Origin::Reorder(stage)));
        ordered
    }

    fn batches(&self, items: Jobs, batching: &Batching, style: &Style) -> Batches {
        let output = batching.output.filter(|_| self.study.forms_anew(batching));
        let mut kept =
            Jobs { queue: items.queue, is_open_ended: items.is_open_ended, ..Jobs::default() };
        for job in 0..items.starts.len() {
            kept.push(
                items
                    .job(job)
                    .iter()
                    .copied()
                    .filter(|&act| output.is_none_or(|queue| act != Act::Put(queue))),
            );
        }
        let (rule, scale) = (&batching.rule, self.study.run.scale);
        let scaled = |(on, off): (f64, f64)| (on * style.on / scale, off * style.off / scale);
        Batches {
            items: kept,
            per_item: scaled(rule.per_item),
            per_batch: scaled(rule.per_batch),
            silence: rule.silence / scale,
            deadline: rule.deadline / scale,
            output,
            ..*rule
        }
    }
}

/// The last stage behind a batcher pays for as many batches as that forms.
fn ready_made(jobs: &Jobs, batcher: &Batching) -> Batches {
    let cost = |job: usize| {
        jobs.job(job).iter().fold((0.0, 0.0), |sum, act| match act {
            Act::Run(seconds) => (sum.0 + seconds, sum.1),
            Act::Sleep(seconds) => (sum.0, sum.1 + seconds),
            _ => sum,
        })
    };
    let sizes = batcher.sizes.iter().copied().zip((0..jobs.starts.len()).map(cost));
    let (on, off) = batches::fit(&Vec::from_iter(sizes));
    let items = Jobs { queue: jobs.queue, is_open_ended: true, ..Jobs::default() };
    Batches {
        items,
        per_batch: (on.0, off.0),
        per_item: (on.1, off.1),
        most: 0,
        ready_made: true,
        ..Batches::default()
    }
}

/// Every worker starts up and ends as a recorded one did. What those sent, took and signalled
/// then is still done once, since others count on it.
fn members(recorded: &[Member], workers: usize, has_start_up: bool) -> Vec<Member> {
    let is_own = |act: &Act| match act {
        Act::Run(_) | Act::Sleep(_) => has_start_up,
        _ => matches!(act, Act::Until(_) | Act::Await(_)),
    };
    let member = |i: usize| {
        let part = |pick: fn(&Member) -> &Vec<Act>| {
            let own = pick(&recorded[i % recorded.len()])
                .iter()
                .filter(|act| i < recorded.len() || is_own(act));
            let inherited = recorded.iter().skip(i + workers).step_by(workers).flat_map(pick);
            own.chain(inherited.filter(|act| !is_own(act))).copied().collect()
        };
        Member { opening: part(|member| &member.opening), closing: part(|member| &member.closing) }
    };
    (0..workers).map(member).collect()
}
