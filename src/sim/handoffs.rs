//! Items passing through queues, and threads that wait for them.

use super::player::Player;
use super::{Act, WaitFor};

impl Player<'_> {
    pub(super) fn take(&mut self, me: usize, number: usize) -> Option<u32> {
        let (queue, now) = (&mut self.queues[number], self.scheduler.now);
        self.scheduler.set_friction(me, queue.friction);
        // With no places, a sender that waits hands its item over.
        let handing =
            queue.senders.front().copied().filter(|_| queue.capacity == 0 && queue.len() == 0);
        if let Some(sender) = handing {
            let item = match self.workers[sender].act() {
                Some(Act::PutNumber(_, number)) => number,
                _ => self.workers[sender].item.unwrap_or(queue.numbered),
            };
            queue.push(item, now);
            queue.numbered += 1;
            self.note(sender, WaitFor::Room(number), self.scheduler.now, 1.0);
            self.finish_act(sender);
        }
        let queue = &mut self.queues[number];
        let item = queue.pop(now)?;
        let sender = handing.or(queue.senders.front().copied().filter(|_| queue.wakes_senders()));
        self.scheduler.note_success(me);
        self.note(me, WaitFor::Item(number), self.scheduler.now, 1.0);
        sender.inspect(|&sender| self.wake(sender, Some(me)));
        Some(item)
    }

    pub(super) fn offer(&mut self, me: usize, number: usize) -> bool {
        if self.queues[number].has_room() {
            return self.put(me, number, self.workers[me].item);
        }
        let now = self.scheduler.now;
        let until =
            *self.workers[me].since.get_or_insert(now) + self.program.queues[number].patience;
        if now < until {
            self.queues[number].senders.push_back(me);
            return self.park_until(me, WaitFor::Room(number), until);
        }
        self.note(me, WaitFor::Refusal(number), now, 1.0);
        self.finish_act(me)
    }

    pub(super) fn put(&mut self, me: usize, number: usize, item: Option<u32>) -> bool {
        let queue = &mut self.queues[number];
        self.scheduler.set_friction(me, queue.friction);
        if !queue.has_room() {
            self.workers[me].since.get_or_insert(self.scheduler.now);
            if queue.capacity > 0 && self.scheduler.backs_off(me) {
                return false;
            }
            queue.senders.push_back(me);
            return self.park(me, WaitFor::Room(number));
        }
        self.items += 1;
        let before = queue.len();
        queue.push(item.unwrap_or(queue.numbered), self.scheduler.now);
        queue.numbered += u32::from(item.is_none());
        let arrived = queue.len() - before;
        self.scheduler.note_success(me);
        self.note(me, WaitFor::Room(number), self.scheduler.now, 1.0);
        self.finish_act(me);
        for _ in 0..arrived {
            self.queues[number]
                .receivers
                .front()
                .copied()
                .inspect(|&other| self.wake(other, Some(me)));
        }
        true
    }

    pub(super) fn wait_for_item(&mut self, me: usize, queues: &[usize]) -> bool {
        self.workers[me].since.get_or_insert(self.scheduler.now);
        // `select!` and channels without places park at once.
        if matches!(queues, &[only] if self.queues[only].capacity > 0)
            && self.scheduler.backs_off(me)
        {
            return false;
        }
        self.queue_for_items(me, queues);
        self.park(me, WaitFor::Item(queues[0]))
    }

    pub(super) fn queue_for_items(&mut self, me: usize, queues: &[usize]) {
        queues.iter().for_each(|&queue| self.queues[queue].receivers.push_back(me));
        self.workers[me].selected.clear();
        self.workers[me].selected.extend(queues);
    }

    pub(super) fn park(&mut self, me: usize, what: WaitFor) -> bool {
        self.workers[me].since.get_or_insert(self.scheduler.now);
        self.workers[me].parked_on = Some(what);
        self.active -= 1;
        self.scheduler.park(me);
        false
    }

    pub(super) fn park_until(&mut self, me: usize, what: WaitFor, time: f64) -> bool {
        self.park(me, what);
        self.active += 1;
        self.workers[me].has_alarm = true;
        self.scheduler.schedule(me, time);
        false
    }

    pub(super) fn wake(&mut self, thread: usize, waker: Option<usize>) {
        let leave = |waiting: &mut std::collections::VecDeque<usize>| {
            waiting.iter().position(|&other| other == thread).map(|at| waiting.remove(at));
        };
        let worker = &mut self.workers[thread];
        match worker.parked_on.take() {
            None => return,
            Some(WaitFor::Room(queue)) => leave(&mut self.queues[queue].senders),
            Some(WaitFor::Item(_)) => {
                worker.selected.iter().for_each(|&queue| leave(&mut self.queues[queue].receivers))
            }
            Some(WaitFor::Task) => {
                self.crews[worker.track.crew].idle.retain(|&idle| idle != thread)
            }
            Some(_) => {}
        }
        if !std::mem::take(&mut self.workers[thread].has_alarm) {
            self.active += 1;
        } else if !self.scheduler.cancel_alarm(thread) {
            return;
        }
        match waker {
            Some(waker) => self.scheduler.unpark(thread, waker),
            None => self.scheduler.schedule(thread, self.scheduler.now),
        }
    }
}
