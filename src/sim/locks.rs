//! Locks with one writer or any number of readers. As in std and parking_lot, a thread that finds
//! one free takes it, even if another has been woken for it.

use super::player::Player;
use super::{Act, WaitFor};

impl Player<'_> {
    fn is_reading(&self, thread: usize) -> bool {
        matches!(self.workers[thread].act(), Some(Act::Read(_)))
    }

    /// False if the thread has to wait.
    pub(super) fn lock(&mut self, me: usize, number: usize) -> bool {
        let lock = &self.locks[number];
        // A reader lets a writer that waits go first.
        let is_free = lock.readers == 0 || (self.is_reading(me) && lock.waiting.is_empty());
        if is_free && !lock.has_writer {
            self.grant(me, number);
            return true;
        }
        self.workers[me].since.get_or_insert(self.scheduler.now);
        if self.scheduler.backs_off(me) {
            return false;
        }
        self.locks[number].waiting.push_back(me);
        self.park(me, WaitFor::Lock(number))
    }

    fn grant(&mut self, thread: usize, number: usize) {
        match self.is_reading(thread) {
            true => self.locks[number].readers += 1,
            false => self.locks[number].has_writer = true,
        }
        if self.workers[thread].since.is_some() {
            self.note(thread, WaitFor::Lock(number), self.scheduler.now, 0.0);
        }
        self.scheduler.note_success(thread);
        self.finish_act(thread);
    }

    pub(super) fn unlock(&mut self, me: usize, number: usize) -> bool {
        let lock = &mut self.locks[number];
        if !std::mem::take(&mut lock.has_writer) {
            lock.readers = lock.readers.saturating_sub(1);
        }
        let next = lock.waiting.front().copied().filter(|_| lock.readers == 0);
        match next {
            Some(reader) if self.is_reading(reader) => {
                let waiting = std::mem::take(&mut self.locks[number].waiting);
                let (readers, writers) = waiting.iter().partition(|&&t| self.is_reading(t));
                self.locks[number].waiting = writers;
                for reader in readers {
                    self.grant(reader, number);
                    self.wake(reader, Some(me));
                }
            }
            Some(writer) => {
                self.locks[number].waiting.pop_front();
                self.wake(writer, Some(me));
            }
            None => {}
        }
        self.finish_act(me)
    }
}
