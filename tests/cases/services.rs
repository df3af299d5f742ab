//! Programs whose input comes at its own pace: their users care for delay and loss.
use super::kit::*;
use stagewise::{RecvTimeoutError, bounded, select, tick};
use std::thread;
use std::time::{Duration, Instant};

/// `burst` items each `gap` microseconds, for 2 s, through `work`. `lossy` drops what does not fit.
fn serve(
    burst: u32,
    gap: u64,
    capacity: usize,
    workers: usize,
    lossy: bool,
    work: impl Fn(u64) + Sync,
) {
    let (jobs, inbox) = link(capacity);
    let (results, outbox) = bounded::<Instant>(1024);
    let work = &work;
    thread::scope(|s| {
        one(s, "feed", move || {
            let (start, mut offered, mut dropped) = (Instant::now(), 0, 0);
            for beat in 0..2_000_000 / gap {
                nap_until(start + Duration::from_micros(beat * gap));
                for _ in 0..burst {
                    offered += 1;
                    let item = (offered, Instant::now());
                    dropped +=
                        if lossy { jobs.try_send(item).is_err() } else { jobs.send(item).is_err() }
                            as u64;
                }
            }
            eprintln!("DROPPED {}", dropped as f64 / offered as f64);
        });
        many(s, "work", workers, move || {
            inbox.iter().inspect(|item| work(item.0)).for_each(|item| results.send(item.1).unwrap())
        });
        one(s, "save", move || print_latency(outbox.iter().map(|born| born.elapsed()).collect()));
    });
}

/// The source keeps a timetable, in bursts of eight; the knob is the workers.
pub fn paced(workers: usize) {
    serve(8, 20_000, 256, workers, false, |_| nap(2000));
}

/// Frames come faster than they are handled; the knob is the capacity, which sets only the delay.
pub fn overload(capacity: usize) {
    serve(1, 2000, capacity, 1, true, |_| nap(3000));
}

/// Bursts of 100 at a quarter of the capacity to serve; the knob is the capacity, which sets the loss.
pub fn lossy(capacity: usize) {
    serve(100, 100_000, capacity, 1, true, |_| nap(200));
}

/// A `tick` channel limits the rate; the knob is the workers.
pub fn ratelimit(workers: usize) {
    let beat = tick(Duration::from_millis(2));
    farm(800, workers, idle, |_| beat.recv().map(|_| nap(1000)).unwrap(), idle);
}

/// A batch goes out at 64 items or after 50 ms of silence, which a trickle never allows.
pub fn trickle(workers: usize) {
    let (events, inbox) = bounded(256);
    let (batches, outbox) = bounded::<Vec<Instant>>(4);
    thread::scope(|s| {
        one(s, "feed", move || {
            (0..400).inspect(|_| nap(5000)).for_each(|_| events.send(Instant::now()).unwrap())
        });
        many(s, "work", workers, move || {
            loop {
                let mut batch = Vec::new();
                let end = loop {
                    match inbox.recv_timeout(Duration::from_millis(50)) {
                        Ok(event) if batch.len() < 63 => batch.push(event),
                        Ok(event) => {
                            break {
                                batch.push(event);
                                false
                            };
                        }
                        Err(why) => break why == RecvTimeoutError::Disconnected,
                    }
                };
                batches.send(batch).unwrap();
                if end {
                    break;
                }
            }
        });
        one(s, "save", move || {
            print_latency(outbox.iter().flatten().map(|born| born.elapsed()).collect())
        });
    });
}

/// An event loop that is idle nearly always: nothing limits it.
pub fn daemon(workers: usize) {
    let (events, inbox) = bounded(1000);
    thread::scope(|s| {
        one(s, "feed", move || {
            (0..100).inspect(|_| nap(20_000)).for_each(|i| events.send(i).unwrap())
        });
        many(s, "work", workers, move || {
            let beat = tick(Duration::from_millis(100));
            loop {
                select! {
                    recv(inbox) -> event => if event.map(|_| burn(50)).is_err() { break },
                    recv(beat) -> _ => burn(10),
                }
            }
        });
    });
}
