//! A trace with the rules applied: what the simulator is given to play.

use std::collections::{BTreeMap, BTreeSet};
use std::ops::Deref;

use super::rule::{Drain, Habit, Helpers, Pause, Reading, Rule};
use super::teams::Pool;
use crate::analysis::trace::{Op, Place, Trace};
use crate::format::log::Event;
use crate::format::{ChannelId, Side};

#[derive(Debug, Default)]
pub(crate) struct Script {
    trace: Trace,
    /// By the thread.
    pub polls: BTreeMap<usize, Pause>,
    /// By the operation whose gap holds it.
    pub drains: BTreeMap<Place, Drain>,
    pub helpers: Vec<Helpers>,
    /// By their stages.
    pub pools: BTreeMap<usize, Pool>,
    /// Channels whose receiver puts the items back in order.
    pub ordered: BTreeSet<ChannelId>,
}

impl Deref for Script {
    type Target = Trace;

    fn deref(&self) -> &Trace {
        &self.trace
    }
}

impl Script {
    /// Every operation keeps its place and its times, so this still tells how the run went.
    pub(super) fn of(trace: Trace, pools: BTreeMap<usize, Pool>, rules: &[Rule]) -> Self {
        let mut script = Self { trace, pools, ..Self::default() };
        for rule in rules {
            for (place, reading) in &rule.readings {
                script.read_anew(*place, reading);
            }
            match &rule.habit {
                &Habit::Polls { thread, pause: Some(pause) } => {
                    _ = script.polls.insert(thread, pause)
                }
                Habit::Helped(helpers) => script.helpers.push(helpers.clone()),
                Habit::Beside(task) => script.trace.threads.push(task.clone()),
                _ => {}
            }
        }
        script
    }

    fn read_anew(&mut self, (t, i): Place, reading: &Reading) {
        let op = &mut self.trace.threads[t].ops[i];
        match *reading {
            Reading::Due { time, off } => (op.guess.due, op.off) = (Some(time), op.off.min(off)),
            Reading::MayBeDue => op.guess.may_be_due = true,
            Reading::Waiting => (op.on, op.off) = (0.0, 0.0),
            Reading::Sleeping(seconds) => op.off += seconds,
            Reading::Delegated { cpu, off } => (op.guess.delegated, op.off) = (cpu, off),
            Reading::Drain(ref drain) => _ = self.drains.insert((t, i), drain.clone()),
            Reading::Report if op.passes(Side::Send) => {
                *op = Op { event: Event::Nothing, began: op.at, items: 0.0, lossy: false, ..*op }
            }
            Reading::Report => *op = Op { event: Event::Starved, items: 0.0, ..*op },
        }
    }

    /// The same with each item that is put back in order taken only once its turn has come.
    pub(super) fn in_order(mut self, rules: &[Rule]) -> Self {
        for rule in rules {
            let Habit::Reorders { thread, channel, ref turns } = rule.habit else { continue };
            // A drain knows its operations by their places, which this would change.
            let mut drains = self.drains.iter();
            if drains
                .any(|(at, drain)| at.0 == thread || drain.jobs.iter().any(|job| job.0 == thread))
            {
                continue;
            }
            let mut ops = Vec::new();
            for (i, op) in self.trace.threads[thread].ops.iter().enumerate() {
                let freed = turns.get(&i).copied();
                ops.push(freed.map_or(*op, |_| Op { event: Event::Nothing, ..*op }));
                let taken = Op { on: 0.0, off: 0.0, from: op.at, began: op.at, ..*op };
                ops.extend(std::iter::repeat_n(taken, freed.unwrap_or(0)));
            }
            self.trace.threads[thread].ops = ops;
            self.ordered.insert(channel);
        }
        self
    }

    /// The CPU time of the recorded work, without that of hand-offs.
    pub fn cpu_seconds(&self) -> f64 {
        self.threads.iter().flat_map(|t| &t.ops).map(|op| op.on + op.guess.delegated).sum()
    }

    /// Whether a stage sleeps between calls, which averages take for a wait or a lock in its work.
    pub fn idles_between_calls(&self, stage: usize) -> bool {
        self.pools.get(&stage).is_some_and(|pool| pool.idles)
    }

    /// What the first of these threads that polls does on finding its channel empty.
    pub fn poll_of(&self, threads: std::ops::Range<usize>) -> Option<Pause> {
        self.polls.range(threads).map(|(_, pause)| *pause).next()
    }

    /// The stages whose sleeps may or may not last until set times.
    pub fn may_keep_time(&self) -> impl Iterator<Item = usize> {
        let may_be_due = |op: &Op| op.guess.may_be_due;
        self.threads.iter().filter(move |t| t.ops.iter().any(may_be_due)).filter_map(|t| t.stage)
    }
}
