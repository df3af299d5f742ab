//! Which threads share their work, so that any of them could have done any of it.

use std::collections::{BTreeMap, BTreeSet};
use std::ops::Range;

use super::script::Script;
use crate::analysis::calibrate::{Calibration, Role};
use crate::analysis::trace::{Op, Thread};
use crate::format::log::Event;
use crate::format::{ChannelId, Side};

/// Threads of one stage that lived side by side.
#[derive(Clone, Debug)]
pub(crate) struct Generation {
    pub stage: Option<usize>,
    pub threads: Range<usize>,
    /// The most that were alive together.
    pub workers: usize,
    /// Where its jobs come from. Empty for a source.
    pub inputs: BTreeSet<ChannelId>,
    /// The next job goes to whoever is free, or comes from whichever input has one.
    pub is_pooled: bool,
}

/// What the search for advice needs to know about a stage.
#[derive(Clone, Debug, Default)]
pub(crate) struct StageFacts {
    /// The most that were alive together.
    pub workers: usize,
    pub jobs: usize,
    /// In the recorded run, where each job may stand for many.
    pub items: f64,
    pub on_core: f64,
    pub off_core: f64,
    /// Seconds slept until a set time.
    pub timed: f64,
    pub has_input: bool,
    /// It is the main thread, or set the pipeline up.
    pub leads: bool,
}

impl StageFacts {
    pub fn per_item(&self) -> f64 {
        (self.on_core + self.off_core) / self.items.max(1.0)
    }

    /// The sign of a program that cuts its work by the number of workers.
    pub fn has_one_item_each(&self) -> bool {
        self.workers > 1 && self.jobs == self.workers
    }
}

pub(crate) fn generations(script: &Script, calibration: &Calibration<'_>) -> Vec<Generation> {
    let mut found = Vec::new();
    let mut first = 0;
    while let Some(thread) = script.threads.get(first) {
        let mut end = leaving(thread);
        let overlaps = |other: &&Thread| {
            let joins =
                other.stage.is_some() && other.stage == thread.stage && first_use(other) < end;
            end = if joins { end.max(leaving(other)) } else { end };
            joins
        };
        let threads =
            first..first + 1 + script.threads[first + 1..].iter().take_while(overlaps).count();
        first = threads.end;
        let members = &script.threads[threads.clone()];
        let alive = |at: f64| {
            members.iter().filter(|other| other.start <= at && at <= leaving(other)).count()
        };
        let workers =
            members.iter().map(|member| alive(first_use(member))).max().unwrap_or(1).max(1);
        let inputs =
            thread.stage.map(|stage| inputs(members, stage, calibration)).unwrap_or_default();
        let takes = |member: &&Thread, input: ChannelId| {
            member
                .ops
                .iter()
                .any(|op| op.channel == input && op.event.side() == Some(Side::Receive))
        };
        let shares = inputs
            .iter()
            .any(|&input| members.iter().filter(|member| takes(member, input)).nth(1).is_some());
        let is_taken = |op: &&Op| op.passes(Side::Receive) && inputs.contains(&op.channel);
        let selects = inputs.len() > members.len()
            && !members
                .iter()
                .flat_map(|member| &member.ops)
                .filter(is_taken)
                .any(|op| op.exact && op.event == Event::Received);
        let polls =
            script.poll_of(threads.clone()).is_some_and(|poll| inputs.contains(&poll.channel));
        let stay = members.len() < 2 * workers;
        found.push(Generation {
            stage: thread.stage,
            threads,
            workers,
            is_pooled: stay && (shares || selects || polls),
            inputs,
        });
    }
    found
}

/// A pool that nobody joins is still ending as the next one starts.
fn leaving(thread: &Thread) -> f64 {
    /// Threads that overlap by less than this share of a life did not work side by side.
    const SLIVER: f64 = 0.02;
    let last_item = thread.ops.iter().rfind(|op| op.event.passed_item());
    (thread.end - SLIVER * (thread.end - thread.start))
        .max(last_item.map_or(0.0, |op| op.at).min(thread.end))
}

/// A start is known less well than this.
pub(crate) fn first_use(thread: &Thread) -> f64 {
    thread.ops.first().map_or(thread.start, |op| op.began)
}

fn inputs(members: &[Thread], stage: usize, calibration: &Calibration<'_>) -> BTreeSet<ChannelId> {
    let Calibration { layout, shape, .. } = calibration;
    let ops = || members.iter().flat_map(|member| &member.ops);
    let routes = &shape.routes[stage].receive;
    let mut links: Vec<usize> = routes.clone();
    // A few large items look like signals, but a thread that begins by taking them works on them.
    let first = ops().find(|op| op.event.passed_item()).filter(|op| op.passes(Side::Receive));
    if let Some(link) = first.map(|op| layout.link_of[op.channel]) {
        if (links.is_empty() && shape.roles[link] != Role::Return)
            || (shape.joins[stage] && links.contains(&link))
        {
            links = vec![link];
        }
    } else if shape.joins[stage] {
        links.truncate(1);
    }
    let taken = ops().filter(|op| op.event.side() == Some(Side::Receive)).map(|op| op.channel);
    taken.filter(|&channel| links.contains(&layout.link_of[channel])).collect()
}

/// A thread's operations, cut where each job begins.
pub(crate) struct Parts {
    /// Each job's range begins with the operation that took its item, whose work came before.
    pub jobs: Vec<Range<usize>>,
    /// The first operation that is in no job and after all.
    pub closing: usize,
}

impl Generation {
    pub fn members<'a>(&self, script: &'a Script) -> &'a [Thread] {
        &script.threads[self.threads.clone()]
    }

    pub fn parts(&self, thread: &Thread) -> Parts {
        let ops = &thread.ops;
        let output = thread
            .channels(Side::Send)
            .first()
            .map(|output| output.0)
            .filter(|_| self.inputs.is_empty());
        let is_input =
            |op: &Op| op.event.side() == Some(Side::Receive) && self.inputs.contains(&op.channel);
        let passes_job = |op: &Op| match output {
            Some(output) => op.passes(Side::Send) && op.channel == output,
            None => op.event.passed_item() && is_input(op),
        };
        let starts: Vec<usize> =
            (0..ops.len()).filter(|&i| ops[i].guess.begins_job || passes_job(&ops[i])).collect();
        let after = starts.last().map_or(0, |last| last + 1);
        let closed = (after..ops.len()).rfind(|&i| is_input(&ops[i]));
        let last_use = ops.iter().rposition(|op| op.event.passed_item()).map_or(0, |last| last + 1);
        let closing =
            closed.unwrap_or(if output.is_some() { last_use } else { ops.len() - 1 }).max(after);
        let ends = starts.iter().skip(1).copied().chain([closing]);
        Parts { jobs: starts.iter().zip(ends).map(|(&start, end)| start..end).collect(), closing }
    }
}

pub(crate) fn facts(script: &Script, generations: &[Generation]) -> BTreeMap<usize, StageFacts> {
    let mut all: BTreeMap<usize, StageFacts> = BTreeMap::new();
    for generation in generations {
        let Some(stage) = generation.stage else { continue };
        let facts = all.entry(stage).or_default();
        facts.workers = facts.workers.max(generation.workers);
        facts.has_input |= !generation.inputs.is_empty();
        let mut jobs = 0;
        for thread in generation.members(script) {
            let parts = generation.parts(thread);
            jobs += parts.jobs.len();
            facts.leads |= thread.leads;
            facts.items += parts.jobs.iter().map(|job| thread.ops[job.start].items).sum::<f64>();
            let first = parts.jobs.first().map_or(parts.closing, |job| job.start);
            for op in thread.ops.iter().take(parts.closing + 1).skip(first + 1) {
                facts.on_core += op.on + op.guess.delegated;
                facts.off_core += op.off;
                facts.timed +=
                    op.guess.due.map_or(0.0, |due| (due.min(op.began) - op.from).max(0.0));
            }
        }
        facts.jobs = facts.jobs.max(jobs);
    }
    all
}
