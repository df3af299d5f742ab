//! `hooked SHAPE ITEMS` takes a free lock so many times, or has rayon go through so many tiny items,
//! in a program without channels. It prints nanoseconds per item, and its peak of memory in kB.

use std::hint::black_box;

use rayon::prelude::*;

/// Each loop has so many items.
const LOOP: u64 = 1_000_000;

#[inline(never)]
fn repeat(times: u64, step: impl FnMut(u64)) {
    (0..times).for_each(step);
}

fn main() {
    let args = Vec::from_iter(std::env::args().skip(1));
    let items: u64 = args[1].parse().unwrap();
    let mut values = Vec::from_iter(0..LOOP);
    // The pool is there, and a second thread with it.
    rayon::join(|| (), || ());
    let (mutex, small, lock) =
        (std::sync::Mutex::new(0), parking_lot::Mutex::new(0), parking_lot::RwLock::new(0));
    let table = std::sync::RwLock::new(0);
    let began = std::time::Instant::now();
    match &*args[0] {
        "std Mutex" => repeat(items, |item| *black_box(&mutex).lock().unwrap() += item),
        "std write" => repeat(items, |item| *black_box(&table).write().unwrap() += item),
        "std read" => repeat(items, |_| _ = black_box(*black_box(&table).read().unwrap())),
        "parking_lot Mutex" => repeat(items, |item| *black_box(&small).lock() += item),
        "parking_lot read" => repeat(items, |_| _ = black_box(*black_box(&lock).read())),
        "rayon sum" => repeat(items / LOOP, |_| {
            black_box(values.par_iter().map(|value| value * value % 7).sum::<u64>());
        }),
        "rayon for_each" => repeat(items / LOOP, |_| {
            values.par_iter_mut().for_each(|value| *value = value.wrapping_mul(31) >> 1);
        }),
        other => panic!("there is no shape `{other}`"),
    }
    println!("{}", began.elapsed().as_nanos() as f64 / items as f64);
    let status = std::fs::read_to_string("/proc/self/status").unwrap_or_default();
    eprintln!("{}", status.lines().find(|line| line.starts_with("VmHWM")).unwrap_or_default());
}
