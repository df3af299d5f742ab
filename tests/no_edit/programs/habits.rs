//! Programs on std, crossbeam and flume that know nothing of stagewise. `habits NAME WORKERS` runs
//! one. A sleep stands for a wait on a disk or a network.

use std::sync::{Arc, Barrier, Condvar, Mutex, RwLock, mpsc};
use std::thread;
use std::time::Duration;

const ITEMS: u64 = 600;

fn nap(micros: u64) {
    thread::sleep(Duration::from_micros(micros));
}

fn spawn<'s>(scope: &'s thread::Scope<'s, '_>, name: &str, work: impl FnOnce() + Send + 's) {
    thread::Builder::new().name(name.into()).spawn_scoped(scope, work).unwrap();
}

/// Each of the `workers` calls `work` for an item that comes through crossbeam.
fn farm(workers: usize, work: impl Fn(u64) + Sync) {
    let (jobs, inbox) = crossbeam_channel::bounded(16);
    thread::scope(|s| {
        spawn(s, "feed", move || (0..ITEMS).for_each(|i| jobs.send(i).unwrap()));
        (0..workers).for_each(|n| spawn(s, &format!("work-{n}"), || inbox.iter().for_each(&work)));
    });
}

/// The last stage is the limit, and sits behind one of std's channels.
fn stdmix(workers: usize) {
    let (results, outbox) = mpsc::sync_channel(8);
    thread::scope(|s| {
        spawn(s, "save", move || outbox.iter().for_each(|_| nap(1_200)));
        farm(workers, move |i| {
            nap(500);
            results.send(i).unwrap();
        });
    });
}

/// All three kinds of channel in a row.
fn mixed(workers: usize) {
    let (middle, between) = flume::bounded(8);
    let (last, outbox) = mpsc::channel();
    thread::scope(|s| {
        spawn(s, "pass", move || between.iter().for_each(|i| last.send(i).unwrap()));
        spawn(s, "save", move || outbox.iter().for_each(|_: u64| nap(300)));
        farm(workers, move |i| {
            nap(2_000);
            middle.send(i).unwrap();
        });
    });
}

/// The usual pool on std, whose unnamed workers share a receiver.
fn pool(workers: usize, worker: fn(&Mutex<mpsc::Receiver<u64>>)) {
    let (jobs, inbox) = mpsc::sync_channel(4);
    let inbox = Arc::new(Mutex::new(inbox));
    let start = |inbox: Arc<_>| thread::spawn(move || worker(&inbox));
    let threads = Vec::from_iter(std::iter::repeat_n(inbox, workers).map(start));
    (0..ITEMS).inspect(|_| nap(700)).for_each(|i| jobs.send(i).unwrap());
    drop(jobs);
    threads.into_iter().for_each(|thread| thread.join().unwrap());
}

fn pool_worker(inbox: &Mutex<mpsc::Receiver<u64>>) {
    loop {
        let Ok(_) = inbox.lock().unwrap().recv() else { return };
        nap(2_000);
    }
}

/// The guard lives through the loop's body, so the workers take turns.
fn serial_worker(inbox: &Mutex<mpsc::Receiver<u64>>) {
    while let Ok(_item) = inbox.lock().unwrap().recv() {
        nap(2_000);
    }
}

fn mutex(workers: usize) {
    let index = Mutex::new(0); // The contended mutex.
    farm(workers, |i| {
        nap(2_000 + i % 7 * 100);
        let mut index = index.lock().unwrap();
        nap(1_000);
        *index += 1;
    });
}

/// The holder is back at the lock before a waiter has woken.
fn greedy(workers: usize) {
    let index = Mutex::new(0); // The lock around all the work.
    farm(workers, |_| {
        let _index = index.lock().unwrap();
        nap(2_000);
    });
}

/// Each item has a lock of its own, and all lie in one place.
fn own_locks(workers: usize) {
    farm(workers, |i| {
        let item = Mutex::new(i);
        for _ in 0..4 {
            let _item = std::hint::black_box(&item).lock().unwrap();
            nap(300);
        }
    });
}

/// A counter's lock is taken a thousand times for each turn at the one that matters.
fn two_locks(workers: usize) {
    let count = Mutex::new(0);
    let index = Mutex::new(0); // The lock that is seldom taken.
    farm(workers, |_| {
        (0..1_000).for_each(|_| *count.lock().unwrap() += 1);
        nap(1_000);
        let _index = index.lock().unwrap();
        nap(1_000);
    });
}

fn rwlock(workers: usize) {
    let index = RwLock::new(0); // The contended read-write lock.
    farm(workers, |i| {
        nap(2_000 + i % 7 * 100);
        let mut index = index.write().unwrap();
        nap(1_000);
        *index += 1;
    });
}

/// Two permits for any number of workers.
fn condvar(workers: usize) {
    let (free, returned) = (Mutex::new(2), Condvar::new());
    farm(workers, |_| {
        *returned.wait_while(free.lock().unwrap(), |free| *free == 0).unwrap() -= 1; // The wait for a permit.
        nap(2_000);
        *free.lock().unwrap() += 1;
        returned.notify_one();
    });
}

fn barrier(workers: usize) {
    let all = Barrier::new(workers);
    farm(workers, |i| {
        nap(if i % workers as u64 == 0 { 4_000 } else { 200 });
        all.wait(); // The wait for the slowest.
    });
}

fn main() {
    let args = Vec::from_iter(std::env::args().skip(1));
    let workers = args[1].parse().unwrap();
    match &*args[0] {
        "stdmix" => stdmix(workers),
        "mixed" => mixed(workers),
        "pool" => pool(workers, pool_worker),
        "serial-pool" => pool(workers, serial_worker),
        "mutex" => mutex(workers),
        "greedy" => greedy(workers),
        "own-locks" => own_locks(workers),
        "two-locks" => two_locks(workers),
        "rwlock" => rwlock(workers),
        "condvar" => condvar(workers),
        "barrier" => barrier(workers),
        other => panic!("there is no program `{other}`"),
    }
}
