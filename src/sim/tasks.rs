//! Work that any thread of a pool may do. A member does its own latest task first, then steals
//! another's oldest, and then takes one from outside, as rayon's threads do.

use super::player::Player;
use super::worker::{Part, Task};
use super::{Intake, WaitFor};

impl Player<'_> {
    pub(super) fn do_task(&mut self, me: usize, task: usize) -> bool {
        self.finish_act(me);
        self.workers[me].enter(&self.program.tasks[task]);
        true
    }

    pub(super) fn push(&mut self, me: usize, task: Task, pool: usize) {
        match self.workers[me].track.crew == pool {
            true => self.workers[me].pushed.push_back(task),
            false => self.crews[pool].injected.push_back(task),
        }
        if let Some(idle) = self.crews[pool].idle.pop() {
            self.wake(idle, Some(me));
        }
    }

    /// For a thread that waits for `gate`. False if it finds nothing to do meanwhile.
    pub(super) fn help(&mut self, me: usize, gate: usize) -> bool {
        let crew = self.workers[me].track.crew;
        if matches!(self.program.crews[crew].intake, Intake::Stolen) {
            if let Some(task) = self.find_task(me, crew) {
                self.note(me, WaitFor::Task, self.scheduler.now, 0.0);
                self.scheduler.note_success(me);
                match task {
                    Task::Listed(task) => self.workers[me].enter(&self.program.tasks[task]),
                    Task::Part(part) => self.do_part(me, part, false),
                }
                return true;
            }
            self.workers[me].since.get_or_insert(self.scheduler.now);
            if self.scheduler.backs_off(me) {
                return false;
            }
            self.crews[crew].idle.push(me);
        }
        if !self.gates[gate].waiting.contains(&me) {
            self.gates[gate].waiting.push(me);
        }
        self.park(me, WaitFor::Task)
    }

    fn find_task(&mut self, me: usize, pool: usize) -> Option<Task> {
        if let Some(own) = self.workers[me].pushed.pop_back() {
            return Some(own);
        }
        let first = self.crews[pool].first_worker;
        let end = first + self.program.crews[pool].members.len();
        let start = self.scheduler.rng.usize(first..end);
        let mut victims = (start..end).chain(first..start);
        match victims.find_map(|victim| self.workers[victim].pushed.pop_front()) {
            Some(Task::Part(part)) => Some(Task::Part(Part { is_stolen: true, ..part })),
            stolen => stolen.or_else(|| self.crews[pool].injected.pop_front()),
        }
    }

    pub(super) fn share(&mut self, me: usize, of: usize) -> bool {
        let (pieces, next) = (&self.program.loops[of].pieces, self.shared[of]);
        if next == pieces.starts.len() {
            return self.finish_act(me);
        }
        self.shared[of] += 1;
        self.workers[me].enter(pieces.job(next));
        true
    }

    pub(super) fn halve(&mut self, me: usize, of: usize) -> bool {
        let whole = &self.program.loops[of];
        let splits = self.program.crews[self.workers[me].track.crew].members.len();
        self.finish_act(me);
        let part = Part { of, from: 0, to: whole.items, splits, is_stolen: false };
        self.do_part(me, part, whole.is_injected);
        true
    }

    /// Pushes second halves until a leaf is left. A part that was stolen is split as if anew.
    fn do_part(&mut self, me: usize, mut part: Part, mut is_injected: bool) {
        let (whole, pool) = (&self.program.loops[part.of], self.workers[me].track.crew);
        let threads = self.program.crews[pool].members.len();
        while (part.to - part.from) / 2 >= whole.least.max(1) && (part.is_stolen || part.splits > 0)
        {
            part.splits = (part.splits / 2).max(if part.is_stolen { threads } else { 0 });
            part.is_stolen = std::mem::take(&mut is_injected);
            let middle = part.from.midpoint(part.to);
            self.push(me, Task::Part(Part { from: middle, ..part }), pool);
            part.to = middle;
        }
        let act_of = |item: u64| {
            let piece = whole.firsts.partition_point(|&first| first < item);
            whole.pieces.starts.get(piece).copied().unwrap_or(whole.pieces.acts.len())
        };
        self.workers[me].enter(&whole.pieces.acts[act_of(part.from)..act_of(part.to)]);
    }
}
