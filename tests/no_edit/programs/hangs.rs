//! Programs that never end. `hangs NAME` runs one.

use std::sync::{Barrier, Condvar, Mutex, RwLock, mpsc};
use std::thread;
use std::time::Duration;

fn spawn<'s>(scope: &'s thread::Scope<'s, '_>, name: &str, work: impl FnOnce() + Send + 's) {
    thread::Builder::new().name(name.into()).spawn_scoped(scope, work).unwrap();
}

/// Two threads take two locks in opposite orders, while a third goes on working.
fn order() {
    let ledger = Mutex::new(()); // The ledger.
    let journal = Mutex::new(()); // The journal.
    let both_hold = Barrier::new(2);
    thread::scope(|s| {
        spawn(s, "debit", || {
            let _ledger = ledger.lock(); // Debit has the ledger.
            both_hold.wait();
            let _journal = journal.lock(); // Debit wants the journal.
        });
        spawn(s, "audit", || {
            let _journal = journal.lock(); // Audit has the journal.
            both_hold.wait();
            let _ledger = ledger.lock(); // Audit wants the ledger.
        });
        loop {
            thread::sleep(Duration::from_millis(10));
        }
    });
}

/// The main thread joins one that needs the lock that it holds.
fn join() {
    static STATE: Mutex<()> = Mutex::new(());
    let _state = STATE.lock();
    let worker = thread::spawn(|| drop(STATE.lock())); // The joined thread.
    worker.join().unwrap(); // The join.
}

/// A notification comes before its wait.
fn lost_wake() {
    let (queue, bell) = (Mutex::new(()), Condvar::new());
    let (done, finished) = mpsc::channel();
    bell.notify_one();
    thread::scope(|s| {
        spawn(s, "agent", || {
            loop {
                done.send(()).unwrap();
                drop(bell.wait(queue.lock().unwrap())); // The wait for the bell.
            }
        });
        finished.iter().count();
    });
}

/// No cycle shows, but no thread can go on.
fn all() {
    let too_large = Barrier::new(3);
    let table = RwLock::new(()); // The table.
    let _reading = table.read();
    thread::scope(|s| {
        (0..2).for_each(|_| spawn(s, "step", || _ = too_large.wait())); // The barrier.
        spawn(s, "write", || drop(table.write()));
        spawn(s, "idle", || {
            loop {
                thread::park(); // The park.
            }
        });
    });
}

/// This one only takes long: its main thread waits for one that works.
fn busy() {
    let work = || {
        loop {
            thread::sleep(Duration::from_millis(10));
        }
    };
    thread::spawn(work).join().unwrap();
}

/// Nor does this one hang. It waits for a lock that it held last, while a slow condition has it.
fn slow_condition() {
    let (is_told, bell) = (Mutex::new(false), Condvar::new());
    let pause = Duration::from_millis(200);
    thread::scope(|s| {
        spawn(s, "check", || {
            drop(bell.wait_timeout_while(is_told.lock().unwrap(), Duration::MAX, |is_told| {
                thread::sleep(pause * if *is_told { 1_000 } else { 0 });
                true
            }));
        });
        thread::sleep(pause);
        *is_told.lock().unwrap() = true;
        bell.notify_one();
        thread::sleep(pause);
        drop(is_told.lock());
    });
}

fn main() {
    match &*std::env::args().nth(1).unwrap() {
        "order" => order(),
        "join" => join(),
        "lost-wake" => lost_wake(),
        "all" => all(),
        "slow-condition" => slow_condition(),
        "busy" => busy(),
        other => panic!("there is no program `{other}`"),
    }
}
