//! Threads that share their work, as a crew of any size.

use std::collections::BTreeMap;

use super::acts::Style;
use super::build::{Builder, Origin, batcher_of};
use crate::analysis::calibrate::{Calibration, Role};
use crate::analysis::predict::Rework;
use crate::analysis::rules::Study;
use crate::analysis::rules::batches::{self, Batching};
use crate::analysis::rules::gates::START_ERROR;
use crate::analysis::trace::Place;
use crate::format::{Side, order_window};
use crate::sim::{Act, Batches, Crew, Intake, Jobs, Member, Queue};

/// Seconds between the starts of two threads that are started one straight after the other.
const SPAWN: f64 = 40e-6;

impl Builder<'_> {
    pub(super) fn crew(&mut self, g: usize, workers: usize, style: &Style) -> Crew {
        let Study { script, generations, batching, .. } = self.study;
        let (generation, batching) = (&generations[g], batching[g].as_ref());
        let starts = || generation.members(script).iter().map(|thread| thread.start);
        let start = starts().fold(f64::INFINITY, f64::min);
        let mut recorded = Vec::new();
        let mut jobs: Vec<(Place, Vec<Act>)> = Vec::new();
        let slowness = self.slowness(g);
        for (m, t) in generation.threads.clone().enumerate() {
            let ops = &script.threads[t].ops;
            let parts = generation.parts(&script.threads[t]);
            let first =
                parts.jobs.first().map_or(parts.closing, |job| job.start).min(ops.len() - 1);
            let mut opening = self.acts(t, 0..first, style, start);
            self.writer.work((t, first), style, start, &mut opening);
            let flushes = batching.map_or(&[][..], |batching| &batching.flushes[m]);
            let free = Style { on: 0.0, off: 0.0, helpers: None, ..style.clone() };
            // A job's time is that of an average worker.
            let own = slowness.as_ref().map_or(1.0, |slowness| slowness[m]);
            let average = Style { on: style.on / own, off: style.off / own, ..style.clone() };
            let style_at = |i: usize| {
                let flush = flushes.get(flushes.partition_point(|flush| flush.end <= i));
                if flush.is_some_and(|flush| flush.contains(&i)) { &free } else { &average }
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
                jobs.push(((t, job.start), acts));
            }
            let mut closing = Vec::new();
            if parts.closing < ops.len() {
                self.writer.operation((t, parts.closing), style, &mut closing);
                closing.extend(self.acts(t, parts.closing + 1..ops.len(), style, start));
            }
            recorded.push(Member { opening, closing, slowness: slowness.as_ref().map(|_| own) });
        }
        let sent = self.dealing(g).into_iter().flat_map(|dealing| &dealing.items);
        let sent = BTreeMap::from_iter(sent.filter_map(|item| Some((item.taken?, item.sent))));
        let time = |place: &Place| script.op(*sent.get(place).unwrap_or(place)).at;
        jobs.sort_by(|a, b| time(&a.0).total_cmp(&time(&b.0)));

        let poll = script.poll_of(generation.threads.clone());
        let pause = poll.filter(|_| self.changes.rework != Some(Rework::Block)).map(|pause| {
            let seconds = pause.seconds / script.scale;
            if pause.sleeps { Act::Sleep(seconds) } else { Act::Run(seconds) }
        });
        let mut lists: BTreeMap<Option<usize>, Jobs> = BTreeMap::new();
        for queue in self.lanes.get(&g).cloned().unwrap_or_default().map(Some) {
            lists.insert(queue, Jobs { queue, ..Jobs::default() });
        }
        for (place, acts) in jobs {
            let queue = (!generation.inputs.is_empty()).then(|| self.writer.queue(place));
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
            _ if self.lanes.contains_key(&g) => {
                Intake::Lanes(lists.split_off(lists.len() - workers))
            }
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
        let mut taken = generation.members(script).iter().flat_map(|t| t.channels(Side::Receive));
        let Calibration { layout, shape, .. } = self.calibration;
        let has_start_up = !taken.any(|(c, _)| shape.roles[layout.link_of[c]] == Role::Internal)
            && !script.threads[generation.threads.start].is_in_pool;
        let spread = starts().fold(start, f64::max) - start;
        let in_turn = spread > 2.0 * START_ERROR && recorded.len() == generation.workers;
        let stagger = if in_turn { spread / (recorded.len() - 1) as f64 } else { SPAWN };
        Crew {
            members: members(&recorded, workers, has_start_up),
            intake,
            stagger: stagger / script.scale,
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
            |act: &&Act| matches!(act, Act::Put(queue) if self.channels[*queue].is_some());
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
            Crew { members: vec![Member { opening, ..Member::default() }], ..Crew::default() };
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
        let (rule, scale) = (&batching.rule, self.study.script.scale);
        let mean = style.during((0.0, f64::INFINITY));
        let scaled = |(on, off): (f64, f64)| (on * mean.on / scale, off * mean.off / scale);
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
        Member {
            opening: part(|member| &member.opening),
            closing: part(|member| &member.closing),
            slowness: recorded[i % recorded.len()].slowness,
        }
    };
    (0..workers).map(member).collect()
}
