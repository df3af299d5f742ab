//! What a sender does when its try finds a channel full: it drops the message, or sends it later.

use std::collections::{BTreeMap, BTreeSet};

use super::crews::Crew;
use crate::analysis::trace::median;
use crate::analysis::trace::tasks::{Step, TaskTrace, What};
use crate::format::tasks::{Kind, Site};

/// A sender that drops goes on as it does after a send. So it retries if those two times differ by more
/// than this factor, and by more than so many seconds, which a send itself may take.
const UNLIKE: (f64, f64) = (2.0, 50e-6);

#[derive(Debug, Default)]
pub(crate) struct Offers {
    /// The queue of each bounded channel, by its places.
    pub queues: BTreeMap<usize, usize>,
    /// The places of those whose refused messages are sent later.
    pub retried: BTreeSet<usize>,
    /// And of those whose messages are dropped, with whether the run shows that for certain.
    pub dropped: BTreeMap<usize, bool>,
    /// The queues that would get more or fewer messages with a change: these, and all that they feed.
    pub elastic: BTreeSet<usize>,
}

/// What followed the tries at one channel.
#[derive(Default)]
struct Tries {
    refused: usize,
    /// The seconds until the sender's next try.
    after_refusal: Vec<f64>,
    after_send: Vec<f64>,
    /// So often, it went on to a send that waits.
    waited: usize,
    is_ever_given_up: bool,
}

pub(super) fn find(trace: &TaskTrace, crews: &[Crew], sites: &[Site]) -> Offers {
    let (mut offers, mut all) = (Offers::default(), BTreeMap::<usize, Tries>::new());
    for (s, strand) in trace.strands.iter().enumerate() {
        let mut latest: BTreeMap<usize, (f64, bool)> = BTreeMap::new();
        for (place, step) in strand.steps.iter().enumerate() {
            if let What::Acquire { object, .. } = step.what
                && trace.objects[object].kind == Kind::Places
            {
                offers.queues.extend(Some(object).zip(next_send(
                    trace,
                    object,
                    &strand.steps[place..],
                )));
            }
            let What::Offer { places, is_refused } = step.what else { continue };
            let tries = all.entry(places).or_default();
            tries.refused += usize::from(is_refused);
            match latest.insert(places, (step.from, is_refused)) {
                Some((before, true)) => tries.after_refusal.push(step.from - before),
                Some((before, false)) => tries.after_send.push(step.from - before),
                None => {}
            }
            if is_refused && next_send(trace, places, &strand.steps[place + 1..]).is_some() {
                tries.waited += 1;
                latest.remove(&places);
            }
        }
        for (places, (_, is_refused)) in latest {
            all.entry(places).or_default().is_ever_given_up |=
                is_refused && (strand.has_ended || trace.last == Some(s));
        }
    }
    for (places, tries) in all {
        let is_of_threads = sites[trace.objects[places].site].kind == Kind::Channel;
        // A refusal that is no offer is a time-out. A thread's channel does not tell a try from a `select!`.
        if tries.refused != trace.objects[places].refusals || (tries.refused == 0 && is_of_threads)
        {
            continue;
        }
        if 2 * tries.waited > tries.refused || (!tries.is_ever_given_up && tries.backs_off()) {
            offers.retried.insert(places);
        } else if let Some(fed) =
            offers.queues.get(&places).and_then(|&queue| fed(trace, crews, queue))
        {
            offers.dropped.insert(places, tries.is_ever_given_up);
            offers.elastic.extend(fed);
        }
    }
    offers
}

impl Tries {
    fn backs_off(&self) -> bool {
        let [refusal, send] =
            [&self.after_refusal, &self.after_send].map(|gaps| median(gaps.iter().copied()));
        refusal.zip(send).is_some_and(|(a, b)| a.max(b) > (UNLIKE.0 * a.min(b)).max(UNLIKE.1))
    }
}

/// The queue, if the next thing in these steps is to take one of its `places` and send.
fn next_send(trace: &TaskTrace, places: usize, steps: &[Step]) -> Option<usize> {
    let mut deeds = steps
        .iter()
        .map(|step| step.what)
        .filter(|what| !matches!(what, What::Run { .. } | What::Ready));
    deeds
        .next()
        .filter(|what| matches!(what, What::Acquire { object, .. } if *object == places))?;
    let What::Put(message) = deeds.next()? else { return None };
    Some(trace.messages[message].queue)
}

/// `first` and the queues that it feeds. `None` unless the work on each message can be done once more,
/// or left out, in a run that was logged whole.
fn fed(trace: &TaskTrace, crews: &[Crew], first: usize) -> Option<BTreeSet<usize>> {
    trace.last?;
    let (mut found, mut open) = (BTreeSet::from([first]), vec![first]);
    while let Some(queue) = open.pop() {
        let crew = crews.iter().find(|crew| crew.queue == Some(queue))?;
        for step in
            crew.jobs.iter().flat_map(|job| &trace.strands[job.strand].steps[job.steps.clone()])
        {
            match step.what {
                What::Put(message) if found.insert(trace.messages[message].queue) => {
                    open.push(trace.messages[message].queue);
                }
                What::Put(_) | What::Acquire { .. } | What::Release { .. } => {}
                _ if step.is_plain() || step.serves() => {}
                _ => return None,
            }
        }
    }
    Some(found)
}
