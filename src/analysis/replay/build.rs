//! A run and a set of changes, as a program for the simulated machine.

use std::collections::{BTreeMap, BTreeSet};
use std::ops::Range;

use super::acts::{HelperQueues, Style, Writer};
use super::batches::Batching;
use super::carrying::Rules;
use super::crews::Generation;
use super::in_flight::{self, Keeper};
use super::offers::Offerings;
use super::run::Run;
use super::{gates, open_ends};
use crate::analysis::calibrate::{Calibration, Role, Stretch, handoff_costs, throttle};
use crate::format::Side;
use crate::sim::replay::{Act, Crew, Intake, Jobs, Member, Program, Queue};
use crate::sim::{Machine, Throttle};

/// Capacities up to this shape the hand-offs, so they stay as they are when items are thinned.
pub(super) const SMALL_CAPACITY: usize = 32;

/// By the layout's numbers for stages and links.
#[derive(Clone, Debug, Default, PartialEq)]
pub(crate) struct Changes {
    pub workers: BTreeMap<usize, usize>,
    pub capacities: BTreeMap<usize, Option<usize>>,
    pub times: BTreeMap<usize, Stretch>,
    pub cores: Option<usize>,
    /// Threads wait for an item in place of polling.
    pub blocking: bool,
    /// Sources that may keep a timetable do.
    pub keeping_time: bool,
    /// Threads keep twice as many items under way.
    pub more_in_flight: bool,
    /// For an excerpt: the items in each channel as it begins.
    pub backlog: Option<BTreeMap<usize, usize>>,
}

impl Changes {
    pub fn in_flight(&self, keeper: &Keeper) -> usize {
        let workers = keeper.one_for_each.and_then(|farm| self.workers.get(&farm).copied());
        let most =
            workers.unwrap_or_else(|| keeper.limit.with(|link| *self.capacities.get(&link)?));
        most * (1 + usize::from(self.more_in_flight))
    }
}

/// What is found once for all questions.
pub(super) struct Study {
    pub run: Run,
    pub generations: Vec<Generation>,
    pub batching: Vec<Option<Batching>>,
    pub keepers: Vec<Keeper>,
    pub offerings: Offerings,
    pub rules: Rules,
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
    /// The channels whose number of items the replay decides.
    pub open: BTreeSet<usize>,
    /// Crews that were no threads of the recorded run.
    pub added: Vec<(Crew, Origin)>,
}

pub(super) fn program(
    study: &Study,
    calibration: &Calibration<'_>,
    changes: &Changes,
) -> (Program, Vec<Origin>) {
    let run = &study.run;
    let queues = queues(study, calibration, changes);
    let counted = study.batching.iter().flatten().filter(|batching| study.forms_anew(batching));
    let open = open_ends::find(run, &study.generations, &queues, counted.filter_map(|b| b.output));
    // Each crew: its generation, its threads, and its size if they share their work.
    let mut plan: Vec<(usize, Range<usize>, Option<usize>)> = Vec::new();
    for (g, generation) in study.generations.iter().enumerate() {
        let asked = generation
            .stage
            .and_then(|stage| changes.workers.get(&stage))
            .filter(|&&n| n != generation.workers);
        let shares = generation.is_pooled
            || study.batching[g].is_some()
            || !generation.inputs.is_disjoint(&open);
        match asked.copied().or(shares.then_some(generation.workers)) {
            Some(workers) => plan.push((g, generation.threads.clone(), Some(workers))),
            None => plan.extend(generation.threads.clone().map(|t| (g, t..t + 1, None))),
        }
    }
    let gates = gates::find(run, &Vec::from_iter(plan.iter().map(|crew| crew.1.clone())));
    let mut builder = Builder {
        study,
        calibration,
        changes,
        writer: Writer::new(run, &gates),
        queues,
        open,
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
        let outputs = open_ends::outputs(run.threads[threads.clone()].iter().flat_map(|t| &t.ops));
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
            .map(|throttle| Throttle { burst: throttle.burst / run.scale, ..throttle }),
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
pub(super) fn batcher_of<'a>(study: &'a Study, generation: &Generation) -> Option<&'a Batching> {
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
    let mut taken = vec![0; run.thinning.len()];
    let mut surplus = vec![0_i64; run.thinning.len()];
    for op in run.threads.iter().flat_map(|thread| &thread.ops).filter(|op| op.event.passed_item())
    {
        surplus[op.channel] += if op.passes(Side::Send) { 1 } else { -1 };
        taken[op.channel] += usize::from(op.passes(Side::Receive));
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
    let queue = |(c, channel): (usize, &crate::format::Channel)| {
        let capacity =
            changes.capacities.get(&layout.link_of[c]).copied().unwrap_or(channel.capacity);
        // More items under way come with the places for them.
        let link = layout.link_of[c];
        let sized = study.keepers.iter().find(|keeper| keeper.limit.is_sized_by(link));
        let needed = sized.map_or(0, |keeper| changes.in_flight(keeper));
        let capacity =
            capacity.map(|places| if changes.more_in_flight { places.max(needed) } else { places });
        let is_read = !channel.folded && channel.ends.receive.items > 0 && !channel.partial;
        let thinned = |places: usize| {
            let places = (places as f64 * growth[c]).ceil();
            places.min(SMALL_CAPACITY as f64).max(places / run.thinning[c]) as usize
        };
        let offerings = study.offerings.iter().filter(|(at, _)| at.1 == link);
        let patience = offerings.map(|(_, offering)| offering.patience).fold(0.0, f64::max);
        let is_fed_by_its_takers = calibration.shape.roles[link] == Role::Internal;
        // A general pool has a queue of its own for the jobs, so such a channel holds none back.
        let is_pools = |&stage: &usize| layout.stages[stage].is_a_pool();
        if is_fed_by_its_takers && layout.links[link].users.receive.keys().all(is_pools) {
            let initial = taken[c];
            return Queue { initial, is_fed_by_its_takers, friction: 0.0, ..Queue::default() };
        }
        Queue {
            capacity: capacity.filter(|_| is_read).map(thinned),
            initial: match &changes.backlog {
                Some(backlog) => backlog.get(&c).copied().unwrap_or(0),
                None => (-surplus[c]).max(0) as usize,
            },
            patience: patience / run.scale,
            ordered: run.ordered.contains(&c),
            is_fed_by_its_takers,
            friction: (run.thinning[c] / run.scale).min(1.0),
        }
    };
    calibration.process.channels.iter().enumerate().map(queue).collect()
}

impl Builder<'_> {
    pub(super) fn new_queue(&mut self, queue: Queue) -> usize {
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
        let is_real = |stage: usize, lock: usize| {
            let is_inferred =
                workload.is_some_and(|workload| workload.locks[lock].inside.is_some());
            !(is_inferred && run.idles_between_calls(stage))
        };
        let mut styles = Vec::new();
        for (s, group) in layout.stages.iter().enumerate() {
            let Stretch { on, off, added } =
                self.changes.times.get(&s).copied().unwrap_or_default();
            let mut style =
                Style { on, off, added, keeps_time: self.changes.keeping_time, ..Style::default() };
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
            } else if let Some(stage) =
                modelled.filter(|stage| stage.holds.iter().any(|h| is_real(s, h.lock)))
            {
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

    fn script(&mut self, t: usize, style: &Style) -> Crew {
        let thread = &self.study.run.threads[t];
        let mut opening = self.acts(t, 0..thread.ops.len(), style, thread.start);
        if let Some(keeper) = self.study.keepers.iter().find(|k| k.thread == t) {
            let (from, to) = (keeper.limit.most, self.changes.in_flight(keeper));
            opening = in_flight::resize(opening, self.study.run.thinning.len(), from, to);
        }
        Crew { members: vec![Member { opening, closing: Vec::new() }], ..Crew::default() }
    }
}
