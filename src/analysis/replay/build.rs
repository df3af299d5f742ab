//! A run and a set of changes, as a program for the simulated machine.

use std::collections::BTreeMap;
use std::ops::Range;

use super::acts::{HelperQueues, Style, Writer};
use super::batches::{self, Batching};
use super::crews::Generation;
use super::gates::{self, START_ERROR};
use super::run::{Op, Run};
use crate::analysis::calibrate::{Calibration, handoff_costs};
use crate::model::sim::Machine;
use crate::model::sim::replay::{Act, Batches, Crew, Intake, Jobs, Member, Program, Queue};
use crate::recording::{Side, order_window};

/// Seconds between the starts of two threads that are started one straight after the other.
const SPAWN: f64 = 40e-6;
/// Capacities up to this shape the hand-offs, so they stay as they are when items are thinned.
const SMALL_CAPACITY: usize = 32;

/// By the layout's numbers for stages and links.
#[derive(Clone, Debug, Default, PartialEq)]
pub(crate) struct Changes {
    pub workers: BTreeMap<usize, usize>,
    pub capacities: BTreeMap<usize, Option<usize>>,
    /// Factors on a stage's time on the core, and off it.
    pub times: BTreeMap<usize, (f64, f64)>,
    pub cores: Option<usize>,
}

/// What is found once for all questions.
pub(super) struct Study {
    pub run: Run,
    pub generations: Vec<Generation>,
    pub batching: Vec<Option<Batching>>,
}

/// Whose work a crew does.
#[derive(Clone, Debug)]
pub(super) enum Origin {
    Threads(Range<usize>),
    Helpers(usize),
    /// Stands for an ordered farm's buffer.
    Reorder(usize),
}

struct Builder<'a> {
    study: &'a Study,
    calibration: &'a Calibration<'a>,
    changes: &'a Changes,
    writer: Writer<'a>,
    queues: Vec<Queue>,
    /// Crews that were no threads of the recorded run.
    added: Vec<(Crew, Origin)>,
}

pub(super) fn program(
    study: &Study,
    calibration: &Calibration<'_>,
    changes: &Changes,
) -> (Program, Vec<Origin>) {
    let run = &study.run;
    // Each crew: its generation, its threads, and its size if they share their work.
    let mut plan: Vec<(usize, Range<usize>, Option<usize>)> = Vec::new();
    for (g, generation) in study.generations.iter().enumerate() {
        let asked = generation
            .stage
            .and_then(|stage| changes.workers.get(&stage))
            .filter(|&&n| n != generation.workers);
        let shares = generation.is_pooled
            || study.batching[g].is_some()
            || batcher_of(study, generation).is_some();
        match asked.copied().or(shares.then_some(generation.workers)) {
            Some(workers) => plan.push((g, generation.threads.clone(), Some(workers))),
            None => plan.extend(generation.threads.clone().map(|t| (g, t..t + 1, None))),
        }
    }
    let gates = gates::find(run, &Vec::from_iter(plan.iter().map(|crew| crew.1.clone())));
    let queues = queues(study, calibration, changes);
    let mut builder = Builder {
        study,
        calibration,
        changes,
        writer: Writer::new(run, &gates),
        queues,
        added: Vec::new(),
    };
    let styles = builder.styles();
    let plain = Style { on: 1.0, off: 1.0, ..Style::default() };
    let mut crews = Vec::new();
    for (c, (g, threads, workers)) in plan.iter().enumerate() {
        let generation = &study.generations[*g];
        let style = generation.stage.map_or(&plain, |stage| &styles[stage]);
        let sends = run.threads[threads.start].ops.iter().any(|op| op.passes(Side::Send));
        let style = Style { is_source: generation.inputs.is_empty() && sends, ..style.clone() };
        let crew = match *workers {
            Some(workers) => builder.pool(*g, workers, &style),
            None => builder.script(threads.start, &style),
        };
        crews.push((
            Crew { start: gates.starts[c], signals: gates.at_ends[c].clone(), ..crew },
            Origin::Threads(threads.clone()),
        ));
    }
    builder.add_helpers(&styles);
    crews.append(&mut builder.added);
    let host = &calibration.process.host;
    let machine = Machine {
        cores: changes.cores.unwrap_or(host.cores) as f64,
        tick: host.tick_seconds,
        handoff: handoff_costs(calibration),
    };
    let (crews, origins) = crews.into_iter().unzip();
    let program = Program {
        machine,
        crews,
        queues: builder.queues,
        timers: builder.writer.timers,
        gates: gates.gates.clone(),
        exit: gates.exit,
        background: run.background,
        expected: run.wall / run.scale,
    };
    (program, origins)
}

/// The batching whose messages are all that `generation` takes, if it is a last stage.
fn batcher_of<'a>(study: &'a Study, generation: &Generation) -> Option<&'a Batching> {
    let feeds = |batching: &&Batching| {
        batching.output.is_some_and(|output| generation.inputs.iter().eq([&output]))
    };
    let batching = study.batching.iter().flatten().find(feeds)?;
    let ops = || generation.members(&study.run).iter().flat_map(|thread| &thread.ops);
    let taken = ops().filter(|op| op.passes(Side::Receive)).count();
    let is_last = !ops().any(|op| op.passes(Side::Send))
        && !generation.members(&study.run).iter().any(|thread| thread.poll.is_some());
    (is_last && batching.flushes.len() == 1 && taken.abs_diff(batching.sizes.len()) <= 1)
        .then_some(batching)
}

/// One for each channel, by its number.
fn queues(study: &Study, calibration: &Calibration<'_>, changes: &Changes) -> Vec<Queue> {
    let (run, layout) = (&study.run, &calibration.layout);
    let mut surplus = vec![0_i64; run.thinning.len()];
    for op in run.threads.iter().flat_map(|thread| &thread.ops).filter(|op| op.event.passed_item())
    {
        surplus[op.channel] += if op.passes(Side::Send) { 1 } else { -1 };
    }
    let mut growth = vec![1.0; run.thinning.len()];
    for generation in
        study.generations.iter().filter(|g| g.workers > 1 && g.inputs.len() >= g.workers)
    {
        // Each worker has a channel of its own, and so would each new one.
        let asked = generation.stage.and_then(|stage| changes.workers.get(&stage));
        let factor = asked.map_or(1.0, |&workers| workers as f64 / generation.workers as f64);
        generation.inputs.iter().for_each(|&input| growth[input] = factor);
    }
    let queue = |(c, channel): (usize, &crate::recording::Channel)| {
        let capacity =
            changes.capacities.get(&layout.link_of[c]).copied().unwrap_or(channel.capacity);
        let is_read = !channel.folded && channel.ends.receive.items > 0 && !channel.partial;
        let thinned = |places: usize| {
            let places = (places as f64 * growth[c]).ceil();
            places.min(SMALL_CAPACITY as f64).max(places / run.thinning[c]) as usize
        };
        Queue {
            capacity: capacity.filter(|_| is_read).map(thinned),
            initial: (-surplus[c]).max(0) as usize,
            ordered: run.ordered.contains(&c),
            friction: (run.thinning[c] / run.scale).min(1.0),
        }
    };
    calibration.process.channels.iter().enumerate().map(queue).collect()
}

impl Builder<'_> {
    fn new_queue(&mut self, queue: Queue) -> usize {
        self.queues.push(queue);
        self.queues.len() - 1
    }

    /// One for each stage.
    fn styles(&mut self) -> Vec<Style> {
        let (run, layout) = (&self.study.run, &self.calibration.layout);
        let workload = self.calibration.workload.as_ref().ok();
        let first_lock = self.queues.len();
        let locks = workload.map_or(0, |workload| workload.locks.len());
        self.queues.extend(vec![Queue { initial: 1, ..Queue::default() }; locks]);
        let mut styles = Vec::new();
        for (s, group) in layout.stages.iter().enumerate() {
            let (on, off) = self.changes.times.get(&s).copied().unwrap_or((1.0, 1.0));
            let mut style = Style { on, off, ..Style::default() };
            let modelled = workload
                .and_then(|workload| workload.stages.iter().find(|stage| stage.name == group.name));
            if let Some(number) = run.helpers.iter().position(|helpers| helpers.stage == s) {
                let [requests, replies] = [(); 2].map(|()| {
                    self.new_queue(Queue { friction: run.scale.recip(), ..Queue::default() })
                });
                style.helpers = Some(HelperQueues {
                    number,
                    requests,
                    replies,
                    width: run.helpers[number].width,
                    speed: on,
                });
            } else if let Some(stage) = modelled.filter(|stage| !stage.holds.is_empty()) {
                // The recorded work holds the time under each lock, and for an unmeasured one the wait.
                let ops = run
                    .threads
                    .iter()
                    .filter(|thread| thread.stage == Some(s))
                    .flat_map(|thread| &thread.ops);
                let asleep = ops.map(|op| op.off).sum::<f64>() / stage.total_items.max(1.0);
                style.on *= stage.on_core.mean / stage.cpu().max(crate::model::INSTANT);
                style.off *= (stage.off_core.mean / asleep.max(crate::model::INSTANT)).min(1.0);
                let holds = stage.holds.iter();
                style.holds = holds
                    .map(|h| {
                        (
                            first_lock + h.lock,
                            h.on_core * h.per_item * on,
                            h.off_core * h.per_item * on,
                        )
                    })
                    .collect();
            }
            styles.push(style);
        }
        styles
    }

    fn add_helpers(&mut self, styles: &[Style]) {
        for (number, helpers) in self.study.run.helpers.iter().enumerate() {
            let generations =
                self.study.generations.iter().filter(|g| g.stage == Some(helpers.stage));
            let workers = self
                .changes
                .workers
                .get(&helpers.stage)
                .copied()
                .or(generations.map(|g| g.workers).max());
            let threads = helpers.threads.unwrap_or(workers.unwrap_or(1) * helpers.width);
            let queue = styles[helpers.stage].helpers.map(|queues| queues.requests);
            let jobs = Jobs { queue, ..std::mem::take(&mut self.writer.helper_jobs[number]) };
            let crew = Crew {
                members: vec![Member::default(); threads],
                intake: Intake::Numbered(jobs),
                ..Crew::default()
            };
            self.added.push((crew, Origin::Helpers(number)));
        }
    }

    /// The operations of thread `t` in `range`, each after its work.
    fn acts(&mut self, t: usize, range: Range<usize>, style: &Style, start: f64) -> Vec<Act> {
        let mut acts = Vec::new();
        for i in range {
            self.writer.work((t, i), style, start, &mut acts);
            self.writer.operation((t, i), style, &mut acts);
        }
        acts
    }

    fn script(&mut self, t: usize, style: &Style) -> Crew {
        let thread = &self.study.run.threads[t];
        let opening = self.acts(t, 0..thread.ops.len(), style, thread.start);
        Crew { members: vec![Member { opening, closing: Vec::new() }], ..Crew::default() }
    }

    fn pool(&mut self, g: usize, workers: usize, style: &Style) -> Crew {
        let Study { run, generations, batching } = self.study;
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
                for i in job.start + 1..=job.end.min(ops.len() - 1) {
                    self.writer.work((t, i), style_at(i), start, &mut acts);
                    // Another input's end must not keep the job, and so the worker, waiting.
                    let is_own_close = ops[i].event.side() == Some(Side::Receive)
                        && generation.inputs.contains(&ops[i].channel);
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

        let pause =
            generation.members(run).iter().find_map(|thread| thread.poll).map(|(_, pause)| {
                match pause {
                    Act::Sleep(seconds) => Act::Sleep(seconds / run.scale),
                    Act::Run(seconds) => Act::Run(seconds / run.scale),
                    other => other,
                }
            });
        let mut lists: BTreeMap<Option<usize>, Jobs> = BTreeMap::new();
        for (op, acts) in jobs {
            let queue = (!generation.inputs.is_empty()).then_some(op.channel);
            lists
                .entry(queue)
                .or_insert_with(|| Jobs { queue, pause, ..Jobs::default() })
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
                    && let Some(stage) = generation.stage.filter(|&s| self.is_ordered(s)) =>
            {
                Intake::Jobs(vec![self.in_order(jobs, workers, stage)])
            }
            _ => Intake::Jobs(lists),
        };
        let spread = starts().fold(start, f64::max) - start;
        let in_turn = spread > 2.0 * START_ERROR && recorded.len() == generation.workers;
        let stagger = if in_turn { spread / (recorded.len() - 1) as f64 } else { SPAWN };
        Crew {
            members: members(&recorded, workers),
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
        let is_taken_whole = |generation: &Generation| {
            batcher_of(self.study, generation).is_some_and(|b| b.input == batching.input)
        };
        let output = batching.output.filter(|_| self.study.generations.iter().any(is_taken_whole));
        let mut kept = Jobs { queue: items.queue, ..Jobs::default() };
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
    let items = Jobs { queue: jobs.queue, ..Jobs::default() };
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
fn members(recorded: &[Member], workers: usize) -> Vec<Member> {
    let is_own =
        |act: &Act| matches!(act, Act::Run(_) | Act::Sleep(_) | Act::Until(_) | Act::Await(_));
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
