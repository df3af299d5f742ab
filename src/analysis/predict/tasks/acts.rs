//! Turns the steps of a strand into what it does in a changed run.

use std::collections::{BTreeMap, BTreeSet, HashMap};
use std::ops::Range;

use crate::analysis::rules::tasks::{Counter, Outside, TaskStudy};
use crate::analysis::trace::tasks::{BLOCKING_POOL, Object, Pace, Step, TaskTrace, What};
use crate::format::tasks::{Kind, Site};
use crate::report::question::{Factors, Scenario, Under};
use crate::sim::runtime::{Act, Program, Queue, Strand, Timer};

/// Seconds. A poll that takes longer than this is worth the two wakes that moving it costs.
pub(super) const LONG_POLL: f64 = 200e-6;
/// More than any run holds at once.
pub(super) const UNBOUNDED: i64 = 1 << u32::BITS;

/// What is counted to tell how far a run has got: a stage's steps of one kind.
pub(super) type Progress<'a> = (&'a str, std::mem::Discriminant<What>);

/// How a run is played.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum Reading {
    AsFound,
    /// No timetable holds anyone back.
    Unpaced,
    /// Messages that seem to be dropped are tried again.
    Retrying,
    /// Strands that listen for notices keep up with any number, by taking several in a round.
    Merging,
}

/// What the latest try makes of the steps that follow it.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Trying {
    No,
    /// They wait to try again, which a send that waits for room stands for.
    Again,
    /// Its send is already scripted.
    Sent,
}

/// The program has permits, a queue and a gate for each object, under the object's number.
pub(super) struct Actor<'a> {
    pub study: &'a TaskStudy,
    pub sites: &'a [Site],
    pub scenario: &'a Scenario,
    pub reading: Reading,
    /// By stage: what other runs show of the outside, and the permits that stand for that.
    pub outside: HashMap<&'a str, (Outside, usize)>,
    /// The places of the elastic queues, whose own permits stand for them.
    pub replaced: BTreeSet<usize>,
    pub program: Program,
    pub counters: HashMap<Progress<'a>, usize>,
    pub join_queues: HashMap<(usize, Option<usize>), usize>,
    pub timers: BTreeMap<(bool, usize), usize>,
}

impl<'a> Actor<'a> {
    pub fn trace(&self) -> &'a TaskTrace {
        &self.study.trace
    }

    pub fn line(&self, object: &Object) -> &'a str {
        &self.sites[object.site].line
    }

    pub fn end_of(&self, strand: usize) -> usize {
        self.trace().latches + strand
    }

    pub fn new_latch(&mut self) -> usize {
        self.program.latches += 1;
        self.program.latches - 1
    }

    pub fn is_ordered(&self, set: usize) -> bool {
        let object = &self.trace().objects[set];
        object.kind == Kind::OrderedSet && !self.scenario.unordered.contains(self.line(object))
    }

    /// The bound that a queue keeps by permits of its own: one that had none, or is elastic.
    pub fn added_bound(&self, number: usize) -> Option<usize> {
        let queue = &self.trace().objects[number];
        let recorded = (queue.size > 0).then_some(queue.size as usize);
        let bound = self.scenario.capacity_of(self.line(queue)).unwrap_or(recorded);
        match self.is_elastic(number) {
            true => bound.or(Some(UNBOUNDED as usize)),
            false => bound.filter(|_| recorded.is_none()),
        }
    }

    pub fn join_queue(&mut self, joiner: usize, task: usize) -> usize {
        let (site, queues) = (self.study.trace.strands[task].site, &mut self.program.queues);
        *self.join_queues.entry((joiner, site)).or_insert_with(|| {
            queues.push(Queue::default());
            queues.len() - 1
        })
    }

    /// For some of a strand's steps.
    pub fn acts(&mut self, s: usize, places: Range<usize>) -> Vec<Act> {
        let strand = &self.trace().strands[s];
        let counter = self
            .study
            .counters
            .iter()
            .find(|counter| counter.strand == s && self.window(counter).is_some());
        // A source is asked for its next item only once there is room.
        let fed = strand
            .set
            .filter(|&set| strand.kind == Kind::Source && self.trace().objects[set].size > 0);
        let is_add = |step: &Step| matches!(step.what, What::Spawn(other) if fed.is_some() && self.trace().strands[other].set == fed);
        let last_add = fed.and_then(|_| strand.steps.iter().rposition(is_add));
        let adds = Vec::from_iter(places.clone().filter(|&place| is_add(&strand.steps[place])));
        let room = |place: usize| {
            fed.filter(|_| Some(place) <= last_add)
                .map(|permits| Act::Acquire { permits, count: 1 })
        };
        let mut acts = Vec::from_iter(room(0).filter(|_| places.start == 0));
        let mut trying = Trying::No;
        for place in places {
            let step = &strand.steps[place];
            match counter {
                _ if self.tried(step, &mut trying, &mut acts) => {}
                Some(counter) => self.counted(counter, place, &mut acts),
                None => self.step(s, step, &mut acts),
            }
            acts.extend(room(place + 1).filter(|_| adds.binary_search(&place).is_ok()));
            let progress = self.counters.get(&(&*strand.stage, std::mem::discriminant(&step.what)));
            acts.extend(progress.map(|&counter| Act::Count(counter)));
        }
        acts
    }

    fn window(&self, counter: &Counter) -> Option<usize> {
        self.scenario.settings.get(&self.sites[counter.site].line).copied()
    }

    /// Results are taken where the new size needs it. The work on them stays where it was.
    fn counted(&mut self, counter: &Counter, place: usize, acts: &mut Vec<Act>) {
        let Counter { strand, adds, takes, .. } = counter;
        let (steps, size) =
            (&self.trace().strands[*strand].steps, self.window(counter).unwrap_or(counter.size));
        let taken = match (adds.binary_search(&place), takes.binary_search(&place)) {
            (Ok(added), _) => usize::from(added >= size),
            (_, Ok(taken)) if taken + 1 == takes.len() => size.min(adds.len()),
            _ => 0,
        };
        (0..taken).for_each(|_| self.step(*strand, &steps[takes[0]], acts));
        if takes.binary_search(&place).is_err() {
            self.step(*strand, &steps[place], acts);
        }
    }

    fn step(&mut self, s: usize, step: &Step, acts: &mut Vec<Act>) {
        let (trace, scenario) = (self.trace(), self.scenario);
        let strand = &trace.strands[s];
        let factor = match scenario.faster.get(&*strand.stage) {
            _ if self.reading == Reading::Merging && self.study.listeners.contains(&s) => 0.0,
            percent => percent.map_or(1.0, |percent| 100.0 / (100.0 + percent)),
        };
        match step.what {
            What::Run { on, off, is_aside } => {
                let faster = self.faster(s, step);
                let mut parts = self.outside(&strand.stage, off * factor * faster.off, Act::Block);
                parts.extend((on > 0.0).then_some(Act::Run(on * factor * faster.on)));
                let is_moved = on + off >= LONG_POLL && scenario.moved.contains(&*strand.stage);
                match is_aside || is_moved {
                    true => self.elsewhere(s, BLOCKING_POOL, parts, acts),
                    false => acts.extend(parts),
                }
            }
            What::Ready | What::Drain { .. } | What::Offer { .. } => {}
            What::Call(job) => acts.extend(self.call(s, job, step)),
            What::Split(split) => acts.extend(self.split(s, &trace.splits[split])),
            What::Request => acts.push(Act::Sleep(step.seconds())),
            What::Outside { worked } => {
                acts.extend(self.outside(
                    &strand.stage,
                    (step.seconds() - worked) * factor,
                    Act::Sleep,
                ));
                if worked > 0.0 {
                    self.elsewhere(s, trace.library_pool, vec![Act::Run(worked * factor)], acts);
                }
            }
            What::Timer(timer) if self.study.timers.idle.contains(&timer) => {}
            What::Timer(timer) => acts.extend(self.timer(timer, step, factor)),
            What::Acquire { object, .. } | What::Release { object, .. }
                if self.replaced.contains(&object)
                    || (trace.objects[object].is_lock()
                        && scenario.unlocked.contains(self.line(&trace.objects[object]))) => {}
            What::Acquire { object: permits, count } => acts.push(Act::Acquire { permits, count }),
            What::Release { object: permits, count } => acts.push(Act::Release { permits, count }),
            What::Put(message) => {
                let queue = trace.messages[message].queue;
                acts.extend(
                    self.added_bound(queue).map(|_| Act::Acquire { permits: queue, count: 1 }),
                );
                acts.push(Act::Put {
                    queue,
                    message: (!self.is_elastic(queue)).then_some(message),
                });
            }
            What::Take(message) => {
                let queue = trace.messages[message].queue;
                acts.push(Act::Take(queue));
                acts.extend(self.after_take(queue));
            }
            What::Give(latch) => acts.push(Act::Open(latch)),
            What::Got { latch, .. } => acts.push(Act::Await(latch)),
            What::Spawn(other) => acts.push(Act::Spawn(other)),
            What::Join(other)
                if trace.strands[other].is_cancelled
                    || self.study.timers.watchers.contains(&other) => {}
            What::Join(other) => match trace.strands[other].set {
                Some(set) if trace.objects[set].changed > step.to => {}
                // The end of a source, once all results are taken.
                Some(set) => acts.extend([Act::Attend(set), Act::Await(self.end_of(other))]),
                None => acts.push(Act::Await(self.end_of(other))),
            },
            What::JoinAny(task) if trace.strands[task].is_cancelled => {}
            What::JoinAny(task) => acts.push(Act::Take(self.join_queue(s, task))),
            What::Collect { set, future } => {
                let take = match future {
                    _ if trace.objects[set].kind == Kind::Set => Some(Act::Take(set)),
                    Some(future) if self.is_ordered(set) => Some(Act::Await(self.end_of(future))),
                    future => future.map(|_| Act::Take(set)),
                };
                acts.extend([Act::Attend(set)].into_iter().chain(take));
                acts.extend([Act::Release { permits: set, count: 1 }, Act::Ignore(set)]);
            }
        }
    }

    /// What faster functions do to a strand's work in this step.
    fn faster(&self, strand: usize, step: &Step) -> Factors {
        let Some(speedup) = &self.scenario.speedup else { return Factors::NONE };
        let (trace, strand) = (self.trace(), &self.trace().strands[strand]);
        let lock = strand.lock_at(step.from.midpoint(step.to));
        let under = lock.map_or(Under::NoLock, |lock| Under::Lock(self.line(&trace.objects[lock])));
        speedup.during(&strand.stage, under, (trace.from + step.from, trace.from + step.to))
    }

    /// A wait of so many `seconds` for something that may serve only a few at once.
    fn outside(&self, stage: &str, seconds: f64, wait: fn(f64) -> Act) -> Vec<Act> {
        match self.outside.get(stage) {
            _ if seconds <= 0.0 => Vec::new(),
            None => vec![wait(seconds)],
            Some(&(Outside { servers, unqueued }, permits)) => {
                // A whole number of servers gets through as much if each is held for less time.
                let (own, count) = (seconds * unqueued, 1);
                let held = own * servers.floor() / servers;
                vec![
                    Act::Acquire { permits, count },
                    wait(held),
                    Act::Release { permits, count },
                    wait(own - held),
                ]
            }
        }
    }

    pub fn after_take(&self, queue: usize) -> Option<Act> {
        self.added_bound(queue).map(|_| Act::Release { permits: queue, count: 1 })
    }

    /// Lets a task of another `pool` do the `work`, and waits for that.
    fn elsewhere(&mut self, origin: usize, pool: usize, mut work: Vec<Act>, acts: &mut Vec<Act>) {
        let (task, done) = (self.program.strands.len(), self.new_latch());
        work.push(Act::Open(done));
        self.program.strands.push(Strand { acts: work, task, pool, origin, ..Strand::default() });
        acts.extend([Act::Spawn(task), Act::Await(done)]);
    }

    fn timer(&mut self, number: usize, step: &Step, factor: f64) -> Option<Act> {
        let (timer, rules) = (&self.trace().timers[number], &self.study.timers);
        let late = rules.lateness(timer.late);
        let mut known = |key: (bool, usize), new: Timer| {
            *self.timers.entry(key).or_insert_with(|| {
                self.program.timers.push(new);
                self.program.timers.len() - 1
            })
        };
        match timer.pace {
            Pace::Tick { interval, period, catches_up } => {
                let new = Timer { first: timer.deadline - step.from, period, catches_up };
                (self.reading != Reading::Unpaced)
                    .then(|| Act::Tick { timer: known((true, interval), new), late })
            }
            Pace::Deadline { site, .. } if let Some(first_use) = rules.timetables.get(&site) => {
                let after = timer.deadline - first_use;
                (self.reading != Reading::Unpaced).then(|| Act::Until {
                    timer: known((false, site), Timer::default()),
                    after,
                    late,
                })
            }
            _ => (step.seconds() > 0.0).then_some(Act::Sleep((timer.seconds + late) * factor)),
        }
    }
}
