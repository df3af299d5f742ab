//! Traces written by hand, for the tests of the rules. Times are milliseconds.

use super::{Op, Thread, Trace};
use crate::format::log::Event;

/// One thread, as far as it has got.
#[derive(Clone)]
pub(crate) struct Sketch {
    thread: Thread,
    work: Op,
}

pub(crate) fn thread(stage: usize) -> Sketch {
    let thread = Thread { stage: Some(stage), ended: true, ..Thread::default() };
    Sketch { thread, work: Op::default() }
}

pub(crate) fn trace<'a>(threads: impl IntoIterator<Item = &'a mut Sketch>) -> Trace {
    let threads = Vec::from_iter(threads.into_iter().map(|sketch| sketch.thread.clone()));
    let channels = threads.iter().flat_map(|thread| &thread.ops).map(|op| op.channel + 1).max();
    Trace {
        wall: threads.iter().map(|thread| thread.end).fold(0.0, f64::max),
        thinning: vec![1.0; channels.unwrap_or(0)],
        scale: 1.0,
        threads,
        ..Trace::default()
    }
}

impl Sketch {
    pub fn now(&self) -> f64 {
        (self.thread.end + self.work.work()) / MILLI
    }

    pub fn with(&mut self, edit: impl FnOnce(&mut Thread)) -> &mut Self {
        edit(&mut self.thread);
        self
    }

    pub fn computes(&mut self, millis: f64) -> &mut Self {
        self.work.on += millis * MILLI;
        self
    }

    pub fn sleeps(&mut self, millis: f64) -> &mut Self {
        self.work.off += millis * MILLI;
        self
    }

    pub fn sleeps_until(&mut self, time: f64) -> &mut Self {
        self.sleeps((time - self.now()).max(0.0))
    }

    /// An operation that waits until `time`, if that is still to come.
    pub fn does(&mut self, event: Event, channel: usize, time: f64) -> &mut Self {
        let (from, began) = (self.thread.end, self.now() * MILLI);
        let (at, items) = (began.max(time * MILLI), f64::from(event.passed_item()));
        let work = std::mem::take(&mut self.work);
        self.thread.ops.push(Op { event, channel, items, from, began, at, exact: true, ..work });
        self.thread.end = at;
        self
    }

    pub fn sends(&mut self, channel: usize) -> &mut Self {
        self.does(Event::Sent, channel, 0.0)
    }

    pub fn takes(&mut self, channel: usize, time: f64) -> &mut Self {
        self.does(Event::Received, channel, time)
    }
}

/// Seconds.
const MILLI: f64 = 1e-3;
