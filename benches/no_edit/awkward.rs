//! Programs on channels whose habits mislead a simple analysis. `awkward NAME SETTING` runs one, and
//! prints the delays that it measures of itself. A sleep stands for a wait on a disk or a network.

use std::io::{Read, Write};
use std::os::unix::net::UnixStream;
use std::thread::{self, Scope};
use std::time::{Duration, Instant};

use crossbeam_channel::{bounded, unbounded};

fn nap(micros: u64) {
    thread::sleep(Duration::from_micros(micros));
}

fn burn(micros: u64) {
    (0..micros * 600).fold(1_u64, |x, _| std::hint::black_box(x.rotate_left(7).wrapping_mul(31)));
}

fn spawn<'s>(scope: &'s Scope<'s, '_>, name: &str, work: impl FnOnce() + Send + 's) {
    thread::Builder::new().name(name.into()).spawn_scoped(scope, work).unwrap();
}

fn print_delays(sent: impl Iterator<Item = Instant>) {
    let mut delays = Vec::from_iter(sent.map(|sent| sent.elapsed().as_secs_f64()));
    delays.sort_by(f64::total_cmp);
    println!("p50 {}\np99 {}", delays[delays.len() / 2], delays[delays.len() * 99 / 100]);
}

/// Rows wait in a batch that closes once it holds `limit` bytes.
fn byte_batch(limit: usize) {
    let (rows, inbox) = bounded::<(Instant, usize)>(64);
    let (batches, outbox) = bounded(4);
    thread::scope(|s| {
        spawn(s, "batch", move || {
            let (mut batch, mut bytes) = (Vec::new(), 0);
            for (made, size) in inbox {
                batch.push(made);
                bytes += size;
                if bytes > limit {
                    batches.send(std::mem::take(&mut batch)).unwrap();
                    bytes = 0;
                }
            }
            batches.send(batch).unwrap();
        });
        spawn(s, "write", move || print_delays(outbox.iter().flatten()));
        let mut dice = 1_u64;
        for _ in 0..1_500 {
            dice = dice.wrapping_mul(6_364_136_223_846_793_005).wrapping_add(1);
            nap(1_000);
            rows.send((Instant::now(), if (dice >> 40) % 20 == 0 { 15_000 } else { 200 })).unwrap();
        }
        drop(rows);
    });
}

/// A long chain whose channels all come from one line. Only `slow` takes any time.
fn chain(stages: usize, items: usize) {
    let (first, mut last) = bounded(4);
    thread::scope(|s| {
        for stage in 0..stages {
            let (next, outbox) = bounded(4);
            let inbox = std::mem::replace(&mut last, outbox);
            let (name, micros) = if stage == stages / 2 {
                ("slow".into(), 10_000)
            } else {
                (format!("s{stage}x"), 0)
            };
            spawn(s, &name, move || {
                inbox.iter().inspect(|_| nap(micros)).for_each(|made| next.send(made).unwrap())
            });
        }
        spawn(s, "feed", move || (0..items).for_each(|_| first.send(Instant::now()).unwrap()));
        print_delays(last.iter());
    });
}

/// Each worker has a channel of its own. `key` says which gets an item, and `micros` how long it takes.
fn lanes(workers: usize, key: fn(usize) -> usize, micros: fn(usize) -> u64) {
    let (lanes, inboxes): (Vec<_>, Vec<_>) = (0..workers).map(|_| bounded(16)).unzip();
    thread::scope(|s| {
        for (worker, inbox) in inboxes.into_iter().enumerate() {
            spawn(s, &format!("work-{worker}"), move || {
                inbox.iter().for_each(|()| nap(micros(worker)))
            });
        }
        (0..600).for_each(|item| lanes[key(item) % workers].send(()).unwrap());
        drop(lanes);
    });
}

/// The source sends as much as it can for a set time.
fn set_time(workers: usize) {
    let (jobs, inbox) = bounded(4);
    let start = Instant::now();
    thread::scope(|s| {
        (0..workers).for_each(|n| spawn(s, &format!("work-{n}"), || inbox.iter().for_each(nap)));
        while start.elapsed() < Duration::from_millis(1_500) {
            jobs.send(2_000).unwrap();
        }
        drop(jobs);
    });
}

/// Two stages pass `buffers` round, while the main thread only sleeps and then ends the process.
fn recycle(buffers: usize) {
    let (full, filled) = unbounded();
    let (empty, emptied) = unbounded();
    (0..buffers).for_each(|_| empty.send(vec![0_u8; 64]).unwrap());
    for (name, from, to) in [("fill", emptied, full), ("flush", filled, empty)] {
        let pass =
            move || from.iter().inspect(|_| nap(1_000)).try_for_each(|buffer| to.send(buffer));
        thread::Builder::new().name(name.into()).spawn(pass).unwrap();
    }
    nap(2_000_000);
}

/// Each worker asks over a socket of its own, of a server that has a thread for each.
fn sockets(workers: usize) {
    let (jobs, inbox) = bounded(16);
    thread::scope(|s| {
        for worker in 0..workers {
            let (mut ours, mut theirs) = UnixStream::pair().unwrap();
            spawn(s, &format!("server-{worker}"), move || {
                while theirs.read_exact(&mut [0]).is_ok() {
                    nap(3_000);
                    theirs.write_all(&[0]).unwrap();
                }
            });
            let inbox = inbox.clone();
            spawn(s, &format!("work-{worker}"), move || {
                for _ in inbox {
                    ours.write_all(&[0]).and_then(|()| ours.read_exact(&mut [0])).unwrap();
                    burn(100);
                }
            });
        }
        (0..800).for_each(|item| jobs.send(item).unwrap());
        drop(jobs);
    });
}

/// Jobs come in bursts, so workers that are mostly idle are still needed.
fn bursts(workers: usize) {
    let (jobs, inbox) = bounded(2);
    thread::scope(|s| {
        (0..workers).for_each(|n| spawn(s, &format!("work-{n}"), || inbox.iter().for_each(nap)));
        for _ in 0..30 {
            nap(20_000);
            (0..48).for_each(|_| jobs.send(4_000).unwrap());
        }
        drop(jobs);
    });
}

fn main() {
    let args = Vec::from_iter(std::env::args().skip(1));
    let setting = args[1].parse().unwrap();
    match &*args[0] {
        "bytebatch" => byte_batch(setting),
        "chain" => chain(setting, 50),
        "longchain" => chain(setting, 150),
        "keyed" => lanes(setting, |i| if i % 10 < 7 { 0 } else { i / 10 + i }, |_| 2_000),
        "hashed" => lanes(setting, |i| i.wrapping_mul(2_654_435_761) >> 16, |_| 4_000),
        "inturn" => lanes(setting, |i| i, |_| 4_000),
        "dealt" => lanes(setting, |i| i, |worker| if worker % 4 < 2 { 2_000 } else { 10_000 }),
        "settime" => set_time(setting),
        "recycle" => recycle(setting),
        "sockets" => sockets(setting),
        "bursts" => bursts(setting),
        other => panic!("there is no program `{other}`"),
    }
}
