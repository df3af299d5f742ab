//! A run and a set of changes, as a program for the simulated machine.

use std::collections::{BTreeMap, BTreeSet};
use std::ops::Range;

use super::acts::{HelperQueues, Style, Writer};
use super::changes::Changes;
use super::{meetings, open_ends};
use crate::analysis::calibrate::{Calibration, Role, Stretch, handoff_costs, throttle};
use crate::analysis::predict::Rework;
use crate::analysis::rules::batches::Batching;
use crate::analysis::rules::crews::Generation;
use crate::analysis::rules::{Script, Study, gates, in_flight};
use crate::format::{ChannelId, MAX_THREADS, Side};
use crate::report::question::Factors;
use crate::sim::{Act, Crew, Intake, Jobs, Machine, Member, Program, Queue, Throttle};

/// Cores are shared out at most so often in a run. Finer ticks change nothing that is that long.
pub(crate) const MAX_TICKS: f64 = 5_000.0;
/// Capacities up to this shape the hand-offs, so they stay as they are when items are thinned.
pub(super) const SMALL_CAPACITY: usize = 32;

/// A program, with what its parts stand for.
pub(super) struct Built {
    pub program: Program,
    /// For each crew.
    pub origins: Vec<Origin>,
    /// For each queue: the recorded channel that it is, or is a new lane beside.
    pub channels: Vec<Option<ChannelId>>,
    /// The queues that stand for locks.
    pub locks: Range<usize>,
}

impl Study {
    /// Whether the replay sends on the batches that it forms, and not the recorded ones.
    pub fn forms_anew(&self, batching: &Batching) -> bool {
        let takes_whole =
            |g: &Generation| batcher_of(self, g).is_some_and(|b| b.input == batching.input);
        batching.has_set_size || self.generations.iter().any(takes_whole)
    }
}

/// Whose work a crew does.
#[derive(Clone, Debug)]
pub(super) enum Origin {
    Threads(Range<usize>),
    Helpers(usize),
    /// Stands for an ordered farm's buffer.
    Reorder(usize),
}

pub(super) struct Builder<'a> {
    pub study: &'a Study,
    pub calibration: &'a Calibration<'a>,
    pub changes: &'a Changes,
    pub writer: Writer<'a>,
    pub queues: Vec<Queue>,
    pub channels: Vec<Option<ChannelId>>,
    /// The channels whose number of items the replay decides.
    pub open: BTreeSet<usize>,
    /// By generation: the queues that its items are dealt to anew.
    pub lanes: BTreeMap<usize, Range<usize>>,
    /// Crews that were no threads of the recorded run.
    pub added: Vec<(Crew, Origin)>,
}

pub(super) fn program(study: &Study, calibration: &Calibration<'_>, changes: &Changes) -> Built {
    let script = &study.script;
    let queues = queues(study, calibration, changes);
    let counted = study.batching.iter().flatten().filter(|batching| study.forms_anew(batching));
    let open =
        open_ends::find(script, &study.generations, &queues, counted.filter_map(|b| b.output));
    // Each crew: its generation, its threads, and its size if they share their work.
    let mut plan: Vec<(usize, Range<usize>, Option<usize>)> = Vec::new();
    for (g, generation) in study.generations.iter().enumerate() {
        let asked = generation
            .stage
            .and_then(|stage| changes.workers.get(&stage))
            .filter(|&&n| n != generation.workers);
        let shares = generation.is_pooled
            || study.batching[g].is_some()
            || generation.stage.is_some_and(|s| changes.shared_queues.contains(&s))
            || !generation.inputs.is_disjoint(&open);
        match asked.copied().or(shares.then_some(generation.workers)) {
            Some(workers) => plan.push((g, generation.threads.clone(), Some(workers))),
            None => plan.extend(generation.threads.clone().map(|t| (g, t..t + 1, None))),
        }
    }
    let gates = gates::find(script, &Vec::from_iter(plan.iter().map(|crew| crew.1.clone())));
    let sharing = plan.iter().filter(|crew| crew.2.is_some()).map(|crew| {
        let generation = &study.generations[crew.0];
        (
            generation,
            generation.inputs.is_disjoint(&open) && batcher_of(study, generation).is_none(),
        )
    });
    let sharing = Vec::from_iter(sharing);
    let mut builder = Builder {
        study,
        calibration,
        changes,
        writer: Writer::new(script, &gates, meetings::decide(study, changes, &sharing)),
        channels: (0..queues.len()).map(Some).collect(),
        queues,
        open,
        lanes: BTreeMap::new(),
        added: Vec::new(),
    };
    for &(g, _, workers) in &plan {
        workers.inspect(|&workers| builder.deal_anew(g, workers));
    }
    let locks = builder.add_locks();
    let styles = builder.styles(locks.start);
    let plain = Style { on: 1.0, off: 1.0, ..Style::default() };
    let mut crews = Vec::new();
    for (c, (g, threads, workers)) in plan.iter().enumerate() {
        let generation = &study.generations[*g];
        let style = generation.stage.map_or(&plain, |stage| &styles[stage]);
        let sends = script.threads[threads.start].ops.iter().any(|op| op.passes(Side::Send));
        let name = generation
            .stage
            .map_or(&script.threads[threads.start].name, |s| &calibration.layout.stages[s].name);
        let speedup = changes.speedup.clone().map(|speedup| (speedup, name.clone()));
        let style =
            Style { is_source: generation.inputs.is_empty() && sends, speedup, ..style.clone() };
        let crew = match *workers {
            Some(workers) => builder.crew(*g, workers, &style),
            None => builder.alone(threads.start, &style),
        };
        let outputs =
            open_ends::outputs(script.threads[threads.clone()].iter().flat_map(|t| &t.ops));
        let feeds = outputs.intersection(&builder.open).copied().collect();
        crews.push((
            Crew { start: gates.starts[c], signals: gates.at_ends[c].clone(), feeds, ..crew },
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
        throttle: throttle(calibration.process)
            .map(|throttle| Throttle { burst: throttle.burst / script.scale, ..throttle }),
    };
    let (crews, origins) = crews.into_iter().unzip();
    let program = Program {
        machine: Some(machine),
        crews,
        queues: builder.queues,
        timers: builder.writer.timers,
        barriers: script.barriers.iter().map(|barrier| barrier.parties).collect(),
        gates: gates.gates.clone(),
        exit: gates.exit,
        background: study.background.cores,
        least_tick: script.wall / script.scale / MAX_TICKS,
        ..Program::default()
    };
    Built { program, origins, channels: builder.channels, locks }
}

/// The batching whose messages are all that `generation` takes, if it is a last stage.
pub(super) fn batcher_of<'a>(study: &'a Study, generation: &Generation) -> Option<&'a Batching> {
    let feeds = |batching: &&Batching| {
        batching.output.is_some_and(|output| generation.inputs.iter().eq([&output]))
    };
    let batching = study.batching.iter().flatten().find(feeds)?;
    let ops = || generation.members(&study.script).iter().flat_map(|thread| &thread.ops);
    let taken = ops().filter(|op| op.passes(Side::Receive)).count();
    let is_last = !ops().any(|op| op.passes(Side::Send))
        && study.script.poll_of(generation.threads.clone()).is_none();
    (is_last && batching.flushes.len() == 1 && taken.abs_diff(batching.sizes.len()) <= 1)
        .then_some(batching)
}

/// One for each channel, by its number.
fn queues(study: &Study, calibration: &Calibration<'_>, changes: &Changes) -> Vec<Queue> {
    let (script, layout) = (&study.script, &calibration.layout);
    let mut taken = vec![0; script.thinning.len()];
    let mut surplus = vec![0_i64; script.thinning.len()];
    for op in
        script.threads.iter().flat_map(|thread| &thread.ops).filter(|op| op.event.passed_item())
    {
        surplus[op.channel] += if op.passes(Side::Send) { 1 } else { -1 };
        taken[op.channel] += usize::from(op.passes(Side::Receive));
    }
    let mut growth = vec![1.0; script.thinning.len()];
    for generation in
        study.generations.iter().filter(|g| g.workers > 1 && g.inputs.len() >= g.workers)
    {
        // Each worker has a channel of its own, and so would each new one.
        let asked = generation.stage.and_then(|stage| changes.workers.get(&stage));
        let factor = asked.map_or(1.0, |&workers| workers as f64 / generation.workers as f64);
        generation.inputs.iter().for_each(|&input| growth[input] = factor);
    }
    let queue = |(c, channel): (usize, &crate::format::Channel)| {
        let capacity =
            changes.capacities.get(&layout.link_of[c]).copied().unwrap_or(channel.capacity);
        // More items under way come with the places for them.
        let link = layout.link_of[c];
        let sized = study.keepers.iter().find(|keeper| keeper.limit.is_sized_by(link));
        let needed = sized.map_or(0, |keeper| changes.in_flight(keeper));
        let capacity = capacity.map(|places| {
            if changes.rework == Some(Rework::MoreInFlight) { places.max(needed) } else { places }
        });
        let is_read = !channel.folded && channel.ends.receive.items > 0 && !channel.partial;
        let thinned = |places: usize| {
            let places = (places as f64 * growth[c]).ceil();
            places.min(SMALL_CAPACITY as f64).max(places / script.thinning[c]) as usize
        };
        let offerings = study.offerings.iter().filter(|(at, _)| at.1 == link);
        let patience = offerings.map(|(_, offering)| offering.patience).fold(0.0, f64::max);
        let is_fed_by_its_takers = calibration.shape.roles[link] == Role::Internal;
        // A general pool has a queue of its own for the jobs, so such a channel holds none back.
        let is_pools = |&stage: &usize| layout.stages[stage].is_a_pool();
        if is_fed_by_its_takers && layout.links[link].users.receive.keys().all(is_pools) {
            let initial = taken[c];
            return Queue { initial, friction: 0.0, ..Queue::default() };
        }
        Queue {
            capacity: capacity.filter(|_| is_read).map(thinned),
            initial: match &changes.backlog {
                Some(backlog) => backlog.get(&c).copied().unwrap_or(0),
                None if is_fed_by_its_takers => head_start(script, c),
                None => (-surplus[c]).max(0) as usize,
            },
            patience: patience / script.scale,
            ordered: script.ordered.contains(&c),
            friction: (script.thinning[c] / script.scale).min(1.0),
            lazy: false,
        }
    };
    calibration.process.channels.iter().enumerate().map(queue).collect()
}

/// The most items by which a channel's receives are ahead of its sends. Where jobs make jobs, a
/// log that only counted them may take one just before it is made.
fn head_start(script: &Script, channel: ChannelId) -> usize {
    let ops = script.threads.iter().flat_map(|thread| &thread.ops);
    let mut ops = Vec::from_iter(ops.filter(|op| op.channel == channel && op.event.passed_item()));
    ops.sort_by(|a, b| a.at.total_cmp(&b.at));
    let (mut ahead, mut most) = (0_i64, 0);
    for op in ops {
        ahead += if op.passes(Side::Receive) { 1 } else { -1 };
        most = ahead.max(most);
    }
    most as usize
}

impl Builder<'_> {
    pub(super) fn new_queue(&mut self, queue: Queue) -> usize {
        self.queues.push(queue);
        self.channels.push(None);
        self.queues.len() - 1
    }

    /// Gives the queues of the workload's locks.
    fn add_locks(&mut self) -> Range<usize> {
        let first = self.queues.len();
        let locks = self.calibration.workload.as_ref().map_or(0, |workload| workload.locks.len());
        for lock in 0..locks {
            // Work that is outside its lock is work under one that any number may hold.
            let initial = if self.changes.unlocked.contains(&lock) { MAX_THREADS } else { 1 };
            self.new_queue(Queue { initial, ..Queue::default() });
        }
        first..self.queues.len()
    }

    /// One for each stage.
    fn styles(&mut self, first_lock: usize) -> Vec<Style> {
        let (script, layout) = (&self.study.script, &self.calibration.layout);
        let workload = self.calibration.workload.as_ref().ok();
        let is_real = |stage: usize, lock: usize| {
            let is_inferred =
                workload.is_some_and(|workload| workload.locks[lock].inside.is_some());
            !(is_inferred && script.idles_between_calls(stage))
        };
        let mut styles = Vec::new();
        for (s, group) in layout.stages.iter().enumerate() {
            let Stretch { on, off, added } =
                self.changes.times.get(&s).copied().unwrap_or_default();
            let (keeps_time, retries) =
                (self.changes.keeping_time, self.changes.retrying == Some(s));
            let mut style = Style { on, off, added, keeps_time, retries, ..Style::default() };
            let modelled = workload
                .and_then(|workload| workload.stages.iter().find(|stage| stage.name == group.name));
            if let Some(number) = script.helpers.iter().position(|helpers| helpers.stage == s) {
                let [requests, replies] = [(); 2].map(|()| {
                    self.new_queue(Queue { friction: script.scale.recip(), ..Queue::default() })
                });
                style.helpers = Some(HelperQueues {
                    number,
                    requests,
                    replies,
                    width: script.helpers[number].width,
                    speed: on,
                });
            } else if let Some(stage) =
                modelled.filter(|stage| stage.holds.iter().any(|h| is_real(s, h.lock)))
            {
                // The recorded work holds the time under each lock, and for an unmeasured one the wait.
                let ops = script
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
                        let faster =
                            self.changes.speedup.as_ref().zip(workload).map_or(
                                Factors::NONE,
                                |(speedup, all)| {
                                    speedup.mean(&group.name, all.locks[h.lock].under())
                                },
                            );
                        (
                            first_lock + h.lock,
                            h.on_core * h.per_item * on * faster.on,
                            h.off_core * h.per_item * on * faster.off,
                        )
                    })
                    .collect();
            }
            styles.push(style);
        }
        styles
    }

    fn add_helpers(&mut self, styles: &[Style]) {
        for (number, helpers) in self.study.script.helpers.iter().enumerate() {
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
    pub(super) fn acts(
        &mut self,
        t: usize,
        range: Range<usize>,
        style: &Style,
        start: f64,
    ) -> Vec<Act> {
        let mut acts = Vec::new();
        for i in range {
            self.writer.work((t, i), style, start, &mut acts);
            self.writer.operation((t, i), style, &mut acts);
        }
        acts
    }

    fn alone(&mut self, t: usize, style: &Style) -> Crew {
        let thread = &self.study.script.threads[t];
        let mut opening = self.acts(t, 0..thread.ops.len(), style, thread.start);
        if let Some(keeper) = self.study.keepers.iter().find(|k| k.thread == t) {
            let (from, to) = (keeper.limit.most, self.changes.in_flight(keeper));
            opening = in_flight::resize(opening, &|queue| self.channels[queue].is_some(), from, to);
        }
        Crew { members: vec![Member { opening, ..Member::default() }], ..Crew::default() }
    }
}
