use std::marker::PhantomData;
use std::sync::Arc;

use crossbeam_channel as raw;

use crate::InputError;
use crate::embed::farm::{Farms, Stage};
use crate::format::{LONG_EXCERPT, Recording, Side};
use crate::record::global;
use crate::record::probe::{Ending, Events, Session, Spec, Tap};
use crate::record::taps::channel::{Receiver, Sender, measured};
use crate::record::taps::lock::Mutex;
use crate::report::question::Scenario;
use crate::report::{Decision, Report};

/// Measures one pipeline: it hands out named channels and stages, and reports on them.
///
/// Advisors are independent of each other, and clones share one measurement. It ends when the last
/// clone is dropped; the channels go on working. With `STAGEWISE=off` nothing is measured.
///
/// ```
/// use stagewise::Advisor;
///
/// let advisor = Advisor::new();
/// let (sender, receiver) = advisor.bounded("numbers", 64);
/// std::thread::scope(|threads| {
///     threads.spawn(|| {
///         let _stage = advisor.enter("count");
///         (0..1000).try_for_each(move |n| sender.send(n))
///     });
///     let _stage = advisor.enter("sum");
///     assert_eq!(receiver.iter().sum::<u32>(), 499_500);
/// });
/// assert_eq!(advisor.report().channel("numbers").unwrap().received, 1000);
/// ```
#[derive(Clone, Debug)]
pub struct Advisor {
    pub(crate) session: Option<Arc<Session>>,
    pub(crate) overrides: Arc<Scenario>,
    pub(crate) farms: Arc<Farms>,
}

/// Keeps a thread in a stage until it is dropped; from [`Advisor::enter`].
#[derive(Debug)]
#[must_use = "the thread leaves the stage when this is dropped"]
pub struct Entered {
    entry: Option<(Arc<Session>, u64)>,
    on_this_thread: PhantomData<*const ()>,
}

impl Drop for Entered {
    fn drop(&mut self) {
        if let Some((session, number)) = &self.entry {
            session.leave(*number);
        }
    }
}

impl Default for Advisor {
    fn default() -> Self {
        Self::new()
    }
}

impl Advisor {
    /// Starts measuring.
    pub fn new() -> Self {
        Self::with(&Scenario::new())
    }

    /// Starts measuring, and gives the stages and channels that `scenario` names its workers and
    /// capacities in place of the program's own. This is how advice is tried without an edit.
    ///
    /// ```
    /// use stagewise::{Advisor, advice::Scenario};
    ///
    /// let advisor = Advisor::with(&Scenario::new().capacity("jobs", 8));
    /// let (sender, _receiver) = advisor.bounded::<u32>("jobs", 1);
    /// assert_eq!(sender.capacity(), Some(8));
    /// ```
    pub fn with(scenario: &Scenario) -> Self {
        Self {
            session: global::new_session(),
            overrides: Arc::new(scenario.clone()),
            farms: Arc::default(),
        }
    }

    /// The advisor behind [`bounded`](crate::bounded) and [`unbounded`](crate::unbounded), to name
    /// their stages or ask for their report. It measures only if the environment says so.
    ///
    /// ```
    /// let (sender, receiver) = stagewise::unbounded();
    /// let _stage = stagewise::Advisor::global().enter("parse");
    /// sender.send(1).unwrap();
    /// assert_eq!(receiver.recv(), Ok(1));
    /// ```
    pub fn global() -> &'static Self {
        static GLOBAL: std::sync::OnceLock<Advisor> = std::sync::OnceLock::new();
        GLOBAL.get_or_init(|| Self {
            session: global::session().cloned(),
            overrides: Arc::default(),
            farms: Arc::default(),
        })
    }

    /// A named channel that holds at most `capacity` items.
    #[track_caller]
    pub fn bounded<T>(&self, name: &str, capacity: usize) -> (Sender<T>, Receiver<T>) {
        self.channel(name, Some(capacity))
    }

    /// A named channel that holds any number of items.
    #[track_caller]
    pub fn unbounded<T>(&self, name: &str) -> (Sender<T>, Receiver<T>) {
        self.channel(name, None)
    }

    #[track_caller]
    fn channel<T>(&self, name: &str, capacity: Option<usize>) -> (Sender<T>, Receiver<T>) {
        let capacity = self.overrides.capacity_of(name).unwrap_or(capacity);
        measured(self.session.as_ref(), Spec::of::<T>(Some(name), capacity))
    }

    /// Measures an existing crossbeam sender. Ends that are wrapped under one name are one channel.
    ///
    /// ```
    /// let advisor = stagewise::Advisor::new();
    /// let (sender, receiver) = crossbeam_channel::unbounded();
    /// advisor.wrap_sender("jobs", sender).send(1).unwrap();
    /// assert_eq!(advisor.wrap_receiver("jobs", receiver).recv(), Ok(1));
    /// assert_eq!(advisor.report().channel("jobs").unwrap().sent, 1);
    /// ```
    #[track_caller]
    pub fn wrap_sender<T>(&self, name: &str, sender: raw::Sender<T>) -> Sender<T> {
        Sender {
            tap: self.tap(Spec::of::<T>(Some(name), sender.capacity()), Side::Send),
            inner: sender,
        }
    }

    /// Measures an existing crossbeam receiver; see [`wrap_sender`](Self::wrap_sender).
    #[track_caller]
    pub fn wrap_receiver<T>(&self, name: &str, receiver: raw::Receiver<T>) -> Receiver<T> {
        Receiver {
            tap: self.tap(Spec::of::<T>(Some(name), receiver.capacity()), Side::Receive),
            inner: receiver,
        }
    }

    fn tap(&self, spec: Spec<'_>, side: Side) -> Tap {
        let ends =
            self.session.as_ref().map(|session| session.open(Spec { wrapped: true, ..spec }));
        ends.map_or(Tap::NONE, |ends| Tap::new(ends[side].clone()))
    }

    /// A named, measured mutex.
    #[track_caller]
    pub fn mutex<T>(&self, name: &str, value: T) -> Mutex<T> {
        Mutex::named(self.session.as_ref(), name, value)
    }

    /// Counts the calling thread as a worker of `stage` while the result lives. Of several
    /// that live, the newest counts.
    pub fn enter(&self, stage: impl Into<Stage>) -> Entered {
        let enter = |session: Arc<Session>| {
            session.enter(stage.into().declared).map(|number| (session, number))
        };
        Entered { entry: self.session.clone().and_then(enter), on_this_thread: PhantomData }
    }

    /// Everything measured so far.
    pub fn recording(&self) -> Recording {
        self.snapshot(Events::Latest(LONG_EXCERPT))
    }

    /// Takes the run as ended, and gives its recording. The answers then have a
    /// [`wall`](Report::wall) time, counted from when the advisor was made.
    ///
    /// ```
    /// let advisor = stagewise::Advisor::new();
    /// advisor.scope(|scope| scope.source("ids", 0..100).for_each("count", drop))?;
    /// assert!(advisor.finish().report().wall.is_some());
    /// # Ok::<(), stagewise::pipeline::StageError>(())
    /// ```
    pub fn finish(self) -> Recording {
        self.snapshot(Events::All(Ending::Session))
    }

    fn snapshot(&self, events: Events) -> Recording {
        let measured =
            |session: &Arc<Session>| Recording { processes: vec![session.snapshot(events)] };
        let session = self.session.as_ref().filter(|session| !session.is_inherited());
        session.map_or_else(|| Recording::blank(false), measured)
    }

    /// The report on everything measured so far. It may be asked for while the pipeline runs.
    pub fn report(&self) -> Report {
        self.recording().report()
    }

    /// Whether a thread now sizes the tuned farms. That takes both measuring and the analysis.
    pub(crate) fn start_tuner(&self) -> bool {
        #[cfg(feature = "analysis")]
        if let Some(session) = &self.session {
            return super::farm::start_tuner(self.farms.clone(), Arc::downgrade(session));
        }
        false
    }

    /// Changes the size of a running farm. A worker that is no longer needed finishes its item first.
    ///
    /// # Errors
    /// If no farm of that name is running, or it cannot have that many workers.
    ///
    /// ```
    /// let advisor = stagewise::Advisor::new();
    /// advisor.scope(|scope| {
    ///     let _client = scope.server("double", |n: u32| 2 * n);
    ///     advisor.resize("double", 3).unwrap();
    ///     assert_eq!(advisor.workers("double"), Some(3));
    /// })?;
    /// # Ok::<(), stagewise::pipeline::StageError>(())
    /// ```
    pub fn resize(&self, farm: &str, workers: usize) -> Result<(), InputError> {
        self.farms.resize(self.session.as_deref(), farm, workers, "the program asked for it".into())
    }

    /// The size of a running farm.
    pub fn workers(&self, farm: &str) -> Option<usize> {
        self.farms.workers(farm)
    }

    /// Limits the threads of all stages together, for farms that are [`tuned`](Stage::tuned).
    pub fn set_thread_budget(&self, threads: usize) {
        self.farms.set_budget(threads);
    }

    /// The last 200 changes in the size of farms, and their reasons.
    pub fn decisions(&self) -> Vec<Decision> {
        self.session.as_ref().map(|session| session.decisions()).unwrap_or_default()
    }
}
