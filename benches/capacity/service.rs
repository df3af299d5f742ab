//! A service whose input comes at its own pace, and that measures its own delay and loss.

use std::sync::atomic::{AtomicU64, Ordering::Relaxed};
use std::thread;
use std::time::{Duration, Instant};

use fastrand::Rng;
use stagewise::{Advisor, Receiver, Sender, TrySendError};

use crate::cases::kit::{many, nap, nap_until, one, print_latency};
use crate::support::work::churn;

const SECONDS: f64 = 1.2;
/// Microseconds by which a sleep runs over.
const OVERSHOOT: f64 = 70.0;

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Arrivals {
    Steady,
    Random,
    Bursts(u64),
}

/// What the source does about a full channel.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Full {
    Waits,
    Drops,
    /// After so many microseconds.
    GivesUp(u64),
    Retries,
}

/// What lies between the workers and the last stage.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Then {
    Nothing,
    Batches(usize),
    Reorders,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Sizes {
    pub workers: usize,
    /// Of `jobs`, `results` and `out`.
    pub capacities: [Option<usize>; 3],
}

#[derive(Clone, Copy, Debug)]
pub struct Service {
    pub arrivals: Arrivals,
    /// What is offered, over what the recorded workers can take.
    pub load: f64,
    pub micros: f64,
    pub varies: bool,
    pub computes: bool,
    pub full: Full,
    pub then: Then,
    pub item_bytes: usize,
    pub from: Sizes,
    pub to: Sizes,
}

pub const CHANNELS: [&str; 3] = ["jobs", "results", "out"];

struct Item {
    number: u64,
    sent: Instant,
    _load: Vec<u8>,
}

pub fn sizes(workers: usize, capacity: Option<usize>) -> Sizes {
    Sizes { workers, capacities: [capacity, Some(64), Some(64)] }
}

fn exponential(rng: &mut Rng) -> f64 {
    -(1.0 - rng.f64()).ln()
}

impl Service {
    /// Each kind of arrival at each load, with the ways to send and the changes in turn.
    pub fn fixed() -> Vec<Self> {
        let kinds = [Arrivals::Steady, Arrivals::Random, Arrivals::Bursts(40)];
        let grid =
            kinds.into_iter().flat_map(|kind| [0.3, 0.6, 0.85, 1.2, 1.5].map(|load| (kind, load)));
        let service = |(i, (arrivals, load)): (usize, (Arrivals, f64))| {
            let (full, from, to) = [
                (Full::Drops, sizes(1, Some(64)), sizes(1, Some(4))),
                (Full::Waits, sizes(1, None), sizes(2, None)),
                (Full::Drops, sizes(2, Some(8)), sizes(2, Some(128))),
                (Full::Waits, sizes(1, None), sizes(1, Some(16))),
            ][i % 4];
            let (micros, then, item_bytes) = (1_000.0, Then::Nothing, [0, 256 << 10][i % 2]);
            Self {
                arrivals,
                load,
                micros,
                varies: i % 3 == 0,
                computes: false,
                full,
                then,
                item_bytes,
                from,
                to,
            }
        };
        grid.enumerate().map(service).collect()
    }

    pub fn drawn(seed: u64) -> Self {
        fn any<T: Copy>(rng: &mut Rng, values: &[T]) -> T {
            values[rng.usize(..values.len())]
        }
        let rng = &mut Rng::with_seed(seed);
        let burst = Arrivals::Bursts(rng.u64(4..150));
        let full = any(
            rng,
            &[
                Full::Waits,
                Full::Waits,
                Full::Drops,
                Full::Drops,
                Full::GivesUp(150),
                Full::Retries,
            ],
        );
        let mut capacities = vec![Some(2), Some(8), Some(32), Some(128), Some(1024)];
        capacities.extend((full == Full::Waits).then_some(None));
        rng.shuffle(&mut capacities);
        let computes = rng.u8(..4) == 0;
        let workers = if computes { 1 } else { any(rng, &[1, 1, 2, 4]) };
        let to = match rng.u8(..3) {
            0 => sizes(any(rng, &[workers + 1, 3 * workers]), capacities[0]),
            _ => sizes(workers, capacities[1]),
        };
        let batches = Then::Batches(rng.usize(4..40));
        Self {
            arrivals: any(rng, &[Arrivals::Steady, Arrivals::Random, burst]),
            load: 0.3 + 1.2 * rng.f64(),
            micros: (500.0 * 6f64.powf(rng.f64())).round() * workers as f64,
            varies: rng.bool(),
            computes,
            full,
            then: any(
                rng,
                &[
                    Then::Nothing,
                    Then::Nothing,
                    batches,
                    if full == Full::Waits { Then::Reorders } else { Then::Nothing },
                ],
            ),
            item_bytes: any(rng, &[0, 0, 16 << 10, 64 << 10, 200 << 10]),
            from: sizes(workers, capacities[0]),
            to,
        }
    }

    /// Every run has the same arrivals and the same items.
    pub fn run(self, sizes: Sizes) {
        fn channel<T>(number: usize, sizes: Sizes) -> (Sender<T>, Receiver<T>) {
            match sizes.capacities[number] {
                Some(places) => Advisor::global().bounded(CHANNELS[number], places),
                None => Advisor::global().unbounded(CHANNELS[number]),
            }
        }
        let ((jobs, inbox), (results, outbox)) = (channel(0, sizes), channel::<Item>(1, sizes));
        let served = &AtomicU64::new(0);
        thread::scope(|s| {
            many(s, "work", sizes.workers, move || {
                for item in inbox.iter() {
                    self.serve(served.fetch_add(1, Relaxed));
                    results.send(item).unwrap();
                }
            });
            let late = |item: Item| item.sent.elapsed();
            match self.then {
                Then::Nothing => {
                    one(s, "save", move || print_latency(outbox.iter().map(late).collect()))
                }
                Then::Batches(size) => {
                    let (out, last) = channel::<Vec<Item>>(2, sizes);
                    let batch = move || {
                        Some(Vec::from_iter(outbox.iter().take(size)))
                            .filter(|batch| !batch.is_empty())
                    };
                    one(s, "gather", move || {
                        std::iter::from_fn(batch).for_each(|batch| out.send(batch).unwrap())
                    });
                    one(s, "save", move || {
                        print_latency(last.iter().flatten().map(late).collect())
                    });
                }
                Then::Reorders => {
                    let (out, last) = channel(2, sizes);
                    one(s, "order", move || {
                        let (mut early, mut next) = (std::collections::BTreeMap::new(), 0);
                        for item in outbox {
                            early.insert(item.number, item);
                            while let Some(item) = early.remove(&next) {
                                out.send(item).unwrap();
                                next += 1;
                            }
                        }
                    });
                    one(s, "save", move || print_latency(last.iter().map(late).collect()));
                }
            }
            one(s, "feed", move || self.feed(&jobs));
        });
    }

    fn serve(self, number: u64) {
        let factor = if self.varies { exponential(&mut Rng::with_seed(number)) } else { 1.0 };
        let micros = (self.micros * factor) as u64;
        if self.computes { churn(micros * 600) } else { nap(micros) }
    }

    fn feed(self, jobs: &Sender<Item>) {
        let service = self.micros + if self.computes { 0.0 } else { OVERSHOOT };
        let spacing = service * 1e-6 / self.from.workers as f64 / self.load;
        let (mut rng, start, mut due, mut dropped) = (Rng::with_seed(7), Instant::now(), 0.0, 0);
        let offered = (SECONDS / spacing) as u64;
        for number in 0..offered {
            due = match self.arrivals {
                Arrivals::Steady => number as f64 * spacing,
                Arrivals::Random => due + spacing * exponential(&mut rng),
                Arrivals::Bursts(size) => (number - number % size) as f64 * spacing,
            };
            nap_until(start + Duration::from_secs_f64(due));
            let mut item = Item { number, _load: vec![1; self.item_bytes], sent: Instant::now() };
            dropped += u64::from(match self.full {
                Full::Waits => jobs.send(item).is_err(),
                Full::Drops => jobs.try_send(item).is_err(),
                Full::GivesUp(micros) => {
                    jobs.send_timeout(item, Duration::from_micros(micros)).is_err()
                }
                Full::Retries => loop {
                    let Err(TrySendError::Full(refused)) = jobs.try_send(item) else { break false };
                    item = refused;
                    nap(200);
                },
            });
        }
        if self.full != Full::Waits {
            eprintln!("DROPPED {}", dropped as f64 / offered as f64);
        }
    }
}

impl std::fmt::Display for Sizes {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        write!(
            f,
            "{} [{}]",
            self.workers,
            self.capacities[0].map_or("inf".into(), |places| places.to_string())
        )
    }
}

impl std::fmt::Display for Service {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        let Self { arrivals, load, micros, full, then, item_bytes, .. } = self;
        let (kind, spread) =
            (if self.computes { 'c' } else { 's' }, if self.varies { "e" } else { "" });
        let then = if *then == Then::Nothing { String::new() } else { format!(" {then:?}") };
        write!(
            f,
            "{arrivals:?} {:.0}% {kind}{micros}{spread} {full:?}{then} {}K",
            100.0 * load,
            item_bytes >> 10
        )
    }
}
