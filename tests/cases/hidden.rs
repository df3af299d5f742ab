//! Work and waits that no channel shows. The knob is the workers of `work`.
use super::kit::*;
use stagewise::bounded;
use std::io::{Read, Write};
use std::os::unix::net::UnixStream;
use std::process::Command;
use std::sync::{Condvar, Mutex, mpsc};
use std::thread;
use std::time::{Duration, Instant};

/// Each item starts a child process that computes.
pub fn subprocess(workers: usize) {
    let this = std::env::current_exe().unwrap();
    farm(
        120,
        workers,
        idle,
        |_| {
            assert!(
                Command::new(&this)
                    .args(["child", "20000"])
                    .env_clear()
                    .output()
                    .unwrap()
                    .status
                    .success()
            )
        },
        idle,
    );
}

/// Every worker talks to one server that answers one request at a time.
pub fn socket(workers: usize) {
    let server = &Mutex::new(());
    thread_local!(static LINE: std::cell::OnceCell<UnixStream> = const { std::cell::OnceCell::new() });
    thread::scope(|s| {
        let connect = || {
            let (ours, mut theirs) = UnixStream::pair().unwrap();
            s.spawn(move || {
                while theirs.read_exact(&mut [0]).is_ok() {
                    drop(server.lock().inspect(|_| nap(1500)));
                    theirs.write_all(&[0]).unwrap();
                }
            });
            ours
        };
        farm(
            1000,
            workers,
            idle,
            |_| {
                LINE.with(|line| {
                    let mut line = line.get_or_init(connect);
                    line.write_all(&[0]).and_then(|()| line.read_exact(&mut [0])).unwrap();
                })
            },
            idle,
        );
    });
}

/// Three connections in a pool, guarded by a condition variable.
pub fn semaphore(workers: usize) {
    let (free, freed) = (Mutex::new(3), Condvar::new());
    farm(
        2000,
        workers,
        idle,
        |_| {
            *freed.wait_while(free.lock().unwrap(), |n| *n == 0).unwrap() -= 1;
            nap(2000);
            *free.lock().unwrap() += 1;
            freed.notify_one();
        },
        idle,
    );
}

/// All workers share a limit of 1,000 requests a second, and sleep until their turn.
pub fn sleeplimit(workers: usize) {
    let next = Mutex::new(Instant::now());
    farm(
        1500,
        workers,
        idle,
        |_| {
            let turn = {
                let mut next = next.lock().unwrap();
                *next = (*next + Duration::from_millis(1)).max(Instant::now());
                *next
            };
            nap_until(turn);
            nap(500);
        },
        idle,
    );
}

/// The slow last stage sits behind a channel of the standard library.
pub fn stdmix(workers: usize) {
    let (tx, rx) = mpsc::sync_channel(8);
    let (jobs, inbox) = bounded(32);
    thread::scope(|s| {
        one(s, "feed", move || (0..1200).for_each(|i| jobs.send(i).unwrap()));
        many(s, "work", workers, move || {
            inbox.iter().inspect(|_| nap(500)).for_each(|i| tx.send(i).unwrap())
        });
        one(s, "save", move || rx.iter().for_each(|_| nap(1200)));
    });
}

/// Workers count into neighbouring slots of one cache line.
pub fn falseshare(workers: usize) {
    use std::sync::atomic::{AtomicU64, AtomicUsize, Ordering::Relaxed};
    #[repr(align(64))]
    struct Line([AtomicU64; 8]);
    static NEXT: AtomicUsize = AtomicUsize::new(0);
    thread_local!(static SLOT: usize = NEXT.fetch_add(1, Relaxed) % 8);
    let line = Line(Default::default());
    farm(
        4000,
        workers,
        idle,
        |_| SLOT.with(|&slot| (0..50_000).for_each(|_| _ = line.0[slot].fetch_add(1, Relaxed))),
        idle,
    );
}
