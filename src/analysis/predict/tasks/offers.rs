//! Scripts the tries at a full channel, and the queues whose messages depend on them.

use super::acts::{Actor, Reading, Trying};
use crate::analysis::rules::tasks::Crew;
use crate::analysis::trace::tasks::{Step, What};
use crate::sim::runtime::{Act, Elastic};

impl Actor<'_> {
    pub fn is_elastic(&self, queue: usize) -> bool {
        self.reading != Reading::Retrying && self.study.offers.elastic.contains(&queue)
    }

    /// Whether `step` is part of a try, and so has got all the `acts` that it needs.
    pub fn tried(&self, step: &Step, trying: &mut Trying, acts: &mut Vec<Act>) -> bool {
        let offers = &self.study.offers;
        let (is_part, next) = match (step.what, *trying) {
            (What::Offer { places, is_refused }, _) => {
                let drops = offers.dropped.contains_key(&places);
                match offers.queues.get(&places).filter(|&&queue| drops && self.is_elastic(queue)) {
                    Some(&queue) => {
                        acts.push(Act::Offer(queue));
                        (true, if is_refused { Trying::No } else { Trying::Sent })
                    }
                    None if is_refused && (drops || offers.retried.contains(&places)) => {
                        (true, Trying::Again)
                    }
                    None => (true, Trying::No),
                }
            }
            (What::Put(_), Trying::Sent) => (true, Trying::No),
            (_, Trying::Sent) => (false, Trying::Sent),
            (_, Trying::Again) if step.is_plain() || step.serves() => (true, Trying::Again),
            _ => (false, Trying::No),
        };
        *trying = next;
        is_part
    }

    /// Lets the jobs of a crew go round, for as long as messages come.
    pub fn make_elastic(&mut self, crew: &Crew, queue: usize) {
        let strands = &self.trace().strands;
        let closings =
            crew.members.iter().flat_map(|own| &strands[own.strand].steps[own.closing.clone()]);
        let closed_by = closings.into_iter().find_map(|step| match step.what {
            What::Got { latch, object } if object == Some(queue) => Some(latch),
            _ => None,
        });
        let own = &mut self.program.queues[queue];
        let sends = |act: &Act| matches!(act, Act::Put { .. } | Act::Offer(_));
        own.elastic = Some(Elastic { closed_by, is_last: !own.jobs.iter().flatten().any(sends) });
        own.job_of.clear();
    }
}
