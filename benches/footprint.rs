//! The memory that measuring holds, the CPU of its threads, and what sampling does to the mean.
//!
//!     cargo bench --bench footprint

mod support;

use std::alloc::{GlobalAlloc, Layout, System};
use std::sync::Barrier;
use std::sync::atomic::{AtomicIsize, Ordering::Relaxed};
use std::thread;
use std::time::{Duration, Instant};

use stagewise::Advisor;
use support::verdict;
use support::work::compute;

struct Counting;

static HELD: AtomicIsize = AtomicIsize::new(0);
static PEAK: AtomicIsize = AtomicIsize::new(0);

#[allow(unsafe_code)]
// SAFETY: every call goes to the system's allocator unchanged.
unsafe impl GlobalAlloc for Counting {
    unsafe fn alloc(&self, layout: Layout) -> *mut u8 {
        let size = layout.size() as isize;
        PEAK.fetch_max(HELD.fetch_add(size, Relaxed) + size, Relaxed);
        // SAFETY: the caller's promises are passed on.
        unsafe { System.alloc(layout) }
    }

    unsafe fn dealloc(&self, pointer: *mut u8, layout: Layout) {
        HELD.fetch_sub(layout.size() as isize, Relaxed);
        // SAFETY: as above.
        unsafe { System.dealloc(pointer, layout) }
    }
}

#[global_allocator]
static ALLOCATOR: Counting = Counting;

fn kib() -> f64 {
    HELD.load(Relaxed) as f64 / 1024.0
}

/// Prints the most heap in use during each half of `count` steps, once the log has filled.
fn growth(
    what: &str,
    count: u64,
    step: impl Fn(&Advisor, &stagewise::Sender<u64>, &stagewise::Receiver<u64>),
) {
    let before = kib();
    let advisor = Advisor::new();
    let (sender, receiver) = advisor.bounded("items", 16);
    let began = Instant::now();
    while began.elapsed().as_secs() < 8 {
        (0..count / 1_000).for_each(|_| step(&advisor, &sender, &receiver));
    }
    let [half, all] = [(); 2].map(|()| {
        PEAK.store(0, Relaxed);
        (0..count / 2).for_each(|_| step(&advisor, &sender, &receiver));
        thread::sleep(Duration::from_secs(1));
        PEAK.load(Relaxed) as f64 / 1024.0 - before
    });
    println!(
        "| {what} | {half:.0} KiB in the first half, {all:.0} KiB in the second | flat: {} |",
        verdict(all <= 1.1 * half + 32.0)
    );
}

fn per_live_thread() {
    const THREADS: usize = 200;
    let before = kib();
    let (advisor, measured) = (Advisor::new(), Barrier::new(THREADS + 1));
    let (sender, receiver) = advisor.unbounded("items");
    let each = thread::scope(|threads| {
        for _ in 0..THREADS {
            threads.spawn(|| {
                for _ in 0..400 {
                    sender.send(()).unwrap();
                    thread::sleep(Duration::from_millis(20));
                    receiver.recv().unwrap();
                }
                measured.wait();
                measured.wait();
            });
        }
        measured.wait();
        let each = (kib() - before) / THREADS as f64;
        measured.wait();
        each
    });
    println!("| memory per live thread | {each:.0} KiB | 256 KiB: {} |", verdict(each <= 256.0));
}

fn rare_slow_items() {
    let (advisor, mut spent) = (Advisor::new(), Duration::ZERO);
    let (sender, receiver) = advisor.unbounded("items");
    let items = 400_000;
    thread::spawn(move || (0..items).try_for_each(|n| sender.send(n))).join().unwrap().unwrap();
    let stage = advisor.enter("work");
    for n in &receiver {
        let began = Instant::now();
        compute(if n % 1000 == 0 { 2000.0 } else { 2.0 });
        spent += began.elapsed();
    }
    drop(stage);
    let ratio = advisor.report().stage("work").unwrap().service.mean
        / (spent.as_secs_f64() / f64::from(items));
    println!(
        "| mean service over the true one, 1 item in 1,000 being 1,000 times slower | {ratio:.3} | within 5%: {} |",
        verdict((ratio - 1.0).abs() <= 0.05)
    );
}

/// Runs as a child with `STAGEWISE=live`. Prints the cores that the library's own threads use.
fn twenty_threads() {
    let own_cpu = || {
        let tasks = std::fs::read_dir("/proc/self/task").into_iter().flatten().flatten();
        let read = |task: &std::fs::DirEntry, file: &str| {
            std::fs::read_to_string(task.path().join(file)).unwrap_or_default()
        };
        let ours = tasks.filter(|task| read(task, "comm").starts_with("stagewise"));
        (
            Instant::now(),
            ours.filter_map(|task| read(&task, "schedstat").split(' ').next()?.parse::<f64>().ok())
                .sum::<f64>(),
        )
    };
    let mut marks = Vec::new();
    let began = Instant::now();
    let run = Advisor::new().scope(|scope| {
        let farm = |name: &str| stagewise::pipeline::Stage::new(name).workers(6);
        let work = |()| thread::sleep(Duration::from_millis(2));
        let items = std::iter::repeat(()).take_while(move |()| began.elapsed().as_secs() < 21);
        scope
            .source("feed", items)
            .map(farm("a"), work)
            .map(farm("b"), work)
            .map(farm("c"), work)
            .for_each("sink", |()| {
                if began.elapsed().as_secs() >= 5 + 15 * marks.len() as u64 {
                    marks.push(own_cpu());
                }
            });
    });
    run.unwrap();
    println!("{}", (marks[1].1 - marks[0].1) / (marks[1].0 - marks[0].0).as_nanos() as f64);
}

/// Runs as a child. Prints the most resident memory, in KiB, after each third of its threads.
fn brief_threads() {
    let advisor = Advisor::new();
    let (sender, receiver) = advisor.bounded("items", 1);
    for _ in 0..3 {
        for _ in 0..20_000 {
            thread::scope(|threads| drop(threads.spawn(|| sender.send(0))));
            _ = receiver.recv();
        }
        let status = std::fs::read_to_string("/proc/self/status").unwrap();
        let peak = status.lines().find_map(|line| line.strip_prefix("VmHWM:")).unwrap();
        print!("{} ", peak.split_whitespace().next().unwrap());
    }
}

fn resident_with_brief_threads() {
    let [plain, measured] = ["off", ""].map(|mode| {
        let mut child = std::process::Command::new(std::env::current_exe().unwrap());
        let printed = child.arg("brief-threads").env("STAGEWISE", mode).output().unwrap().stdout;
        let printed = String::from_utf8(printed).unwrap();
        Vec::from_iter(printed.split_whitespace().map(|kib| kib.parse::<f64>().unwrap()))
    });
    println!(
        "| resident after 20,000, 40,000 and 60,000 short-lived threads | {measured:?} KiB; unmeasured {:.0} | flat: {} |",
        plain[2],
        verdict(measured[2] <= 1.1 * measured[0])
    );
}

fn main() {
    if std::env::args().any(|argument| argument == "brief-threads") {
        return brief_threads();
    }
    if std::env::var_os("STAGEWISE").is_some() {
        return twenty_threads();
    }
    println!("| what | measured | target |\n|---|---|---|");
    growth("100 million items", 100_000_000, |_, sender, receiver| {
        _ = (sender.send(0), receiver.recv())
    });
    growth("1 million short-lived channels", 1_000_000, |advisor, _, _| {
        let (sender, receiver) = advisor.bounded("reply", 1);
        _ = (sender.send(0), receiver.recv());
    });
    growth("10,000 short-lived threads", 10_000, |_, sender, receiver| {
        thread::scope(|threads| drop(threads.spawn(|| sender.send(0))));
        _ = receiver.recv();
    });
    per_live_thread();
    rare_slow_items();
    if cfg!(target_os = "linux") {
        resident_with_brief_threads();
        let child = std::process::Command::new(std::env::current_exe().unwrap())
            .env("STAGEWISE", "live")
            .output()
            .unwrap();
        let cores: f64 = String::from_utf8(child.stdout).unwrap().trim().parse().unwrap();
        println!(
            "| sampler and live view, 20 threads | {:.2}% of one core | 1%: {} |",
            100.0 * cores,
            verdict(cores <= 0.01)
        );
    }
}
