//! When a source's items are due, whatever the pipeline does.
//!
//! A source that sleeps until set times catches up after a delay, and one that sleeps for set times
//! does not. While it is behind it does not sleep, so the times of those items have to be estimated.

use super::rule::{Habit, Reading, Rule, explained};
use super::timetable::{Beat, ENOUGH_BEATS, LEAST_SLEEP, Timetable};
use crate::analysis::trace::{Op, Place, SIGNALS, Thread, Trace, median};
use crate::format::Side;
use crate::format::log::{Event, Rest};

/// Fewer wakes than this show no timetable.
const LEAST_BEATS: usize = 8;
/// A source of single items that is on time sleeps before at least this share of them.
const AS_A_RULE: f64 = 0.6;
/// One that catches up sleeps at most this share as often once it has been held up.
const LESS_OFTEN: f64 = 0.75;
/// So many items in a row that were all late.
const FAR_BEHIND: usize = 64;
/// Seconds. The pause between two bursts that large is longer.
const BRIEF: f64 = 1e-3;
/// Sleeps of a set length vary so many times less than the times between wakes, if it is held up.
const STEADIER: f64 = 3.0;
/// Fewer wakes show one all the same, if the sleeps vary so many times more than they do.
const FAR_STEADIER: f64 = 5.0;
/// Wakes on a timetable keep their period to within this share.
const REGULAR: f64 = 0.02;

/// One item that the source sent or dropped.
struct Offer {
    op: usize,
    /// The items before it.
    count: f64,
    /// When the source woke for it, if it had slept.
    woke: Option<f64>,
    slept: f64,
    /// The source has been held up since it last slept.
    is_behind: bool,
    follows_hold_up: bool,
}

/// `known` rules account for some sleeps already.
pub(super) fn find(trace: &Trace, known: &[Rule]) -> Vec<Rule> {
    let explained = explained(known);
    let of_thread = |t: usize| {
        let slept = |(place, op): (Place, &Op)| {
            let is_asked_for = op.off > LEAST_SLEEP && op.rest != Rest::Joining;
            op.exact && op.event != Event::Nothing && is_asked_for && !explained.contains(&place)
        };
        of_source(t, &trace.threads[t], &Vec::from_iter(trace.placed(t..t + 1).map(slept)))
    };
    (0..trace.threads.len()).filter_map(of_thread).collect()
}

/// `slept` tells for each operation whether a sleep came before it.
fn of_source(t: usize, thread: &Thread, slept: &[bool]) -> Option<Rule> {
    let offers = offers(&thread.ops, slept);
    if offers.is_empty() || has_jobs(thread, offers.len()) {
        return None;
    }
    let sleeps = || thread.ops.iter().enumerate().filter(|&(i, _)| slept[i]);
    let wakes =
        offers.iter().filter_map(|offer| Some(Beat { items: offer.count, time: offer.woke? }));
    let beats = Vec::from_iter(wakes.filter(|beat| beat.items > 0.0));
    let is_enough = beats.len() >= LEAST_BEATS;
    let is_evident = makes_up_for_delays(&offers);
    let has_set_sleeps = || has_set_sleeps(sleeps().map(|(_, op)| op.work()).collect(), &beats);
    let timetable = (is_evident || (is_enough && !has_set_sleeps()))
        .then(|| Timetable::of(&beats, !is_evident && beats.len() < ENOUGH_BEATS))
        .flatten();
    // Nothing in the pipeline can delay a source that only tries, so its times stay as they were.
    let only_tries =
        offers.iter().map(|offer| &thread.ops[offer.op]).all(|op| op.lossy && !op.waited());
    if !(timetable.is_some() || only_tries || (is_enough && catches_up(&offers))) {
        // A pool's sleeps are in its jobs, of which a short call has few.
        let readings = sleeps().map(|(i, _)| ((t, i), Reading::MayBeDue));
        return (!thread.is_in_pool && is_undecided(&offers, &beats))
            .then(|| Rule::new(Habit::MayKeepTime, thread.stage, readings.collect()));
    }
    let on_time = sleeps().map(|(i, op)| ((t, i), Reading::Due { time: op.woke(), off: 0.0 }));
    let late = offers.iter().zip(estimated(&offers, &beats)).filter(|(offer, _)| offer.is_behind);
    let late = late.filter_map(|(offer, estimated)| {
        let due = timetable.map(|timetable| timetable.due(offer.count)).or(estimated)?;
        let time = due.min(thread.ops[offer.op].from);
        Some(((t, offer.op), Reading::Due { time, off: f64::INFINITY }))
    });
    let rule = Rule::new(Habit::Timetable, thread.stage, on_time.chain(late).collect());
    Some(rule.backed_by(beats.len(), sleeps().count()))
}

/// Whether it works on what it receives, however many messages a job makes. Its even pace is then
/// that of what it waits for, and no timetable.
fn has_jobs(thread: &Thread, offers: usize) -> bool {
    let Some(&(input, taken)) = thread.channels(Side::Receive).first() else { return false };
    let first = thread.ops.iter().find(|op| op.event.passed_item());
    let begins_with_one = first.is_some_and(|op| op.passes(Side::Receive) && op.channel == input);
    taken > offers / 2 || (begins_with_one && taken > SIGNALS)
}

fn offers(ops: &[Op], slept: &[bool]) -> Vec<Offer> {
    let mut offers: Vec<Offer> = Vec::new();
    let (mut count, mut woke, mut is_behind, mut was_held) = (0.0, None, false, false);
    let (mut is_held, mut last_sleep) = (false, 0.0);
    for (i, op) in ops.iter().enumerate() {
        // Far behind, one brief sleep is a wait for a page or a lock, and no sign of having caught up.
        let is_stray = || {
            let behind =
                offers.iter().rev().take(FAR_BEHIND).filter(|offer| offer.is_behind).count();
            behind == FAR_BEHIND
                && op.off < BRIEF
                && !slept[i + 1..].iter().take(LEAST_BEATS).any(|&slept| slept)
        };
        if slept[i] && !is_stray() {
            (woke, last_sleep, is_behind) = (Some(op.woke()), op.off, false);
        }
        let is_offer = op.passes(Side::Send) || op.lossy;
        is_held |= if is_offer { op.at - op.began > LEAST_SLEEP } else { op.event == Event::Full };
        if is_offer {
            offers.push(Offer {
                op: i,
                count,
                woke: woke.take(),
                slept: last_sleep,
                is_behind,
                follows_hold_up: was_held,
            });
            was_held = std::mem::take(&mut is_held);
            (count, is_behind) = (count + op.items, is_behind || was_held);
        }
    }
    offers
}

fn periods(beats: &[Beat]) -> Vec<f64> {
    beats.windows(2).map(|pair| pair[1].time - pair[0].time).collect()
}

/// A source that a steady stage holds up wakes on a line too. But its sleeps are all alike, where
/// those on a timetable vary so that the wakes do not.
fn has_set_sleeps(sleeps: Vec<f64>, beats: &[Beat]) -> bool {
    let spread = |times: Vec<f64>| {
        let usual = median(times.iter().copied())?;
        median(times.iter().map(|time| (time - usual).abs()))
    };
    spread(sleeps)
        .zip(spread(periods(beats)))
        .is_some_and(|(sleeps, wakes)| STEADIER * sleeps < wakes)
}

/// Whether its sleeps were shorter by as much as it was held up, so that it woke at even times.
fn makes_up_for_delays(offers: &[Offer]) -> bool {
    let later = offers.iter().filter(|offer| offer.count > 0.0);
    let wakes = Vec::from_iter(later.filter_map(|offer| Some((offer.woke?, offer.slept))));
    let spread = |time: fn(&[(f64, f64)]) -> f64| {
        let usual = median(wakes.windows(2).map(time)).unwrap_or(0.0);
        wakes.windows(2).map(|pair| (time(pair) - usual).abs()).sum::<f64>()
    };
    let (sleeps, periods) = (spread(|pair| pair[1].1), spread(|pair| pair[1].0 - pair[0].0));
    sleeps > FAR_STEADIER * periods.max(LEAST_SLEEP * wakes.len() as f64)
}

/// A few regular wakes of a source that was never held up fit a timetable and plain sleeps alike.
fn is_undecided(offers: &[Offer], beats: &[Beat]) -> bool {
    let periods = periods(beats);
    let is_regular = median(periods.iter().copied()).is_some_and(|usual| {
        periods.iter().filter(|&period| (period / usual - 1.0).abs() < REGULAR).count() * 2
            > periods.len()
    });
    is_regular && beats.len() < ENOUGH_BEATS && !offers.iter().any(|offer| offer.is_behind)
}

/// For arrivals at no regular times.
fn catches_up(offers: &[Offer]) -> bool {
    let sleeping = |counts: fn(&Offer) -> bool| {
        let counted = || offers.iter().filter(|offer| counts(offer));
        let all = Some(counted().count()).filter(|&all| all >= LEAST_BEATS)?;
        Some(counted().filter(|offer| offer.woke.is_some()).count() as f64 / all as f64)
    };
    let on_time = sleeping(|offer| !offer.is_behind && !offer.follows_hold_up);
    (on_time.zip(sleeping(|offer| offer.follows_hold_up)))
        .is_some_and(|(on_time, held)| on_time >= AS_A_RULE && held <= LESS_OFTEN * on_time)
}

/// For each offer: a time between the wakes on either side, as unevenly spaced as the wakes are.
/// After the last wake, items go on coming at the mean rate.
fn estimated(offers: &[Offer], beats: &[Beat]) -> Vec<Option<f64>> {
    let mut dues = vec![None; offers.len()];
    let gaps =
        Vec::from_iter(offers.windows(2).filter_map(|pair| Some(pair[1].woke? - pair[0].woke?)));
    let ([first, .., last], [_, ..]) = (beats, &gaps[..]) else { return dues };
    let per_item = (last.time - first.time) / (last.items - first.items);
    let mut start = 0;
    for stretch in offers.chunk_by(|_, next| next.woke.is_none()) {
        let (from, next) = (start, start + stretch.len());
        start = next;
        let Some(woke) = stretch[0].woke else { continue };
        let items = stretch[stretch.len() - 1].count - stretch[0].count + 1.0;
        let length = offers
            .get(next)
            .and_then(|next| next.woke)
            .map_or(items * per_item, |then| then - woke);
        let gap = |i: usize| gaps[i % gaps.len()];
        let (whole, mut passed) = ((from..next).map(gap).sum::<f64>(), 0.0);
        for (i, due) in dues.iter_mut().enumerate().take(next).skip(from) {
            *due = Some(woke + length * passed / whole.max(crate::model::INSTANT));
            passed += gap(i);
        }
    }
    dues
}
