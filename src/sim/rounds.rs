//! How a thread whose work is drawn gets its next acts.

use super::drawn::{Next, Stage, UNTAGGED, reply};
use super::player::Player;
use super::{Act, Node};

impl Player<'_> {
    /// False if the thread has to wait.
    pub(super) fn next_round(&mut self, me: usize, node: &Node) -> bool {
        let crew = self.workers[me].track.crew;
        let member = me - self.crews[crew].first_worker;
        let Some(mut stage) = self.crews[crew].drawn.take() else { return false };
        let mut goes_on = true;
        while goes_on && self.workers[me].inserted.is_empty() {
            let version = self.scheduler.version(me);
            goes_on = self.plan(me, node, &mut stage, member);
            // It has woken a thread, which costs it time and may have cost it its core.
            if self.scheduler.has_work(me) || self.scheduler.version(me) != version {
                break;
            }
        }
        self.crews[crew].drawn = Some(stage);
        goes_on
    }

    fn plan(&mut self, me: usize, node: &Node, stage: &mut Stage, member: usize) -> bool {
        let (now, slice) = (self.scheduler.now, stage.slice);
        let round = &mut stage.rounds[member];
        let next = match round.next {
            // Work that takes no time must still use up the budget of events.
            Next::Begin if round.event == self.scheduler.events => {
                self.scheduler.resume(me, 0.0);
                return false;
            }
            Next::Begin => {
                round.event = self.scheduler.events;
                self.workers[me].inserted.extend(stage.permits.map(Act::Take));
                Next::TakeItem
            }
            Next::TakeItem => {
                if round.left < slice / 2.0 {
                    let Some(tag) = self.take_any(me, &node.any_of) else {
                        return self.wait_for_item(me, &node.any_of);
                    };
                    (round.tag, round.left, round.began) = (tag, 1.0, now);
                    round.ticket = stage.sent + stage.results.len();
                    stage.results.extend(stage.permits.map(|_| None));
                }
                round.left -= slice;
                stage.plan_further_inputs(node, member);
                Next::TakeFurtherInputs
            }
            Next::TakeFurtherInputs if let Some(&queue) = round.wanted.last() => {
                let Some(tag) = self.take(me, queue) else {
                    return self.wait_for_item(me, &[queue]);
                };
                round.wanted.pop();
                self.workers[me].inserted.extend(reply(tag));
                Next::TakeFurtherInputs
            }
            Next::TakeFurtherInputs => {
                stage.plan_work(
                    node,
                    member,
                    &mut self.workers[me].inserted,
                    &mut self.scheduler.rng,
                );
                Next::PassOn
            }
            Next::PassOn if stage.permits.is_some() => {
                stage.results[round.ticket - stage.sent] = Some(std::mem::take(&mut round.tag));
                if stage.is_flushing { Next::Begin } else { Next::Flush }
            }
            Next::PassOn => {
                let (tag, acts) = (std::mem::take(&mut round.tag), &mut self.workers[me].inserted);
                stage.plan_outputs(node, tag, acts, &mut self.scheduler.rng);
                Next::Count
            }
            Next::Count => {
                self.exits += node.exits * slice;
                if round.left < slice / 2.0 {
                    stage.items += 1.0;
                    stage.seconds += now - round.began;
                }
                if stage.permits.is_some() { Next::Flush } else { Next::Begin }
            }
            Next::Flush => {
                let result = stage.results.pop_front_if(|result| result.is_some()).flatten();
                stage.is_flushing = result.is_some();
                if let (Some(tag), Some(permits)) = (result, stage.permits) {
                    stage.sent += 1;
                    let acts = &mut self.workers[me].inserted;
                    stage.plan_outputs(node, tag, acts, &mut self.scheduler.rng);
                    acts.push_back(Act::PutNumber(permits, UNTAGGED));
                }
                if stage.is_flushing { Next::Count } else { Next::Begin }
            }
        };
        stage.rounds[member].next = next;
        true
    }

    /// A source has no queues, and always has an item.
    fn take_any(&mut self, me: usize, queues: &[usize]) -> Option<u32> {
        let first = match queues.len() {
            0 => return Some(UNTAGGED),
            1 => 0,
            count => self.scheduler.rng.usize(..count),
        };
        queues[first..].iter().chain(&queues[..first]).find_map(|&queue| self.take(me, queue))
    }
}
