//! What is done when no thread can go on.

use super::WaitFor;
use super::player::Player;
use super::worker::Worker;

impl Player<'_> {
    /// No thread can go on. Either the program would deadlock, or an order that was only chance
    /// in the recorded run was taken for a rule. Lets one wait end, the least certain first.
    pub(super) fn release(&mut self) -> Option<()> {
        if let Some(queue) =
            (0..self.queues.len()).find(|&queue| self.queues[queue].give_up_order())
        {
            Vec::from(self.queues[queue].receivers.clone())
                .into_iter()
                .for_each(|other| self.wake(other, None));
            return Some(());
        }
        let is_guessed =
            |&g: &usize| self.program.gates[g].is_guess && !self.gates[g].waiting.is_empty();
        if let Some(gate) = (0..self.gates.len()).find(is_guessed) {
            self.open(gate);
            return Some(());
        }
        let parked = |wanted: fn(WaitFor) -> bool| {
            self.workers.iter().position(|w| w.parked_on.is_some_and(wanted))
        };
        if let Some(sender) = parked(|what| matches!(what, WaitFor::Room(_)))
            && let Some(WaitFor::Room(queue)) = self.workers[sender].parked_on
        {
            // A sender that happened to end before its readers began need not do so.
            let reads = |&crew: &usize| {
                self.program.crews[crew].intake.lists().iter().any(|jobs| jobs.queue == Some(queue))
            };
            let signals = &self.program.crews[self.workers[sender].track.crew].signals;
            if let Some(&gate) = signals.iter().find(|&&gate| self.starts[gate].iter().any(reads)) {
                self.open(gate);
                return Some(());
            }
            self.deadlocks.push(queue);
            self.queues[queue].capacity = usize::MAX;
            Vec::from(self.queues[queue].senders.clone())
                .into_iter()
                .for_each(|other| self.wake(other, None));
            return Some(());
        }

        let is_wanted = |g: usize| !(self.gates[g].waiting.is_empty() && self.starts[g].is_empty());
        // Where jobs make jobs, a blurred log may take one just before it is made.
        let feeds_itself = |worker: &Worker<'_>| matches!(worker.parked_on, Some(WaitFor::Item(queue)) if self.program.queues[queue].is_fed_by_its_takers);
        let starved = (self.workers.iter().position(feeds_itself))
            .or_else(|| parked(|what| matches!(what, WaitFor::Item(_))));
        let closed = (0..self.gates.len()).filter(|&g| self.gates[g].missing > 0);
        let unstarted =
            closed.clone().find(|&g| !self.starts[g].is_empty() && !self.awaits_an_end(g));
        match (unstarted.filter(|_| !self.workers.iter().any(feeds_itself)), starved) {
            (Some(gate), _) => self.open(gate),
            (None, Some(thread)) => {
                self.workers[thread].is_released = true;
                self.wake(thread, None);
            }
            (None, None) => {
                self.open(closed.clone().find(|&g| is_wanted(g) || g == self.program.exit)?)
            }
        }
        Some(())
    }

    /// Whether the gate waits for the end of a crew, as a join does.
    fn awaits_an_end(&self, gate: usize) -> bool {
        let crews = self.program.crews.iter().zip(&self.crews);
        crews.into_iter().any(|(plan, state)| state.running > 0 && plan.signals.contains(&gate))
    }
}
