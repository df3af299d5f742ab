//! Finds a program that works for a set time, and not through a set input.
//!
//! More speed then gets more done, and the run takes as long as it did.

use super::rule::{Habit, Rule};
use crate::analysis::trace::{Op, SIGNALS, Thread, Trace, median, seconds};
use crate::format::actors::{ActorLog, Actors, Deed};
use crate::format::log::{Event, Rest};
use crate::format::{Deadline, Process, Side};

/// With fewer items than this, a run ends near any time by chance.
const LEAST_ITEMS: f64 = 50.0;
/// Counts that people choose are multiples of this, or powers of two.
const ROUND_COUNT: u64 = 50;
/// Times that people choose are multiples of half their leading digit's unit, such as 1.5 s or 30 s.
const DECIMAL: f64 = 10.0;
/// At most this share of the runs through a set input may end on a round time by chance.
const CHANCE: f64 = 0.03;
/// Seconds. A shorter time limit is none for a whole run.
const LEAST_TIME: f64 = 0.2;
/// Seconds. Starting the workers lies between starting the clock and the first send.
const SETTING_UP: f64 = 2e-3;
/// A sleep that lasts for this share of the run is what the run consists of.
const NEARLY_ALL: f64 = 0.9;
/// Items that pass within so many of their usual spacings of a moment were still flowing then.
const STILL_FLOWING: f64 = 4.0;

/// The deadline that the program was seen to work towards for most of a run that has ended.
pub(crate) fn deadline(process: &Process) -> Option<&Deadline> {
    let wall = process.log.as_ref()?.wall;
    process
        .deadline
        .as_ref()
        .filter(|deadline| deadline.to.saturating_sub(deadline.from) > wall / 2)
}

/// Guesses it where no deadline was seen. `actors` also has the threads that use no channel.
pub(super) fn find(trace: &Trace, known: &[Rule], actors: Option<&Actors>) -> bool {
    // A source with a pace of its own is not hurried in either case.
    let is_paced = |rule: &Rule| matches!(rule.habit, Habit::Timetable | Habit::RateLimit);
    let sends =
        trace.threads.iter().flat_map(|thread| &thread.ops).filter(|op| op.passes(Side::Send));
    let has_flow = sends.map(|op| op.items).sum::<f64>() >= LEAST_ITEMS;
    has_flow
        && trace.backlog.is_none()
        && !known.iter().any(is_paced)
        && (is_ended_by_a_sleep(trace)
            || Sources::of(trace).is_some_and(|s| s.stop_on_time(trace, actors)))
}

/// Whether the thread that set it all up sleeps through the run, and ends it with items under way.
fn is_ended_by_a_sleep(trace: &Trace) -> bool {
    let sleeps_through = |thread: &Thread| {
        let is_whole_run = |op: &Op| op.off >= NEARLY_ALL * trace.wall && op.rest != Rest::Joining;
        thread.leads
            && thread.ops.last().into_iter().chain(thread.ops.iter().nth_back(1)).any(is_whole_run)
    };
    let is_cut_off = |thread: &Thread| {
        let sent = Vec::from_iter(thread.ops.iter().filter(|op| op.passes(Side::Send)));
        let [first, .., last] = sent[..] else { return false };
        let spacing = (last.at - first.at) / sent.len() as f64;
        !thread.ended && trace.wall - last.at < STILL_FLOWING * spacing + CHANCE * trace.wall
    };
    let workers = || trace.threads.iter().filter(|thread| !thread.leads && !thread.ops.is_empty());
    let has_run_dry = |thread: &Thread| thread.ended || !thread.timers.is_empty();
    trace.threads.iter().any(sleeps_through)
        && workers().any(is_cut_off)
        && !workers().any(has_run_dry)
}

/// The threads that only send.
struct Sources<'a> {
    threads: Vec<&'a Thread>,
    first: &'a Op,
    last: &'a Op,
    items: u64,
    /// The seconds that they waited for room.
    held_up: f64,
    /// The usual seconds of work before a send.
    work: f64,
}

impl<'a> Sources<'a> {
    fn of(trace: &'a Trace) -> Option<Self> {
        let is_source = |thread: &&Thread| {
            let (receives, sends) = (thread.channels(Side::Receive), thread.channels(Side::Send));
            receives.iter().all(|told| told.1 <= SIGNALS) && !sends.is_empty() && !thread.is_in_pool
        };
        let threads = Vec::from_iter(trace.threads.iter().filter(is_source));
        let sends =
            Vec::from_iter(threads.iter().flat_map(|t| &t.ops).filter(|op| op.passes(Side::Send)));
        Some(Self {
            first: sends.iter().min_by(|a, b| a.began.total_cmp(&b.began))?,
            last: sends.iter().max_by(|a, b| a.at.total_cmp(&b.at))?,
            items: sends.iter().map(|op| op.items).sum::<f64>().round() as u64,
            held_up: sends.iter().map(|op| op.at - op.began).sum(),
            work: median(sends.iter().map(|op| op.work()))?,
            threads,
        })
    }

    fn stop_on_time(&self, trace: &Trace, actors: Option<&Actors>) -> bool {
        let is_told = match actors {
            Some(actors) => actors.threads.iter().any(|thread| self.stop_as_it_wakes(thread)),
            None => trace.threads.iter().any(|thread| self.stop_in_its_sleep(thread)),
        };
        self.items as f64 >= LEAST_ITEMS
            && (is_told || self.stop_for_a_timer(trace) || self.stop_at_a_round_time())
    }

    fn seconds(&self) -> f64 {
        self.last.at - self.first.began
    }

    /// Whether a thread slept all along, and woke for the last time just before they stopped. One
    /// that shows progress wakes once more after that.
    fn stop_as_it_wakes(&self, thread: &ActorLog) -> bool {
        let sleeps = thread.timed().filter(|(_, step)| step.deed == Deed::Sleep);
        let sleeps = Vec::from_iter(
            sleeps.map(|(began, step)| (seconds(began), seconds(began + step.took))),
        );
        let within = |sleep: &(f64, f64)| {
            (sleep.1.min(self.last.at) - sleep.0.max(self.first.began)).max(0.0)
        };
        let used = self.threads.iter().flat_map(|t| &t.ops).filter(|op| op.event.side().is_some());
        let stopped = used.map(|op| op.at).fold(0.0, f64::max) + self.work;
        let looked = self.last.from - SETTING_UP;
        let is_a_source = self.threads.iter().any(|source| source.actor == Some(thread.id));
        let ends_it = |(i, sleep): (usize, &(f64, f64))| {
            (looked..=stopped).contains(&sleep.1)
                && (i + 1 == sleeps.len() || 2.0 * within(sleep) >= self.seconds())
        };
        !is_a_source
            && sleeps.iter().map(within).sum::<f64>() >= NEARLY_ALL * self.seconds()
            && sleeps.iter().enumerate().any(ends_it)
    }

    /// The same where only a thread's operations are known, and that most of a gap was `sleep`.
    fn stop_in_its_sleep(&self, thread: &Thread) -> bool {
        let sleeps_through = |op: &Op| {
            op.rest == Rest::Timed
                && op.off >= NEARLY_ALL * self.seconds()
                && (op.woke() - self.last.at).abs() <= CHANCE * self.seconds()
        };
        thread.ops.iter().any(sleeps_through)
    }

    /// Whether each selects between a send and a timer, and ends with that while its items are still
    /// taken. The log shows a wait for room that passes no item, or the timer itself.
    fn stop_for_a_timer(&self, trace: &Trace) -> bool {
        let ends_so = |thread: &&Thread| {
            let gives_up =
                |op: &Op| matches!(op.event, Event::Blocked | Event::OptionalTick | Event::Due);
            let mut ops =
                thread.ops.iter().rev().filter(|op| op.passes(Side::Send) || gives_up(op));
            let is_taken_later = |last: &Op| {
                let mut all = trace.threads.iter().flat_map(|thread| &thread.ops);
                all.any(|op| {
                    op.passes(Side::Receive) && op.channel == self.last.channel && op.at > last.at
                })
            };
            ops.next().is_some_and(|last| gives_up(last) && is_taken_later(last))
                && ops.all(|op| op.event == Event::SentOptionally)
        };
        self.threads.iter().all(ends_so)
    }

    /// Whether they were held up all along, and sent no round number of items until a round time.
    fn stop_at_a_round_time(&self) -> bool {
        let Self { first, last, items, .. } = *self;
        // The clock was read before the last send and after it. It was started with the process, or
        // shortly before the first send.
        let is_round = |started: f64| {
            let (earliest, latest) =
                (last.from - started - SETTING_UP, last.at - started + self.work);
            let step = DECIMAL.powf(latest.log10().floor()) / 2.0;
            (latest / step).floor() * step >= earliest.max(LEAST_TIME)
                && latest - earliest <= CHANCE * step
        };
        let started = self.threads.iter().map(|thread| thread.start).fold(first.began, f64::min);
        let is_round_count = items.is_multiple_of(ROUND_COUNT) || items.is_power_of_two();
        [started.max(first.began - SETTING_UP), 0.0].into_iter().any(is_round)
            && 2.0 * self.held_up > self.seconds()
            && !is_round_count
    }
}
