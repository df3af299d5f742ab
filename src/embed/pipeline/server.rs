use std::fmt;
use std::marker::PhantomData;
use std::panic::Location;
use std::sync::Arc;

use super::{Scope, Stage, farm};
use crate::record::probe::{Session, Spec};
use crate::record::taps::channel::{self, Sender};

/// Sends requests to a server; from [`Scope::server`]. The server ends with its last client.
pub struct Client<'scope, Request, Reply> {
    requests: Sender<(Request, Sender<Reply>)>,
    replies: Arc<Replies>,
    scope: PhantomData<&'scope ()>,
}

/// How to make the channel for a reply.
struct Replies {
    session: Option<Arc<Session>>,
    name: String,
    location: &'static Location<'static>,
}

/// The server failed before it answered. The scope's result says why.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct ServerStopped;

impl<'scope> Scope<'scope, '_> {
    /// A farm that answers requests.
    ///
    /// ```
    /// use stagewise::pipeline::Stage;
    ///
    /// let answer = stagewise::Advisor::new().scope(|scope| {
    ///     let squares = scope.server(Stage::new("square").workers(2), |n: u32| n * n);
    ///     squares.call(12)
    /// })?;
    /// assert_eq!(answer, Ok(144));
    /// # Ok::<(), stagewise::pipeline::StageError>(())
    /// ```
    #[track_caller]
    pub fn server<Request: Send + 'scope, Reply: Send + 'scope>(
        &self,
        stage: impl Into<Stage>,
        answer: impl Fn(Request) -> Reply + Send + Sync + 'scope,
    ) -> Client<'scope, Request, Reply> {
        self.server_init(stage, || (), move |(), request| answer(request))
    }

    /// The same for workers that each have a state of their own, as with
    /// [`Flow::map_init`](super::Flow::map_init).
    #[track_caller]
    pub fn server_init<S, Request: Send + 'scope, Reply: Send + 'scope>(
        &self,
        stage: impl Into<Stage>,
        init: impl Fn() -> S + Send + Sync + 'scope,
        answer: impl Fn(&mut S, Request) -> Reply + Send + Sync + 'scope,
    ) -> Client<'scope, Request, Reply> {
        let (started, farm) = farm::open(self, stage.into(), None);
        let name = &started.stage.declared.name;
        let (requests, inbox) = self
            .advisor
            .bounded::<(Request, Sender<Reply>)>(&format!("{name}.requests"), started.stage.buffer);
        let replies = Replies {
            session: self.advisor.session.clone(),
            name: format!("{name}.replies"),
            location: Location::caller(),
        };
        self.start(started, "-spawner", move |started| {
            farm::run(
                &farm,
                started,
                || Ok(init()),
                |worker, state| {
                    let Some((request, reply)) = worker.next(&inbox) else { return Ok(false) };
                    let _ = reply.send(answer(state, request));
                    Ok(true)
                },
            );
            // After a failure, dropping each request is what tells its client.
            inbox.inner.iter().for_each(drop);
        });
        Client { requests, replies: Arc::new(replies), scope: PhantomData }
    }
}

impl<Request, Reply> Client<'_, Request, Reply> {
    /// Sends a request and waits for the reply.
    pub fn call(&self, request: Request) -> Result<Reply, ServerStopped> {
        let Replies { session, name, location } = &*self.replies;
        let spec = Spec { location, ..Spec::of::<Reply>(Some(name), Some(1)) };
        let (sender, reply) =
            channel::measured(session.as_ref(), Spec { capacity: Some(1), ..spec });
        self.requests.send((request, sender)).map_err(|_| ServerStopped)?;
        reply.recv().map_err(|_| ServerStopped)
    }
}

impl<Request, Reply> Clone for Client<'_, Request, Reply> {
    fn clone(&self) -> Self {
        Self { requests: self.requests.clone(), replies: self.replies.clone(), scope: PhantomData }
    }
}

impl<Request, Reply> fmt::Debug for Client<'_, Request, Reply> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad("Client { .. }")
    }
}

impl fmt::Display for ServerStopped {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("the server stopped before it answered")
    }
}

impl std::error::Error for ServerStopped {}
