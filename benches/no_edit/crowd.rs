//! So many threads pass items for three seconds, and are then joined, left idle or left at work.
//! The time at which `main` returns is printed.

use std::thread;
use std::time::{Duration, Instant, SystemTime};

fn main() {
    let argument = |n: usize| std::env::args().nth(n).unwrap();
    let threads: u32 = argument(1).parse().unwrap();
    let service = Duration::from_micros(50) * threads;
    let (jobs, inbox) = crossbeam_channel::bounded::<u64>(64);
    let (done, results) = crossbeam_channel::unbounded();
    let start_worker = |_| {
        let (inbox, done) = (inbox.clone(), done.clone());
        thread::spawn(move || {
            for job in inbox {
                thread::sleep(service);
                done.send(job).unwrap();
            }
        })
    };
    let workers = Vec::from_iter((0..threads).map(start_worker));
    thread::spawn(move || results.iter().count());
    let began = Instant::now();
    while began.elapsed() < Duration::from_secs(3) {
        jobs.send(1).unwrap();
    }
    if argument(2) == "joined" {
        drop(jobs);
        workers.into_iter().for_each(|worker| worker.join().unwrap());
    } else {
        std::mem::forget(jobs);
    }
    if argument(2) == "idle" {
        thread::sleep(3 * service);
    }
    println!("{}", SystemTime::UNIX_EPOCH.elapsed().unwrap().as_secs_f64());
}
