use std::error::Error;
use std::fmt;
use std::sync::Arc;

use super::error::BoxError;
use super::farm::{self, next_item};
use super::order::Order;
use super::started::{StartedStage, Stop};
use super::{Scope, Stage};
use crate::record::taps::channel::{IntoIter, Receiver, Sender};

/// The items that come out of a stage. Each method starts the next stage on them.
///
/// ```
/// let mut sum = 0;
/// stagewise::Advisor::new().scope(|scope| {
///     scope
///         .source("words", ["1", "2", "3"])
///         .try_map("parse", str::parse::<u32>)
///         .flat_map("keep odd", |n| (n % 2 == 1).then_some(n))
///         .for_each("add", |n| sum += n);
/// })?;
/// assert_eq!(sum, 4);
/// # Ok::<(), stagewise::pipeline::StageError>(())
/// ```
#[must_use = "a stage stops when nobody takes its items"]
pub struct Flow<'scope, 'env, T> {
    pub(super) scope: Scope<'scope, 'env>,
    pub(super) receiver: Receiver<T>,
    /// Of the stage that sends them; `None` for a channel of the user's.
    feeder: Option<Arc<Stop>>,
}

impl<'scope, 'env> Scope<'scope, 'env> {
    /// A serial stage that sends the items of an iterator.
    #[track_caller]
    pub fn source<I>(&self, stage: impl Into<Stage>, items: I) -> Flow<'scope, 'env, I::Item>
    where
        I: IntoIterator<Item: Send + 'scope> + Send + 'scope,
    {
        let started = self.register(stage.into().serial(), None);
        let (output, flow) = self.output(&started);
        self.start_alone(started, move |started| {
            let _ = items
                .into_iter()
                .take_while(|_| !started.must_stop())
                .try_for_each(|item| output.send(item));
        });
        flow
    }

    /// Continues from a channel that you feed yourself.
    pub fn flow<T>(&self, receiver: Receiver<T>) -> Flow<'scope, 'env, T> {
        Flow { scope: self.clone(), receiver, feeder: None }
    }

    #[track_caller]
    fn output<T>(&self, started: &StartedStage) -> (Sender<T>, Flow<'scope, 'env, T>) {
        let (sender, receiver) = self
            .advisor
            .bounded(&format!("{}.out", started.stage.declared.name), started.stage.buffer);
        (sender, Flow { feeder: Some(started.stop.clone()), ..self.flow(receiver) })
    }
}

impl<'scope, 'env, T: Send + 'scope> Flow<'scope, 'env, T> {
    /// A farm that turns each item into another.
    #[track_caller]
    pub fn map<U: Send + 'scope>(
        self,
        stage: impl Into<Stage>,
        work: impl Fn(T) -> U + Send + Sync + 'scope,
    ) -> Flow<'scope, 'env, U> {
        self.map_init(stage, || (), move |(), item| work(item))
    }

    /// A farm whose first error stops the pipeline.
    #[track_caller]
    pub fn try_map<U: Send + 'scope, E: Into<Box<dyn Error + Send + Sync>>>(
        self,
        stage: impl Into<Stage>,
        work: impl Fn(T) -> Result<U, E> + Send + Sync + 'scope,
    ) -> Flow<'scope, 'env, U> {
        self.try_map_init(stage, || Ok(()), move |(), item| work(item))
    }

    /// Like [`map`](Self::map), for workers that each have a state of their own, such as a buffer.
    /// Each calls `init` on its thread as it starts, and drops the state as it ends.
    ///
    /// ```
    /// use stagewise::pipeline::Stage;
    ///
    /// let lengths = stagewise::Advisor::new().scope(|scope| {
    ///     let format = |buffer: &mut String, n: u32| {
    ///         buffer.clear();
    ///         buffer.extend((0..n).map(|_| '*'));
    ///         buffer.len()
    ///     };
    ///     let stage = Stage::new("format").workers(2);
    ///     scope.source("count", 1..=3).map_init(stage, String::new, format).into_iter().sum::<usize>()
    /// })?;
    /// assert_eq!(lengths, 6);
    /// # Ok::<(), stagewise::pipeline::StageError>(())
    /// ```
    #[track_caller]
    pub fn map_init<S, U: Send + 'scope>(
        self,
        stage: impl Into<Stage>,
        init: impl Fn() -> S + Send + Sync + 'scope,
        work: impl Fn(&mut S, T) -> U + Send + Sync + 'scope,
    ) -> Flow<'scope, 'env, U> {
        self.farm(stage.into(), move || Ok(init()), move |state, item| Ok([work(state, item)]))
    }

    /// The same for a state that may fail to open, such as a connection. The first error of either
    /// closure stops the pipeline.
    #[track_caller]
    pub fn try_map_init<S, U: Send + 'scope, E: Into<Box<dyn Error + Send + Sync>>>(
        self,
        stage: impl Into<Stage>,
        init: impl Fn() -> Result<S, E> + Send + Sync + 'scope,
        work: impl Fn(&mut S, T) -> Result<U, E> + Send + Sync + 'scope,
    ) -> Flow<'scope, 'env, U> {
        let init = move || init().map_err(Into::into);
        self.farm(stage.into(), init, move |state, item| {
            Ok([work(state, item).map_err(Into::into)?])
        })
    }

    /// A farm that turns each item into any number. With an `Option` it is a filter.
    #[track_caller]
    pub fn flat_map<I: IntoIterator<Item: Send + 'scope>>(
        self,
        stage: impl Into<Stage>,
        work: impl Fn(T) -> I + Send + Sync + 'scope,
    ) -> Flow<'scope, 'env, I::Item> {
        self.farm(stage.into(), || Ok(()), move |(), item| Ok(work(item)))
    }

    /// A serial stage whose closure may keep state.
    #[track_caller]
    pub fn map_serial<U: Send + 'scope>(
        self,
        stage: impl Into<Stage>,
        mut work: impl FnMut(T) -> U + Send + 'scope,
    ) -> Flow<'scope, 'env, U> {
        let Self { scope, receiver, feeder } = self;
        let started = scope.register(stage.into().serial(), feeder);
        let (output, flow) = scope.output(&started);
        scope.start_alone(started, move |started| {
            let mut items = std::iter::from_fn(|| next_item(&receiver, || started.must_stop()));
            let _ = items.try_for_each(|item| output.send(work(item)));
        });
        flow
    }

    /// The last stage, on the calling thread. Returns when the items end.
    pub fn for_each(self, stage: impl Into<Stage>, mut work: impl FnMut(T)) {
        self.try_for_each(stage, |item| {
            work(item);
            Ok::<(), BoxError>(())
        });
    }

    /// Like [`for_each`](Self::for_each), and the first error stops the pipeline.
    pub fn try_for_each<E: Into<Box<dyn Error + Send + Sync>>>(
        self,
        stage: impl Into<Stage>,
        work: impl FnMut(T) -> Result<(), E>,
    ) {
        self.scope
            .register(stage.into().serial(), self.feeder)
            .work(|| self.receiver.into_iter().try_for_each(work).map_err(Into::into));
    }

    /// The channel itself. Empty or drop it before the scope ends, or the stage waits for ever.
    pub fn into_receiver(self) -> Receiver<T> {
        self.receiver
    }

    #[track_caller]
    fn farm<S, I: IntoIterator<Item: Send + 'scope>>(
        self,
        stage: Stage,
        init: impl Fn() -> Result<S, BoxError> + Send + Sync + 'scope,
        work: impl Fn(&mut S, T) -> Result<I, BoxError> + Send + Sync + 'scope,
    ) -> Flow<'scope, 'env, I::Item> {
        let Self { scope, receiver, feeder } = self;
        let (started, farm) = farm::open(&scope, stage, feeder);
        let (output, flow) = scope.output(&started);
        scope.start(started, "-spawner", move |started| {
            if started.stage.declared.ordered {
                let order = Order::new();
                farm::run(&farm, started, init, |worker, state| {
                    order.serve(worker, &receiver, &output, |item| work(state, item))
                });
            } else {
                farm::run(&farm, started, init, |worker, state| {
                    let Some(item) = worker.next(&receiver) else { return Ok(false) };
                    Ok(work(state, item)?.into_iter().all(|result| output.send(result).is_ok()))
                });
            }
        });
        flow
    }
}

impl<T> IntoIterator for Flow<'_, '_, T> {
    type Item = T;
    type IntoIter = IntoIter<T>;

    fn into_iter(self) -> Self::IntoIter {
        self.receiver.into_iter()
    }
}

impl<T> fmt::Debug for Flow<'_, '_, T> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad("Flow { .. }")
    }
}
