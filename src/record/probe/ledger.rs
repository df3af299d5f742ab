//! Gathers the threads' counters and samples into intervals.

use std::collections::BTreeMap;
use std::sync::Arc;
use std::time::SystemTime;

#[cfg(feature = "__swap")]
use super::actors::actors;
use super::clock::{now, seconds};
use super::gauge::Gauge;
use super::history::{Hdr, History, Row, StandIns};
use super::log::{self, Bystanders, Mark, Store};
use super::registry::Registry;
use super::resident::Resident;
use super::source::source_line;
use super::starts::Start;
use super::worker::{Clocks, PauseSite, Port, Sample, Worker};
use super::{budget, hang, os};
use crate::format::log::Log;
use crate::format::{
    Handoffs, Host, MAX_THREADS, MachineTally, Pause, PortTally, Process, Side, Sides, Tally,
    Thread, ThreadId, ThreadTally, Usage,
};

/// Nanoseconds. Intervals start short and grow with the run.
const SHORTEST_INTERVAL: u64 = 5_000_000;
const LONGEST_INTERVAL: u64 = 250_000_000;
/// An operation that takes more CPU than this, in nanoseconds, has woken a thread.
const SHORTEST_WAKE: u64 = 800;
const SPOT_CHECKS_PER_TICK: usize = 3;

/// A thread that is running, and its totals as they were last booked.
#[derive(Debug)]
struct Live {
    id: ThreadId,
    worker: Arc<Worker>,
    booked: ThreadTally,
    clocks: Clocks,
    ports: Vec<(Arc<Port>, PortTally)>,
    items: u64,
    last_item_at: u64,
    /// Whether its last booking left time that was neither running nor waiting.
    sleeps: bool,
}

#[derive(Debug)]
pub(super) struct Ledger {
    began: u64,
    started: f64,
    /// As it was found for so many CPUs.
    host: Option<(usize, Host)>,
    live: Vec<Live>,
    next_id: ThreadId,
    next_spot_check: usize,
    gauges: Vec<Gauge>,
    history: History,
    /// As of the last snapshot, whose log must name the same rows.
    stand_ins: StandIns,
    store: Store,
    bystanders: Bystanders,
    resident: Resident,
    /// Park, wake, latency.
    handoffs: [Hdr; 3],
    load: os::HostLoad,
    booked: MachineTally,
    first_cpu: u64,
    first_children_cpu: u64,
    first_sleeps: u64,
    last_tick: u64,
    interval_began: u64,
    pub own_cpu: u64,
}

impl Ledger {
    pub fn new(began: u64) -> Self {
        let mut resident = Resident::default();
        resident.sample(0, &[]);
        Self {
            resident,
            began,
            started: SystemTime::UNIX_EPOCH.elapsed().map_or(0.0, |since| since.as_secs_f64()),
            host: None,
            live: Vec::new(),
            next_id: 0,
            next_spot_check: 0,
            gauges: Vec::new(),
            history: History::default(),
            stand_ins: StandIns::default(),
            store: Store::default(),
            bystanders: Bystanders::new(),
            handoffs: Default::default(),
            load: os::HostLoad::default(),
            booked: MachineTally::default(),
            first_cpu: os::process_cpu_time().unwrap_or(0),
            first_children_cpu: os::children_cpu_time(),
            first_sleeps: os::process_sleeps(),
            last_tick: began,
            interval_began: began,
            own_cpu: 0,
        }
    }

    pub fn has_threads(&self) -> bool {
        self.next_id > 0
    }

    pub fn tick(&mut self, registry: &Registry) {
        let time = now();
        let length = ((time - self.began) / 32).clamp(SHORTEST_INTERVAL, LONGEST_INTERVAL);
        self.spot_check();
        if time - self.interval_began >= length {
            self.cut(registry);
        } else {
            self.gather(registry, false);
        }
    }

    pub fn cut(&mut self, registry: &Registry) {
        self.gather(registry, true);
        self.history.close_interval();
        self.interval_began = self.last_tick;
    }

    pub fn snapshot(&mut self, registry: &Registry) -> Process {
        self.gather(registry, true);
        // The latest events may be of channels that were made during that gathering.
        Gauge::refresh(&mut self.gauges, &registry.sites.lock().lanes);
        let cpus = registry.cpus_in_use();
        self.host.take_if(|known| known.0 != cpus.len());
        let (_, host) = self.host.get_or_insert_with(|| (cpus.len(), os::host(&cpus)));
        let host = Host { lacks_load: self.load.is_unknown(), ..host.clone() };
        let program = std::env::args_os().next().map(std::path::PathBuf::from).unwrap_or_default();
        let [park, wake, latency] = self.handoffs.each_ref().map(Hdr::sparse);
        let ends = |thread: &Live| thread.ports.iter().map(|(p, _)| (p.channel, p.side)).collect();
        self.stand_ins = self.history.stand_ins(self.live.iter().map(|t| (t.id, ends(t))));
        let mut process = Process {
            program: program.file_name().unwrap_or_default().to_string_lossy().into_owned(),
            instance: format!("{}:{}", host.name, std::process::id()),
            started: self.started,
            measuring: true,
            debug_build: cfg!(debug_assertions),
            host,
            channels: self.gauges.iter().map(Gauge::channel).collect(),
            threads: self.history.threads(&self.stand_ins),
            intervals: self.history.intervals(&self.stand_ins),
            focus: 0,
            handoffs: Handoffs { park, wake, latency },
            decisions: Vec::new(),
            log: None,
            excerpt: None,
            memory: self.resident.memory(),
            #[cfg(feature = "__swap")]
            unhooked: super::unhooked::all(),
            #[cfg(feature = "__swap")]
            deadline: super::deadlines::longest(),
            #[cfg(all(feature = "__swap", target_os = "linux"))]
            epoch: os::monotonic_time().map(|time| time.saturating_sub(now())),
            ..Process::default()
        };
        if cfg!(feature = "__swap") {
            hang::add_waits(&mut process, |id| {
                let thread = self.live.iter().find(|thread| thread.worker.handle.id() == id)?;
                Some(self.stand_ins.row_of(thread.id))
            });
        }
        process
    }

    /// Brings every thread's log up to this moment, which is to be the end of the run.
    pub fn close_journals(&mut self, registry: &Registry) {
        self.admit(registry);
        for Live { worker, .. } in self.live.iter().filter(|t| t.worker.died.lock().is_none()) {
            let cpu = worker.handle.cpu_time().unwrap_or_else(|| worker.last_cpu.get());
            // Another thread's sleeps cannot be read. One that is still there has mostly slept.
            worker.close_journal(Mark { wall: now(), cpu, sleeps: u64::MAX });
        }
    }

    /// The log up to the last gathering, of a run that began at `origin`.
    pub fn log(&self, registry: &Registry, origin: u64) -> Log {
        let threads = self.store.threads();
        let sites = registry.sites.lock();
        let making = sites.lanes.iter().take(self.gauges.len()).map(|lane| lane.making).enumerate();
        let log = Log {
            wall: self.last_tick,
            measured_from: self.began,
            overflowed: threads.is_none(),
            threads: threads.unwrap_or_default(),
            bystanders: self.bystanders.found(),
            making: making.filter(|&(_, took)| took > 0).collect(),
            sharp_from: self.store.sharp_from,
            cut: None,
            actors: None,
        };
        // An advisor's run may begin later than the process does.
        #[cfg(feature = "__swap")]
        let log = Log { actors: (origin == 0).then(|| actors(log.wall)).flatten(), ..log };
        self.with_stand_ins(log::from_origin(log, origin))
    }

    /// The latest events up to the last gathering.
    pub fn excerpt(&self, entries: u64) -> Option<Log> {
        Some(self.with_stand_ins(self.store.excerpt(self.began, self.last_tick, entries)?))
    }

    fn with_stand_ins(&self, mut log: Log) -> Log {
        log.threads.iter_mut().for_each(|log| log.thread = self.stand_ins.row_of(log.thread));
        log
    }

    /// Takes in samples and queue lengths. With `book`, also reads every thread's clocks.
    fn gather(&mut self, registry: &Registry, book: bool) {
        self.admit(registry);
        let mut live = std::mem::take(&mut self.live);
        // Deaths before ports, and ports before lanes: each then covers all that the next names.
        let deaths: Vec<Option<Clocks>> =
            live.iter().map(|thread| *thread.worker.died.lock()).collect();
        for thread in &mut live {
            let ports = thread.worker.ports.lock();
            let new = ports.iter().skip(thread.ports.len());
            thread.ports.extend(new.map(|port| (port.clone(), PortTally::default())));
        }
        Gauge::refresh(&mut self.gauges, &registry.sites.lock().lanes);

        let time = now();
        let process_cpu = book.then(os::process_cpu_time).flatten().unwrap_or(0);
        let mut unbooked = vec![Sides::<u64>::default(); self.gauges.len()];
        for (mut thread, died) in live.into_iter().zip(deaths) {
            self.take_samples(&thread);
            self.take_entries(&thread);
            if book || died.is_some() {
                self.book(&mut thread, died);
            }
            self.observe(&mut thread, time, &mut unbooked);
            if let Some(died) = died {
                self.bystanders.take_back(thread.worker.handle.id(), died.cpu, died.runnable);
                let site = |port: &Port| Some((self.gauges.get(port.channel)?.site(), port.side));
                let sites = thread.ports.iter().filter_map(|(port, _)| site(port));
                self.store.end(thread.id, self.history.end_thread(thread.id, sites.collect()));
            } else {
                self.live.push(thread);
            }
        }
        let passed = seconds(time - std::mem::replace(&mut self.last_tick, time));
        for (channel, (gauge, unbooked)) in self.gauges.iter_mut().zip(unbooked).enumerate() {
            gauge.sample(channel, unbooked, passed, &mut self.history.open);
        }
        self.resident.sample(time - self.began, &self.gauges);
        self.store.keep_within_limits();
        if book {
            let mut measured = BTreeMap::new();
            for thread in &self.live {
                measured.insert(thread.worker.handle.id(), thread.clocks.cpu);
            }
            self.bystanders.look(process_cpu, measured, time);
            self.book_machine(registry, time);
        }
    }

    fn admit(&mut self, registry: &Registry) {
        /// Leaves room for the rows of ended threads. Later threads are admitted as others end.
        const MAX_LIVE: usize = MAX_THREADS - 1_000;
        let arrivals: Vec<Arc<Worker>> = {
            let mut waiting = registry.arrivals.lock();
            let room = waiting.len().min(MAX_LIVE - self.live.len());
            waiting.drain(..room).collect()
        };
        for worker in arrivals {
            let id = self.next_id;
            self.next_id += 1;
            let thread = Thread {
                name: worker.name.clone(),
                stage: worker.stage.clone(),
                started_at: worker.start.map(Start::line),
                started_in: worker.start.map(Start::function),
                count: 1,
                #[cfg(feature = "__swap")]
                system_ids: vec![worker.handle.id() as u32],
                ..Thread::default()
            };
            self.history.rows.insert(id, Row { thread, ..Row::default() });
            self.bystanders.hand_over(worker.handle.id(), worker.journal.lock().start);
            let last_item_at = worker.born.wall;
            self.live.push(Live {
                id,
                clocks: worker.born,
                worker,
                booked: ThreadTally::default(),
                ports: Vec::new(),
                items: 0,
                sleeps: true,
                last_item_at,
            });
        }
    }

    /// Notes what the thread is doing now, and the items that it has passed since it was booked.
    fn observe(&mut self, thread: &mut Live, time: u64, unbooked: &mut [Sides<u64>]) {
        let (mut items, mut waiting) = (0, None);
        for (port, booked) in &thread.ports {
            let passed = port.counters.items();
            items += passed;
            if let Some(unbooked) = unbooked.get_mut(port.channel) {
                unbooked[port.side] += passed.saturating_sub(booked.items as u64);
            }
            waiting = waiting.or(port.clock.read(time).1.then_some((port.channel, port.side)));
        }
        if std::mem::replace(&mut thread.items, items) != items {
            thread.last_item_at = time;
        }
        if let Some(row) = self.history.rows.get_mut(&thread.id) {
            let is_lock = |port: &Port| self.gauges.get(port.channel).is_some_and(Gauge::is_lock);
            let mut channels = thread.ports.iter().filter(|(port, _)| !is_lock(port));
            row.thread.first = channels.next().map(|(port, _)| port.side);
            row.thread.waiting = waiting;
            row.thread.quiet_seconds = seconds(time.saturating_sub(thread.last_item_at));
        }
    }

    fn book(&mut self, thread: &mut Live, died: Option<Clocks>) {
        let worker = &thread.worker;
        let clocks = died.unwrap_or_else(|| {
            let cpu = worker.handle.cpu_time().unwrap_or_else(|| worker.last_cpu.get());
            let wall = now();
            // The kernel books a wait for a core only as the thread gets one.
            let runnable = (cpu != thread.clocks.cpu).then(|| worker.handle.runnable_time());
            Clocks { runnable: runnable.flatten().unwrap_or(thread.clocks.runnable), cpu, wall }
        });
        thread.clocks = clocks;
        let usage = self.history.open.threads.entry(thread.id).or_default();
        let time = thread.booked.advance_to(ThreadTally {
            alive_seconds: seconds(clocks.wall.saturating_sub(worker.born.wall)),
            cpu_seconds: seconds(clocks.cpu.saturating_sub(worker.born.cpu)),
            runnable_seconds: seconds(clocks.runnable.saturating_sub(worker.born.runnable)),
            sampling_seconds: seconds(worker.probing.get()),
            ..ThreadTally::default()
        });
        usage.time.add(time);
        let mut unexplained = time.alive_seconds - time.cpu_seconds - time.runnable_seconds;
        for (port, booked) in &mut thread.ports {
            let added = booked.advance_to(port.totals(clocks.wall));
            unexplained -= added.wait_seconds;
            if added != PortTally::default()
                && let Some(gauge) = self.gauges.get_mut(port.channel)
            {
                gauge.booked[port.side] += added.items as u64;
                usage.ports[port.side].entry(port.channel).or_default().add(added);
                usage.time.wait_timing_seconds += added.waits * seconds(4 * os::costs().wall_clock);
            }
        }
        thread.sleeps = unexplained > 0.02 * time.alive_seconds;
        let pause = |site: &Arc<PauseSite>| Pause {
            kind: site.kind,
            location: source_line(site.location),
            seconds: seconds(site.clock.read(clocks.wall).0),
        };
        if let Some(row) = self.history.rows.get_mut(&thread.id) {
            row.thread.pauses = worker.pauses.lock().iter().map(pause).collect();
        }
    }

    fn book_machine(&mut self, registry: &Registry, time: u64) {
        let added = self.booked.advance_to(MachineTally {
            elapsed_seconds: seconds(time - self.began),
            cpu_seconds: seconds(
                os::process_cpu_time().unwrap_or(0).saturating_sub(self.first_cpu),
            ),
            sampler_seconds: seconds(self.own_cpu),
            sleeps: os::process_sleeps().saturating_sub(self.first_sleeps) as f64,
            children_seconds: seconds(
                os::children_cpu_time().saturating_sub(self.first_children_cpu),
            ),
            ..MachineTally::default()
        });
        let cpus = registry.cpus_in_use();
        let machine = &mut self.history.open.machine;
        machine.add(added);
        machine.add(self.load.advance(&cpus, added.elapsed_seconds));
        // A coarse clock may not have moved.
        machine.elapsed_seconds = machine.elapsed_seconds.max(1e-9);
    }

    fn take_entries(&mut self, thread: &Live) {
        let mut journal = thread.worker.journal.lock();
        // An entry reads the CPU clock before its operation, and after it if that waited.
        let readings: u64 = journal.entries.iter().map(|entry| 1 + u64::from(entry.waited)).sum();
        let ports_read = (journal.entries.len() * thread.ports.len()) as u64;
        self.store.take_from(thread.id, &mut journal);
        drop(journal);
        if readings > 0 {
            let time = &mut self.history.open.threads.entry(thread.id).or_default().time;
            time.wait_timing_seconds +=
                seconds(readings * os::costs().cpu_clock + ports_read * budget::PORT);
        }
    }

    fn take_samples(&mut self, thread: &Live) {
        let samples: Vec<Sample> = thread.worker.samples.lock().drain(..).collect();
        let Some(row) = self.history.rows.get_mut(&thread.id).filter(|_| !samples.is_empty())
        else {
            return;
        };
        let time = &mut self.history.open.threads.entry(thread.id).or_default().time;
        let [park, wake, latency] = &mut self.handoffs;
        let costs = os::costs();
        for sample in samples {
            match sample {
                Sample::Gap { weight, wall, cpu, away } => {
                    let why = away.unwrap_or_default();
                    let rest = wall - cpu - why.runnable;
                    for (histogram, nanos) in row.gaps.iter_mut().zip([wall, cpu, rest]) {
                        histogram.record(nanos, weight.into());
                    }
                    time.sampled_runnable_seconds += f64::from(why.weight) * seconds(why.runnable);
                    let lost = if why.sleeps > 0 {
                        &mut time.sampled_asleep_seconds
                    } else {
                        &mut time.sampled_stolen_seconds
                    };
                    *lost += f64::from(why.weight) * seconds(rest);
                }
                Sample::Operation { weight, cpu } => {
                    let cpu = cpu.saturating_sub(costs.cpu_clock + 2 * costs.wall_clock);
                    time.sampled_operations += f64::from(weight);
                    if cpu > SHORTEST_WAKE {
                        time.wake_cpu_seconds += f64::from(weight) * seconds(cpu);
                        wake.record(cpu, 1);
                    }
                }
                Sample::Wait { weight, cpu, parked } => {
                    let cpu = cpu.saturating_sub(costs.cpu_clock);
                    time.sampled_waits += f64::from(weight);
                    time.wait_cpu_seconds += f64::from(weight) * seconds(cpu);
                    time.wait_timing_seconds += seconds(4 * costs.cpu_clock);
                    if parked {
                        park.record(cpu, 1);
                    }
                }
                Sample::WakeLatency(nanos) => {
                    latency.record(nanos, 1);
                    time.wait_timing_seconds += seconds(2 * costs.runnable_clock);
                }
            }
        }
    }

    /// Asks what a few threads that are serving, yet asleep, are waiting for: a lock or a device.
    fn spot_check(&mut self) {
        let waits = |thread: &Live| {
            thread
                .ports
                .iter()
                .map(|(port, _)| port.clock.read(0))
                .fold((0, false), |a, b| (a.0 + b.0, a.1 | b.1))
        };
        let mut checks = 0;
        for _ in 0..self.live.len() {
            self.next_spot_check = (self.next_spot_check + 1) % self.live.len();
            let Some(thread) = self.live.get(self.next_spot_check) else { break };
            let before = waits(thread);
            if before.1 || !thread.sleeps || thread.ports.len() < thread.worker.ports.lock().len() {
                continue;
            }
            let sends =
                || thread.ports.iter().map(|port| &port.0).filter(|port| port.side == Side::Send);
            let refused = || sends().find(|port| port.counters.missed_last());
            let refusal = || refused().map(|port| (port.channel, port.counters.misses.get()));
            let last_refusal = refusal();
            if let Some(cause) =
                thread.worker.handle.asleep_on().filter(|_| waits(thread) == before)
            {
                let Usage { time, ports } = self.history.open.threads.entry(thread.id).or_default();
                if let Some((channel, _)) = last_refusal.filter(|_| refusal() == last_refusal) {
                    ports.send.entry(channel).or_default().rests_after_refusal += 1.0;
                }
                time.seen_asleep += 1.0;
                time.seen_on_futex += f64::from(cause == os::Sleep::Futex);
                time.seen_on_timer += f64::from(cause == os::Sleep::Timer);
            }
            checks += 1;
            if checks == SPOT_CHECKS_PER_TICK {
                break;
            }
        }
    }
}
