//! Gives the work of child processes and of threads without channels its place in the run.
//!
//! What falls outside the pipeline is in the gates' delays already. The rest is done for a stage
//! that waits meanwhile, or is a task of its own that has to end, or only takes cores.

use std::collections::BTreeMap;

use super::rule::{Habit, Helpers, Reading, Rule, explained};
use crate::analysis::calibrate::FULL_CORES;
use crate::analysis::calibrate::{Calibration, names};
use crate::analysis::trace::{Op, Place, Thread, Trace, seconds};
use crate::format::MAIN_THREAD;
use crate::format::log::{Bystander, BystanderKind, Log, Work};

/// Cores. Less is the error of the clocks, and the start and end of threads.
pub(crate) const NOISE: f64 = 0.08;
/// A thread that runs or wants to for this share of its time is at one long task.
const SOLID: f64 = 0.8;
/// Seconds. A shorter task beside the pipeline cannot be what the program waits for.
const LEAST_TASK: f64 = 0.05;
/// Helpers that use less than so many cores for each waiting worker work one at a time.
const ONE_AT_A_TIME: f64 = 1.1;
/// An item is shared among at most so many helpers, which bounds the events.
const MAX_WIDTH: usize = 16;
/// Seconds. A shorter time off the core is too short to have had anything done.
const LEAST_WAIT: f64 = 20e-6;

/// Work beside the pipeline that belongs to no stage.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Background {
    /// Cores that it took while the pipeline ran, in this program and in others.
    pub cores: f64,
    /// Those of them that other processes took.
    pub foreign: f64,
    /// CPU time of threads without channels while no pipeline ran.
    pub cpu_outside: f64,
}

/// `known` rules account for some sleeps already.
pub(super) fn find(
    trace: &Trace,
    known: &[Rule],
    calibration: &Calibration<'_>,
    log: &Log,
) -> (Vec<Rule>, Background) {
    let (active, waits) = (Active::of(trace), waits(trace, known));
    let mut groups: BTreeMap<(BystanderKind, String), Vec<&Bystander>> = BTreeMap::new();
    for bystander in &log.bystanders {
        groups.entry((bystander.kind, names::of_bystander(bystander))).or_default().push(bystander);
    }
    let (mut rules, mut helped) = (Vec::new(), BTreeMap::<usize, Helpers>::new());
    let (mut load, mut cpu_outside) = (0.0, 0.0);
    for ((kind, name), group) in groups {
        let work = Vec::from_iter(group.iter().flat_map(|bystander| &bystander.work));
        let cpu: f64 = work.iter().map(|work| active.cpu_within(work, kind)).sum();
        cpu_outside += work.iter().map(|work| seconds(work.cpu)).sum::<f64>() - cpu;
        if cpu < NOISE * active.seconds().min(LEAST_TASK / NOISE) {
            continue;
        }
        if let Some(stage) = waiting_stage(trace, &waits, calibration, kind, &work) {
            let none = Helpers { stage, names: Vec::new(), threads: Some(0), width: 1, cpu: 0.0 };
            let helpers = helped.entry(stage).or_insert(none);
            let threads = (kind == BystanderKind::Thread).then_some(group.len());
            helpers.threads = helpers.threads.zip(threads).map(|(some, more)| some + more);
            helpers.names.extend((kind != BystanderKind::Children).then_some(name));
            helpers.cpu += cpu;
            continue;
        }
        load += cpu;
        for bystander in group.iter().filter(|_| kind <= BystanderKind::Thread) {
            for (task, within) in tasks(bystander, &active) {
                rules.push(Rule::new(Habit::Beside(task), None, Vec::new()));
                load -= within;
            }
        }
    }
    let host = &calibration.process.host;
    let helpers = helped.into_values();
    rules.extend(
        helpers.map(|helpers| delegate(trace, &waits[&helpers.stage], helpers, host.cores)),
    );
    let [own, foreign] = [load / active.seconds().max(LEAST_TASK), calibration.foreign_cores()]
        .map(|cores| if cores > NOISE { cores } else { 0.0 });
    (rules, Background { cores: (own + foreign).min(host.cores as f64), foreign, cpu_outside })
}

/// By stage: the sleeps between a thread's first operation and its last that no rule accounts for.
fn waits(trace: &Trace, known: &[Rule]) -> BTreeMap<usize, Vec<Place>> {
    let (explained, mut waits) = (explained(known), BTreeMap::<usize, Vec<Place>>::new());
    for (t, Thread { stage, ops, .. }) in trace.threads.iter().enumerate() {
        let uses = |op: &Op| op.event.side().is_some();
        let [first, end] = [ops.iter().position(uses), ops.iter().rposition(uses)]
            .map(|used| used.map_or(0, |i| i + 1));
        let sleeps = (first..end).filter(|&i| ops[i].off > LEAST_WAIT).map(|i| (t, i));
        if let Some(stage) = *stage {
            waits.entry(stage).or_default().extend(sleeps.filter(|at| !explained.contains(at)));
        }
    }
    waits
}

/// The times at which some thread is between its first operation and its last.
struct Active(Vec<(f64, f64)>);

impl Active {
    fn of(trace: &Trace) -> Self {
        let span = |thread: &Thread| {
            let mut used = thread.ops.iter().filter(|op| op.event.side().is_some());
            let first = used.next()?;
            Some((first.began, used.next_back().unwrap_or(first).at))
        };
        let mut spans: Vec<(f64, f64)> = trace.threads.iter().filter_map(span).collect();
        spans.sort_by(|a, b| a.0.total_cmp(&b.0));
        spans.dedup_by(|later, kept| {
            let overlaps = later.0 <= kept.1;
            kept.1 = if overlaps { kept.1.max(later.1) } else { kept.1 };
            overlaps
        });
        Self(spans)
    }

    fn seconds(&self) -> f64 {
        self.within(0.0, f64::INFINITY)
    }

    fn within(&self, from: f64, to: f64) -> f64 {
        self.0.iter().map(|span| (span.1.min(to) - span.0.max(from)).max(0.0)).sum()
    }

    /// A thread's work is put outside the pipeline as far as it fits there.
    fn cpu_within(&self, work: &Work, kind: BystanderKind) -> f64 {
        let (from, to, cpu) = (seconds(work.from), seconds(work.to), seconds(work.cpu));
        let within = self.within(from, to);
        match kind {
            _ if within == 0.0 => 0.0,
            BystanderKind::Children => cpu,
            _ => (cpu - (to - from - within)).max(0.0),
        }
    }
}

/// The stage that was off the core longest while `work` was done, by a means that fits `kind`.
fn waiting_stage(
    trace: &Trace,
    waits: &BTreeMap<usize, Vec<Place>>,
    calibration: &Calibration<'_>,
    kind: BystanderKind,
    work: &[&Work],
) -> Option<usize> {
    let layout = &calibration.layout;
    let from = seconds(work.iter().map(|work| work.from).min()?);
    let to = seconds(work.iter().map(|work| work.to).max()?);
    let fits = |stage: usize| {
        let seen = layout.usage(layout.all(), stage).time;
        match kind {
            BystanderKind::MainThread => false,
            BystanderKind::Children => seen.seen_on_timer <= seen.seen_asleep / 2.0,
            _ => seen.seen_on_futex > seen.seen_asleep / 2.0,
        }
    };
    let asleep = |(&stage, places): (&usize, &Vec<Place>)| {
        let during =
            places.iter().map(|&at| trace.op(at)).filter(|op| op.began >= from && op.from <= to);
        (stage, during.map(|op| op.off).sum::<f64>())
    };
    let cpu: f64 = work.iter().map(|work| seconds(work.cpu)).sum();
    // Even on every core, the helpers need about this long, and the stage must have waited for it.
    let least = cpu / calibration.process.host.cores as f64 / 2.0;
    let waits = waits.iter().map(asleep).filter(|&(stage, off)| off > least && fits(stage));
    Some(waits.max_by(|a, b| a.1.total_cmp(&b.1))?.0)
}

/// Turns a stage's time off the core in its `waits` into work for `helpers`, in proportion.
fn delegate(trace: &Trace, waits: &[Place], mut helpers: Helpers, cores: usize) -> Rule {
    let ops = || waits.iter().map(|&place| trace.op(place));
    let off: f64 = ops().map(|op| op.off).sum();
    let from = ops().map(|op| op.from).fold(f64::INFINITY, f64::min);
    let to = ops().map(|op| op.began).fold(0.0, f64::max);
    let others: f64 = (trace.threads.iter().flat_map(|thread| &thread.ops))
        .filter(|op| (from..to).contains(&op.from))
        .map(|op| op.on)
        .sum();
    let usable = helpers.threads.map_or(cores, |threads| threads.min(cores)) as f64;
    let crowded = (helpers.cpu + others) / (to - from) > FULL_CORES * usable;
    let per_wait = helpers.cpu / off;
    helpers.width = match helpers.threads {
        Some(threads) if crowded || per_wait > ONE_AT_A_TIME => threads,
        _ => (per_wait / ONE_AT_A_TIME).ceil() as usize,
    }
    .clamp(1, MAX_WIDTH);
    let left =
        if crowded { 0.0 } else { (1.0 - per_wait / helpers.width.min(cores) as f64).max(0.0) };
    let delegated = |&place: &Place| {
        let off = trace.op(place).off;
        (place, Reading::Delegated { cpu: off * per_wait, off: off * left })
    };
    let stage = Some(helpers.stage);
    Rule::new(Habit::Helped(helpers), stage, waits.iter().map(delegated).collect())
}

/// Long stretches of computing beside the pipeline that end in their own time, and how much of
/// each lies within the pipeline. One that ends with the pipeline was told to stop.
fn tasks(bystander: &Bystander, active: &Active) -> Vec<(Thread, f64)> {
    let is_solid =
        |work: &Work| seconds(work.cpu + work.runnable) >= SOLID * seconds(work.to - work.from);
    let task = |stretch: &[Work]| {
        let within: f64 = stretch.iter().map(|work| active.cpu_within(work, bystander.kind)).sum();
        let (first, last) = (stretch.first()?, stretch.last()?);
        let start =
            active.0.iter().find(|span| span.1 > seconds(first.from))?.0.max(seconds(first.from));
        let end = seconds((last.from + last.cpu + last.runnable).min(last.to));
        let look = seconds(last.to - last.from);
        let was_stopped = active.0.iter().any(|span| (span.1 - end).abs() <= look);
        let on = stretch.iter().map(|work| seconds(work.cpu)).sum::<f64>()
            - (start - seconds(first.from));
        let op = Op {
            on: on.max(within),
            from: start,
            began: end,
            at: end,
            exact: true,
            ..Op::default()
        };
        let name =
            if bystander.kind == BystanderKind::MainThread { MAIN_THREAD } else { &bystander.name }
                .to_owned();
        let thread = Thread { name, start, end, ended: true, ops: vec![op], ..Thread::default() };
        (within >= LEAST_TASK && is_solid(first) && !was_stopped && end > start)
            .then_some((thread, within))
    };
    bystander.work.chunk_by(|a, b| a.to == b.from && is_solid(a)).filter_map(task).collect()
}
