//! Programs whose functions have known costs. `costly SEED [FUNCTION]` runs one, with half the work in that
//! function. It prints the dearest function of what limits it, and that one's share.

use std::hint::black_box;
use std::sync::{Mutex, mpsc};
use std::thread;

use futures::StreamExt;
use rayon::prelude::*;

const NAMES: [&str; 4] = ["parse", "escape", "digest", "format"];
/// So many rounds take about a microsecond.
const ROUNDS: u64 = 600;

/// Each has a constant of its own, or the compiler would make them one function.
macro_rules! step {
    ($state:expr, $constant:literal) => {
        black_box(u64::rotate_left($state, 7).wrapping_mul($constant) ^ 1)
    };
}

#[inline(never)]
fn parse(micros: u64) {
    let mut state = 1;
    for _ in 0..micros * ROUNDS {
        state = step!(state, 0x2545_f491_4f6c_dd1d);
    }
}

#[inline(always)]
fn escape(micros: u64) {
    let mut state = 1;
    for _ in 0..micros * ROUNDS {
        state = step!(state, 0x2545_f491_4f6c_dd1f);
    }
}

fn digest(micros: u64) {
    (0..micros * ROUNDS).fold(1, |state, _| step!(state, 0x2545_f491_4f6c_dd21));
}

fn format<T>(micros: u64) {
    (0..micros * ROUNDS)
        .fold(size_of::<T>() as u64, |state, _| step!(state, 0x2545_f491_4f6c_dd23));
}

/// It is dear, and nothing waits for it.
#[inline(never)]
fn audit(micros: u64) {
    (0..micros * ROUNDS).fold(1, |state, _| step!(state, 0x2545_f491_4f6c_dd25));
}

/// The microseconds of each function for one item.
#[derive(Clone, Copy)]
struct Costs([u64; 4]);

impl Costs {
    fn spend(self) {
        parse(self.0[0]);
        escape(self.0[1]);
        digest(self.0[2]);
        format::<u8>(self.0[3] / 2);
        format::<u16>(self.0[3] / 2);
    }
}

fn pipeline(costs: Costs, items: u64, beside: u64) {
    let (sender, receiver) = mpsc::sync_channel(16);
    let work = move || receiver.iter().for_each(|()| costs.spend());
    let worker = thread::Builder::new().name("work".into()).spawn(work).unwrap();
    (0..items).for_each(|_| sender.send(audit(beside)).unwrap());
    drop(sender);
    worker.join().unwrap();
}

fn locked(costs: Costs, items: u64, beside: u64) {
    let table = Mutex::new(()); // The table
    let work = || {
        for _ in 0..items / 2 {
            audit(beside);
            let _held = table.lock().unwrap();
            costs.spend();
        }
    };
    thread::scope(|threads| (0..2).for_each(|_| _ = threads.spawn(work)));
}

/// The main thread works alone, then beside a thread that it does not hold up.
fn phases(costs: Costs, items: u64, beside: u64) {
    (0..items / 2).for_each(|_| costs.spend());
    thread::scope(|threads| {
        threads.spawn(|| audit(beside * items / 2));
        (0..items / 2).for_each(|_| costs.spend());
    });
}

async fn tasks(costs: Costs, items: u64) {
    let request = |_| async move {
        tokio::time::sleep(std::time::Duration::from_millis(2)).await;
        costs.spend();
    };
    futures::stream::iter(0..items).for_each_concurrent(64, request).await;
}

fn main() {
    let args = Vec::from_iter(std::env::args().skip(1));
    let seed: u64 = args[0].parse().unwrap();
    let mut dice = fastrand::Rng::with_seed(seed);
    let (unit, dearest) = (dice.u64(10..120), dice.usize(..NAMES.len()));
    let mut costs = [(); 4].map(|()| unit * dice.u64(1..5));
    costs[dearest] = unit * dice.u64(6..14);
    let all: u64 = costs.iter().sum();
    println!("{} {}", NAMES[dearest], costs[dearest] as f64 / all as f64);
    let (items, beside) = (1_000_000 / all, all * dice.u64(20..50) / 100);
    if let Some(halved) =
        NAMES.iter().position(|name| args.get(1).is_some_and(|asked| asked == name))
    {
        costs[halved] /= 2;
    }
    let costs = Costs(costs);
    match seed % 5 {
        0 => pipeline(costs, items, beside),
        1 => locked(costs, items, beside),
        2 => phases(costs, items, beside),
        3 => (0..2 * items).into_par_iter().for_each(|_| costs.spend()),
        _ => tokio::runtime::Runtime::new().unwrap().block_on(tasks(costs, items)),
    }
}
