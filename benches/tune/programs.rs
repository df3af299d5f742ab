//! Programs with a thread flag, each with one kind of limit, whose sizes are drawn from a seed.

use std::sync::atomic::{AtomicU64, AtomicUsize, Ordering::Relaxed};
use std::sync::{Condvar, Mutex, mpsc};
use std::thread;
use std::time::{Duration, Instant};

use stagewise::bounded;

use crate::kit::{farm, idle, many, nap, nap_until, one};
use crate::support::work::churn;

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Kind {
    Waits,
    Computes,
    Mixed,
    /// A pool of connections behind a condition variable.
    Pool,
    /// A few server threads behind a channel of the standard library.
    Server,
    /// A rate limit under which workers sleep until their turn.
    RateLimit,
    CacheLine,
    /// A disk that gets slower with every request that it has at once.
    Disk,
    StartUp,
    LongItem,
    /// Two stages, each with a knob.
    TwoStages,
}

pub const KINDS: [Kind; 11] = {
    use Kind::*;
    [Waits, Computes, Mixed, Pool, Server, RateLimit, CacheLine, Disk, StartUp, LongItem, TwoStages]
};

fn burn(micros: u64) {
    churn(micros * 600);
}

impl Kind {
    /// The workers at which its limit sets in.
    fn limit(self, seed: u64) -> u64 {
        let mut rng = fastrand::Rng::with_seed(seed * 100 + self as u64);
        if self == Self::Server { rng.u64(1..=4) } else { rng.u64(3..=14) }
    }

    /// Workers on either side of a limit that one run cannot show, and others to predict.
    pub fn around_its_limit(self, seed: u64) -> Option<([u64; 2], [u64; 2])> {
        let limit = self.limit(seed);
        match self {
            Self::Pool | Self::Server | Self::RateLimit | Self::Disk => {
                Some(([(limit / 2).max(1), 2 * limit + 1], [limit + 1, 4 * limit]))
            }
            Self::CacheLine => Some(([1, 4], [2, 8])),
            _ => None,
        }
    }

    pub fn run(self, seed: u64, knobs: &[usize]) {
        let (limit, workers) = (self.limit(seed), knobs[0]);
        let work = |items: u64, work: &(dyn Fn(u64) + Sync)| farm(items, workers, idle, work, idle);
        match self {
            Self::Waits => {
                nap(10_000 * limit);
                work(1200, &|_| nap(2000));
            }
            Self::Computes => work(400, &|_| burn(1000)),
            Self::Mixed => work(500, &|_| {
                burn(800);
                nap(400 * limit);
            }),
            Self::Pool => {
                let (free, freed) = (Mutex::new(limit), Condvar::new());
                work(100 * limit, &|_| {
                    *freed.wait_while(free.lock().unwrap(), |free| *free == 0).unwrap() -= 1;
                    nap(2000);
                    *free.lock().unwrap() += 1;
                    freed.notify_one();
                });
            }
            Self::Server => {
                let (requests, inbox) = mpsc::channel::<mpsc::Sender<()>>();
                let inbox = &Mutex::new(inbox);
                thread::scope(|s| {
                    many(s, "server", limit as usize, move || {
                        while let Ok(reply) = { inbox.lock().unwrap().recv() } {
                            nap(1500);
                            reply.send(()).unwrap();
                        }
                    });
                    work(140 * limit, &|_| {
                        let (reply, answer) = mpsc::channel();
                        requests.send(reply).unwrap();
                        answer.recv().unwrap();
                    });
                    drop(requests);
                });
            }
            Self::RateLimit => {
                let next = Mutex::new(Instant::now());
                work(250, &|_| {
                    let mut next = next.lock().unwrap();
                    let turn = (*next + Duration::from_millis(1)).max(Instant::now());
                    *next = turn;
                    drop(next);
                    nap_until(turn);
                    nap(1000 * limit);
                });
            }
            Self::CacheLine => {
                #[repr(align(64))]
                struct Line([AtomicU64; 8]);
                static NEXT: AtomicUsize = AtomicUsize::new(0);
                thread_local!(static SLOT: usize = NEXT.fetch_add(1, Relaxed) % 8);
                let line = Line(Default::default());
                work(800, &|_| {
                    SLOT.with(|&slot| {
                        (0..50_000).for_each(|_| _ = line.0[slot].fetch_add(1, Relaxed))
                    })
                });
            }
            Self::Disk => {
                let at_once = AtomicU64::new(0);
                work(80 * limit, &|_| {
                    let load = (at_once.fetch_add(1, Relaxed) + 1) as f64 / limit as f64;
                    nap((1000.0 * (1.0 + load.powf(1.5))) as u64);
                    at_once.fetch_sub(1, Relaxed);
                });
            }
            Self::StartUp => {
                let (jobs, inbox) = bounded(32);
                let ready = &std::sync::Barrier::new(workers);
                thread::scope(|s| {
                    one(s, "feed", move || (0..600).for_each(|i| jobs.send(i).unwrap()));
                    many(s, "work", workers, move || {
                        burn(1000 * limit);
                        ready.wait();
                        inbox.iter().for_each(|_| nap(2000));
                    });
                });
            }
            Self::LongItem => work(100 * limit, &|i| nap(if i == 10 { 200_000 } else { 2000 })),
            Self::TwoStages => {
                let ((jobs, inbox), (fetched, waiting)) = (bounded(32), bounded(32));
                let (results, outbox) = bounded(32);
                thread::scope(|s| {
                    one(s, "feed", move || (0..400).for_each(|i| jobs.send(i).unwrap()));
                    many(s, "fetch", workers, move || {
                        inbox
                            .iter()
                            .inspect(|_| nap(400 * limit))
                            .for_each(|i| fetched.send(i).unwrap())
                    });
                    many(s, "store", knobs[1], move || {
                        waiting
                            .iter()
                            .inspect(|_| nap(400 * (17 - limit)))
                            .for_each(|i| results.send(i).unwrap())
                    });
                    one(s, "save", move || outbox.iter().for_each(|_| nap(400)));
                });
            }
        }
    }
}
