//! Makes every guess about the trace of all threads and jobs.

use std::collections::{BTreeMap, BTreeSet};
use std::ops::Range;

use super::crews::{self, Crew, Kind};
use super::lists;
use super::polls::{self, Poll};
use super::rounds::{self, Rounds};
use super::samples::{self, Samples};
use super::signals::{self, Signals};
use crate::analysis::calibrate::{Calibration, Lack, names};
use crate::analysis::rules::bystanders::NOISE;
use crate::analysis::rules::offers;
use crate::analysis::trace::actors::{self, ActorTrace, What};
use crate::analysis::trace::{self, Trace};
use crate::format::actors::{ActorLog, Deed};
use crate::format::log::Log;

/// Their threads wait for tasks, and that would pass for work.
const RUNTIMES: [&str; 6] =
    ["tokio", "async-std", "async-io", "async-global-executor", "smol", "futures-executor"];

#[derive(Debug, Default)]
pub(crate) struct ActorStudy {
    pub trace: ActorTrace,
    /// The trace was made up from the threads' clocks, and nothing in it was seen.
    pub is_coarse: bool,
    pub crews: Vec<Crew>,
    /// For each thread.
    pub crew_of: Vec<usize>,
    pub signals: Signals,
    /// The lines at which threads take jobs from a list.
    pub lists: BTreeSet<usize>,
    pub samples: Samples,
    pub polls: BTreeMap<usize, Vec<Poll>>,
    pub rounds: Vec<Rounds>,
    /// Each body with the items in which it hands jobs to a pool and waits for them.
    pub scopes: Vec<(usize, Range<usize>)>,
    /// The cores that threads of the program took which are not in the trace.
    pub untraced_cores: f64,
    /// By channel: how many items each one of the trace stands for.
    pub thinning: Vec<f64>,
}

impl ActorStudy {
    /// `None` if the log misses waits, or shows nothing that that of the channels does not.
    pub fn of(calibration: &Calibration<'_>, log: &Log) -> Option<Self> {
        let threads = &log.actors.as_ref()?.threads;
        let is_half_seen = calibration
            .process
            .unhooked
            .iter()
            .any(|name| name.starts_with("rayon"))
            || threads.iter().any(is_unseen)
            || log.overflowed
            || calibration.process.has_forked
            || matches!(calibration.workload, Err(Lack::Tasks | Lack::TooLarge | Lack::Merged(_)));
        (!is_half_seen
            && threads.len() > 1
            && threads.iter().any(|thread| adds_something(thread, log)))
        .then_some(())?;
        let on_channels = match log.threads.is_empty() {
            true => Trace::default(),
            false => trace::read(calibration, log, &offers::find(calibration, log)),
        };
        // A trace with all times shortened does not fit the other.
        (on_channels.scale <= 1.0).then_some(())?;
        let trace = actors::read(calibration, log, &on_channels)?;
        let crews = crews::find(&trace, &calibration.layout);
        let mut items = trace.bodies.iter().flat_map(|body| &body.items);
        (!items.any(|item| matches!(item.what, What::Offer(_)))).then_some(())?;
        let steps = threads.iter().flat_map(|thread| &thread.steps);
        let traced: f64 = steps.map(|step| trace::seconds(step.cpu)).sum();
        let untraced = (calibration.layout.by_thread.machine.cpu_seconds - traced) / trace.wall;
        let untraced_cores = if untraced > NOISE {
            untraced.min(calibration.process.host.cores as f64)
        } else {
            0.0
        };
        Some(Self { thinning: on_channels.thinning, untraced_cores, ..Self::with(trace, crews) })
    }

    pub(super) fn with(trace: ActorTrace, crews: Vec<Crew>) -> Self {
        let mut crew_of = vec![0; trace.threads.len()];
        for (c, crew) in crews.iter().enumerate() {
            crew.threads.iter().for_each(|&thread| crew_of[thread] = c);
        }
        Self {
            signals: signals::find(&trace),
            lists: lists::find(&trace, &crews),
            samples: samples::find(&trace),
            polls: polls::find(&trace, &crews),
            rounds: rounds::find(&trace),
            scopes: rounds::scopes(&trace),
            trace,
            crews,
            crew_of,
            ..Self::default()
        }
    }

    /// A pool also answers to its package.
    pub fn crew_named(&self, name: &str) -> Option<usize> {
        let crews = || self.crews.iter().enumerate().filter(|_| !name.is_empty());
        let pools =
            crews().filter(|(_, c)| c.kind == Kind::Pool && c.package.as_deref() == Some(name));
        let busiest = || pools.max_by(|a, b| a.1.work().total_cmp(&b.1.work()));
        Some(crews().find(|(_, crew)| crew.name == name).or_else(busiest)?.0)
    }

    fn deeds<'a>(&'a self, crew: &'a Crew) -> impl Iterator<Item = (trace::Place, What)> {
        crew.threads
            .iter()
            .flat_map(|&t| self.trace.deeds(t))
            .map(|(place, item)| (place, item.what))
    }

    /// Whether it waits for other threads in ways that the log of the channels shows as work.
    pub fn waits_unseen(&self, crew: &Crew) -> bool {
        let waits = |(place, what)| match what {
            What::Lock { is_shared, .. } => is_shared || self.signals.takes.contains_key(&place),
            What::Wait { .. } | What::Call(_) | What::Fork(..) | What::Range { .. } => true,
            _ => false,
        };
        crew.kind == Kind::Pool || self.deeds(crew).any(waits)
    }

    /// Whether it hands items on, and takes none that another thread has made.
    pub fn only_feeds(&self, crew: &Crew) -> bool {
        let first_signal = self.deeds(crew).find_map(|(place, what)| match what {
            What::Receive(_) => Some(false),
            What::Send(_) => Some(true),
            _ if self.signals.gives.contains_key(&place) => Some(true),
            // A queue that begins with tokens counts free places.
            _ => self
                .signals
                .takes
                .get(&place)?
                .iter()
                .any(|t| self.signals.initial[t.queue] == 0)
                .then_some(false),
        });
        first_signal == Some(true)
    }

    pub fn only_polls(&self, crew: &Crew) -> bool {
        let polls =
            crew.threads.iter().filter_map(|thread| Some((thread, self.polls.get(thread)?)));
        let places = polls.flat_map(|(&t, polls)| {
            polls.iter().flat_map(|p| p.items.clone()).map(move |i| (t, i))
        });
        2.0 * self.trace.seconds(places) > crew.work()
    }

    /// The crew that does a body.
    pub fn crew_at(&self, body: usize) -> Option<usize> {
        Some(self.crew_of[self.trace.bodies[body].thread?])
    }
}

/// Whether it is in a runtime, or is a pool's thread with work of its own.
fn is_unseen(thread: &ActorLog) -> bool {
    let package = thread.started_at.as_deref().and_then(names::package);
    package.is_some_and(|package| RUNTIMES.contains(&package))
        || (thread.seat.is_some() && thread.started_at.is_none())
}

fn adds_something(thread: &ActorLog, log: &Log) -> bool {
    let uses_channels = log.threads.iter().any(|other| other.actor == Some(thread.id));
    let is_news = |deed| match deed {
        Deed::Wait | Deed::Check | Deed::Child | Deed::Read | Deed::Begin => true,
        Deed::Meet | Deed::Lock | Deed::End => !uses_channels,
        _ => false,
    };
    thread.steps.iter().any(|step| is_news(step.deed))
}
