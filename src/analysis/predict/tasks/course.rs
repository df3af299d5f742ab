//! What each strand did when, as recorded or as played, and which of them the whole run waited for.

use std::collections::{BTreeMap, HashMap};
use std::rc::Rc;

use super::acts::Reading;
use super::costs;
use super::predictor::TaskPredictor;
use crate::analysis::trace::tasks::{Pace, Step, TaskTrace, What};
use crate::format::tasks::Kind;
use crate::report::question::Scenario;
use crate::report::timeline::{Activity, Span};
use crate::sim::runtime::{Act, Mark, Marked, Program};

#[derive(Default)]
pub(crate) struct Course {
    pub wall: f64,
    /// When it began, if it is only a window of the run.
    pub from: Option<f64>,
    pub lanes: Vec<Lane>,
    /// The length of each queue from each time on, by its site.
    pub queues: Vec<(usize, Vec<(f64, f64)>)>,
}

/// One strand.
#[derive(Default)]
pub(crate) struct Lane {
    /// `None` for one that is not worth showing.
    pub stage: Option<Rc<str>>,
    /// In the order of their ends.
    pub spans: Vec<Span>,
    pub critical: Vec<(f64, f64)>,
    /// It is rayon's, and so has a thread only while it works.
    pub is_pooled: bool,
    /// When it began, and when each wait ended that another strand had a part in, with that strand.
    causes: Vec<(f64, usize)>,
}

/// What ends a wait.
#[derive(PartialEq, Eq, Hash)]
enum Cause {
    Message(usize),
    Latch(usize),
    Permits(usize),
    Result(usize),
    Start(usize),
}

impl TaskPredictor<'_> {
    /// The whole run, or else the longest window of it.
    pub fn recorded_course(&self) -> Option<Course> {
        let trace = self.traces().max_by(|a, b| a.seconds.total_cmp(&b.seconds))?;
        let givers = givers(trace);
        let lane = |s: usize| {
            let strand = &trace.strands[s];
            let mut steps = Vec::from_iter(strand.steps.iter().filter(|step| step.seconds() > 0.0));
            steps.sort_by(|a, b| a.to.total_cmp(&b.to));
            let started = givers.get(&Cause::Start(s)).and_then(|all| all.first().copied());
            let ended =
                Vec::from_iter(steps.iter().filter_map(|step| ended_by(trace, &givers, step)));
            steps.retain(|step| strand.seat.is_none() || step.what != What::Ready);
            let span = |step: &&Step| Span {
                from: step.from,
                to: step.to,
                activity: activity(trace, step),
            };
            // A stream is asked for its next future once an earlier one has made room.
            let is_bounded =
                |&set: &usize| strand.kind == Kind::Source && trace.objects[set].size > 0;
            let results =
                strand.set.filter(is_bounded).and_then(|set| givers.get(&Cause::Result(set)));
            let mut causes = Vec::from_iter(
                started.into_iter().chain(ended).chain(results.into_iter().flatten().copied()),
            );
            causes.sort_by(|a, b| a.0.total_cmp(&b.0));
            Lane { spans: steps.iter().map(span).collect(), causes, ..Lane::of(trace, s) }
        };
        let queues = costs::lengths(trace).into_iter();
        let course = Course {
            wall: trace.seconds,
            from: trace.last.is_none().then_some(trace.from),
            lanes: (0..trace.strands.len()).map(lane).collect(),
            queues: queues.map(|(queue, series)| (trace.objects[queue].site, series)).collect(),
        };
        Some(course.with_path(trace.last))
    }

    /// A run that was logged whole, with changes.
    pub fn played_course(&self, scenario: &Scenario) -> Option<Course> {
        let (study, wall) = (self.replay.whole()?.0, self.length()? / self.speed(scenario)?);
        let (trace, program) =
            (&study.trace, self.replay.program(study, scenario, Reading::AsFound)?);
        let program = Program { is_traced: true, ..program };
        let played = crate::sim::runtime::play(&program)?;
        // It ends when the prediction says, which corrects what the replay misses.
        let stretch = wall / played.wall;

        let mut lanes =
            Vec::from_iter(program.strands.iter().map(|strand| Lane::of(trace, strand.origin)));
        let mut doing: Vec<Option<(f64, Activity)>> = vec![None; lanes.len()];
        for &Mark { strand, at, what } in &played.marks {
            let (own, to) = (&mut lanes[strand], at * stretch);
            let ended = doing[strand].filter(|&(from, _)| from < to);
            own.spans.extend(ended.map(|(from, activity)| Span { from, to, activity }));
            doing[strand] = match what {
                Marked::Begins(act) => Some((to, activity_of(trace, act))),
                Marked::Woken(by) => {
                    own.causes.extend(by.map(|by| (to, by)));
                    Some((to, Activity::Working))
                }
                Marked::Ends => None,
            };
        }
        let mut changes: BTreeMap<usize, Vec<(f64, f64)>> = BTreeMap::new();
        for (message, &(sent, received)) in trace.messages.iter().zip(&played.passages) {
            let own = [sent.zip(Some(1.0)), received.zip(Some(-1.0))];
            changes.entry(message.queue).or_default().extend(own.into_iter().flatten());
        }
        let lengths = |(queue, mut changes): (usize, Vec<(f64, f64)>)| {
            changes.sort_by(|a, b| a.0.total_cmp(&b.0).then(a.1.total_cmp(&b.1)));
            let lengths = changes.iter().scan(0.0, |length, &(at, by)| {
                *length += by;
                Some((at * stretch, f64::max(*length, 0.0)))
            });
            (trace.objects[queue].site, lengths.collect())
        };
        let queues = changes.into_iter().filter(|(_, changes)| !changes.is_empty()).map(lengths);
        Some(Course { wall, from: None, lanes, queues: queues.collect() }.with_path(trace.last))
    }
}

impl Course {
    /// Goes back from the end of the `last` strand, and at each wait over to the strand that ended it.
    fn with_path(mut self, last: Option<usize>) -> Self {
        let (mut next, mut to) = (last, self.wall);
        while let Some(strand) = next {
            let lane = &mut self.lanes[strand];
            lane.causes.truncate(lane.causes.partition_point(|cause| cause.0 <= to));
            let cause = lane.causes.pop();
            let from = cause.map_or(0.0, |cause| cause.0);
            lane.critical.extend((from < to).then_some((from, to)));
            (next, to) = (cause.map(|cause| cause.1), from);
        }
        self
    }
}

impl Lane {
    fn of(trace: &TaskTrace, strand: usize) -> Self {
        let strand = &trace.strands[strand];
        let is_shown = match strand.kind {
            Kind::Source => false,
            // A runtime's workers begin as blocking tasks, which the log cancels.
            Kind::Blocking => !strand.is_cancelled,
            _ => true,
        };
        Self {
            stage: is_shown.then(|| strand.stage.clone()),
            is_pooled: strand.seat.is_some(),
            ..Self::default()
        }
    }

    /// The stretches that need a row of the timeline each.
    pub fn stretches(&self) -> impl Iterator<Item = &[Span]> {
        self.spans
            .split(|span| self.is_pooled && span.activity != Activity::Working)
            .filter(|own| !own.is_empty())
    }
}

/// Who brought each thing about and when, in order.
fn givers(trace: &TaskTrace) -> HashMap<Cause, Vec<(f64, usize)>> {
    let mut givers: HashMap<Cause, Vec<(f64, usize)>> = HashMap::new();
    for (s, strand) in trace.strands.iter().enumerate() {
        let mut give = |cause, at| givers.entry(cause).or_default().push((at, s));
        for step in &strand.steps {
            match step.what {
                What::Put(message) => give(Cause::Message(message), step.to),
                What::Give(latch) => give(Cause::Latch(latch), step.to),
                What::Release { object, .. } => give(Cause::Permits(object), step.to),
                What::Spawn(other) => give(Cause::Start(other), step.to),
                What::Split(split) => {
                    trace.splits[split]
                        .shares
                        .iter()
                        .for_each(|&share| give(Cause::Start(share), step.from));
                }
                _ => {}
            }
        }
        if let Some(set) = strand.set.filter(|_| strand.kind == Kind::Set && strand.has_ended) {
            give(Cause::Result(set), strand.to);
        }
    }
    givers.values_mut().for_each(|all| all.sort_by(|a, b| a.0.total_cmp(&b.0)));
    givers
}

fn ended_by(
    trace: &TaskTrace,
    givers: &HashMap<Cause, Vec<(f64, usize)>>,
    step: &Step,
) -> Option<(f64, usize)> {
    let end = |strand: usize| Some((trace.strands[strand].to, strand));
    let cause = match step.what {
        What::Take(message) => Cause::Message(message),
        What::Got { latch, .. } => Cause::Latch(latch),
        What::Acquire { object, .. } => Cause::Permits(object),
        What::Join(other) | What::JoinAny(other) | What::Call(other) => return end(other),
        What::Split(split) => return end(*trace.splits[split].shares.first()?),
        What::Collect { future: Some(future), .. } => return end(future),
        // A future ends in the poll that follows its wake.
        What::Collect { set, .. } => {
            let all = givers.get(&Cause::Result(set))?;
            return all.get(all.partition_point(|giver| giver.0 < step.to)).copied();
        }
        _ => return None,
    };
    let all = givers.get(&cause)?;
    all[..all.partition_point(|giver| giver.0 <= step.to)].last().copied()
}

fn at_permits(trace: &TaskTrace, object: usize) -> Activity {
    match trace.objects.get(object).map(|object| object.kind) {
        Some(Kind::Semaphore | Kind::Mutex | Kind::RwLock) => Activity::Locked,
        _ => Activity::Blocked,
    }
}

fn activity(trace: &TaskTrace, step: &Step) -> Activity {
    match step.what {
        What::Timer(timer) if trace.timers[timer].pace != Pace::Length => Activity::Paced,
        What::Run { .. } | What::Ready | What::Outside { .. } | What::Timer(_) => Activity::Working,
        What::Acquire { object, .. } => at_permits(trace, object),
        What::Join(_) | What::JoinAny(_) | What::Call(_) | What::Split(_) => Activity::Joining,
        _ => Activity::Starved,
    }
}

fn activity_of(trace: &TaskTrace, act: Act) -> Activity {
    match act {
        Act::Until { .. } | Act::Tick { .. } => Activity::Paced,
        Act::Acquire { permits, .. } => at_permits(trace, permits),
        Act::Await(latch) | Act::Hold(latch) if latch >= trace.latches => Activity::Joining,
        Act::Take(queue) if queue >= trace.objects.len() => Activity::Joining,
        Act::Take(_) | Act::Serve(_) | Act::Await(_) => Activity::Starved,
        _ => Activity::Working,
    }
}
