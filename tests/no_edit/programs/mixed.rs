//! Programs drawn from a seed, whose threads wait at locks, signals, barriers, joins and in rayon.
//!
//! `mixed SEED THREADS` runs up to three phases with so many threads. `mixed SEED THREADS FIXED`
//! runs a program with one fault, before its author's fix (0) or after it (1), and prints the kind
//! of that fix. A sleep stands for a wait on a disk or a network.

use std::collections::VecDeque;
use std::hint::black_box;
use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};
use std::sync::{Barrier, Condvar, Mutex, RwLock, mpsc};
use std::thread;
use std::time::Duration;

use rayon::prelude::*;

/// Microseconds in all, and the share of them that is spent on a core.
#[derive(Clone, Copy)]
struct Job(f64, f64);

impl Job {
    fn run(self) {
        let Self(micros, on_core) = self;
        let rounds = (micros * on_core * 600.0) as u64;
        (0..rounds).fold(1_u64, |x, _| black_box(x.rotate_left(7).wrapping_mul(31)));
        if on_core < 1.0 {
            thread::sleep(Duration::from_micros((micros * (1.0 - on_core)) as u64));
        }
    }

    fn part(self, share: f64) -> Self {
        Self(self.0 * share, self.1)
    }
}

struct Dice(u64);

impl Dice {
    fn unit(&mut self) -> f64 {
        self.0 = self.0.wrapping_add(0x9e37_79b9_7f4a_7c15);
        let x = (self.0 ^ self.0 >> 30).wrapping_mul(0xbf58_476d_1ce4_e5b9);
        ((x ^ x >> 27).wrapping_mul(0x94d0_49bb_1331_11eb) >> 11) as f64 / (1_u64 << 53) as f64
    }

    fn pick<T: Copy>(&mut self, all: &[T]) -> T {
        all[(self.unit() * all.len() as f64) as usize]
    }

    /// So many that take so many `seconds` together: all alike, spread evenly, or with a long tail.
    fn jobs(&mut self, count: usize, seconds: f64, on_core: f64) -> Vec<Job> {
        let size = self.pick::<fn(f64) -> f64>(&[|_| 1.0, |u| 0.2 + u, |u| (0.01 + u).powf(-0.7)]);
        let sizes = Vec::from_iter((0..count).map(|_| size(self.unit())));
        let scale = 1e6 * seconds / sizes.iter().sum::<f64>();
        sizes.into_iter().map(|size| Job(size * scale, on_core)).collect()
    }
}

/// A queue made by hand. `None` in it tells a worker to stop.
#[derive(Default)]
struct Queue {
    jobs: Mutex<VecDeque<Option<Job>>>,
    filled: Condvar,
    emptied: Condvar,
}

impl Queue {
    fn put(&self, job: Option<Job>, places: usize) {
        let mut jobs = self.jobs.lock().unwrap();
        while jobs.len() >= places {
            jobs = self.emptied.wait(jobs).unwrap();
        }
        jobs.push_back(job);
        self.filled.notify_one();
    }

    fn take(&self) -> Option<Job> {
        let jobs = self.jobs.lock().unwrap();
        let job = self.filled.wait_while(jobs, |jobs| jobs.is_empty()).unwrap().pop_front();
        self.emptied.notify_one();
        job?
    }
}

/// Runs `work` on so many threads with their numbers, and `beside` on this one.
fn team(threads: usize, work: impl Fn(usize) + Sync, beside: impl FnOnce()) {
    thread::scope(|s| {
        for number in 0..threads {
            let (named, work) = (thread::Builder::new().name(format!("work-{number}")), &work);
            named.spawn_scoped(s, move || work(number)).unwrap();
        }
        beside();
    });
}

/// Does a job with `share` of it under one of three kinds of lock.
fn guarded(kind: usize, share: f64) -> impl Fn(Job) + Sync {
    let locks = (Mutex::new(()), RwLock::new(()), parking_lot::Mutex::new(()));
    move |job| {
        job.part(1.0 - share).run();
        let locked = || job.part(share).run();
        match kind {
            _ if share == 0.0 => {}
            0 => locks.0.lock().map(|_held| locked()).unwrap(),
            1 => locks.1.write().map(|_held| locked()).unwrap(),
            _ => {
                let _held = locks.2.lock();
                locked();
            }
        }
    }
}

fn halves(jobs: &[Job], run: &(impl Fn(Job) + Sync)) {
    match jobs.split_at(jobs.len() / 2) {
        ([], rest) => rest.iter().copied().for_each(run),
        (left, right) => _ = rayon::join(|| halves(left, run), || halves(right, run)),
    }
}

const SHAPES: usize = 10;

fn share_out(
    shape: usize,
    jobs: &[Job],
    threads: usize,
    run: &(impl Fn(Job) + Sync),
    dice: &mut Dice,
) {
    let mean = Job(jobs.iter().map(|job| job.0).sum::<f64>() / jobs.len() as f64, jobs[0].1);
    let (serial, batch) = (mean.part(dice.pick(&[0.0, 0.1, 0.3])), dice.pick(&[12, 24]));
    match shape {
        0 => jobs.par_iter().copied().for_each(run),
        1 => jobs.iter().copied().inspect(|_| serial.run()).par_bridge().for_each(run),
        2 => rayon::scope(|s| jobs.iter().for_each(|&job| s.spawn(move |_| run(job)))),
        3 => halves(jobs, run),
        4 => {
            let (queue, places) = (Queue::default(), dice.pick(&[4, usize::MAX]));
            let feed = || {
                jobs.iter().inspect(|_| serial.run()).for_each(|&job| queue.put(Some(job), places));
                (0..threads).for_each(|_| queue.put(None, places));
            };
            team(threads, |_| std::iter::from_fn(|| queue.take()).for_each(run), feed);
        }
        5 => {
            let next = AtomicUsize::new(0);
            let take = || jobs.get(next.fetch_add(1, Relaxed)).copied();
            team(threads, |_| std::iter::from_fn(take).for_each(run), || ());
        }
        6 => {
            let left = Mutex::new(jobs.to_vec());
            team(
                threads,
                |_| std::iter::from_fn(|| left.lock().unwrap().pop()).for_each(run),
                || (),
            );
        }
        7 => {
            let step = Barrier::new(threads);
            let slices = |_| {
                for _round in 0..jobs.len() / batch {
                    mean.part(batch as f64 / threads as f64).run();
                    if step.wait().is_leader() {
                        serial.run();
                    }
                    step.wait();
                }
            };
            team(threads, slices, || ());
        }
        8 => {
            for round in jobs.chunks(batch) {
                serial.part(batch as f64).run();
                round.par_iter().copied().for_each(run);
            }
        }
        _ => {
            let (batches, inbox) = mpsc::sync_channel::<&[Job]>(2);
            thread::scope(|s| {
                s.spawn(|| inbox.into_iter().for_each(|b| b.par_iter().copied().for_each(run)));
                for round in jobs.chunks(batch) {
                    serial.part(batch as f64).run();
                    batches.send(round).unwrap();
                }
                drop(batches);
            });
        }
    }
}

fn phases(threads: usize, dice: &mut Dice) {
    let count = dice.pick(&[1, 2, 3]);
    for _ in 0..count {
        Job(dice.pick(&[0.0, 2e4, 8e4]), dice.pick(&[0.0, 1.0])).run();
        let (items, on_core) = (dice.pick(&[48, 96, 192]), dice.pick(&[0.05, 0.3, 1.0]));
        let jobs = dice.jobs(items, 0.9 / count as f64, on_core);
        let run = guarded(dice.pick(&[0, 1, 2]), dice.pick(&[0.0, 0.0, 0.1, 0.4]));
        share_out((dice.unit() * SHAPES as f64) as usize, &jobs, threads, &run, dice);
    }
}

/// Gives the kind of the fix.
fn fault(seed: u64, threads: usize, is_fixed: bool, dice: &mut Dice) -> &'static str {
    Job(dice.pick(&[0.0, 2e4, 8e4]), 1.0).run();
    let (on_core, is_rayon) = (dice.pick(&[0.05, 0.2]), dice.pick(&[false, true]));
    let mut jobs = dice.jobs(32 * threads, 0.4 * threads as f64, on_core);
    let each = |jobs: &[Job]| match is_rayon {
        true => jobs.par_iter().with_max_len(1).for_each(|job| job.run()),
        false => share_out(5, jobs, threads, &Job::run, &mut Dice(0)),
    };
    match seed % 5 {
        0 => {
            let (kind, share) = (dice.pick(&[0, 1, 2]), dice.pick(&[0.5, 0.9]));
            let run = guarded(kind, if is_fixed { 0.0 } else { share });
            share_out(dice.pick(&[0, 2, 3, 4, 5, 6]), &jobs, threads, &run, dice);
            "unlock"
        }
        1 => {
            jobs.iter_mut().step_by(threads + 1).for_each(|job| *job = job.part(5.0));
            match dice.pick(&[false, true]) {
                true => {
                    let (left, wave) = (Mutex::new(jobs), Barrier::new(threads));
                    let take = || left.lock().unwrap().pop();
                    let run = |job: Job| {
                        job.run();
                        _ = (!is_fixed).then(|| wave.wait());
                    };
                    team(threads, |_| std::iter::from_fn(take).for_each(run), || ());
                }
                false if is_fixed => each(&jobs),
                false => jobs.chunks(threads).for_each(each),
            }
            "no_barrier"
        }
        2 => {
            jobs.iter_mut().step_by(threads).for_each(|job| *job = job.part(4.0));
            let queues = Vec::from_iter((0..threads).map(|_| Queue::default()));
            let queue = |number: usize| &queues[if is_fixed { 0 } else { number % threads }];
            let all = jobs.iter().copied().map(Some).chain((0..threads).map(|_| None));
            let deal = || all.enumerate().for_each(|(number, job)| queue(number).put(job, 4));
            team(threads, |n| std::iter::from_fn(|| queue(n).take()).for_each(Job::run), deal);
            "share_queue"
        }
        3 => {
            let rows = jobs.len();
            jobs.iter_mut()
                .zip(1..)
                .for_each(|(job, row)| *job = job.part(3.0 * (row as f64 / rows as f64).powi(2)));
            let share = |n: usize| match is_fixed {
                true => jobs.iter().skip(n).step_by(threads).for_each(|job| job.run()),
                false => {
                    jobs.chunks(rows / threads).nth(n).unwrap().iter().for_each(|job| job.run())
                }
            };
            match is_rayon {
                true => rayon::scope(|s| (0..threads).for_each(|n| s.spawn(move |_| share(n)))),
                false => team(threads, share, || ()),
            }
            "balance"
        }
        _ => {
            let [read, write] = [0, 1].map(|_| Job(dice.pick(&[1e4, 2e4, 3e4]), on_core));
            let rounds = jobs.chunks(2 * threads).inspect(|_| read.run());
            if is_fixed {
                let ((raw, inbox), (done, outbox)) = (mpsc::sync_channel(2), mpsc::sync_channel(2));
                thread::scope(|s| {
                    s.spawn(move || rounds.for_each(|round| raw.send(round).unwrap()));
                    s.spawn(move || inbox.iter().map(each).for_each(|()| done.send(()).unwrap()));
                    outbox.iter().for_each(|()| write.run());
                });
            } else {
                rounds.map(each).for_each(|()| write.run());
            }
            "overlap"
        }
    }
}

fn main() {
    let numbers = Vec::from_iter(std::env::args().skip(1).map(|arg| arg.parse::<u64>().unwrap()));
    let (mut dice, threads) =
        (Dice(numbers[0].wrapping_mul(0x2545_f491_4f6c_dd1d)), numbers[1] as usize);
    rayon::ThreadPoolBuilder::new().num_threads(threads).build_global().unwrap();
    match numbers.get(2) {
        Some(&fixed) => println!("{}", fault(numbers[0], threads, fixed > 0, &mut dice)),
        None => phases(threads, &mut dice),
    }
}
