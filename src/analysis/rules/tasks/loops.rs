//! Finds tasks that work through items which come from no channel, such as a list or a counter.
//!
//! No call shows where one item ends. So their steps are cut wherever they hold nothing and have
//! nothing under way, and the pieces are taken for jobs that any number of tasks could share.

use std::collections::{BTreeMap, HashSet};
use std::ops::Range;

use super::crews::{Crew, Job, LEAST_JOBS, Member, stands_alone};
use crate::analysis::trace::tasks::{TaskTrace, What};
use crate::format::tasks::Kind;

/// `crews` are those that take from a channel.
pub(super) fn find(trace: &TaskTrace, crews: &[Crew]) -> Vec<Crew> {
    let serving = HashSet::<usize>::from_iter(
        crews.iter().flat_map(|crew| &crew.members).map(|member| member.strand),
    );
    let mut stages: BTreeMap<&str, Vec<usize>> = BTreeMap::new();
    for (s, strand) in trace.strands.iter().enumerate().filter(|(_, strand)| {
        strand.host.is_none() && strand.seat.is_none() && !strand.steps.is_empty()
    }) {
        stages.entry(&strand.stage).or_default().push(s);
    }
    let crew = |strands: Vec<usize>| {
        // One that drops what does not fit keeps a pace of its own.
        let offers = |s: usize| {
            trace.strands[s].steps.iter().any(|step| matches!(step.what, What::Offer { .. }))
        };
        let is_lasting = |&s: &usize| !serving.contains(&s) && is_long(trace, s) && !offers(s);
        strands.iter().all(is_lasting).then_some(())?;
        let (mut members, mut jobs) = (Vec::new(), Vec::new());
        for strand in strands {
            let own = jobs_of(trace, strand);
            let (first, last) = (own.first().filter(|_| own.len() >= LEAST_JOBS)?, own.last()?);
            let closing = last.steps.end..trace.strands[strand].steps.len();
            members.push(Member { strand, opening: 0..first.steps.start, closing });
            jobs.extend(own);
        }
        let end = |job: &Job| trace.strands[job.strand].steps[job.steps.end - 1].to;
        jobs.sort_by(|a, b| end(a).total_cmp(&end(b)));
        Some(Crew { queue: None, members, jobs, follows_messages: false, is_resizable: true })
    };
    stages.into_values().filter_map(crew).collect()
}

/// Whether it is there for most of the window.
fn is_long(trace: &TaskTrace, strand: usize) -> bool {
    2.0 * (trace.strands[strand].to - trace.strands[strand].from) > trace.seconds
}

/// The longest row of pieces that need nothing of each other.
fn jobs_of(trace: &TaskTrace, strand: usize) -> Vec<Job> {
    let mut jobs = Vec::from_iter(pieces(trace, strand).into_iter().map(|steps| Job {
        message: None,
        strand,
        steps,
    }));
    let starts_helper = |job: &Job| {
        let mut steps = trace.strands[strand].steps[job.steps.clone()].iter();
        steps.any(|step| matches!(step.what, What::Spawn(other) if is_long(trace, other)))
    };
    let is_shared =
        Vec::from_iter(jobs.iter().map(|job| stands_alone(trace, job) && !starts_helper(job)));
    let rows = is_shared.chunk_by(|a, b| a == b).scan(0, |end, row| {
        *end += row.len();
        Some((*end - row.len()..*end, row[0]))
    });
    let longest = rows.filter(|row| row.1).map(|row| row.0).max_by_key(Range::len);
    jobs.drain(longest.unwrap_or(0..0)).collect()
}

/// Each ends at the first step after a wait at which nothing is held or under way.
fn pieces(trace: &TaskTrace, strand: usize) -> Vec<Range<usize>> {
    let joined =
        HashSet::<usize>::from_iter(trace.strands[strand].steps.iter().filter_map(|step| {
            match step.what {
                What::Join(other) | What::JoinAny(other) | What::Call(other) => Some(other),
                _ => None,
            }
        }));
    let (mut pieces, mut start, mut open, mut has_waited) = (Vec::new(), 0, 0_i64, false);
    for (place, step) in trace.strands[strand].steps.iter().enumerate() {
        let is_sent = |object: usize| trace.objects[object].kind == Kind::Places;
        match step.what {
            What::Acquire { object, .. } | What::Release { object, .. } if is_sent(object) => {}
            What::Spawn(other) | What::Join(other) | What::JoinAny(other) | What::Call(other)
                if is_long(trace, other) => {}
            What::Spawn(other)
                if trace.strands[other].set.is_none() && !joined.contains(&other) => {}
            What::Acquire { .. } | What::Spawn(_) => open += 1,
            What::Release { .. } => open -= 1,
            What::Join(_) | What::JoinAny(_) | What::Call(_) | What::Collect { .. } => {
                (open, has_waited) = (open - 1, true)
            }
            What::Timer(_) | What::Outside { .. } | What::Got { .. } => has_waited = true,
            _ => {}
        }
        if open == 0 && has_waited {
            pieces.push(std::mem::replace(&mut start, place + 1)..place + 1);
            has_waited = false;
        }
    }
    pieces
}
