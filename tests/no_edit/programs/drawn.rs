//! Draws a program over the swapped API from a seed, and prints all that it can observe.

use std::fmt::Debug;
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::sync::{Arc, Barrier, Condvar, Mutex, RwLock, mpsc};
use std::thread;
use std::time::Duration;

use fastrand::Rng;

const BRIEF: Duration = Duration::from_micros(30);

/// Says when it is dropped. Large ones take another way through the probe.
struct Item<const BYTES: usize>(u32, [u8; BYTES]);

impl<const BYTES: usize> Drop for Item<BYTES> {
    fn drop(&mut self) {
        println!("drop {}", self.0);
    }
}

impl<const BYTES: usize> Debug for Item<BYTES> {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        write!(f, "item {}", self.0)
    }
}

/// One thread's operations on a channel, none of which can wait for ever.
macro_rules! play {
    ($rng:ident, $channel:expr, |$s:ident, $r:ident, $item:ident| [$($more:expr),*]) => {{
        let (sender, receiver) = $channel;
        let (mut senders, mut receiver) = (vec![sender], Some(receiver));
        for number in 0..$rng.u32(..60) {
            let $item = || Item(number, [0; BYTES]);
            let (Some($s), Some($r)) = (senders.last(), &receiver) else {
                println!("{:?}", receiver.as_ref().map(|receiver| receiver.recv()));
                println!("{:?}", senders.last().map(|sender| sender.send($item())));
                continue;
            };
            let more: &[&dyn Fn() -> String] = &[$(&|| format!("{:?}", $more)),*];
            match $rng.u8(..40) {
                0 => receiver = None,
                1..=2 => drop(senders.pop()),
                3..=5 => senders.push($s.clone()),
                6..=9 => println!("{:?}", $r.try_recv()),
                10..=12 => println!("{:?}", $r.recv_timeout(BRIEF)),
                13..=14 => println!("{:?}", Vec::from_iter($r.try_iter().take(2))),
                15 => println!("{:?} {:?}", $s, $r),
                _ => println!("{}", more[$rng.usize(..more.len())]()),
            }
        }
    }};
}

fn channel<const BYTES: usize>(rng: &mut Rng) {
    let places = rng.usize(..4);
    match rng.u8(..4) {
        0 => play!(rng, mpsc::channel(), |s, r, item| [s.send(item()), r.iter()]),
        1 => {
            play!(rng, mpsc::sync_channel(places), |s, r, item| [s.try_send(item()), r.try_iter()])
        }
        2 => play!(rng, crossbeam_channel::bounded(places), |s, r, item| [
            s.try_send(item()),
            s.send_timeout(item(), BRIEF),
            (
                s.len(),
                r.is_full(),
                r.capacity(),
                s.same_channel(&s.clone()),
                r.iter(),
                r.try_iter()
            ),
            crossbeam_channel::select! { recv(r) -> got => Some(got), default(BRIEF) => None },
            crossbeam_channel::select! { send(s, item()) -> sent => Some(sent), default => None },
            crossbeam_channel::select_biased! {
                recv(r) -> got => Some(got),
                recv(crossbeam_channel::after(BRIEF)) -> _ => None,
            },
            {
                let mut select = crossbeam_channel::Select::new();
                (select.recv(r), select.try_ready(), format!("{select:?}"))
            }
        ]),
        _ => play!(rng, flume::bounded(places), |s, r, item| [
            s.try_send(item()),
            s.send_timeout(item(), BRIEF),
            (s.len(), r.is_full(), s.sender_count(), r.receiver_count(), r.is_disconnected()),
            s.downgrade().upgrade().map(|sender| sender.sender_count()),
            Vec::from_iter(r.drain()),
            (r.iter(), r.try_iter(), r.clone().into_iter(), s.downgrade(), r.drain()),
            (r.recv_async(), r.stream(), s.sink(), flume::Selector::<u8>::new()),
            flume::Selector::new().recv(r, |got| got).wait_timeout(BRIEF)
        ]),
    }
}

fn locks(rng: &mut Rng) {
    let (mutex, lock, changed) = (Mutex::new(0), RwLock::new(0), Condvar::new());
    for _ in 0..rng.u32(..30) {
        let fails = rng.u8(..8) == 0;
        match rng.u8(..7) {
            0 => drop(catch_unwind(|| mutex.lock().map(|_held| assert!(!fails)).is_ok())),
            1 => drop(catch_unwind(|| lock.write().map(|_held| assert!(!fails)).is_ok())),
            2 => println!("{:?}", mutex.lock().map(|mut held| (*held += 1, format!("{mutex:?}")))),
            3 => println!("{:?}", lock.read().map(|held| (lock.try_write().is_ok(), *held))),
            4 => {
                println!("{:?}", mutex.lock().map(|held| changed.wait_timeout(held, BRIEF).is_ok()))
            }
            5 => println!("{mutex:?} {lock:?} {:?}", (mutex.try_lock(), lock.try_read())),
            _ => drop((mutex.clear_poison(), lock.clear_poison())),
        }
    }
    println!("{:?} {:?}", mutex.into_inner(), lock.into_inner());
}

/// Threads whose result does not depend on their timing.
fn farm(rng: &mut Rng) {
    let (workers, items, failing) = (rng.usize(1..6), rng.u64(..400), rng.usize(..12));
    let (jobs, inbox) = mpsc::sync_channel(rng.usize(..4));
    let (results, outbox) = crossbeam_channel::bounded(rng.usize(..4));
    let (inbox, total, start) =
        (Mutex::new(inbox), Arc::new(RwLock::new(0)), Barrier::new(workers));
    let work = |number: usize, results: crossbeam_channel::Sender<u64>| {
        start.wait();
        while let Ok(job) = (|| inbox.lock().unwrap().recv())() {
            *total.write().unwrap() += job;
            results.send(job * job).unwrap();
        }
        assert!(number != failing);
        thread::current().name().map(str::to_owned)
    };
    let ended = catch_unwind(AssertUnwindSafe(|| {
        thread::scope(|scope| {
            let spawn = |(number, results)| {
                let builder = thread::Builder::new().name(format!("work-{number}"));
                builder
                    .stack_size(1 << 18)
                    .spawn_scoped(scope, move || work(number, results))
                    .unwrap()
            };
            let threads =
                Vec::from_iter(std::iter::repeat_n(results, workers).enumerate().map(spawn));
            thread::spawn(move || (0..items).try_for_each(|job| jobs.send(job)));
            println!("{}", outbox.iter().sum::<u64>());
            Vec::from_iter(threads.into_iter().skip(1).map(|thread| thread.join().ok()))
        })
    }));
    println!("{:?} {total:?}", ended.ok());
}

fn main() {
    std::panic::set_hook(Box::new(|_| ()));
    let rng = &mut Rng::with_seed(std::env::args().nth(1).unwrap().parse().unwrap());
    for _ in 0..rng.u8(1..12) {
        [channel::<1>, channel::<5_000>, locks, farm][rng.usize(..4)](rng);
    }
    let status = rng.i32(0..4);
    match rng.u8(..4) {
        0 => std::process::exit(status),
        1 => drop(thread::spawn(move || std::process::exit(status)).join()),
        2 => panic!(),
        _ => {}
    }
}
