//! The branches of `join!` and `select!`, which are known only by their addresses.
//!
//! Those of `join!` are strands that their host spawns and joins. So are those of a `select!` in which
//! several got anywhere. Mostly only one does, and its steps are then simply the host's.

use std::collections::HashMap;

use super::lulls::Draft;
use super::strands::{Key, Pace, Step, What};
use crate::format::tasks::Kind;

#[derive(Default)]
struct Own {
    /// By address.
    open: HashMap<u32, usize>,
    /// Branches of `join!` that have ended. They are joined only once all their siblings are spawned.
    ended: Vec<(usize, f64)>,
    /// The site of the branches that are to come, how many were made one by one, and how many have begun.
    site: Option<usize>,
    made: usize,
    begun: usize,
}

#[derive(Default)]
pub(super) struct Branches {
    of_hosts: HashMap<usize, Own>,
}

impl Branches {
    pub fn open(&self, host: usize, address: u32) -> Option<usize> {
        self.of_hosts.get(&host)?.open.get(&address).copied()
    }

    /// The site of the host's next branch, and its place there unless they are all alike.
    pub fn next(&self, host: usize) -> Option<(usize, Option<usize>)> {
        let own = self.of_hosts.get(&host)?;
        Some((own.site?, (own.made > 1).then_some(own.begun + 1)))
    }

    /// Any earlier branches of `join!` that have not ended were dropped.
    pub fn fork(&mut self, draft: &mut Draft, host: usize, site: usize) {
        self.join_ended(draft, host);
        let own = self.of_hosts.entry(host).or_default();
        own.open.retain(|_, branch| draft.trace.strands[*branch].kind == Kind::Choice);
        let is_next = own.site == Some(site) && own.begun == 0;
        (own.site, own.made, own.begun) = (Some(site), if is_next { own.made + 1 } else { 1 }, 0);
    }

    pub fn begin(&mut self, draft: &mut Draft, host: usize, address: u32, branch: usize, at: f64) {
        if draft.trace.strands[branch].kind == Kind::Branch {
            draft.operate(host, What::Spawn(branch), None, at);
            self.of_hosts.entry(host).or_default().begun += 1;
        } else {
            self.join_ended(draft, host);
            draft.explain(host, None, at);
        }
        self.of_hosts.entry(host).or_default().open.insert(address, branch);
    }

    /// The host is about to do something else.
    pub fn join_ended(&mut self, draft: &mut Draft, host: usize) {
        let Some(own) = self.of_hosts.get_mut(&host) else { return };
        for (branch, at) in own.ended.drain(..) {
            draft.trace.strands[host].steps.push(Step {
                what: What::Join(branch),
                from: at,
                to: at,
            });
        }
    }

    pub fn end(&mut self, draft: &mut Draft, host: usize, branch: usize, at: f64) {
        let own = self.of_hosts.entry(host).or_default();
        own.open.retain(|_, open| *open != branch);
        if draft.trace.strands[branch].kind == Kind::Branch {
            draft.explain(host, None, at);
            if own.open.is_empty() {
                draft.end_inner_waits(host);
            }
            return own.ended.push((branch, at));
        }
        draft.end_inner_waits(host);
        let is_tick = |step: &Step| matches!(step.what, What::Timer(timer) if matches!(draft.trace.timers[timer].pace, Pace::Tick { .. }));
        // A future that a loop polls beside an interval goes on after each tick.
        let has_ticked = draft.trace.strands[branch].steps.iter().any(is_tick);
        let (mut losers, mut rivals) = (Vec::new(), Vec::<Key>::new());
        own.open.retain(|_, &mut other| {
            let is_choice = draft.trace.strands[other].kind == Kind::Choice;
            let goes_on = has_ticked && has_steps(draft, other);
            rivals.extend(
                draft
                    .pends(other)
                    .iter()
                    .chain(goes_on.then_some(&Key::Lasting))
                    .filter(|_| is_choice),
            );
            losers.extend((is_choice && !goes_on).then_some(other));
            !is_choice || goes_on
        });
        let last = draft.trace.strands[branch].steps.iter().rfind(|step| !step.is_plain());
        if let Some(&Step { what: What::Timer(timer), .. }) = last {
            draft.trace.timers[timer].rivals.extend(rivals);
        }
        settle(draft, host, losers, Some(branch), at);
    }

    /// The host ends, or the window does.
    pub fn close(&mut self, draft: &mut Draft, host: usize, at: f64) {
        self.join_ended(draft, host);
        let open = self.of_hosts.remove(&host).into_iter().flat_map(|own| own.open.into_values());
        let choices =
            open.filter(|&branch| draft.trace.strands[branch].kind == Kind::Choice).collect();
        settle(draft, host, choices, None, at);
    }
}

fn has_steps(draft: &Draft, strand: usize) -> bool {
    draft.trace.strands[strand].steps.iter().any(|step| !step.is_plain())
}

fn settle(draft: &mut Draft, host: usize, mut losers: Vec<usize>, winner: Option<usize>, at: f64) {
    losers.sort_unstable();
    for &loser in &losers {
        draft.forget_waits(loser);
        draft.explain(loser, None, at);
        draft.trace.strands[loser].is_cancelled = true;
    }
    let busy = losers.iter().filter(|&&loser| has_steps(draft, loser)).count();
    let is_one_line = busy + usize::from(winner.is_some()) <= 1;
    draft.explain(host, None, at);
    for choice in losers.into_iter().chain(winner) {
        let strands = &mut draft.trace.strands;
        if is_one_line || strands[choice].steps.iter().all(Step::is_plain) {
            let steps = std::mem::take(&mut strands[choice].steps);
            strands[choice].is_merged = true;
            strands[host].steps.extend(steps);
        } else {
            let began = strands[choice].from;
            draft.operate(host, What::Spawn(choice), None, began);
        }
    }
    if let Some(winner) = winner.filter(|&winner| !draft.trace.strands[winner].is_merged) {
        draft.operate(host, What::Join(winner), None, at);
    }
}
