use std::fmt;
use std::time::{Duration, Instant};

use crossbeam_channel as raw;

use super::watch::{Case, Probe, Watch};
use super::{
    ReadyTimeoutError, Receiver, RecvError, SelectTimeoutError, SendError, Sender, TryReadyError,
    TrySelectError,
};

/// Waits for one of a list of channel operations that is built at run time.
///
/// ```
/// let (sender, busy) = stagewise::unbounded();
/// let (_keep, idle) = stagewise::unbounded::<i32>();
/// sender.send(7).unwrap();
///
/// let receivers = [idle, busy];
/// let mut select = stagewise::Select::new();
/// for receiver in &receivers {
///     select.recv(receiver);
/// }
/// let chosen = select.select();
/// let index = chosen.index();
/// assert_eq!((index, chosen.recv(&receivers[index])), (1, Ok(7)));
/// ```
#[derive(Clone, Default)]
pub struct Select<'a> {
    inner: raw::Select<'a>,
    /// The measured operations, and their indices.
    probes: Vec<Probe<'a>>,
    indices: Vec<usize>,
}

impl<'a> Select<'a> {
    /// An empty list that chooses at random among ready operations.
    pub fn new() -> Self {
        Self::default()
    }

    /// An empty list that chooses the ready operation with the lowest index.
    pub fn new_biased() -> Self {
        Self { inner: raw::Select::new_biased(), probes: Vec::new(), indices: Vec::new() }
    }

    /// Adds a send and gives its index.
    pub fn send<T>(&mut self, s: &'a Sender<T>) -> usize {
        let index = self.inner.send(&s.inner);
        self.watch(index, s.probe())
    }

    /// Adds a receive and gives its index.
    pub fn recv<T>(&mut self, r: &'a Receiver<T>) -> usize {
        let index = self.inner.recv(&r.inner);
        self.watch(index, r.probe())
    }

    #[inline]
    fn watch(&mut self, index: usize, probe: Probe<'a>) -> usize {
        if probe.is_on() {
            self.probes.push(probe);
            self.indices.push(index);
        }
        index
    }

    /// Removes an operation.
    ///
    /// # Panics
    /// If no operation has that index.
    pub fn remove(&mut self, index: usize) {
        self.inner.remove(index);
        if let Ok(at) = self.indices.binary_search(&index) {
            self.probes.remove(at);
            self.indices.remove(at);
        }
    }

    /// Chooses a ready operation without waiting. The operation must then be completed.
    pub fn try_select(&mut self) -> Result<SelectedOperation<'a>, TrySelectError> {
        let watch = self.begin(false);
        Self::selected(watch, self.inner.try_select(), false)
    }

    /// Waits for a ready operation. The operation must then be completed.
    ///
    /// # Panics
    /// If the list is empty.
    pub fn select(&mut self) -> SelectedOperation<'a> {
        let Ok(operation) =
            self.select_by(|inner| Ok::<_, std::convert::Infallible>(inner.select()));
        operation
    }

    /// Like [`select`](Self::select), but waits for at most `timeout`.
    pub fn select_timeout(
        &mut self,
        timeout: Duration,
    ) -> Result<SelectedOperation<'a>, SelectTimeoutError> {
        self.select_by(|inner| inner.select_timeout(timeout))
    }

    /// Like [`select`](Self::select), but waits only until `deadline`.
    pub fn select_deadline(
        &mut self,
        deadline: Instant,
    ) -> Result<SelectedOperation<'a>, SelectTimeoutError> {
        self.select_by(|inner| inner.select_deadline(deadline))
    }

    /// The index of an operation that is ready, without waiting. It may no longer be when tried.
    pub fn try_ready(&mut self) -> Result<usize, TryReadyError> {
        self.ready_by(raw::Select::try_ready)
    }

    /// Waits until an operation is ready and gives its index.
    ///
    /// # Panics
    /// If the list is empty.
    pub fn ready(&mut self) -> usize {
        let Ok(index) = self.ready_by(|inner| Ok::<_, std::convert::Infallible>(inner.ready()));
        index
    }

    /// Like [`ready`](Self::ready), but waits for at most `timeout`.
    pub fn ready_timeout(&mut self, timeout: Duration) -> Result<usize, ReadyTimeoutError> {
        self.ready_by(|inner| inner.ready_timeout(timeout))
    }

    /// Like [`ready`](Self::ready), but waits only until `deadline`.
    pub fn ready_deadline(&mut self, deadline: Instant) -> Result<usize, ReadyTimeoutError> {
        self.ready_by(|inner| inner.ready_deadline(deadline))
    }

    #[inline]
    fn begin(&self, may_wait: bool) -> Watch<'a> {
        if self.is_measured() { Watch::begin(&self.probes, may_wait) } else { Watch::OFF }
    }

    #[inline]
    fn is_measured(&self) -> bool {
        cfg!(feature = "record") && !self.probes.is_empty()
    }

    fn select_by<E>(
        &mut self,
        wait: impl FnOnce(&mut raw::Select<'a>) -> Result<raw::SelectedOperation<'a>, E>,
    ) -> Result<SelectedOperation<'a>, E> {
        let watch = self.begin(false);
        match self.is_measured().then(|| self.inner.try_select().ok()).flatten() {
            Some(operation) => Self::selected(watch, Ok(operation), false),
            None => Self::selected(watch.timed(), wait(&mut self.inner), true),
        }
    }

    fn selected<E>(
        watch: Watch<'a>,
        chosen: Result<raw::SelectedOperation<'a>, E>,
        has_waited: bool,
    ) -> Result<SelectedOperation<'a>, E> {
        chosen
            .map(|inner| SelectedOperation { inner })
            .inspect(|_| watch.chose())
            .inspect_err(|_| watch.missed(has_waited))
    }

    fn ready_by<E>(
        &mut self,
        wait: impl FnOnce(&mut raw::Select<'a>) -> Result<usize, E>,
    ) -> Result<usize, E> {
        // Even `try_ready` spins and yields, so it is timed too.
        let watch = self.begin(true);
        wait(&mut self.inner).inspect(|_| watch.chose()).inspect_err(|_| watch.missed(true))
    }
}

impl fmt::Debug for Select<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.inner.fmt(f)
    }
}

/// The operation that a [`Select`] chose.
///
/// # Panics
/// If it is dropped without being completed by [`send`](Self::send) or [`recv`](Self::recv).
#[must_use]
pub struct SelectedOperation<'a> {
    inner: raw::SelectedOperation<'a>,
}

#[expect(clippy::redundant_pattern_matching, reason = "a borrowed result would have to be copied")]
impl SelectedOperation<'_> {
    /// The operation's index in the list.
    pub fn index(&self) -> usize {
        self.inner.index()
    }

    /// Completes the send.
    ///
    /// # Panics
    /// If `s` is not the reference that was added to the list.
    pub fn send<T>(self, s: &Sender<T>, msg: T) -> Result<(), SendError<T>> {
        let mut completed = Completed { probe: s.probe(), passed: false };
        let sent = self.inner.send(&s.inner, msg);
        completed.passed = matches!(sent, Ok(()));
        sent
    }

    /// Completes the receive.
    ///
    /// # Panics
    /// If `r` is not the reference that was added to the list.
    pub fn recv<T>(self, r: &Receiver<T>) -> Result<T, RecvError> {
        let mut completed = Completed { probe: r.probe(), passed: false };
        let received = self.inner.recv(&r.inner);
        completed.passed = matches!(received, Ok(_));
        received
    }
}

/// Counts an operation once its result has been returned, so that no copy of that stays on the stack.
struct Completed<'a> {
    probe: Probe<'a>,
    passed: bool,
}

impl Drop for Completed<'_> {
    #[inline]
    fn drop(&mut self) {
        self.probe.count(self.passed);
    }
}

impl fmt::Debug for SelectedOperation<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.inner.fmt(f)
    }
}
