//! A program as the models see it: demands, routes and capacities. It holds no throughput.

use crate::report::question::Under;
use std::sync::Arc;

use super::{InFlight, Scaling};
use crate::model::INSTANT;
use crate::sim::{Handoff, Throttle, Time};

#[derive(Clone, Debug)]
pub(crate) struct Workload {
    pub stages: Vec<Stage>,
    /// One for each link of the layout, whether it is a route or not.
    pub links: Vec<Link>,
    pub locks: Vec<Lock>,
    pub cores: usize,
    pub throttle: Option<Throttle>,
    /// Cores that go to other processes, to polling and to threads that use no channel.
    pub background: f64,
    pub delegated: Option<Delegated>,
    pub tick: f64,
    pub handoff: Handoff,
}

/// The part of the background that works for the stages, as a thread pool does.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Delegated {
    pub cores: f64,
    /// CPU seconds per item that reaches an exit.
    pub per_item: f64,
}

#[derive(Clone, Debug)]
pub(crate) struct Link {
    pub name: String,
    pub capacity: Option<usize>,
    /// Whose workers have a channel of that capacity each, if anyone's do.
    pub private_to: Option<String>,
    /// Short-lived channels, whose capacity holds nobody back.
    pub folded: bool,
    /// Its sender had finished, so its backlog no longer grew.
    pub backlog: bool,
    /// Items per message.
    pub batch: usize,
    /// For one on which results come back to a thread that keeps several under way.
    pub in_flight: Option<InFlight>,
}

#[derive(Clone, Debug)]
pub(crate) struct Lock {
    pub name: String,
    /// For one that is not measured: the stage whose workers were seen to hold each other up.
    pub inside: Option<String>,
}

impl Lock {
    /// A lock of std is named by its line, with a number if that line has several names.
    pub fn under(&self) -> Under<'_> {
        Under::Lock(self.name.split('#').next().unwrap_or_default())
    }
}

/// `per_item` items on a link for each item that the stage serves.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Flow {
    pub link: usize,
    pub per_item: f64,
}

#[derive(Clone, Copy, Debug)]
pub(crate) struct Call {
    pub request: Flow,
    pub reply: usize,
    pub tokens: Tokens,
}

/// How many items go round a loop.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Tokens {
    /// Each worker waits for its reply.
    OnePerWorker,
    Fixed(usize),
}

#[derive(Clone, Copy, Debug)]
pub(crate) struct Hold {
    pub lock: usize,
    pub per_item: f64,
    pub on_core: f64,
    pub off_core: f64,
}

/// What a stage's time off the core was seen to be.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Away {
    /// Sleeps, which do not slow each other down.
    Timers,
    /// Waiting for threads by means that are not measured.
    Threads,
    /// A disk, a peer or something unknown.
    Devices,
}

/// Times are seconds per item.
#[derive(Clone, Debug)]
pub(crate) struct Stage {
    pub name: String,
    pub workers: usize,
    /// How the times below change with `workers`; see `Workload::settled`.
    pub scaling: Arc<Scaling>,
    /// `None` where the program does not say.
    pub replicable: Option<bool>,
    pub ordered: bool,
    /// Outside locks.
    pub on_core: Time,
    pub off_core: Time,
    pub away: Away,
    /// It goes to sleep for each item, at a cost that is not in `on_core`.
    pub sleeps: bool,
    pub holds: Vec<Hold>,
    /// The part of `on_core` that is the channel operations themselves.
    pub operations: f64,
    /// Spinning, parking and waking, as recorded.
    pub handoff_cpu: f64,
    /// The busiest worker's load over the mean, where each has a queue of its own.
    pub skew: f64,
    /// The workers that had that skew, where each has a queue of its own.
    pub lanes: Option<usize>,
    /// Busiest first. `per_item` is this stage's share of all that the link delivers.
    pub inputs: Vec<Flow>,
    pub joins: bool,
    pub outputs: Vec<Flow>,
    pub calls: Vec<Call>,
    pub replies: bool,
    pub exits: f64,
    /// Its items since measuring began, which set the sources' proportions.
    pub total_items: f64,
}

impl Stage {
    pub fn cpu(&self) -> f64 {
        self.on_core.mean + self.holds.iter().map(|hold| hold.per_item * hold.on_core).sum::<f64>()
    }

    /// One worker's time per item, with a core to itself and no waits.
    pub fn service(&self) -> f64 {
        self.cpu()
            + self.off_core.mean
            + self.holds.iter().map(|hold| hold.per_item * hold.off_core).sum::<f64>()
    }

    /// The variance of the service time over its mean squared.
    pub fn spread(&self) -> f64 {
        let variance = |time: &Time| time.shape.spread() * time.mean.powi(2);
        (variance(&self.on_core) + variance(&self.off_core)) / self.service().max(INSTANT).powi(2)
    }

    pub fn is_source(&self) -> bool {
        self.inputs.is_empty()
    }

    /// A source that waits for a reply to each request.
    pub fn is_client(&self) -> bool {
        self.is_source() && self.calls.iter().any(|call| call.tokens == Tokens::OnePerWorker)
    }

    /// A source that mostly waits, for a timer or for the world, keeps a pace that is not ours.
    pub fn is_paced(&self) -> bool {
        self.is_source() && self.calls.is_empty() && self.off_core.mean > self.cpu()
    }

    pub fn sends(&self) -> impl Iterator<Item = Flow> + '_ {
        self.outputs.iter().copied().chain(self.calls.iter().map(|call| call.request))
    }

    pub fn takes_from(&self, link: usize) -> bool {
        self.inputs.iter().any(|input| input.link == link)
    }

    pub fn uses(&self, link: usize) -> bool {
        self.takes_from(link) || self.sends().any(|flow| flow.link == link)
    }

    pub fn tokens(&self, call: &Call) -> usize {
        if let Tokens::Fixed(tokens) = call.tokens { tokens } else { self.workers }
    }

    /// The skew with its present workers. What the busiest got beyond the others stays with one.
    pub fn skew_with_workers(&self) -> f64 {
        let Some(lanes) = self.lanes else { return self.skew };
        1.0 + (self.skew - 1.0) * (self.workers - 1) as f64 / (lanes - 1) as f64
    }

    /// The same if more workers get no part of any recorded queue.
    pub fn skew_with_whole_lanes(&self) -> f64 {
        let idle = self.lanes.map_or(0.0, |lanes| self.skew * self.workers as f64 / lanes as f64);
        idle.max(self.skew_with_workers())
    }

    /// Moves its work out from under a lock.
    pub fn unlock(&mut self, lock: usize) {
        for hold in self.holds.extract_if(.., |hold| hold.lock == lock) {
            self.on_core.mean += hold.on_core * hold.per_item;
            self.off_core.mean += hold.off_core * hold.per_item;
        }
    }

    /// Multiplies every part of the service time.
    pub fn scale_time(&mut self, factor: f64) {
        self.on_core.mean *= factor;
        self.off_core.mean *= factor;
        self.operations *= factor;
        for hold in &mut self.holds {
            hold.on_core *= factor;
            hold.off_core *= factor;
        }
    }
}

impl Workload {
    pub fn threads(&self) -> usize {
        self.stages.iter().map(|stage| stage.workers).sum()
    }

    /// The cores that the stages can count on: what the rivals leave, and at least a fair share.
    pub fn free_cores(&self) -> f64 {
        let cores = self.cores as f64;
        let rivals = self.background - self.delegated.unwrap_or_default().cores;
        let throttle = self.throttle.filter(|throttle| throttle.holds_for(cores));
        let worth = throttle.map_or(cores, |throttle| throttle.worth);
        (worth - rivals).max(worth / (1.0 + rivals)).min(worth)
    }

    /// The links that carry items from one stage to another.
    pub fn routes(&self) -> Vec<usize> {
        let mut taken = vec![false; self.links.len()];
        self.stages
            .iter()
            .flat_map(|stage| &stage.inputs)
            .for_each(|input| taken[input.link] = true);
        let sent = self.stages.iter().flat_map(Stage::sends).map(|flow| flow.link);
        sent.filter(|&link| std::mem::take(&mut taken[link])).collect()
    }
}
