//! Keeps a farm's results in the order of its input, with no thread of its own.
//!
//! A worker takes an item and a ticket together, and leaves its results at the ticket's place.
//! Whoever finds the oldest results there sends them on.

use std::collections::VecDeque;

use parking_lot::{Condvar, Mutex, MutexGuard};

use super::error::BoxError;
use super::farm::Worker;
use crate::format::order_window;
use crate::record::taps::channel::{Receiver, Sender};

pub(super) struct Order<U> {
    /// The next ticket. Held while receiving, so that tickets are in the order of the items.
    intake: Mutex<u64>,
    buffer: Mutex<Buffer<U>>,
    has_room: Condvar,
}

struct Buffer<U> {
    /// The results from ticket `sent` on; `None` where they are still being worked on.
    results: VecDeque<Option<Vec<U>>>,
    sent: u64,
    under_way: usize,
    sending: bool,
}

impl<U> Order<U> {
    pub fn new() -> Self {
        let buffer = Buffer { results: VecDeque::new(), sent: 0, under_way: 0, sending: false };
        Self { intake: Mutex::new(0), buffer: Mutex::new(buffer), has_room: Condvar::new() }
    }

    /// Serves one item. False when the worker should end.
    pub fn serve<T, I: IntoIterator<Item = U>>(
        &self,
        worker: &Worker<'_>,
        input: &Receiver<T>,
        output: &Sender<U>,
        work: impl FnOnce(T) -> Result<I, BoxError>,
    ) -> Result<bool, BoxError> {
        let is_full =
            |buffer: &mut Buffer<U>| buffer.under_way >= order_window(worker.farm.workers());
        let mut buffer = self.buffer.lock();
        if is_full(&mut buffer) {
            output.tap.wait_beside(|| self.has_room.wait_while(&mut buffer, is_full));
        }
        buffer.under_way += 1;
        drop(buffer);

        let mut intake =
            self.intake.try_lock().unwrap_or_else(|| input.tap.wait_beside(|| self.intake.lock()));
        let Some(item) = worker.next(input) else {
            self.release(&mut self.buffer.lock());
            return Ok(false);
        };
        let ticket = *intake;
        *intake += 1;
        drop(intake);

        // A failed item still fills its place, or those behind it would never be sent.
        let results = worker.started.attempt(|| Ok(work(item)?.into_iter().collect()));
        let succeeded = results.is_some();
        Ok(self.deliver(ticket, results.unwrap_or_default(), worker, output) && succeeded)
    }

    fn release(&self, buffer: &mut Buffer<U>) {
        buffer.under_way -= 1;
        self.has_room.notify_one();
    }

    /// False if nobody takes the output any more.
    fn deliver(
        &self,
        ticket: u64,
        results: Vec<U>,
        worker: &Worker<'_>,
        output: &Sender<U>,
    ) -> bool {
        let mut buffer = self.buffer.lock();
        let place = (ticket - buffer.sent) as usize;
        if buffer.results.len() <= place {
            buffer.results.resize_with(place + 1, || None);
        }
        buffer.results[place] = Some(results);
        if std::mem::replace(&mut buffer.sending, true) {
            return true;
        }
        let mut taken = true;
        while let Some(oldest) = buffer.results.pop_front_if(|results| results.is_some()) {
            buffer.sent += 1;
            // A refused result is dropped here, and its destructor may panic.
            let send =
                || Ok(oldest.into_iter().flatten().all(|result| output.send(result).is_ok()));
            taken &=
                MutexGuard::unlocked(&mut buffer, || worker.started.attempt(send)) == Some(true);
            self.release(&mut buffer);
        }
        buffer.sending = false;
        taken
    }
}
