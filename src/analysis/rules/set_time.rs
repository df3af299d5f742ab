//! Finds a program that works for a set time, and not through a set input.
//!
//! More speed then gets more done, and the run takes as long as it did.

use super::rule::{Habit, Rule};
use crate::analysis::trace::{Op, Thread, Trace};
use crate::format::Side;
use crate::format::log::Rest;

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

pub(super) fn find(trace: &Trace, known: &[Rule]) -> bool {
    // A source with a pace of its own is not hurried in either case.
    let is_paced = |rule: &Rule| matches!(rule.habit, Habit::Timetable | Habit::RateLimit);
    let sends =
        trace.threads.iter().flat_map(|thread| &thread.ops).filter(|op| op.passes(Side::Send));
    let has_flow = sends.map(|op| op.items).sum::<f64>() >= LEAST_ITEMS;
    has_flow
        && trace.backlog.is_none()
        && !known.iter().any(is_paced)
        && (is_ended_by_a_sleep(trace) || stops_at_a_round_time(trace))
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

/// Whether the sources were held up all along, and sent no round number of items until a round time.
fn stops_at_a_round_time(trace: &Trace) -> bool {
    let is_source =
        |thread: &&Thread| thread.channels(Side::Receive).is_empty() && !thread.is_in_pool;
    let sources = Vec::from_iter(trace.threads.iter().filter(is_source));
    let sends = || sources.iter().flat_map(|t| &t.ops).filter(|op| op.passes(Side::Send));
    let items = sends().map(|op| op.items).sum::<f64>().round() as u64;
    let (Some(first), Some(last)) = (
        sends().min_by(|a, b| a.began.total_cmp(&b.began)),
        sends().max_by(|a, b| a.at.total_cmp(&b.at)),
    ) else {
        return false;
    };
    // It read the clock before its last send and went on, and after it and stopped. The clock was
    // started shortly before the first.
    let started = sources.iter().map(|thread| thread.start).fold(first.began, f64::min);
    let started = started.max(first.began - SETTING_UP);
    let (earliest, latest) = (last.from - first.began, last.at - started);
    let step = DECIMAL.powf(latest.log10().floor()) / 2.0;
    let held_up: f64 = sends().map(|op| op.at - op.began).sum();
    let is_round_count = items.is_multiple_of(ROUND_COUNT) || items.is_power_of_two();
    (latest / step).floor() * step >= earliest.max(LEAST_TIME)
        && latest - earliest <= CHANCE * step
        && 2.0 * held_up > latest
        && items as f64 >= LEAST_ITEMS
        && !is_round_count
}
