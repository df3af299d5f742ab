//! Waiting for one of several operations.

use std::cell::RefCell;
use std::rc::Rc;
use std::time::{Duration, Instant};

pub use ::flume::select::SelectError;
use ::flume::{RecvError, SendError};

use super::handle::debug;
use super::receiver::Receiver;
use super::sender::Sender;
use crate::__private::Tap;

/// Runs a case's mapper. That is put off until the wait is counted, since it may use channels itself.
type Mapper<'a, T> = Box<dyn FnOnce() -> T + 'a>;

/// The number of the case, whether an item passed, and what gives its result.
type Chosen<'a, T> = (usize, bool, Mapper<'a, T>);

/// Waits for one of several sends and receives, and gives what its mapper makes of it.
pub struct Selector<'a, T: 'a> {
    inner: ::flume::Selector<'a, Chosen<'a, T>>,
    taps: Vec<&'a Tap>,
}

debug!(Selector<'_>);

impl<T> Default for Selector<'_, T> {
    fn default() -> Self {
        Self::new()
    }
}

impl<'a, T> Selector<'a, T> {
    /// One with no cases yet.
    pub fn new() -> Self {
        Self { inner: ::flume::Selector::new(), taps: Vec::new() }
    }

    /// Adds the case that `msg` is sent, or that all receivers are gone.
    pub fn send<U, F: FnMut(Result<(), SendError<U>>) -> T + 'a>(
        mut self,
        sender: &'a Sender<U>,
        msg: U,
        mapper: F,
    ) -> Self {
        let case = self.case(&sender.tap, mapper);
        Self { inner: self.inner.send(&sender.inner, msg, case), ..self }
    }

    /// Adds the case that an item is received, or that all senders are gone.
    pub fn recv<U, F: FnMut(Result<U, RecvError>) -> T + 'a>(
        mut self,
        receiver: &'a Receiver<U>,
        mapper: F,
    ) -> Self {
        let case = self.case(&receiver.tap, mapper);
        Self { inner: self.inner.recv(&receiver.inner, case), ..self }
    }

    /// Waits until a case is ready.
    pub fn wait(self) -> T {
        let chosen = self.wait_by(|inner| Ok::<_, std::convert::Infallible>(inner.wait()));
        chosen.unwrap_or_else(|never| match never {})
    }

    /// Like [`wait`](Self::wait), but waits for at most `dur`.
    pub fn wait_timeout(self, dur: Duration) -> Result<T, SelectError> {
        self.wait_by(|inner| inner.wait_timeout(dur))
    }

    /// Like [`wait`](Self::wait), but waits only until `deadline`.
    pub fn wait_deadline(self, deadline: Instant) -> Result<T, SelectError> {
        self.wait_by(|inner| inner.wait_deadline(deadline))
    }

    fn case<V: 'a, E: 'a, F: FnMut(Result<V, E>) -> T + 'a>(
        &mut self,
        tap: &'a Tap,
        mapper: F,
    ) -> impl FnMut(Result<V, E>) -> Chosen<'a, T> + use<'a, T, V, E, F> {
        let (number, mapper) = (self.taps.len(), Rc::new(RefCell::new(mapper)));
        self.taps.push(tap);
        move |result| {
            let mapper = mapper.clone();
            (number, result.is_ok(), Box::new(move || mapper.borrow_mut()(result)))
        }
    }

    fn wait_by<E>(
        self,
        wait: impl FnOnce(::flume::Selector<'a, Chosen<'a, T>>) -> Result<Chosen<'a, T>, E>,
    ) -> Result<T, E> {
        let mapper = Tap::select(&self.taps, || match wait(self.inner) {
            Ok((number, passed, mapper)) => (Ok(mapper), Some((number, passed))),
            Err(error) => (Err(error), None),
        });
        mapper.map(|mapper| mapper())
    }
}
