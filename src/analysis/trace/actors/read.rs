//! From the log of all threads to an [`ActorTrace`].

use std::collections::{BTreeMap, BTreeSet};

use super::{Actor, ActorTrace, Barrier, Item, Pool, What, Work, channels, times};
use crate::analysis::calibrate::FULL_CORES;
use crate::analysis::calibrate::{Calibration, names, pools};
use crate::analysis::trace::{Op, Trace, seconds};
use crate::format::actors::{ActorLog, Actors, Deed, Step};
use crate::format::log::Log;

/// `on_channels` is the other trace of the run. `None` if the log is not whole, or contradicts itself.
pub(crate) fn read(
    calibration: &Calibration<'_>,
    log: &Log,
    on_channels: &Trace,
) -> Option<ActorTrace> {
    let actors = log.actors.as_ref()?;
    let (machine, host) = (calibration.layout.by_thread.machine, &calibration.process.host);
    let busy = machine.cpu_seconds + machine.children_seconds;
    let full_cores = busy >= FULL_CORES * machine.elapsed_seconds * host.cores as f64;
    let mut reader = Reader::new(actors, seconds(log.wall));
    for (t, thread) in actors.threads.iter().enumerate() {
        let own = on_channels.threads.iter().filter(|other| other.actor == Some(thread.id));
        let ops = Vec::from_iter(own.clone().flat_map(|other| &other.ops).copied());
        reader.trace.threads[t].stage = own.clone().find_map(|other| other.stage);
        reader.thread(t, thread, times::work(thread, host.tick_seconds, full_cores), &ops)?;
    }
    reader.finish()
}

struct Reader {
    trace: ActorTrace,
    /// From the log's numbers to the trace's.
    threads: BTreeMap<u32, usize>,
    jobs: BTreeMap<u32, usize>,
    locks: BTreeMap<u32, usize>,
    barriers: BTreeMap<(u32, u32), usize>,
    /// The bodies that an item has started.
    started: BTreeSet<usize>,
    /// By scope, in order: when a body was started in it.
    scoped: BTreeMap<u32, Vec<(f64, usize)>>,
    /// Each wait for a scope: when it ended, the scope, and its number among the joins.
    drains: Vec<(f64, u32, usize)>,
    has_exit: bool,
}

/// Where one thread has got to.
struct Position {
    thread: usize,
    frames: Vec<Frame>,
    /// Each lock that it holds, with the body that took it.
    held: Vec<(usize, usize)>,
}

/// A job or a wait that has begun.
#[derive(Clone, Copy)]
struct Frame {
    /// `None` for a wait.
    body: Option<usize>,
    /// The item that lasts until the frame is closed.
    item: Option<(usize, usize)>,
    scope: Option<u32>,
}

impl Reader {
    fn new(actors: &Actors, wall: f64) -> Self {
        let pools = pools::find(actors);
        let actor = |log: &ActorLog| Actor {
            name: log.name.clone(),
            started_at: log.started_at.clone(),
            started_in: log.started_in.clone(),
            pool: pools.iter().position(|pool| pool.members.contains(&log.id)),
            start: seconds(log.start),
            end: wall,
            ..Actor::default()
        };
        let pool = |pool: &pools::Pool<'_>| Pool {
            size: pool.size,
            worked_for: pool.worked_for.map(Into::into),
        };
        let mut trace = ActorTrace {
            wall,
            threads: actors.threads.iter().map(actor).collect(),
            pools: pools.iter().map(pool).collect(),
            lines: actors.lines.clone(),
            ..ActorTrace::default()
        };
        (0..actors.threads.len()).for_each(|thread| _ = trace.new_body(Some(thread)));
        Self {
            trace,
            threads: actors.threads.iter().map(|log| log.id).zip(0..).collect(),
            jobs: BTreeMap::new(),
            locks: BTreeMap::new(),
            barriers: BTreeMap::new(),
            started: BTreeSet::new(),
            scoped: BTreeMap::new(),
            drains: Vec::new(),
            has_exit: false,
        }
    }

    fn thread(
        &mut self,
        thread: usize,
        log: &ActorLog,
        work: Vec<(Work, Option<Work>)>,
        mut ops: &[Op],
    ) -> Option<()> {
        let own = Frame { body: Some(thread), item: None, scope: None };
        let mut at = Position { thread, frames: vec![own], held: Vec::new() };
        for ((began, step), (gap, deed)) in log.timed().zip(work) {
            let [from, began, to] = [began - step.gap, began, began + step.took].map(seconds);
            let item = |what, from, to| Item { what, line: step.line as usize, from, to };
            if let Some(body) = at.frames.last()?.body {
                let whole = Item { line: 0, ..item(What::Work(gap), from, began) };
                channels::within(whole, gap, &mut ops)
                    .into_iter()
                    .for_each(|i| self.trace.push(body, i));
                deed.inspect(|&deed| self.trace.push(body, item(What::Work(deed), began, to)));
                let away = began - from - gap.waited - gap.seconds();
                self.trace.threads[thread].runnable += if step.slept { 0.0 } else { away.max(0.0) };
            }
            self.step(&mut at, step, item(What::Exit, began, to))?;
        }
        // A thread that was still there at the end has its last operations in no gap.
        let is_own = at.frames.len() == 1 && !ops.is_empty();
        if let Some(body) = at.frames.last()?.body.filter(|_| is_own) {
            let from = log.timed().last().map_or(log.start, |(began, step)| began + step.took);
            let rest = Work { on: ops.iter().map(|op| op.on).sum(), ..Work::default() };
            let (from, to) = (seconds(from), self.trace.wall);
            let gap = Item { what: What::Work(rest), line: 0, from, to };
            let mut items = channels::within(gap, rest, &mut ops);
            items.pop();
            items.into_iter().for_each(|item| self.trace.push(body, item));
        }
        Some(())
    }

    /// `item` has the step's line and times.
    fn step(&mut self, at: &mut Position, step: &Step, item: Item) -> Option<()> {
        let body = at.frames.last()?.body;
        let mut opened = Frame { body: None, item: None, scope: None };
        let what = match step.deed {
            Deed::Close => return self.close(at, item),
            Deed::End => {
                self.trace.threads[at.thread].end = item.to;
                None
            }
            Deed::Begin | Deed::Range => {
                let job = self.job(step.object);
                self.trace.bodies[job].thread.replace(at.thread).is_none().then_some(())?;
                opened.body = Some(job);
                let range = What::Range { body: job, items: step.count, least: step.other };
                if step.deed == Deed::Range { self.start(job).map(|_| Some(range))? } else { None }
            }
            Deed::Help => {
                let (job, help) = (self.job(step.object), self.trace.new_body(Some(at.thread)));
                self.trace.bodies[job].helpers.push(help);
                opened.body = Some(help);
                None
            }
            Deed::Drain => {
                opened.scope = Some(step.object);
                Some(self.join(Vec::new()))
            }
            _ if body.is_none() => None,
            _ => self.deed(at, step, item)?,
        };
        if let Some((body, what)) = body.zip(what) {
            opened.item = Some((body, self.trace.bodies[body].items.len()));
            self.trace.push(body, Item { what, ..item });
        }
        use Deed::{Begin, Call, Drain, Fork, Help, Idle, Range};
        if matches!(step.deed, Begin | Call | Drain | Fork | Help | Idle | Range) {
            at.frames.push(opened);
        }
        Some(())
    }

    /// The inner `None` is for a deed that the replay has no use for.
    fn deed(&mut self, at: &mut Position, step: &Step, item: Item) -> Option<Option<What>> {
        let Step { object, count: turns, other, .. } = *step;
        let is_rayons = names::package(&self.trace.lines[item.line]) == Some(names::RAYON_CORE);
        let holds = |lock: &usize| at.held.iter().any(|held| held.0 == *lock);
        let thread = self.threads.get(&object).copied();
        Some(match step.deed {
            Deed::Exit => {
                self.has_exit = true;
                Some(What::Exit)
            }
            // A pool is there from the start.
            Deed::Spawn => match thread.filter(|&thread| self.trace.threads[thread].pool.is_none())
            {
                Some(thread) => {
                    self.trace.threads[thread].is_spawned = true;
                    Some(What::Spawn(self.start_in(other, thread, item.from)?))
                }
                None => None,
            },
            Deed::Job => {
                let job = self.job(object);
                Some(What::Job(self.start_in(other, job, item.from)?))
            }
            Deed::Join => thread.map(|thread| self.join(vec![thread])),
            Deed::Scope => {
                self.drains.push((item.to, object, self.trace.joins.len()));
                Some(self.join(Vec::new()))
            }
            Deed::Call => {
                let job = self.job(object);
                Some(What::Call(self.start(job)?))
            }
            Deed::Fork => {
                let [first, second] = [object, object.checked_add(1)?].map(|job| self.job(job));
                Some(What::Fork(self.start(first)?, self.start(second)?))
            }
            Deed::Leaf => Some(What::Leaf(turns)),
            Deed::Meet => {
                let barriers = &mut self.trace.barriers;
                Some(What::Meet(*self.barriers.entry((object, turns)).or_insert_with(|| {
                    barriers.push(Barrier { parties: turns as usize, line: item.line });
                    barriers.len() - 1
                })))
            }
            _ if is_rayons => None,
            Deed::Lock | Deed::Read => {
                let locks = &mut self.trace.locks;
                let lock = *self.locks.entry(object).or_insert_with(|| {
                    locks.push(other as usize);
                    locks.len() - 1
                });
                let (is_new, is_shared) = (!holds(&lock), step.deed == Deed::Read);
                at.held.extend(is_new.then_some((lock, at.frames.last()?.body?)));
                is_new.then_some(What::Lock { lock, is_shared, turns })
            }
            Deed::Unlock => {
                let lock = self.locks.get(&object).copied();
                self.release(at, item, |held| Some(held.0) == lock);
                None
            }
            Deed::Wait | Deed::Timeout => Some(What::Wait {
                signal: object,
                lock: self.locks.get(&other).copied().filter(holds),
                turns,
                is_woken: step.deed == Deed::Wait,
            }),
            Deed::Check => Some(What::Check { signal: object }),
            Deed::Notify => Some(What::Notify { signal: object, turns }),
            _ => None,
        })
    }

    /// A guard that was forgotten, or sent away, is let go with the body that took it.
    fn close(&mut self, at: &mut Position, item: Item) -> Option<()> {
        let frame = at.frames.pop().filter(|_| !at.frames.is_empty())?;
        self.release(at, item, |held| Some(held.1) == frame.body);
        if let Some((body, place)) = frame.item {
            let waiting = &mut self.trace.bodies[body].items[place];
            waiting.to = item.to;
            if let (What::Join(join), Some(scope)) = (waiting.what, frame.scope) {
                self.drains.push((item.to, scope, join));
            }
        }
        Some(())
    }

    fn release(&mut self, at: &mut Position, item: Item, is_it: impl Fn(&(usize, usize)) -> bool) {
        for (lock, body) in at.held.extract_if(.., |held| is_it(held)) {
            self.trace.push(body, Item { what: What::Unlock(lock), ..item });
        }
    }

    fn job(&mut self, number: u32) -> usize {
        *self.jobs.entry(number).or_insert_with(|| self.trace.new_body(None))
    }

    /// No body is started twice, so none can hold itself.
    fn start(&mut self, body: usize) -> Option<usize> {
        self.started.insert(body).then_some(body)
    }

    fn start_in(&mut self, scope: u32, body: usize, time: f64) -> Option<usize> {
        self.scoped.entry(scope).or_default().push((time, body));
        self.start(body)
    }

    fn join(&mut self, bodies: Vec<usize>) -> What {
        self.trace.joins.push(bodies);
        What::Join(self.trace.joins.len() - 1)
    }

    /// A scope's address is used again, so each wait is for those that were started since the last.
    fn finish(mut self) -> Option<ActorTrace> {
        self.drains.sort_by(|a, b| a.0.total_cmp(&b.0));
        self.scoped.values_mut().for_each(|bodies| bodies.sort_by(|a, b| b.0.total_cmp(&a.0)));
        for (ended, scope, join) in self.drains {
            let Some(bodies) = self.scoped.get_mut(&scope) else { continue };
            let later = bodies.partition_point(|body| body.0 > ended);
            self.trace.joins[join] = bodies.drain(later..).rev().map(|body| body.1).collect();
        }
        self.has_exit.then_some(self.trace)
    }
}
