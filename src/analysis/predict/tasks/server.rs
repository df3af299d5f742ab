//! A server as clients that each wait for a reply, and the things that their requests share.

use std::collections::{BTreeMap, HashMap, HashSet};
use std::rc::Rc;

use super::acts::LONG_POLL;
use super::build::runtime_name;
use crate::analysis::calibrate::FULL_CORES;
use crate::analysis::rules::tasks::TaskStudy;
use crate::analysis::trace::tasks::{BLOCKING_POOL, Pool, TaskTrace, What};
use crate::analysis::trace::{median, seconds};
use crate::format::tasks::{Kind, Reading, Tasks};
use crate::model::{ClientServer, INSTANT};
use crate::report::question::{Factors, Scenario, Under};
use crate::report::{Bottleneck, BottleneckKind};

/// With fewer requests than this, a program is not known to be a server.
pub(super) const LEAST_REQUESTS: usize = 20;
/// What fewer than this share of the requests use belongs to single connections, or to none.
const SHARED: f64 = 0.1;
/// Other processes that take more than so many times the server's CPU time are not its clients.
const MOST_FOR_CLIENTS: f64 = 3.0;

/// Something that requests wait for.
#[derive(Debug)]
struct Station {
    limit: Bottleneck,
    servers: f64,
    /// Seconds for one request, and the parts of that by stage: all, and those in long polls.
    demand: f64,
    parts: BTreeMap<Rc<str>, (f64, f64)>,
    /// By stage: the shares of its work that are on a core and asleep in a poll.
    mix: Rc<BTreeMap<Rc<str>, Factors>>,
}

#[derive(Debug)]
pub(crate) struct Server {
    /// Requests per second while there was load.
    pub throughput: f64,
    /// Of each request, from its first read to its last write. The shortest come first.
    pub delays: Vec<f64>,
    /// The connections that were in use at once.
    pub clients: usize,
    /// The cores that other processes took meanwhile. They are taken to be its clients.
    pub other_cores: f64,
    stations: Vec<Station>,
    /// Seconds: a request that waits for nothing shared, and a client's pause after a reply.
    unqueued: f64,
    think: f64,
}

impl Server {
    /// `others` is the CPU time of other processes for each second of this one's, and `measuring` the
    /// cores that our own threads took.
    pub(super) fn of(
        tasks: &Tasks,
        study: &TaskStudy,
        cores: usize,
        [others, measuring]: [f64; 2],
    ) -> Option<Self> {
        let trace = &study.trace;
        let answered =
            || trace.requests.iter().filter_map(|request| Some((request, request.answered?)));
        let mut delays = Vec::from_iter(
            answered().map(|(request, answered)| (answered - request.read).max(0.0)),
        );
        (delays.len() >= LEAST_REQUESTS).then_some(())?;
        delays.sort_by(f64::total_cmp);
        let requests = delays.len() as f64;
        // By socket: its first read and its last write.
        let mut sockets: BTreeMap<u32, (f64, f64)> = BTreeMap::new();
        answered().for_each(|(request, at)| {
            sockets.entry(request.socket).or_insert((request.read, at)).1 = at
        });
        let from = sockets.values().map(|socket| socket.0).reduce(f64::min)?;
        let span = (sockets.values().map(|socket| socket.1).reduce(f64::max)? - from).max(INSTANT);
        let in_use: f64 = sockets.values().map(|socket| socket.1 - socket.0).sum();
        let delay = delays.iter().sum::<f64>() / requests;

        let mut stations = stations(tasks, study, (from, from + span), requests);
        let on_cores = &mut stations[0];
        let (throughput, cpu) =
            under_load(&tasks.readings).unwrap_or((requests / span, on_cores.demand));
        // Under a light load, much of the process's time is that of measuring.
        let cpu = (cpu - measuring / throughput).max(cpu.min(on_cores.demand));
        let others = if others <= MOST_FOR_CLIENTS { others } else { 0.0 };
        (on_cores.servers, on_cores.demand) = (cores as f64, cpu * (1.0 + others));
        // What logging added to the polls is not there between windows.
        for pool in
            stations.iter_mut().filter(|station| station.limit.kind == BottleneckKind::Runtime)
        {
            pool.demand = pool.demand.min(pool.servers / throughput);
        }
        let (own, queued) = times(trace, (from, from + span));
        let mut server = Self {
            throughput,
            clients: (in_use / span).round().max(1.0) as usize,
            other_cores: cpu * others * throughput,
            unqueued: (delay - queued / requests).max((own / requests).min(delay)),
            think: (in_use / requests - delay).max(0.0),
            stations,
            delays,
        };
        if server.has_unread_requests() {
            server.think = 0.0;
        }
        Some(server)
    }

    /// Whether its threads are so busy that requests wait in the kernel, where no wait is seen.
    pub fn has_unread_requests(&self) -> bool {
        self.stations.iter().any(|station| {
            matches!(station.limit.kind, BottleneckKind::Cores | BottleneckKind::Runtime)
                && self.throughput * station.demand >= FULL_CORES * station.servers
        })
    }

    /// What gives way first, and the requests per second at which it does.
    pub fn capacity(&self, scenario: &Scenario) -> (Bottleneck, f64) {
        let capacities = self.stations.iter().map(|station| {
            let (servers, demand) = station.with(scenario);
            // A runtime whose threads only compute is no tighter than the cores under it.
            let margin = if station.limit.kind == BottleneckKind::Cores { FULL_CORES } else { 1.0 };
            (station, servers / demand.max(INSTANT), margin)
        });
        let tightest = capacities.min_by(|a, b| (a.1 * a.2).total_cmp(&(b.1 * b.2)));
        tightest.map(|(station, capacity, _)| (station.limit.clone(), capacity)).unwrap_or_default()
    }

    pub fn is_full(&self) -> bool {
        self.throughput >= FULL_CORES * self.capacity(&Scenario::new()).1
    }

    /// The requests per second that the model gives, uncorrected.
    pub fn modelled(&self, scenario: &Scenario) -> Option<f64> {
        let clients = scenario.clients.unwrap_or(self.clients);
        let at = |station: &Station| {
            let (servers, demand) = station.with(scenario);
            let rest = self.think + (self.unqueued - station.demand).max(0.0);
            if clients as f64 <= servers {
                return Some(clients as f64 / (rest + demand).max(INSTANT));
            }
            let model = ClientServer::new(clients, rest, demand.max(INSTANT))
                .servers(servers as usize)
                .variance(0.0);
            Some(model.solve().ok()?.truer().throughput.min(servers / demand.max(INSTANT)))
        };
        self.stations.iter().map(at).try_fold(f64::INFINITY, |least, rate| Some(least.min(rate?)))
    }
}

impl Station {
    fn new(kind: BottleneckKind, name: &str, servers: f64) -> Self {
        Self {
            limit: Bottleneck::new(kind, name),
            servers,
            demand: 0.0,
            parts: BTreeMap::new(),
            mix: Rc::default(),
        }
    }

    fn add(&mut self, stage: &Rc<str>, seconds: f64, is_long_poll: bool) {
        let part = self.parts.entry(stage.clone()).or_default();
        self.demand += seconds;
        *part = (part.0 + seconds, part.1 + f64::from(is_long_poll) * seconds);
    }

    /// Its servers and its demand.
    fn with(&self, scenario: &Scenario) -> (f64, f64) {
        let name = &self.limit.name;
        let servers = match self.limit.kind {
            BottleneckKind::Cores => scenario.cores,
            BottleneckKind::Lock if scenario.unlocked.contains(name) => return (1.0, 0.0),
            BottleneckKind::Runtime | BottleneckKind::Stage => scenario.workers_of(name),
            _ => scenario.settings.get(name).copied(),
        };
        let saved = self.parts.iter().map(|(stage, &(all, long))| {
            let factor =
                scenario.faster.get(&**stage).map_or(1.0, |percent| 100.0 / (100.0 + percent));
            let faster =
                scenario.speedup.as_ref().zip(self.mix.get(stage)).map_or(1.0, |(speedup, mix)| {
                    let Factors { on, off } = speedup.mean(stage, Under::Any);
                    let saved = mix.on * (1.0 - on) + mix.off * (1.0 - off);
                    match self.limit.kind {
                        BottleneckKind::Cores => on,
                        BottleneckKind::Runtime => 1.0 - saved / (mix.on + mix.off).max(INSTANT),
                        _ => 1.0 - saved,
                    }
                });
            all - (all - f64::from(scenario.moved.contains(&**stage)) * long) * factor * faster
        });
        (
            servers.map_or(self.servers, |servers| servers as f64),
            (self.demand - saved.sum::<f64>()).max(0.0),
        )
    }
}

/// The requests per second, and the CPU time for each, between the readings that had most load.
fn under_load(readings: &[Reading]) -> Option<(f64, f64)> {
    let spans = Vec::from_iter(readings.array_windows().map(|[a, b]| {
        (
            b.requests.saturating_sub(a.requests) as f64,
            seconds(b.at - a.at),
            seconds(b.cpu.saturating_sub(a.cpu)),
        )
    }));
    let usual = median(spans.iter().map(|span| span.0 / span.1))?;
    let loaded = spans.iter().filter(|span| 2.0 * span.0 / span.1 >= usual);
    let (requests, time, cpu) =
        loaded.fold((0.0, 0.0, 0.0), |sum, span| (sum.0 + span.0, sum.1 + span.1, sum.2 + span.2));
    (requests >= LEAST_REQUESTS as f64).then_some((requests / time, cpu / requests))
}

/// Between two moments: the seconds of work and sleep in tasks, and of waits for something shared.
fn times(trace: &TaskTrace, (from, to): (f64, f64)) -> (f64, f64) {
    let (mut own, mut queued) = (0.0, 0.0);
    for (_, step) in trace
        .steps()
        .filter(|(strand, step)| strand.kind != Kind::Thread && step.from >= from && step.to <= to)
    {
        match step.what {
            What::Run { on, off, .. } => own += on + off,
            What::Timer(timer) if trace.timers[timer].rivals.is_empty() => {
                own += trace.timers[timer].seconds
            }
            What::Ready | What::Acquire { .. } => queued += step.seconds(),
            _ => {}
        }
    }
    let in_channels =
        trace.messages.iter().filter_map(|message| Some(message.passage.1? - message.passage.0?));
    (own, queued + in_channels.sum::<f64>())
}

/// The cores come first.
fn stations(
    tasks: &Tasks,
    study: &TaskStudy,
    (from, to): (f64, f64),
    requests: f64,
) -> Vec<Station> {
    let trace = &study.trace;
    let mut cores = Station::new(BottleneckKind::Cores, "cores", 1.0);
    let pool = |&Pool { runtime, threads }: &Pool| {
        Station::new(
            BottleneckKind::Runtime,
            &runtime.map(runtime_name).unwrap_or_default(),
            threads as f64,
        )
    };
    let mut pools = Vec::from_iter(trace.pools.iter().map(pool));
    let mut rayon = Vec::from_iter(
        trace
            .rayon
            .iter()
            .map(|pool| Station::new(BottleneckKind::Stage, &pool.stage, pool.threads as f64)),
    );
    // By object: the stage that last gave it back, and the strands that took it.
    let mut users: HashMap<usize, (&Rc<str>, HashSet<usize>)> = HashMap::new();
    for (s, strand) in trace.strands.iter().enumerate() {
        let task = trace.task_of(s);
        for step in strand.steps.iter().filter(|step| step.from >= from && step.to <= to) {
            let used = match step.what {
                What::Run { on, off, is_aside } => {
                    cores.add(&strand.stage, on / requests, false);
                    strand.seat.inspect(|&seat| {
                        rayon[seat].add(&strand.stage, (on + off) / requests, false)
                    });
                    let pool = if is_aside { BLOCKING_POOL } else { trace.strands[task].pool };
                    pools[pool].add(&strand.stage, (on + off) / requests, on + off >= LONG_POLL);
                    None
                }
                What::Call(_) => {
                    let seconds = step.seconds();
                    pools[trace.strands[task].pool].add(
                        &strand.stage,
                        seconds / requests,
                        seconds >= LONG_POLL,
                    );
                    None
                }
                What::Release { object, .. } => Some(object),
                What::Put(message) => Some(trace.messages[message].queue),
                _ => strand.set.filter(|_| strand.kind == Kind::Set),
            };
            used.inspect(|&object| {
                _ = users.entry(object).or_insert((&strand.stage, HashSet::new())).1.insert(s)
            });
        }
    }
    let shared =
        |object: usize| users.get(&object).filter(|users| users.1.len() > 1).map(|users| users.0);
    let held = trace.objects.iter().enumerate().filter_map(|(number, object)| {
        let (kind, servers) = match object.kind {
            _ if object.size == 0 || (object.turns as f64) < SHARED * requests => return None,
            _ if object.is_lock() => (BottleneckKind::Lock, 1.0),
            Kind::Semaphore => (BottleneckKind::Permits, object.size as f64),
            Kind::Set | Kind::OrderedSet => (BottleneckKind::Concurrency, object.size as f64),
            _ => return None,
        };
        let mut station = Station::new(kind, &tasks.sites[object.site].line, servers);
        station.add(
            shared(number)?,
            trace.held_seconds(object) * servers / object.size as f64 / requests,
            false,
        );
        Some(station)
    });
    let crews =
        study.crews.iter().filter(|crew| crew.queue.and_then(shared).is_some()).map(|crew| {
            let stage = &trace.strands[crew.members[0].strand].stage;
            let steps = crew
                .jobs
                .iter()
                .flat_map(|job| &trace.strands[job.strand].steps[job.steps.clone()]);
            let mut station = Station::new(BottleneckKind::Stage, stage, crew.members.len() as f64);
            let busy = steps
                .filter(|step| step.serves() || matches!(step.what, What::Join(_)))
                .map(|step| step.seconds());
            station.add(stage, busy.sum::<f64>() / requests, false);
            station
        });
    let pools =
        pools.into_iter().skip(BLOCKING_POOL + 1).chain(rayon).filter(|pool| pool.demand > 0.0);
    let mix = Rc::new(mix(trace));
    let all = [cores].into_iter().chain(pools).chain(held).chain(crews);
    all.map(|station| Station { mix: mix.clone(), ..station }).collect()
}

fn mix(trace: &TaskTrace) -> BTreeMap<Rc<str>, Factors> {
    let mut totals: BTreeMap<Rc<str>, (f64, f64, f64)> = BTreeMap::new();
    for (strand, step) in trace.steps().filter(|(_, step)| step.serves()) {
        let (on_core, asleep, all) = totals.entry(strand.stage.clone()).or_default();
        *all += step.seconds();
        if let What::Run { on, off, .. } = step.what {
            (*on_core, *asleep) = (*on_core + on, *asleep + off);
        }
    }
    let shares = |(on, off, all): (f64, f64, f64)| Factors {
        on: on / all.max(on + off).max(INSTANT),
        off: off / all.max(on + off).max(INSTANT),
    };
    totals.into_iter().map(|(stage, total)| (stage, shares(total))).collect()
}
