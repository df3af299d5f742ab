//! The phases of a recorded run: when the thread that leads it worked alone, and when others did.

use std::collections::{BTreeMap, BTreeSet};

use crate::analysis::rules::actors::ActorStudy;
use crate::analysis::trace::actors::{ActorTrace, What};
use crate::format::MAIN_THREAD;
use crate::report::Phase;

/// A phase that takes less than this share of the run is left out.
const SLIVER: f64 = 0.005;

#[derive(Debug, Default)]
pub(crate) struct Phases {
    /// In the order in which they first began. Those of one line are added up.
    pub list: Vec<Phase>,
    /// The seconds in which no other thread worked, and the crew that did.
    pub serial: f64,
    pub leader: usize,
}

#[derive(Default)]
struct Sum {
    from: f64,
    seconds: f64,
    /// By crew: the seconds of all its threads.
    work: BTreeMap<usize, f64>,
}

pub(super) fn of(study: &ActorStudy) -> Phases {
    let trace = &study.trace;
    let own = leading_bodies(trace);
    let leader = own.first().and_then(|&body| study.crew_at(body)).unwrap_or(0);
    let hands_out =
        |what| matches!(what, What::Spawn(_) | What::Job(_) | What::Fork(..) | What::Range { .. });
    let items = own.iter().flat_map(|&body| &trace.bodies[body].items);
    let mut marks =
        Vec::from_iter(items.filter(|item| hands_out(item.what)).map(|i| (i.from, i.line)));
    marks.sort_by(|a, b| a.0.total_cmp(&b.0));

    // By whether it is serial, and by the line that hands the work out, or the next that does.
    let mut sums: BTreeMap<(bool, usize), Sum> = BTreeMap::new();
    // By crew, or by none for the leader: how many are at work.
    let mut at_work: BTreeMap<Option<usize>, usize> = BTreeMap::new();
    let (mut from, mut key) = (0.0, (true, marks.first().map_or(0, |mark| mark.1)));
    for (to, crew, begins) in changes(study, &own) {
        if to > from && !at_work.is_empty() {
            let is_serial = at_work.keys().all(Option::is_none);
            let next = marks.partition_point(|mark| mark.0 < from.midpoint(to));
            let mark = if is_serial { marks.get(next) } else { marks[..next].last() };
            key = (is_serial, mark.map_or(0, |mark| mark.1));
        }
        let sum = sums.entry(key).or_insert_with(|| Sum { from, ..Sum::default() });
        sum.seconds += to - from;
        for (crew, &threads) in &at_work {
            *sum.work.entry(crew.unwrap_or(leader)).or_default() += threads as f64 * (to - from);
        }
        let threads = at_work.entry(crew).or_default();
        *threads = if begins { *threads + 1 } else { threads.saturating_sub(1) };
        at_work.retain(|_, threads| *threads > 0);
        from = to;
    }
    let serial = sums.iter().filter(|sum| sum.0.0).map(|sum| sum.1.seconds).sum();
    let phase = |((is_serial, line), sum): ((bool, usize), Sum)| {
        let busiest = sum.work.iter().max_by(|a, b| a.1.total_cmp(b.1));
        Phase {
            stage: study.crews[busiest.map_or(leader, |work| *work.0)].name.clone(),
            at: Some(trace.lines[line].clone()).filter(|line| !line.is_empty()),
            is_serial,
            from: sum.from,
            seconds: sum.seconds,
            threads: sum.work.values().sum::<f64>() / sum.seconds,
        }
    };
    let notable = sums.into_iter().filter(|sum| sum.1.seconds > SLIVER * trace.wall);
    let mut list = Vec::from_iter(notable.map(phase));
    list.sort_by(|a, b| a.from.total_cmp(&b.from));
    Phases { list, serial, leader }
}

/// That of the main thread, or else of the one that ends the process, and those that it has a pool run while it waits.
fn leading_bodies(trace: &ActorTrace) -> BTreeSet<usize> {
    let exits = |&body: &usize| trace.bodies[body].items.iter().any(|item| item.what == What::Exit);
    let main = trace.threads.iter().position(|thread| thread.name.as_deref() == Some(MAIN_THREAD));
    let mut left = Vec::from_iter(main.or_else(|| (0..trace.threads.len()).find(exits)));
    let mut bodies = BTreeSet::new();
    while let Some(body) = left.pop() {
        bodies.insert(body);
        let called = |what| if let What::Call(body) = what { Some(body) } else { None };
        left.extend(trace.bodies[body].items.iter().filter_map(|item| called(item.what)));
    }
    bodies
}

/// Each time at which a thread begins or ends a stretch of work, with its crew unless it leads.
fn changes(study: &ActorStudy, own: &BTreeSet<usize>) -> Vec<(f64, Option<usize>, bool)> {
    let (trace, mut changes) = (&study.trace, Vec::new());
    for (b, body) in trace.bodies.iter().enumerate() {
        let leads = own.contains(&b) || body.thread.is_some_and(|thread| own.contains(&thread));
        let crew = study.crew_at(b).filter(|_| !leads);
        let polls = study.polls.get(&b).map_or(&[][..], |polls| polls);
        for (i, item) in body.items.iter().enumerate() {
            let is_polling = polls.iter().any(|poll| poll.items.contains(&i));
            if item.work().is_some() && item.to > item.from && !is_polling {
                changes.extend([(item.from, crew, true), (item.to, crew, false)]);
            }
        }
    }
    changes.sort_by(|a, b| a.0.total_cmp(&b.0));
    changes
}
