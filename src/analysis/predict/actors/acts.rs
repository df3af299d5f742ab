//! One item of the trace, as acts of a simulated thread.

use super::build::{Builder, EXIT};
use super::queues::{self, Pass};
use crate::analysis::trace::Place;
use crate::analysis::trace::actors::What;
use crate::format::Side;
use crate::report::question::{Factors, Under};
use crate::sim::Act;

/// Parallel iterators within each other are followed so far, which bounds the stack.
const DEEPEST: usize = 32;

impl Builder<'_> {
    /// For a thread of the pool `on`.
    pub fn item(&mut self, place: Place, on: Option<usize>, out: &mut Vec<Act>) {
        let (trace, item) = (self.trace, self.trace.item(place));
        // A wait for a signal is a take of what it counts, before the lock that goes with it.
        let passes = queues::passes(self.study, self.channels, place);
        for &Pass { side, queue, count } in &passes {
            let queue = self.queues.merged[queue];
            let act = if side == Side::Send { Act::Put(queue) } else { Act::Take(queue) };
            out.extend(std::iter::repeat_n(act, count));
        }
        match item.what {
            What::Work(_) => _ = self.work(place, 1.0, out),
            What::Exit => {
                self.built.program.gates[EXIT].delay = (trace.wall - item.to).max(0.0);
                out.push(Act::Signal(EXIT));
            }
            What::Spawn(thread) => {
                self.start_thread(thread);
                out.push(Act::Signal(self.start_of(thread)));
            }
            What::Job(body) => out.push(self.hand_over(body, on)),
            What::Call(body) => {
                out.extend([self.hand_over(body, on), Act::Help(Self::end_of(body))])
            }
            What::Join(join) => self.join(&trace.joins[join], out),
            What::Fork(first, second) => self.fork(first, second, on, out),
            What::Range { .. } if self.depth == DEEPEST => self.is_too_deep = true,
            What::Range { .. } => {
                self.depth += 1;
                self.range(place, on, out);
                self.depth -= 1;
            }
            What::Lock { lock, is_shared, .. } if self.plays(lock) => {
                out.push(if is_shared { Act::Read(lock) } else { Act::Lock(lock) });
            }
            What::Lock { lock, turns, .. } if passes.is_empty() && !self.is_unlocked(lock) => {
                let usage = self.study.samples.usage[lock];
                let waited = usage.waited * f64::from(turns) / usage.turns.max(1.0);
                out.extend((usage.is_hot() && waited > 0.0).then_some(Act::Sleep(waited)));
            }
            What::Unlock(lock) if self.plays(lock) => out.push(Act::Unlock(lock)),
            What::Wait { lock, is_woken: false, .. }
                if !self.study.signals.idle.contains(&place) =>
            {
                let lock = lock.filter(|&lock| self.plays(lock));
                out.extend(lock.map(Act::Unlock));
                out.push(Act::Sleep(item.to - item.from));
                out.extend(lock.map(Act::Lock));
            }
            What::Meet(barrier) if !self.changes.drops(trace, barrier) => {
                out.push(Act::Meet(barrier))
            }
            What::Send(channel) | What::Offer(channel) => {
                out.push(Act::Signal(self.closing(channel)))
            }
            What::Closed(channel) => out.push(Act::Await(self.closing(channel))),
            _ => {}
        }
    }

    /// That `share` of the work at `place`. Gives its seconds.
    pub fn work(&self, place: Place, share: f64, out: &mut Vec<Act>) -> f64 {
        let work = self.trace.item(place).work().unwrap_or_default();
        let factor = self.study.crew_at(place.0).and_then(|crew| self.changes.times.get(&crew));
        let share = share * factor.copied().unwrap_or(1.0);
        let mut seconds = 0.0;
        let mut spend = |part: f64, lock: Option<usize>, out: &mut Vec<Act>| {
            let faster = self.faster(place, lock);
            let (on, off) =
                (work.on * share * part * faster.on, work.off * share * part * faster.off);
            match out.last_mut() {
                Some(Act::Run(before)) => *before += on,
                _ => out.extend((on > 0.0).then_some(Act::Run(on))),
            }
            out.extend((off > 0.0).then_some(Act::Sleep(off)));
            seconds += on + off;
        };
        let mut free = 1.0;
        let holds = self.study.samples.holds.get(&place).into_iter().flatten();
        for hold in
            holds.filter(|hold| self.plays(hold.lock) || self.changes.rest.speedup.is_some())
        {
            let plays = self.plays(hold.lock);
            out.extend(plays.then_some(if hold.is_shared {
                Act::Read(hold.lock)
            } else {
                Act::Lock(hold.lock)
            }));
            spend(hold.share, Some(hold.lock), out);
            out.extend(plays.then_some(Act::Unlock(hold.lock)));
            free -= hold.share;
        }
        spend(free.max(0.0), self.held.get(&place).copied(), out);
        seconds
    }

    /// What faster functions do to the work at `place` that is done under this `lock`.
    fn faster(&self, place: Place, lock: Option<usize>) -> Factors {
        let (trace, crew) = (self.trace, self.study.crew_at(place.0));
        let Some((speedup, crew)) = self.changes.rest.speedup.as_ref().zip(crew) else {
            return Factors::NONE;
        };
        let (stage, item) = (&self.study.crews[crew].name, trace.item(place));
        match lock {
            _ if self.study.is_coarse => speedup.mean(stage, Under::Any),
            Some(lock) => speedup.during(
                stage,
                Under::Lock(&trace.lines[trace.locks[lock]]),
                (item.from, item.to),
            ),
            None => speedup.during(stage, Under::NoLock, (item.from, item.to)),
        }
    }

    fn closing(&self, channel: usize) -> usize {
        self.closings[self.queues.merged[channel]]
    }

    fn hand_over(&mut self, body: usize, on: Option<usize>) -> Act {
        match self.trace.pool_of(body) {
            Some(pool) => Act::Push(self.task_of(body, Some(pool)), pool as u32),
            None => Act::Do(self.task_of(body, on)),
        }
    }

    /// The threads of a pool never end here.
    pub fn join(&self, bodies: &[usize], out: &mut Vec<Act>) {
        let ends = |&&body: &&usize| self.trace.threads.get(body).is_none_or(|t| t.pool.is_none());
        out.extend(bodies.iter().filter(ends).map(|&body| Act::Help(Self::end_of(body))));
    }

    fn fork(&mut self, first: usize, second: usize, on: Option<usize>, out: &mut Vec<Act>) {
        let pool = self.trace.pool_of(first).or(on);
        let acts = vec![self.hand_over(second, pool), Act::Do(self.task_of(first, pool))];
        match pool {
            Some(pool) => self.on_pool(acts, pool, on, out),
            None => out.extend(acts),
        }
        self.join(&[first, second], out);
    }
}
