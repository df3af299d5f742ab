//! Programs whose time goes to libraries and system calls, and one that would notice being sampled.

use std::hint::black_box;
use std::io::{Read, Write};
use std::os::unix::net::UnixStream;
use std::sync::mpsc;
use std::thread;
use std::time::Duration;

#[inline(never)]
fn sort(size: u32) {
    let mut numbers = Vec::from_iter((0..size).map(|number| number.wrapping_mul(0x9e37_79b9)));
    black_box(&mut numbers).sort(); // The sort
}

#[inline(never)]
fn copy(times: usize) {
    let (from, mut to) = (vec![1_u8; 1 << 16], vec![0; 1 << 16]);
    (0..times).for_each(|_| black_box(&mut to).copy_from_slice(black_box(&from))); // The copy
}

fn fetch(socket: &mut UnixStream) {
    socket.write_all(&[1]).unwrap();
    socket.read_exact(&mut [0]).unwrap(); // The read
}

fn stage(items: usize, mut work: impl FnMut() + Send + 'static) {
    let (sender, receiver) = mpsc::sync_channel(4);
    let work = move || receiver.iter().for_each(|()| work());
    let worker = thread::Builder::new().name("work".into()).spawn(work).unwrap();
    (0..items).for_each(|_| sender.send(()).unwrap());
    drop(sender);
    worker.join().unwrap();
}

fn reads() {
    let (mut near, mut far) = UnixStream::pair().unwrap();
    thread::spawn(move || {
        while far.read_exact(&mut [0]).is_ok() {
            thread::sleep(Duration::from_millis(6));
            far.write_all(&[1]).unwrap();
        }
    });
    stage(150, move || fetch(&mut near));
}

fn load_config() {
    thread::sleep(Duration::from_millis(8)); // The sleep
}

async fn blocks() {
    let request = || async {
        tokio::time::sleep(Duration::from_millis(1)).await;
        load_config();
    };
    futures::future::join_all((0..100).map(|_| request())).await;
}

/// Two threads that do nothing but wake each other.
fn ping_pong() {
    let (mut near, mut far) = UnixStream::pair().unwrap();
    let echo = thread::spawn(move || {
        while far.read_exact(&mut [0]).is_ok() {
            far.write_all(&[1]).unwrap();
        }
    });
    (0..40_000).for_each(|_| fetch(&mut near));
    drop(near);
    echo.join().unwrap();
}

/// Prints how many of its waits were interrupted, and what the system says of its signals and timers.
fn watchful() {
    unsafe extern "C" {
        safe fn usleep(micros: u32) -> i32;
    }
    let busy = thread::spawn(|| sort(4_000_000));
    let interrupted = (0..300).filter(|_| (sort(30_000), usleep(300)).1 != 0).count();
    busy.join().unwrap();
    let status = std::fs::read_to_string("/proc/self/status").unwrap();
    let signals = Vec::from_iter(
        status.lines().filter(|line| line.starts_with("SigCgt") || line.contains("Pnd")),
    );
    let timers = std::fs::read_to_string("/proc/self/timers").unwrap_or_default();
    println!("{interrupted} {signals:?} {timers}");
}

fn main() {
    let args = Vec::from_iter(std::env::args().skip(1));
    let size = args.get(1).map_or(0, |size| size.parse().unwrap());
    match &*args[0] {
        "libraries" => stage(200, move || (sort(size), copy(100)).0),
        "reads" => reads(),
        "blocks" => tokio::runtime::Runtime::new().unwrap().block_on(blocks()),
        "ping-pong" => ping_pong(),
        _ => watchful(),
    }
}
