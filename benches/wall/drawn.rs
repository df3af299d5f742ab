//! Programs that end, drawn from a seed: phases, sizes, barriers, batches and start-up, mixed.

use std::thread;
use std::time::{Duration, Instant};

use fastrand::Rng;
use stagewise::{Receiver, Sender, bounded, tick, unbounded};

use crate::cases::Knob;
use crate::cases::kit::{many, nap, nap_until, one};
use crate::cases::shapes::{in_order, timed_batches};

#[derive(Debug)]
pub struct Program {
    pub knob: Knob,
    pub from: usize,
    pub to: usize,
    /// The setting that the knob does not change.
    other: usize,
    phases: Vec<Phase>,
}

#[derive(Debug)]
enum Phase {
    Serial(Cost),
    Pipeline(Pipeline),
}

/// Microseconds.
#[derive(Clone, Copy, Debug, Default)]
struct Cost {
    cpu: u64,
    sleep: u64,
}

#[derive(Debug)]
struct Pipeline {
    /// Its workers are called `work`, and follow the knob.
    is_asked: bool,
    items: Vec<Cost>,
    start_up: Cost,
    flow: Flow,
}

#[derive(Clone, Copy, Debug)]
enum Flow {
    Stream(Source, Sink),
    Prefilled,
    Rounds(u64),
    Window(u64),
}

#[derive(Clone, Copy, Debug)]
enum Source {
    Eager,
    Costly(u64),
    Bursts(u64),
    Timetable(u64),
    Ticks(u64),
}

#[derive(Clone, Copy, Debug)]
enum Sink {
    Costly(u64),
    Pausing(u64),
    Draining(u64),
    Timed(u64),
}

/// About so long on a processor of today. A chain of multiplications depends less on what shares
/// the core than the cases' loop does, so that two runs differ less.
fn burn(micros: u64) {
    crate::support::work::churn(micros * 600);
}

impl Cost {
    fn drawn(rng: &mut Rng, micros: u64) -> Self {
        Self::of(micros, [0.0, 0.0, 0.2, 0.5, 1.0][rng.usize(..5)])
    }

    fn of(micros: u64, on_core: f64) -> Self {
        let cpu = (micros as f64 * on_core) as u64;
        Self { cpu, sleep: micros - cpu }
    }

    fn pay(self) {
        burn(self.cpu);
        if self.sleep > 0 {
            nap(self.sleep);
        }
    }
}

impl Program {
    pub fn drawn(seed: u64) -> Self {
        let rng = &mut Rng::with_seed(seed);
        let mut pair = |values: &[usize]| {
            let from = rng.usize(..values.len());
            (values[from], values[(from + rng.usize(1..values.len())) % values.len()])
        };
        let (workers, places) = (pair(&[1, 2, 3, 4, 8, 16]), pair(&[1, 4, 32, 256]));
        let (knob, (from, to), other) = match rng.u8(..4) {
            0 => (Knob::Capacity, places, workers.0.min(4)),
            _ => (Knob::Workers, workers, places.0.max(4)),
        };
        let mut phases = Vec::new();
        for number in 0..rng.usize(1..=2) {
            let micros = rng.u64(30_000..250_000);
            phases.extend(rng.bool().then(|| Phase::Serial(Cost::drawn(rng, micros))));
            let is_asked = number == 0 || rng.bool();
            phases.push(Phase::Pipeline(Pipeline::drawn(
                rng,
                is_asked,
                knob == Knob::Capacity && number == 0,
            )));
        }
        let micros = rng.u64(30_000..250_000);
        phases.extend(rng.bool().then(|| Phase::Serial(Cost::drawn(rng, micros))));
        Self { knob, from, to, other, phases }
    }

    pub fn describe(&self) -> String {
        let phase = |phase: &Phase| match phase {
            Phase::Serial(_) => "serial".into(),
            Phase::Pipeline(Pipeline { items, flow, .. }) => format!("{} x {flow:?}", items.len()),
        };
        Vec::from_iter(self.phases.iter().map(phase)).join(", ")
    }

    pub fn run(&self, setting: usize) {
        let (workers, capacity) =
            if self.knob == Knob::Workers { (setting, self.other) } else { (self.other, setting) };
        for phase in &self.phases {
            match phase {
                Phase::Serial(cost) => cost.pay(),
                Phase::Pipeline(pipeline) => pipeline.run(workers, capacity),
            }
        }
    }
}

impl Pipeline {
    fn drawn(rng: &mut Rng, is_asked: bool, must_stream: bool) -> Self {
        let count = [6, 20, 100, 300, 600, 1200][rng.usize(..6)];
        let mean = rng.u64(500_000..1_100_000) / count;
        let (on_core, spread, long) =
            ([0.0, 0.0, 0.1, 0.5, 1.0][rng.usize(..5)], rng.u8(..4), rng.u64(..count));
        let item = |i: u64| {
            let factor = match spread {
                0 => 1.0,
                1 => -(1.0 - rng.f64()).ln(),
                2 => {
                    if i == long {
                        count as f64 / 3.0
                    } else {
                        0.66
                    }
                }
                _ => 0.2 + 1.6 * i as f64 / count as f64,
            };
            Cost::of((mean as f64 * factor) as u64, on_core)
        };
        let items = (0..count).map(item).collect();
        let pace = (mean / rng.u64(2..8)).next_multiple_of(100);
        let source = [
            Source::Eager,
            Source::Eager,
            Source::Costly(pace / 2),
            Source::Bursts(pace),
            Source::Timetable(pace),
            Source::Ticks(pace),
        ];
        let batch = rng.u64(2_000..6_000);
        let sink = [
            Sink::Costly(0),
            Sink::Costly(mean / 8),
            Sink::Pausing(pace),
            Sink::Draining(batch),
            Sink::Timed(batch),
        ];
        let flow = match if must_stream { 0 } else { rng.u8(..7) } {
            0..4 => Flow::Stream(source[rng.usize(..source.len())], sink[rng.usize(..sink.len())]),
            4 => Flow::Prefilled,
            5 => Flow::Rounds(rng.u64(3..20)),
            _ => Flow::Window(rng.u64(4..24)),
        };
        let micros = rng.u64(5_000..60_000);
        let start_up = if rng.u8(..3) == 0 { Cost::drawn(rng, micros) } else { Cost::default() };
        Self { is_asked, items, start_up, flow }
    }

    fn run(&self, workers: usize, capacity: usize) {
        // Each channel has a line of its own, as it would in a program that was written out.
        let is_bounded = matches!(self.flow, Flow::Stream(..));
        let (jobs, inbox): (Sender<u64>, _) = match (is_bounded, self.is_asked) {
            (true, true) => bounded(capacity),
            (true, false) => bounded(capacity),
            (false, true) => unbounded(),
            (false, false) => unbounded(),
        };
        let (results, outbox) = match (is_bounded, self.is_asked) {
            (true, true) => bounded(capacity),
            (true, false) => bounded(capacity),
            (false, true) => unbounded(),
            (false, false) => unbounded(),
        };
        let count = self.items.len() as u64;
        let work = move || {
            self.start_up.pay();
            for i in &inbox {
                self.items[i as usize].pay();
                results.send(i).unwrap();
            }
        };
        let (names, workers) = if self.is_asked {
            (["feed", "work", "save"], workers)
        } else {
            (["list", "index", "store"], 2)
        };

        if let Flow::Prefilled = self.flow {
            for i in 0..count {
                burn(50_000 / count);
                jobs.send(i).unwrap();
            }
            drop(jobs);
            thread::scope(|s| many(s, names[1], workers, work));
            return outbox.iter().for_each(|_| burn(30_000 / count));
        }
        thread::scope(|s| {
            many(s, names[1], workers, work);
            let jobs = jobs;
            match self.flow {
                Flow::Stream(source, sink) => {
                    one(s, names[0], move || source.feed(count, &jobs));
                    one(s, names[2], move || sink.empty(&outbox));
                }
                Flow::Rounds(size) => {
                    for round in Vec::from_iter(0..count).chunks(size as usize) {
                        round.iter().for_each(|&i| jobs.send(i).unwrap());
                        outbox.iter().take(round.len()).for_each(drop);
                        burn(50_000 * size / count);
                    }
                }
                Flow::Window(size) => {
                    in_order(count, size, |i| jobs.send(i).unwrap(), || outbox.recv().unwrap())
                }
                Flow::Prefilled => {}
            }
        });
    }
}

impl Source {
    fn feed(self, count: u64, jobs: &Sender<u64>) {
        let start = Instant::now();
        let ticks = if let Self::Ticks(period) = self {
            Some(tick(Duration::from_micros(period)))
        } else {
            None
        };
        for i in 0..count {
            match self {
                Self::Costly(cpu) => burn(cpu),
                Self::Bursts(pause) if i % 50 == 0 => nap(pause * count.min(50)),
                Self::Timetable(period) => nap_until(start + Duration::from_micros(i * period)),
                _ => drop(ticks.as_ref().map(Receiver::recv)),
            }
            jobs.send(i).unwrap();
        }
    }
}

impl Sink {
    fn empty(self, outbox: &Receiver<u64>) {
        match self {
            Self::Costly(cpu) => outbox.iter().for_each(|_| burn(cpu)),
            Self::Pausing(pause) => {
                outbox.iter().skip(25).step_by(50).for_each(|_| nap(50 * pause))
            }
            Self::Draining(cost) => {
                while outbox.recv().is_ok() {
                    burn(10 * outbox.try_iter().count() as u64);
                    nap(cost);
                }
            }
            Self::Timed(cost) => timed_batches(outbox, 64, Duration::from_millis(4), |_| nap(cost)),
        }
    }
}
