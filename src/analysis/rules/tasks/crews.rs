//! Finds the strands that take one message after another from a channel. What follows a receive is a
//! job that any of them could do.

use std::collections::{BTreeMap, HashSet};
use std::ops::Range;

use crate::analysis::trace::tasks::{TaskTrace, What};
use crate::format::tasks::Kind;

/// With fewer messages than this, a receive is more likely a step than a loop.
pub(super) const LEAST_JOBS: usize = 4;

#[derive(Debug)]
pub(crate) struct Crew {
    /// `None` where no library call shows the jobs, so that they are only taken to divide.
    pub queue: Option<usize>,
    pub members: Vec<Member>,
    /// In the order of their messages.
    pub jobs: Vec<Job>,
    /// Whether each job is done for its own message, whenever that comes.
    pub follows_messages: bool,
    /// Whether its members are tasks or threads from one line, so that there could be more or fewer.
    pub is_resizable: bool,
}

/// The steps of a strand before its first job, and after its last.
#[derive(Debug)]
pub(crate) struct Member {
    pub strand: usize,
    pub opening: Range<usize>,
    pub closing: Range<usize>,
}

#[derive(Debug)]
pub(crate) struct Job {
    pub message: Option<usize>,
    pub strand: usize,
    /// After the receive.
    pub steps: Range<usize>,
}

/// The places of a strand's receives, and that of finding the channel closed.
type Use = (Vec<usize>, Option<usize>);

pub(super) fn find(trace: &TaskTrace) -> Vec<Crew> {
    // By queue and strand.
    let mut uses: BTreeMap<usize, BTreeMap<usize, Use>> = BTreeMap::new();
    for (s, strand) in trace.strands.iter().enumerate().filter(|(_, s)| s.kind != Kind::Share) {
        for (place, step) in strand.steps.iter().enumerate() {
            match step.what {
                What::Take(message) => {
                    uses.entry(trace.messages[message].queue)
                        .or_default()
                        .entry(s)
                        .or_default()
                        .0
                        .push(place);
                }
                What::Got { object: Some(queue), .. }
                    if trace.objects[queue].kind == Kind::Queue =>
                {
                    uses.entry(queue).or_default().entry(s).or_default().1.get_or_insert(place);
                }
                _ => {}
            }
        }
    }
    let mut crews =
        Vec::from_iter(uses.into_iter().map(|(queue, users)| crew(trace, queue, users)));
    // A strand serves only the channel that it takes most from.
    crews.sort_by_key(|crew| std::cmp::Reverse(crew.jobs.len()));
    let mut serving = HashSet::new();
    crews.retain(|crew| {
        let is_free = crew.members.iter().all(|member| !serving.contains(&member.strand));
        let is_a_loop = is_free && crew.jobs.len() >= LEAST_JOBS.max(2 * crew.members.len());
        serving.extend(crew.members.iter().map(|member| member.strand).filter(|_| is_a_loop));
        is_a_loop
    });
    crews
}

fn crew(trace: &TaskTrace, queue: usize, users: BTreeMap<usize, Use>) -> Crew {
    let (mut members, mut jobs) = (Vec::new(), Vec::new());
    for (strand, (takes, closed)) in users {
        let steps = &trace.strands[strand].steps;
        // Where the end of the loop was not seen, the last job is part of the closing.
        let after_last = takes.last().map_or(0, |last| last + 1);
        let end = closed.filter(|&closed| closed >= after_last).unwrap_or(after_last);
        for (&take, &next) in takes.iter().zip(takes.iter().skip(1).chain([&end])) {
            if let What::Take(message) = steps[take].what {
                jobs.push(Job { message: Some(message), strand, steps: take + 1..next });
            }
        }
        members.push(Member {
            strand,
            opening: 0..takes.first().copied().unwrap_or(end),
            closing: end..steps.len(),
        });
    }
    jobs.sort_by_key(|job| job.message.map(|message| trace.messages[message].number));
    let stands_alone = jobs.iter().all(|job| stands_alone(trace, job));
    let first = &trace.strands[members[0].strand];
    let is_alike = |member: &Member| {
        let strand = &trace.strands[member.strand];
        strand.host.is_none()
            && strand.seat.is_none()
            && strand.site.is_some()
            && strand.stage == first.stage
    };
    let sent = trace.messages.iter().filter(|message| message.queue == queue).count();
    Crew {
        queue: Some(queue),
        follows_messages: stands_alone && trace.last.is_some() && sent == jobs.len(),
        is_resizable: stands_alone && members.iter().all(is_alike),
        members,
        jobs,
    }
}

/// Whether a job needs nothing of an earlier one, and has no place in an order.
pub(super) fn stands_alone(trace: &TaskTrace, job: &Job) -> bool {
    let steps = &trace.strands[job.strand].steps[job.steps.clone()];
    let spawned = HashSet::<usize>::from_iter(steps.iter().filter_map(|step| match step.what {
        What::Spawn(strand) => Some(strand),
        _ => None,
    }));
    let is_ordered = |set: usize| trace.objects[set].kind == Kind::OrderedSet;
    let fed =
        trace.strands[job.strand].set.filter(|_| trace.strands[job.strand].kind == Kind::Source);
    let own_sets =
        HashSet::<usize>::from_iter(spawned.iter().filter_map(|&strand| trace.strands[strand].set));
    !fed.is_some_and(is_ordered)
        && steps.iter().all(|step| match step.what {
            What::Join(strand) | What::JoinAny(strand) | What::Call(strand) => {
                spawned.contains(&strand)
            }
            What::Collect { set, .. } => own_sets.contains(&set),
            _ => true,
        })
}
