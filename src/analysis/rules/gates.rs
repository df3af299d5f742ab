//! The waits that no item shows: for a thread to start, for others to end, for a channel to close.
//!
//! A thread that starts after others ended, or wakes as they end, waited for them. Each such wait
//! becomes a gate, which opens as long after the last of its causes as it did in the run.

use std::collections::{BTreeMap, BTreeSet};
use std::ops::Range;

use super::crews::first_use;
use super::script::Script;
use crate::analysis::trace::{Op, Place, Thread, median};
use crate::format::log::{Event, Rest};
use crate::format::{ChannelId, Pause, PauseKind, Side};
use crate::sim::Gate;

/// Seconds. The start of a thread that slept before its first operation is known no better.
pub(crate) const START_ERROR: f64 = 0.01;
/// Seconds. A thread drops its senders and lets its scope end at most this long before its own end
/// is noted.
const END_LAG: f64 = 2e-3;
/// A gate waits for at most so many crews, the latest. The earlier ones have long ended by then.
const MAX_CAUSES: usize = 32;
/// Seconds. A shorter sleep is no join worth telling from a sleep.
const LEAST_JOIN: f64 = 300e-6;
/// A join is so many times as long as the thread's usual sleep before that operation.
const UNUSUAL: f64 = 4.0;
/// With fewer such operations than this, nothing is usual.
const LEAST_ALIKE: usize = 3;
/// Seconds. Finding a channel closed may take this long for want of a core, however long ago it closed.
const LEAST_CLOSE_WAIT: f64 = 0.02;

#[derive(Debug, Default)]
pub(crate) struct Gates {
    pub gates: Vec<Gate>,
    /// Per crew: the gate that starts it, and those that its end signals.
    pub starts: Vec<usize>,
    pub at_ends: Vec<Vec<usize>>,
    pub after_ops: BTreeMap<Place, Vec<usize>>,
    /// Signalled by the work before an operation.
    pub after_work: BTreeMap<Place, Vec<usize>>,
    /// Gaps that hold a join: its gate, and the seconds of the gap that follow it.
    pub joins: BTreeMap<Place, (usize, f64)>,
    pub closes: BTreeMap<Place, usize>,
    /// `None` for an excerpt, which has no end of its own.
    pub exit: Option<usize>,
}

enum Cause {
    End(usize),
    Op(Place),
    Work(Place),
}

struct Finder<'a> {
    script: &'a Script,
    crews: &'a [Range<usize>],
    /// Crews that ended, with their start and end; in order of that.
    ended: Vec<(usize, f64, f64)>,
    found: Gates,
}

/// `crews` are ranges of the run's threads. Gate 0 is open from the start.
pub(crate) fn find(script: &Script, crews: &[Range<usize>]) -> Gates {
    let members = |crew: usize| script.threads[crews[crew].clone()].iter();
    let start = |crew| members(crew).map(|thread| thread.start).fold(f64::INFINITY, f64::min);
    let end = |crew| members(crew).map(|thread| thread.end).fold(0.0, f64::max);
    let ended = (0..crews.len()).filter(|&crew| members(crew).all(|thread| thread.ended));
    let mut ended: Vec<_> = ended.map(|crew| (crew, start(crew), end(crew))).collect();
    ended.sort_by(|a, b| a.2.total_cmp(&b.2));
    let found = Gates {
        gates: vec![Gate::default()],
        at_ends: vec![Vec::new(); crews.len()],
        ..Gates::default()
    };
    let mut finder = Finder { script, crews, ended, found };

    let mut senders: BTreeMap<ChannelId, BTreeSet<usize>> = BTreeMap::new();
    for crew in 0..crews.len() {
        for (channel, _) in members(crew).flat_map(|thread| thread.channels(Side::Send)) {
            senders.entry(channel).or_default().insert(crew);
        }
    }
    for crew in 0..crews.len() {
        let latest =
            members(crew).map(first_use).fold(start(crew) + START_ERROR, f64::min) + END_LAG;
        let causes = finder.before(Some(crew), start(crew), latest);
        // Threads that happened to end before these began need not do so. Nor need a leader get as
        // far as it did, if another thread joins these and so is likelier to have started them.
        let is_anothers =
            script.threads.iter().any(|thread| !thread.leads && finder.joins(thread, crew));
        let guessed =
            causes.iter().filter(|cause| is_anothers || matches!(cause.1, Cause::End(_))).count();
        let gate = finder.gate(causes, Some(start(crew)));
        finder.found.gates[gate].guessed = guessed;
        finder.found.starts.push(gate);
        finder.find_joins(crew);
    }
    (0..crews.len()).for_each(|crew| finder.find_closes(crew, &senders));
    for (&place, drain) in &script.drains {
        let gate =
            finder.gate(drain.jobs.iter().map(|&job| (0.0, Cause::Work(job))).collect(), None);
        finder.found.gates[gate].guessed = drain.jobs.len();
        finder.found.joins.insert(place, (gate, drain.after));
    }
    let mut causes = finder.before(None, script.wall, script.wall);
    // Threads that are left waiting at the end have done their part.
    let left = script
        .threads
        .iter()
        .enumerate()
        .filter(|(_, thread)| !thread.ended && is_left_waiting(thread));
    causes.extend(
        left.filter_map(|(t, _)| finder.last_op(t, script.wall, |op| op.event.passed_item())),
    );
    // With more workers, the last job need not be the last to end.
    let stays = |thread: &Thread| !thread.ended && (thread.leads || is_left_waiting(thread));
    for (t, thread) in script.threads.iter().enumerate().filter(|(_, thread)| stays(thread)) {
        let passed = thread.ops.iter().enumerate().rev().filter(|(_, op)| op.event.passed_item());
        causes.extend(passed.take(MAX_CAUSES).map(|(i, _)| (0.0, Cause::Work((t, i)))));
    }
    finder.found.exit = script.backlog.is_none().then(|| finder.gate(causes, Some(script.wall)));
    finder.found
}

/// Whether it was the close that it waited for.
fn has_waited(closed: &Op) -> bool {
    closed.at - closed.began > LEAST_CLOSE_WAIT
}

fn is_left_waiting(thread: &Thread) -> bool {
    thread.ops.iter().rev().take(2).any(|op| op.event == Event::Starved)
}

impl Finder<'_> {
    /// With a `time`, it opens as long after its last cause as that was.
    fn gate(&mut self, causes: Vec<(f64, Cause)>, time: Option<f64>) -> usize {
        let number = self.found.gates.len();
        let last = causes.iter().map(|cause| cause.0).fold(0.0, f64::max);
        let delay = time.map_or(0.0, |time| (time - last).max(0.0) / self.script.scale);
        self.found.gates.push(Gate { signals: causes.len(), delay, guessed: 0 });
        for (_, cause) in causes {
            match cause {
                Cause::End(crew) => self.found.at_ends[crew].push(number),
                Cause::Op(place) => self.found.after_ops.entry(place).or_default().push(number),
                Cause::Work(place) => self.found.after_work.entry(place).or_default().push(number),
            }
        }
        number
    }

    fn last_op(&self, t: usize, time: f64, wanted: impl Fn(&Op) -> bool) -> Option<(f64, Cause)> {
        let ops = &self.script.threads[t].ops;
        let i = ops[..ops.partition_point(|op| op.at <= time)].iter().rposition(wanted)?;
        Some((ops[i].at, Cause::Op((t, i))))
    }

    /// What something at `time`, or at the `latest` then, may have waited for.
    fn before(&self, own: Option<usize>, time: f64, latest: f64) -> Vec<(f64, Cause)> {
        let ended = &self.ended[..self.ended.partition_point(|crew| crew.2 <= latest)];
        let is_earlier = |&&(crew, start, end): &&(usize, f64, f64)| {
            Some(crew) != own && start < time && (end <= time || start < time - START_ERROR)
        };
        let ends = ended.iter().rev().filter(is_earlier).take(MAX_CAUSES);
        let mut causes: Vec<(f64, Cause)> =
            ends.map(|&(crew, _, end)| (end, Cause::End(crew))).collect();
        let is_own = |t: usize| own.is_some_and(|crew| self.crews[crew].contains(&t));
        let threads = self.script.threads.iter().enumerate();
        let leaders = threads.filter(|&(t, thread)| {
            thread.leads && !is_own(t) && !(thread.ended && thread.end <= time)
        });
        causes.extend(
            leaders.filter_map(|(t, _)| self.last_op(t, time, |op| op.event.passed_item())),
        );
        causes
    }

    /// Whether `thread` was seen to join threads from the line that started `crew`.
    fn joins(&self, thread: &Thread, crew: usize) -> bool {
        let started_at = self.script.threads[self.crews[crew].start].started_at.as_ref();
        thread.pauses.iter().any(|Pause { kind, location, .. }| {
            *kind == PauseKind::Scope || (*kind == PauseKind::Join && Some(location) == started_at)
        })
    }

    fn find_joins(&mut self, crew: usize) {
        for t in self.crews[crew].clone() {
            let thread = &self.script.threads[t];
            let mut usual: BTreeMap<(Event, ChannelId), f64> = BTreeMap::new();
            let may_join = |&(i, op): &(usize, &Op)| {
                let is_drain = self.script.drains.contains_key(&(t, i));
                op.off > LEAST_JOIN && op.rest != Rest::Timed && !is_drain
            };
            let sleeps = Vec::from_iter(thread.ops.iter().enumerate().filter(may_join));
            for (i, op) in sleeps {
                let is_seen = op.rest == Rest::Joining;
                let within = |time: f64| self.ended.partition_point(|crew| crew.2 <= time);
                let until = within(
                    op.began + f64::from(thread.leads || is_seen) * END_LAG.min(op.off / UNUSUAL),
                );
                let others = self.ended[within(op.from).min(until)..until].iter().rev();
                let others = others
                    .filter(|other| other.0 != crew && (!is_seen || self.joins(thread, other.0)));
                let others = Vec::from_iter(others.take(MAX_CAUSES));
                let Some(&&(_, _, last)) = others.first() else { continue };
                let started_them =
                    others.iter().all(|other| other.1 >= op.from) && self.crews[crew].len() == 1;
                let woke_with_them =
                    op.began - last <= op.on + LEAST_JOIN && self.crews[crew].len() == 1;
                let usual = *usual.entry((op.event, op.channel)).or_insert_with(|| {
                    let alike = thread
                        .ops
                        .iter()
                        .filter(|other| (other.event, other.channel) == (op.event, op.channel));
                    let enough = alike.clone().count() >= LEAST_ALIKE && op.event != Event::Nothing;
                    median(alike.map(|other| other.off)).filter(|_| enough).unwrap_or(0.0)
                });
                let is_unusual = op.off > UNUSUAL * usual;
                if is_seen || ((thread.leads || woke_with_them) && (is_unusual || started_them)) {
                    let causes =
                        others.iter().map(|&&(other, _, end)| (end, Cause::End(other))).collect();
                    let guessed = if is_seen { 0 } else { others.len() };
                    let gate = self.gate(causes, None);
                    self.found.gates[gate].guessed = guessed;
                    self.found.joins.insert((t, i), (gate, (op.began - last).max(0.0)));
                }
            }
        }
    }

    fn find_closes(&mut self, crew: usize, senders: &BTreeMap<ChannelId, BTreeSet<usize>>) {
        let script = self.script;
        let mut known: BTreeMap<ChannelId, usize> = BTreeMap::new();
        let places = self.crews[crew]
            .clone()
            .flat_map(|t| (0..script.threads[t].ops.len()).map(move |i| (t, i)));
        let is_alone = self.crews[crew].len() == 1;
        for (t, i) in places {
            let op = &script.threads[t].ops[i];
            // A lane is used again by the next channel from its line.
            if is_alone && op.passes(Side::Receive) && !known.is_empty() {
                known.remove(&op.channel);
            }
            if op.event != Event::Closed {
                continue;
            }
            let gate = known.get(&op.channel).copied().unwrap_or_else(|| {
                let others =
                    senders.get(&op.channel).into_iter().flatten().filter(|&&other| other != crew);
                let mut causes =
                    Vec::from_iter(others.filter_map(|&other| self.letting_go(other, op)));
                causes.sort_by(|a, b| b.0.total_cmp(&a.0));
                causes.truncate(MAX_CAUSES);
                // A thread may hold a sender that it never uses.
                if has_waited(op) && causes.iter().all(|cause| cause.0 < op.at - LEAST_CLOSE_WAIT) {
                    causes.extend(self.before(Some(crew), op.at, op.at + END_LAG));
                }
                let is_prompt = causes.iter().any(|cause| cause.0 >= op.began - END_LAG);
                let time = (has_waited(op) || is_prompt).then_some(op.at);
                self.gate(causes, time)
            });
            known.insert(op.channel, gate);
            self.found.closes.insert((t, i), gate);
        }
    }

    /// Whether a crew, or one that it joins, was still at a channel as of `closed`. Its own end then
    /// came after that close, however soon.
    fn outlives(&self, crew: usize, closed: &Op) -> bool {
        let threads = &self.crews[crew];
        let mut joins = self.found.joins.range((threads.start, 0)..(threads.end, 0));
        let was_there = |other: usize| {
            let last =
                |t: usize| self.script.threads[t].ops.iter().rfind(|op| op.event.side().is_some());
            self.crews[other].clone().filter_map(last).any(|op| op.at >= closed.at)
        };
        was_there(crew)
            || joins.any(|(_, (gate, _))| {
                (0..self.crews.len())
                    .any(|other| self.found.at_ends[other].contains(gate) && was_there(other))
            })
    }

    /// The point at which a crew is taken to have dropped its senders, before `closed`.
    fn letting_go(&self, crew: usize, closed: &Op) -> Option<(f64, Cause)> {
        let end = self.ended.iter().find(|ended| ended.0 == crew).map(|ended| ended.2);
        if let Some(end) =
            end.filter(|&end| end <= closed.at + END_LAG && !self.outlives(crew, closed))
        {
            return Some((end, Cause::End(crew)));
        }
        let wanted = |op: &Op| {
            op.event.passed_item() && (has_waited(closed) || op.channel == closed.channel)
        };
        let last = self.crews[crew].clone().filter_map(|t| self.last_op(t, closed.at, wanted));
        last.max_by(|a, b| a.0.total_cmp(&b.0))
    }
}
