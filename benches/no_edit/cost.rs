//! `cost SHAPE ITEMS` passes so many items through one channel or lock, on one thread, and prints
//! nanoseconds per item. With the feature `hotpath`, its channels are that crate's. With `tries` it
//! ends with one `try_recv`: what that shares with `recv` is then no longer inlined into either.

use std::hint::black_box;
use std::sync::{Mutex, RwLock, mpsc};

#[cfg(not(feature = "hotpath"))]
macro_rules! channel {
    ($ends:expr $(, capacity = $capacity:expr)?) => {
        $ends
    };
}
#[cfg(feature = "hotpath")]
use hotpath::channel;

#[inline(never)]
fn repeat(items: u64, mut step: impl FnMut(u64)) {
    let began = std::time::Instant::now();
    (0..items).for_each(&mut step);
    println!("{}", began.elapsed().as_nanos() as f64 / items as f64);
}

macro_rules! pass {
    ($items:expr, $ends:expr) => {{
        let (sender, receiver) = $ends;
        repeat($items, |item| {
            black_box(&sender).send(item).unwrap();
            black_box(black_box(&receiver).recv().unwrap());
        });
        #[cfg(feature = "tries")]
        black_box(receiver.try_recv().is_err());
    }};
}

#[cfg_attr(feature = "hotpath", hotpath::main)]
fn main() {
    let args = Vec::from_iter(std::env::args().skip(1));
    let items = args[1].parse().unwrap();
    // A lock is measured on a thread that uses channels.
    let (sender, _receiver) = mpsc::channel();
    sender.send(()).unwrap();
    let (mutex, lock) = (Mutex::new(0), RwLock::new(0));
    match &*args[0] {
        "crossbeam_channel::bounded" => {
            pass!(items, channel!(crossbeam_channel::bounded::<u64>(1024)))
        }
        "mpsc::channel" => pass!(items, channel!(mpsc::channel::<u64>())),
        "mpsc::sync_channel" => {
            pass!(items, channel!(mpsc::sync_channel::<u64>(1024), capacity = 1024))
        }
        "flume::bounded" => pass!(items, channel!(flume::bounded::<u64>(1024))),
        "flume::unbounded" => pass!(items, channel!(flume::unbounded::<u64>())),
        "Mutex::lock" => repeat(items, |item| *black_box(&mutex).lock().unwrap() += item),
        "RwLock::write" => repeat(items, |item| *black_box(&lock).write().unwrap() += item),
        "RwLock::read" => repeat(items, |_| _ = black_box(*black_box(&lock).read().unwrap())),
        other => panic!("there is no shape `{other}`"),
    }
}
