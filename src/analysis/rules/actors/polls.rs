//! Finds the sleeps of a lone thread that only pass the time until others are done, as those of a
//! progress bar do. They last as long as the others take.

use std::collections::BTreeMap;
use std::ops::Range;

use super::crews::{Crew, Kind};
use crate::analysis::trace::actors::{ActorTrace, Item, What};

/// Fewer sleeps are no habit.
const LEAST_SLEEPS: usize = 3;
/// A thread that works for more than this share of its sleeps has work of its own.
const LITTLE_WORK: f64 = 0.2;
/// It sees that it may stop within so many of its sleeps.
const PROMPT: f64 = 1.5;

#[derive(Clone, Debug, PartialEq)]
pub(crate) struct Poll {
    /// Those of the thread's own body.
    pub items: Range<usize>,
    /// The bodies that ended meanwhile. Empty if the thread was told to stop by one that joins it.
    pub awaits: Vec<usize>,
    /// Seconds.
    pub period: f64,
}

/// By thread, in order.
pub(super) fn find(trace: &ActorTrace, crews: &[Crew]) -> BTreeMap<usize, Vec<Poll>> {
    let lone = crews.iter().filter(|crew| crew.kind != Kind::Pool && crew.threads.len() == 1);
    let polls = lone.map(|crew| (crew.threads[0], of_thread(trace, crew.threads[0])));
    polls.filter(|(_, polls)| !polls.is_empty()).collect()
}

pub(super) fn of_thread(trace: &ActorTrace, thread: usize) -> Vec<Poll> {
    let items = &trace.bodies[thread].items;
    let only_looks =
        |item: &Item| matches!(item.what, What::Work(_) | What::Lock { .. } | What::Unlock(_));
    let is_sleep = |item: &Item| item.work().is_some_and(|work| work.is_sleep);
    let (mut polls, mut first) = (Vec::new(), 0);
    for run in items.chunk_by(|a, b| only_looks(a) && only_looks(b)) {
        let sleeps = Vec::from_iter((first..first + run.len()).filter(|&i| is_sleep(&items[i])));
        first += run.len();
        for alike in sleeps.chunk_by(|&a, &b| items[a].line == items[b].line) {
            polls.extend(
                (alike.len() >= LEAST_SLEEPS).then(|| poll(trace, thread, alike)).flatten(),
            );
        }
    }
    polls
}

fn poll(trace: &ActorTrace, thread: usize, sleeps: &[usize]) -> Option<Poll> {
    let items = *sleeps.first()?..sleeps.last()? + 1;
    let seconds =
        |items: &mut dyn Iterator<Item = usize>| trace.seconds(items.map(|i| (thread, i)));
    let asleep = seconds(&mut sleeps.iter().copied());
    let is_balanced = |sum: i32, item: &Item| match item.what {
        What::Lock { .. } => sum + 1,
        What::Unlock(_) => sum - 1,
        _ => sum,
    };
    let own = &trace.bodies[thread].items[items.clone()];
    (seconds(&mut items.clone()) <= (1.0 + LITTLE_WORK) * asleep
        && own.iter().fold(0, is_balanced) == 0)
        .then_some(())?;
    let (from, to, period) = (own.first()?.from, own.last()?.to, asleep / sleeps.len() as f64);
    let last_sleep = to - PROMPT * period..=to;

    let started =
        trace.bodies.iter().flat_map(|body| &body.items).filter_map(|item| match item.what {
            What::Spawn(body) | What::Job(body) | What::Call(body) if body != thread => Some(body),
            _ => None,
        });
    let end = |body: usize| trace.bodies[body].items.last().map_or(f64::INFINITY, |item| item.to);
    let ended = Vec::from_iter(started.filter(|&body| (from..=to).contains(&end(body))));
    if ended.iter().any(|&body| last_sleep.contains(&end(body))) {
        return Some(Poll { items, awaits: ended, period });
    }
    let joins_it =
        |item: &&Item| matches!(item.what, What::Join(join) if trace.joins[join].contains(&thread));
    let mut joins = trace.bodies.iter().flat_map(|body| &body.items).filter(joins_it);
    joins.any(|join| last_sleep.contains(&join.from)).then_some(Poll {
        items,
        awaits: Vec::new(),
        period,
    })
}
