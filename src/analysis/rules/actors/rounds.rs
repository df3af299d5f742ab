//! Finds parallel sections that come again and again, with serial work between them.

use std::collections::BTreeSet;
use std::ops::Range;

use crate::analysis::trace::actors::{ActorTrace, What};

/// Fewer rounds have little to gain from each other.
const LEAST_ROUNDS: usize = 3;
/// A round has at most so many sections.
const LONGEST_PERIOD: usize = 4;

#[derive(Clone, Debug, PartialEq)]
pub(crate) struct Rounds {
    pub body: usize,
    /// That of the first section.
    pub line: usize,
    /// The body's items that each section spans. So many in turn are a round.
    pub sections: Vec<Range<usize>>,
    pub period: usize,
}

impl Rounds {
    /// From the first section to the last.
    pub fn items(&self) -> Range<usize> {
        self.sections[0].start..self.sections[self.sections.len() - 1].end
    }
}

pub(super) fn find(trace: &ActorTrace) -> Vec<Rounds> {
    outer_bodies(trace).filter_map(|body| of_body(trace, body)).collect()
}

/// Each body with the items in which it hands jobs to a pool and waits for them.
pub(super) fn scopes(trace: &ActorTrace) -> Vec<(usize, Range<usize>)> {
    let all = outer_bodies(trace).flat_map(|b| sections(trace, b).into_iter().map(move |s| (b, s)));
    all.filter(|(body, items)| matches!(trace.item((*body, items.start)).what, What::Job(_)))
        .collect()
}

/// The threads' own, and those that they hand to a pool.
fn outer_bodies(trace: &ActorTrace) -> impl Iterator<Item = usize> {
    let own = trace.bodies[..trace.threads.len()].iter().flat_map(|body| &body.items);
    let called =
        own.filter_map(|item| if let What::Call(body) = item.what { Some(body) } else { None });
    (0..trace.threads.len()).chain(called)
}

pub(super) fn of_body(trace: &ActorTrace, body: usize) -> Option<Rounds> {
    let sections = sections(trace, body);
    let line = |section: &Range<usize>| trace.item((body, section.start)).line;
    let lines = Vec::from_iter(sections.iter().map(line));
    let longest = |period: usize| {
        let repeats =
            Vec::from_iter((period..lines.len()).filter(|&i| lines[i] == lines[i - period]));
        let run = repeats.chunk_by(|a, b| a + 1 == *b).max_by_key(|run| run.len())?;
        let rounds = run.len() / period + 1;
        (rounds >= LEAST_ROUNDS).then_some((rounds * period, run[0] - period, period))
    };
    let (count, first, period) =
        (1..=LONGEST_PERIOD).rev().filter_map(longest).max_by_key(|found| found.0)?;
    Some(Rounds {
        body,
        line: lines[first],
        sections: sections[first..first + count].to_vec(),
        period,
    })
}

/// The spans in which a body hands work to others and waits for all of it.
fn sections(trace: &ActorTrace, body: usize) -> Vec<Range<usize>> {
    let mut sections = Vec::new();
    // The item that began the open one, and the bodies that it has yet to wait for.
    let mut open: Option<(usize, BTreeSet<usize>)> = None;
    for (i, item) in trace.bodies[body].items.iter().enumerate() {
        match item.what {
            What::Call(_) | What::Fork(..) | What::Range { .. } => {
                sections.push(i..i + 1);
                open = None;
            }
            What::Spawn(other) | What::Job(other) => {
                open.take_if(|(first, _)| trace.item((body, *first)).line != item.line);
                open.get_or_insert_with(|| (i, BTreeSet::new())).1.insert(other);
            }
            What::Join(join) => {
                let is_last = |(_, left): &mut (usize, BTreeSet<usize>)| {
                    trace.joins[join].iter().for_each(|joined| _ = left.remove(joined));
                    left.is_empty()
                };
                sections.extend(open.take_if(is_last).map(|(first, _)| first..i + 1));
            }
            _ => {}
        }
    }
    sections
}
