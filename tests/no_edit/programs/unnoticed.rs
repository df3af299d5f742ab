//! Valid programs that measuring could disturb. Each prints its result.

use std::hint::black_box;
use std::io::Write;
use std::process::{Command, Stdio};
use std::sync::{Mutex, mpsc};
use std::thread;
use std::time::Duration;

fn pipeline(items: u32) {
    let (sender, receiver) = mpsc::sync_channel(4);
    thread::spawn(move || (0..items).try_for_each(|item| sender.send(item)));
    receiver.iter().for_each(|_| thread::sleep(Duration::from_micros(200)));
}

fn myself(case: &str) -> Command {
    let mut command = Command::new(std::env::current_exe().unwrap());
    command.arg(case);
    command
}

/// std's mutex has no destructor, so a thread-local one outlives every other thread-local.
fn thread_local_mutex() {
    struct Flush;
    thread_local!(static FLUSH: Flush = const { Flush });
    thread_local!(static COUNT: Mutex<u64> = const { Mutex::new(0) });
    impl Drop for Flush {
        fn drop(&mut self) {
            COUNT.with(|count| println!("flushed {}", count.lock().unwrap()));
        }
    }
    let count = || FLUSH.with(|_| COUNT.with(|count| *count.lock().unwrap() += 1));
    thread::spawn(count).join().unwrap();
}

/// Each stack has room for so many items, and no more.
fn large_items(room: usize) {
    const ITEM: usize = 200_000;
    let tight = || thread::Builder::new().stack_size(room * ITEM + (32 << 10));
    macro_rules! pass {
        ($channel:expr) => {{
            let (sender, receiver) = $channel;
            let send = move || (0..20).for_each(|_| sender.send(black_box([1_u8; ITEM])).unwrap());
            tight().spawn(send).unwrap();
            thread::sleep(Duration::from_millis(20));
            let count = move || receiver.iter().count();
            println!("{}", tight().spawn(count).unwrap().join().unwrap());
        }};
    }
    pass!(mpsc::sync_channel(2));
    pass!(crossbeam_channel::bounded(2));
    pass!(flume::bounded(2));
}

/// Passes large values on in every way, from the main thread or from one with a default stack.
fn large_values(is_on_main: bool) {
    type Large = [u8; 200_000];
    #[inline(never)]
    fn through_a_channel() {
        let (sender, receiver) = mpsc::sync_channel::<Large>(2);
        sender.send(black_box([1; _])).unwrap();
        black_box(&receiver.recv());
    }
    #[inline(never)]
    fn through_a_mutex() {
        let mutex = black_box(Mutex::<Large>::new(black_box([1; _])));
        black_box(&mutex.into_inner());
    }
    #[inline(never)]
    fn through_a_thread() {
        let value: Large = black_box([1; _]);
        let ample = thread::Builder::new().stack_size(64 << 20);
        black_box(&ample.spawn(move || black_box(value)).unwrap().join());
    }
    let pass = || {
        drop(mpsc::channel::<Large>());
        [through_a_channel, through_a_mutex, through_a_thread].iter().for_each(|pass| pass());
    };
    if is_on_main { pass() } else { thread::spawn(pass).join().unwrap() }
}

/// A file takes the number of the closed stderr, and stays open until the end.
fn closed_stderr() {
    unsafe { libc::close(2) };
    let mut file = std::fs::File::create("data").unwrap();
    pipeline(200);
    file.write_all(b"my data\n").unwrap();
    std::process::exit(0);
}

/// A signal is blocked just after the first channel is made, and then waited for.
fn blocked_signal() {
    let _channel = mpsc::channel::<u8>();
    let mut signal = 0;
    unsafe {
        let mut set = std::mem::zeroed();
        libc::sigemptyset(&mut set);
        libc::sigaddset(&mut set, libc::SIGTERM);
        libc::pthread_sigmask(libc::SIG_BLOCK, &set, std::ptr::null_mut());
        libc::kill(libc::getpid(), libc::SIGTERM);
        thread::sleep(Duration::from_millis(20));
        libc::sigwait(&set, &mut signal);
    }
    println!("got {signal}");
}

/// Only a lone thread may enter a user namespace.
fn lone_thread() {
    let (sender, receiver) = mpsc::channel();
    sender.send(1).unwrap();
    receiver.recv().unwrap();
    assert!(receiver.recv_timeout(Duration::from_millis(20)).is_err());
    drop(sender);
    assert!(receiver.recv().is_err());
    println!("{}", std::fs::read_dir("/proc/self/task").unwrap().count());
}

fn main() {
    let argument = |n: usize| std::env::args().nth(n).unwrap();
    match &*argument(1) {
        "thread-local-mutex" => thread_local_mutex(),
        "large-items" => large_items(argument(2).parse().unwrap()),
        "large-values" => large_values(argument(2) == "main"),
        "closed-stderr" => closed_stderr(),
        "blocked-signal" => blocked_signal(),
        "lone-thread" => lone_thread(),
        "lone-hang" => {
            let (_sender, receiver) = mpsc::channel::<u8>();
            let _ = receiver.recv();
        }
        "helper" => pipeline(1),
        "children" => {
            pipeline(200);
            let said = |_| myself("helper").output().unwrap().stderr.len();
            println!("{}", (0..argument(2).parse().unwrap()).map(said).sum::<usize>());
        }
        "late-helper" => {
            thread::sleep(Duration::from_millis(300));
            pipeline(1);
        }
        "late-child" => {
            pipeline(200);
            drop(myself("late-helper").stderr(Stdio::null()).spawn().unwrap());
        }
        "daemon" if unsafe { libc::fork() } == 0 => pipeline(200),
        "daemon" => {}
        "idle-parent" => {
            let _channel = mpsc::channel::<u8>();
            if unsafe { libc::fork() } == 0 {
                pipeline(200);
            }
        }
        other => panic!("no such case: {other}"),
    }
}
