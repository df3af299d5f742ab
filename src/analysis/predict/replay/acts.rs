//! One recorded operation as the acts of a replay.

use std::collections::BTreeMap;
use std::sync::Arc;

use super::meetings::Meeting;
use crate::analysis::rules::Script;
use crate::analysis::rules::gates::Gates;
use crate::analysis::trace::{Op, Place};
use crate::format::Side;
use crate::format::log::Event;
use crate::report::question::{Factors, Speedup, Under};
use crate::sim::{Act, Jobs, Timer};

/// Seconds. The log does not say whether a gap computes or sleeps first, which matters in one that
/// computes for longer than this: it is played with half of that on either side of its sleep.
const LONG_WORK: f64 = 0.02;

/// How a stage's work differs from the recorded, and where it goes.
#[derive(Clone, Debug, Default)]
pub(super) struct Style {
    /// Factors on the recorded time on the core and off it.
    pub on: f64,
    pub off: f64,
    /// Seconds that each item waits besides.
    pub added: f64,
    /// Per item: a lock's queue, and the seconds that it is held on the core and off it.
    pub holds: Vec<(usize, f64, f64)>,
    pub helpers: Option<HelperQueues>,
    /// Only a thread with nothing else to wait for is paced by a tick that it selects.
    pub is_source: bool,
    /// Sleeps that may have been until a set time are played so.
    pub keeps_time: bool,
    /// It drops no item that passed in the recorded run.
    pub retries: bool,
    /// What faster functions do, and the name of the stage in that.
    pub speedup: Option<(Arc<Speedup>, String)>,
}

impl Style {
    /// With the faster functions, for the work outside its locks between two times of the run.
    pub fn during(&self, times: (f64, f64)) -> Factors {
        let under = if self.holds.is_empty() { Under::Any } else { Under::NoLock };
        let faster = self
            .speedup
            .as_ref()
            .map_or(Factors::NONE, |(speedup, stage)| speedup.during(stage, under, times));
        Factors { on: self.on * faster.on, off: self.off * faster.off }
    }
}

#[derive(Clone, Copy, Debug)]
pub(super) struct HelperQueues {
    pub number: usize,
    pub requests: usize,
    pub replies: usize,
    pub width: usize,
    pub speed: f64,
}

pub(super) struct Writer<'a> {
    pub script: &'a Script,
    pub gates: &'a Gates,
    /// For each barrier.
    meetings: Vec<Meeting>,
    pub timers: Vec<Timer>,
    /// The operations that use another queue than their recorded channel.
    pub dealt: BTreeMap<Place, usize>,
    timer_numbers: BTreeMap<u64, usize>,
    /// Per set of helpers: what they are asked to do.
    pub helper_jobs: Vec<Jobs>,
}

impl<'a> Writer<'a> {
    pub fn new(script: &'a Script, gates: &'a Gates, meetings: Vec<Meeting>) -> Self {
        let helper_jobs = vec![Jobs::default(); script.helpers.len()];
        Self {
            script,
            gates,
            meetings,
            timers: Vec::new(),
            dealt: BTreeMap::new(),
            timer_numbers: BTreeMap::new(),
            helper_jobs,
        }
    }

    fn op(&self, place: Place) -> &'a Op {
        self.script.op(place)
    }

    pub fn queue(&self, place: Place) -> usize {
        self.dealt.get(&place).copied().unwrap_or(self.op(place).channel)
    }

    /// The work before an operation. `start` is when the thread's crew started.
    pub fn work(&mut self, place: Place, style: &Style, start: f64, acts: &mut Vec<Act>) {
        let (mut op, scale) = (*self.op(place), self.script.scale);
        if style.keeps_time && op.guess.may_be_due {
            (op.guess.due, op.off) = (Some(op.woke()), 0.0);
        }
        let (mut on, mut off, factors) = (op.on, op.off, style.during((op.from, op.began)));
        if let Some(&(gate, after)) = self.gates.joins.get(&place) {
            spend(acts, (on - after).max(0.0) * factors.on / scale, 0.0);
            acts.push(Act::Await(gate));
            (on, off) = (on.min(after), (after - on).max(0.0));
        }
        if let Some(helpers) = style.helpers.filter(|_| op.guess.delegated > 0.0) {
            let jobs = &mut self.helper_jobs[helpers.number];
            let share = op.guess.delegated * helpers.speed / scale / helpers.width as f64;
            for _ in 0..helpers.width {
                acts.push(Act::PutNumber(helpers.requests, jobs.starts.len() as u32));
                jobs.push([Act::Run(share), Act::Put(helpers.replies)]);
            }
            acts.extend((0..helpers.width).map(|_| Act::Take(helpers.replies)));
        }
        acts.extend(op.guess.due.map(|due| Act::Until((due - start) / scale)));
        spend(acts, on * factors.on / scale, off * factors.off / scale);
        acts.extend(signals(&self.gates.after_work, place));
    }

    /// The operation itself, and what follows from it.
    pub fn operation(&mut self, place: Place, style: &Style, acts: &mut Vec<Act>) {
        let op = self.op(place);
        match op.event {
            _ if op.lossy && !(style.retries && op.event.passed_item()) => {
                acts.push(Act::Offer(op.channel))
            }
            Event::Sent | Event::SentOptionally => acts.push(Act::Put(self.queue(place))),
            Event::Received | Event::ReceivedOptionally => acts.push(Act::Take(op.channel)),
            Event::Closed => {
                acts.extend(self.gates.closes.get(&place).map(|&gate| Act::Await(gate)))
            }
            Event::Met => self.meeting(op, style, acts),
            Event::Tick => acts.push(self.tick(place)),
            Event::OptionalTick if style.is_source => acts.push(self.tick(place)),
            _ => {}
        }
        self.consequences(place, style, acts);
    }

    /// The gates that an operation signals, and the locks that its item needs.
    pub fn consequences(&self, place: Place, style: &Style, acts: &mut Vec<Act>) {
        let op = self.op(place);
        acts.extend(signals(&self.gates.after_ops, place));
        if op.passes(if style.is_source { Side::Send } else { Side::Receive }) {
            let items = op.items / self.script.scale;
            spend(acts, 0.0, style.added * items);
            for &(lock, on, off) in &style.holds {
                acts.push(Act::Take(lock));
                spend(acts, on * items, off * items);
                acts.push(Act::Put(lock));
            }
        }
    }

    fn meeting(&self, op: &Op, style: &Style, acts: &mut Vec<Act>) {
        match self.meetings[op.channel] {
            Meeting::Played => acts.push(Act::Meet(op.channel)),
            Meeting::Slept => spend(acts, 0.0, (op.at - op.began) * style.off / self.script.scale),
            Meeting::Dropped => {}
        }
    }

    fn tick(&mut self, place: Place) -> Act {
        let op = self.op(place);
        let timer = self.script.threads[place.0].timers[op.channel];
        let period = crate::analysis::trace::seconds(timer.period) / self.script.scale;
        // The workers' own ticks are one timer, of which each worker has a copy.
        let key = if timer.own { !timer.period } else { timer.id };
        Act::Tick(*self.timer_numbers.entry(key).or_insert_with(|| {
            self.timers.push(Timer {
                period,
                first: (op.at - op.began) / self.script.scale,
                private: timer.own,
            });
            self.timers.len() - 1
        }))
    }
}

fn signals(gates: &BTreeMap<Place, Vec<usize>>, place: Place) -> impl Iterator<Item = Act> {
    gates.get(&place).into_iter().flatten().map(|&gate| Act::Signal(gate))
}

fn spend(acts: &mut Vec<Act>, on: f64, off: f64) {
    let before = if on > LONG_WORK && off > 0.0 { on / 2.0 } else { 0.0 };
    acts.extend((before > 0.0).then_some(Act::Run(before)));
    acts.extend((off > 0.0).then_some(Act::Sleep(off)));
    let on = on - before;
    match acts.last_mut() {
        Some(Act::Run(before)) => *before += on,
        _ => acts.extend((on > 0.0).then_some(Act::Run(on))),
    }
}
